"""What a planner wants to be told about a solved network."""

import attrs

from sparenet.analysis.workload import loads
from sparenet.model.network import Name
from sparenet.model.structure import Structure
from sparenet.solving.result import Result, StationMeasures


@attrs.frozen
class Shop:
    name: Name
    servers: int | None
    load: float | None
    """The utilisation that a fleet with all machines running would ask of it."""
    measures: StationMeasures


def busiest_shops(checked: Structure, result: Result) -> list[Shop]:
    """The stations with limited capacity, cells aside, the busiest first."""
    cells, load = {cell.station for cell in checked.bases.values()}, loads(checked)
    whole = len(checked.bases) == len(checked.classes)
    shops = [
        Shop(
            name,
            getattr(checked.stations[name], "servers", None),
            load.get(name) if whole else None,
            measures,
        )
        for name, measures in result.stations.items()
        if measures.utilization and name not in cells and name in checked.stations
    ]
    return sorted(shops, key=lambda shop: -(shop.measures.utilization or 0))
