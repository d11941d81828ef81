"""How often a job visits each station."""

from collections.abc import Callable, Collection, Hashable, Mapping
from typing import Any, TypeVar

from sparenet.model.network import Name
from sparenet.model.structure import Routes

K = TypeVar("K", bound=Hashable)
_BACK, _HELD = object(), object()


def visit_ratios(routes: Routes) -> dict[Name, float]:
    """The mean number of visits to each station, per visit to the first.

    Stations are cut out one at a time, as in the Grassmann-Taksar-Heyman algorithm. Nothing is
    subtracted, so tiny probabilities and tight rework loops keep their precision.
    """
    rows = {name: dict(row) for name, row in routes.items()}
    sources: dict[Name, dict[Name, None]] = {name: {} for name in rows}
    for name, row in rows.items():
        for target in row:
            sources[target][name] = None
    origin, *others = rows
    inflows = []
    for name in reversed(others):
        row = rows.pop(name)
        row.pop(name, None)
        leaving = sum(row.values())
        inflow = [(s, rows[s].pop(name) / leaving) for s in sources[name] if s in rows]
        for source, share in inflow:
            bypass = rows[source]
            for target, probability in row.items():
                bypass[target] = bypass.get(target, 0.0) + share * probability
                sources[target][source] = None
        inflows.append(inflow)
    visits = {origin: 1.0}
    for name, inflow in zip(others, reversed(inflows), strict=True):
        visits[name] = sum([visits[source] * share for source, share in inflow])
    return visits


def bypass(
    routes: Mapping[K, Mapping[K, float]], instant: Collection[K]
) -> dict[K, Mapping[K, float]]:
    """The routes without the `instant` stations: from each other one to where a job next stays."""
    found = {name: row for name, row in routes.items() if name not in instant}
    for start, row in found.items():
        if any(target in instant for target in row):
            passage: dict[Any, Any] = {_BACK: row}
            order = list(row)
            for name in order:
                passage[name] = routes[name] if name in instant else {_BACK: 1.0}
                order += [
                    target
                    for target in passage[name]
                    if target is not _BACK and target not in order
                ]
            visits = visit_ratios(passage)
            found[start] = {name: visits[name] for name in order if name not in instant}
    return found


def instant_return(routes: Routes, passes: Callable[[Name], float]) -> float:
    """The probability that a job which leaves the first station is back at once.

    `passes(station)` is the probability that the station lets a job through in no time.
    """
    origin = next(iter(routes))
    race: dict[Name, dict[Name, float]] = {}
    order = [origin]
    back = False
    for name in order:
        row = race[name] = {_HELD: 0.0}
        for target, probability in routes[name].items():
            if target == origin:
                row[_BACK], back = probability, True
                continue
            through = passes(target)
            row[_HELD] += probability * (1 - through)
            if through:
                row[target] = probability * through
                if target not in order:
                    order.append(target)
    if not back:
        return 0.0
    return visit_ratios({**race, _BACK: {origin: 1.0}, _HELD: {origin: 1.0}})[_BACK]
