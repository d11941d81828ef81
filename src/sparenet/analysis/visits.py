"""How often a job visits each station."""

from collections.abc import Callable

from sparenet.model.network import Name
from sparenet.model.structure import Routes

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
