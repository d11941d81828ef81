"""Turns the search's points into plans, a curve and a buy list in the user's terms."""

import math
from typing import Any

from sparenet.solving.result import Result
from sparenet.studies.optimize.buy_list import purchases
from sparenet.studies.optimize.outcome import Plan, Purchase
from sparenet.studies.optimize.search import Goal, Point, Search
from sparenet.studies.optimize.space import Space


def _fleet(space: Space, point: Point | None) -> dict[str, Any]:
    found = [math.nan] * 2
    if point is not None and point.measures is not None:
        found = (point.measures @ space.machines / sum(space.machines)).tolist()
    values = [None if math.isnan(value) else min(value, 1.0) for value in found]
    return dict(zip(("availability", "operating_share"), values, strict=True))


def plan(space: Space, point: Point) -> Plan:
    levels = list(zip(space.items, point.plan, strict=True))
    stock = {item.station: n for item, n in levels if item.kind == "spares" and item.base is None}
    return Plan(
        cost=point.cost,
        **_fleet(space, point),
        depot_spares=stock.get(space.depot),
        base_spares=dict(zip(space.bases, point.plan, strict=False)),
        stock=stock,
        repairers={item.station: n for item, n in levels if item.kind == "repairers"},
    )


def curve(search: Search, best: Point) -> list[Plan]:
    """The undominated plans that are cheaper than the best one. They ignore the minimums."""
    found, value = [], -math.inf
    for point in sorted(search.points.values(), key=lambda point: (point.cost, -point.value)):
        if point.cost < best.cost and value < point.value < best.value:
            found.append(plan(search.space, point))
            value = point.value
    return found


def buy_list(search: Search, best: Point, stages: int, most_valued: int) -> tuple[Purchase, ...]:
    space = search.space
    bought = purchases(search, space.least, best.plan, stages)
    valued = search.score(
        levels for _, levels in bought[:: -math.ceil(len(bought) / most_valued) or 1]
    )
    points = {point.plan: point for point in valued}
    lines, before = [], space.least
    for index, levels in bought:
        item, count = space.items[index], levels[index] - before[index]
        lines.append(
            Purchase(
                item=item.kind,
                site=space.site(index),
                count=count,
                level=levels[index],
                price=float(f"{count * item.price:.12g}"),
                cost=space.cost(levels),
                **_fleet(space, points.get(levels)),
            )
        )
        before = levels
    return tuple(lines)


def verdict_of_simulation(search: Search, best: Point, simulated: Result, goal: Goal) -> str:
    assert simulated.half_widths is not None
    operating, machines = search.judge.objective, sum(search.space.machines)
    value = (simulated.operating_share if operating else simulated.availability) or 0.0
    widths = simulated.half_widths.bases
    # Bases move together, so the sum of their half-widths is the safe bound for the fleet's.
    width = sum(
        ((widths[name].operating or 0) if operating else (widths[name].availability or 0) * count)
        / machines
        for name, count in zip(search.space.bases, search.space.machines, strict=True)
    )
    verdict = (
        "which agrees"
        if abs(value - best.value) <= width
        else f"against {best.value:.4f} as planned"
    )
    if goal.target and value + width < goal.target:
        verdict += ". So the plan misses its target: aim higher, or use a closer solver"
    return f"Simulation of the plan gives {value:.4f} ± {width:.4f}, {verdict}."
