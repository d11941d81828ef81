"""What the graph adds to any solver's result: its stock points, and its unit of time."""

import attrs

from sparenet.model.checks import FrozenDict
from sparenet.model.network import TIME_UNIT, Graph, Name
from sparenet.model.stations import SynchronizationQueue
from sparenet.model.structure import Structure
from sparenet.model.validation import structure
from sparenet.solving.result import Result, StockPoint


def labelled(result: Result, network: Graph) -> Result:
    points = FrozenDict(_stock_points(network, structure(network)))
    unit = network.graph.get(TIME_UNIT)
    return attrs.evolve(result, stock_points=points, time_unit=_text(unit))


def _stock_points(network: Graph, checked: Structure) -> dict[Name, StockPoint]:
    # Where spares are extra jobs of a base's class, a job that waits need not be a machine.
    stops: dict[Name, tuple[str, ...] | None] = {}
    for name, flow in checked.classes.items():
        bare = name in checked.bases and checked.bases[name].machines == flow.population
        for station in flow.routes:
            others = stops.get(station, ())
            stops[station] = (*others, name) if bare and others is not None else None
    points = {}
    for node, data in network.nodes(data=True):
        stock = checked.stations[node]
        if isinstance(stock, SynchronizationQueue):
            site, part, parent = data.get("site"), data.get("part"), data.get("parent")
            points[node] = StockPoint(
                _text(site), _text(part), _text(parent), stock.stock, stops.get(node, ())
            )
    return points


def _text(label: object) -> str | None:
    return None if label is None else str(label)
