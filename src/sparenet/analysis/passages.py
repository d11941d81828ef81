"""Every flow's way through the stations, as arrays that a hundred thousand flows fit in."""

from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from sparenet.analysis.times import shape_of
from sparenet.analysis.visits import visit_ratios
from sparenet.model.network import Name, without_collection
from sparenet.model.stations import Server, SynchronizationQueue
from sparenet.model.structure import Flow, Structure
from sparenet.numerics.counts import Array

Ints = NDArray[np.int64]

# A flow without rework is through after as many moves as it has stations in a row.
_MOVES = 24


@attrs.frozen(eq=False)
class Passages:
    """One entry for each flow at each station, its origin aside. A flow's stand together."""

    names: list[Name]
    flows: list[Flow]
    """The closed classes, and then the repair loops, outermost first."""
    flow: Ints
    station: Ints
    """An index into `names`."""
    visits: Array
    """Per visit to the origin."""
    time: Array
    """The mean time of a visit. At a stock point it is 0, and at one with `rates` 1."""
    shape: Array
    """Its second and third moments, in units of that mean."""
    sends: Ints
    """At a stock point, the flow that a request sets off. Elsewhere -1."""
    alone: Array
    """At a stock point, the chance that a round trip has this visit and else takes no time."""
    instant: Array
    """For each flow, the chance that a round trip takes no time and meets no stock point."""


def passages(checked: Structure) -> Passages:
    names, flows = list(checked.stations), [*checked.classes.values(), *checked.loops.values()]
    with without_collection():
        stops, moves = _listed(checked, names, flows)
    flow, station, sends = (np.array(column, dtype=np.int64) for column in stops[:3])
    moments = np.array(stops[3])
    time, shape = moments[:, 0], moments[:, 1:]
    source, target, chance = np.array(moves[0]), np.array(moves[1]), np.array(moves[2])
    origin = np.diff(flow, prepend=-1) > 0
    start, home = origin.astype(float), origin[target]

    def spread(first: Array, through: Array, ends: tuple[Ints, Ints]) -> tuple[Array, Array]:
        """The sum of `first` and all that follows from it, and what is still on its way."""
        total, shares = first.copy(), chance * through
        for _ in range(_MOVES):
            first = np.bincount(ends[1], first[ends[0]] * shares, len(total)).astype(float)
            if not first.any():
                break
            total += first
        return total, first

    visits, under_way = spread(start, 1.0 - home, (source, target))
    firsts = np.flatnonzero(origin)
    for i in np.unique(flow[under_way > 0]).tolist():
        ratios = list(visit_ratios(flows[i].routes).values())
        visits[firsts[i] : firsts[i] + len(ratios)] = ratios
    free = (time == 0) & (sends < 0) & ~origin
    arrives, _ = spread(start, (free | origin)[source] * (1.0 - home), (source, target))
    last = np.bincount(source, chance * home, len(flow)).astype(float)
    returns, _ = spread(last, free[target] * 1.0, (target, source))
    columns = (flow, station, visits, time, shape, sends, arrives * returns * (sends >= 0))
    return Passages(names, flows, *(c[~origin] for c in columns), returns[origin])  # type: ignore[arg-type,call-arg]


def _listed(
    checked: Structure, names: list[Name], flows: list[Flow]
) -> tuple[list[list[Any]], list[list[Any]]]:
    """The columns of every stop, origins included, and those of every move between stops."""
    place = {name: i for i, name in enumerate(names)}
    loop_number = {key: i for i, key in enumerate(checked.loops, len(checked.classes))}
    stops: list[list[Any]] = [[], [], [], []]
    moves: list[list[Any]] = [[], [], []]
    owners, stations, sent, times = stops
    sources, targets, chances = moves
    for i, flow in enumerate(flows):
        number = {name: n for n, name in enumerate(flow.routes, len(owners))}
        for name, row in flow.routes.items():
            station, sends, time = checked.stations[name], -1, (0.0, 1.0, 1.0)
            if isinstance(station, SynchronizationQueue):
                if name != flow.origin:
                    sends = loop_number[name, station.item_class(flow.job_class)]
            else:
                time = shape_of(
                    station.service_time(flow.job_class) if isinstance(station, Server) else 1.0
                )
            for target, chance in row.items():
                sources.append(len(owners))
                targets.append(number[target])
                chances.append(chance)
            owners.append(i)
            stations.append(place[name])
            sent.append(sends)
            times.append(time)
    return stops, moves
