"""What a planner wants to be told about a solved network."""

import attrs

from sparenet.analysis.workload import loads
from sparenet.model.network import Name
from sparenet.model.stations import SynchronizationQueue
from sparenet.model.structure import Structure
from sparenet.solving.result import Result, StationMeasures


@attrs.frozen
class Shop:
    name: Name
    servers: int | None
    load: float | None
    """The utilisation that a fleet with all machines running would ask of it."""
    measures: StationMeasures


def busiest_stations(checked: Structure, result: Result) -> list[Name]:
    """The stations with limited capacity, cells aside, the busiest first."""
    cells = {cell.station for cell in checked.bases.values()}
    busy = {
        name: result.stations[name].utilization or 0.0
        for name, station in checked.stations.items()
        if not isinstance(station, SynchronizationQueue)
        and name not in cells
        and name in result.stations
    }
    return sorted(filter(busy.get, busy), key=lambda name: -busy[name])


def busiest_shops(checked: Structure, result: Result) -> list[Shop]:
    load = loads(checked) if len(checked.bases) == len(checked.classes) else {}
    return [
        Shop(
            name,
            getattr(checked.stations[name], "servers", None),
            load.get(name),
            result.stations[name],
        )
        for name in busiest_stations(checked, result)
    ]


@attrs.frozen
class Stopper:
    """A part that keeps machines standing still, over all sites."""

    part: str
    machines_down: float
    share_of_down: float | None
    mean_wait: float | None
    """How long a machine that needs one waits for it, counting those that do not."""
    worst_site: str | None


def has_parts(result: Result) -> bool:
    return any(point.part is not None for point in result.stock_points.values())


def worst_parts(result: Result) -> list[Stopper]:
    """The parts for which machines stand still, the worst first."""
    found: dict[str, list[tuple[float, float, str | None]]] = {}
    for name, point in result.stock_points.items():
        if point.part is not None and point.stops and name in result.stations:
            classes = result.stations[name].classes
            found.setdefault(point.part, []).extend(
                (classes[base].mean_number or 0.0, classes[base].throughput or 0.0, point.site)
                for base in point.stops
                if base in classes
            )
    all_down = sum(base.backorders or 0.0 for base in result.bases.values())
    stoppers = []
    for part, places in found.items():
        down, demand = sum(place[0] for place in places), sum(place[1] for place in places)
        if down:
            share = min(down / all_down, 1.0) if all_down else None
            site = max(places, key=lambda place: place[0])[2]
            stoppers.append(Stopper(part, down, share, down / demand if demand else None, site))
    return sorted(stoppers, key=lambda stopper: -stopper.machines_down)
