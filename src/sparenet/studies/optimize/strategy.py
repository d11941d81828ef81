"""Walks up the cost curve, and then works hard at the point that was asked for."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from sparenet.studies.optimize.knapsack import marginal_path
from sparenet.studies.optimize.search import Goal, Point, Search
from sparenet.studies.optimize.space import Plan, Space, changed

_PERFECT = 1 - 1e-11
_FRUITLESS_STAGES = 4
_FEW_BASES = 8
# Along a flat ridge, a search could creep on for ever for gains that nobody would notice.
_POLISHING_WORK = 6e6


def staffed(space: Space, plan: Plan, spare_hands: int = 0) -> Plan:
    """The plan with enough repairers to keep up. Short of that, no single purchase may help."""
    shops = [i for i, item in enumerate(space.items) if item.kind == "repairers"]
    levels = [
        max(plan[i], min(space.keeping_up(i) + spare_hands, space.items[i].most)) for i in shops
    ]
    return changed(plan, shops, levels)


def generous(space: Space) -> Plan:
    return tuple(max(item.least, item.ample) for item in space.items)


def climb(
    search: Search, goal: Goal, stages: int, points: int, report: Callable[[float], None]
) -> Point:
    """Optimise for ever larger budgets, until the goal's, and value `points` plans on the way."""
    space = search.space
    (best,) = search.score([space.least])
    ample = space.cost(generous(space)) - best.cost
    span = min(goal.budget - best.cost, ample if goal.target is None else ample / 2)
    stride = max(span / stages, min(item.price for item in space.items))
    floor = budget = best.cost
    fruitless = 0
    while budget < goal.budget and best.value < _PERFECT and fruitless < _FRUITLESS_STAGES:
        if goal.target is not None and goal.is_met(best):
            break
        beyond = budget - floor >= ample
        before, low = best, budget
        # Past what a fleet without queues could use, the stages grow, to cover any budget soon.
        budget = min(goal.budget, low + max(stride, (low - floor) / 2 * beyond))
        stage = Goal(budget)
        starts = dict.fromkeys([before.plan, staffed(space, before.plan), *_leaner(search, before)])
        best = min([before, *(search.settle(plan, stage, 2) for plan in starts)], key=stage.rank)
        best = search.move_central(best, stage, 1)
        for point in (before, best):
            _fill_in(search, point, low, budget, math.ceil(points / stages))
        fruitless = fruitless + 1 if beyond and not _gains(before, best) else 0
        report(min((budget - floor) / (span or 1), 1))
    return best


def _gains(before: Point, after: Point) -> bool:
    if before.measures is None:
        return after.measures is not None
    progress = after.value - before.value + before.shortfall - after.shortfall
    return progress >= 1e-4 * (1 - after.value)


def _leaner(search: Search, at: Point) -> list[Plan]:
    """The plan with enough central items given up to pay for another of a dearer kind."""
    items = search.space.items
    cheapest = min((items[i].price for i in search.space.central), default=math.inf)
    dearer = sorted({item.price for item in items if item.price > cheapest})
    amounts = [*dearer[:: len(dearer) // 3 + 1], *dearer[-1:]]
    return sorted({search.released(at, amount) for amount in amounts} - {at.plan})


def _fill_in(search: Search, at: Point, low: float, high: float, count: int) -> None:
    """Value the plans that the menus at a point suggest for costs between two stages."""
    menus = search.menus(at.plan)
    if menus is None or not count:
        return
    menus = search.allowed(menus)
    path = marginal_path(menus)
    steps = np.flatnonzero((at.cost + path.cost > low) & (at.cost + path.cost <= high))
    chosen = steps[:: math.ceil(len(steps) / count) or 1]
    search.score(search.with_rows(at.plan, menus, path.after(step)) for step in chosen)


def _other_centres(space: Space, best: Point, goal: Goal) -> Iterator[Plan]:
    """The best mix can differ in kind at quite another depot stock, so here is a spread of them."""
    ceiling = min(goal.budget, max(best.cost, space.cost(generous(space))))
    for i in space.central:
        item = space.items[i]
        affordable = item.least + int((ceiling - space.cost(space.least)) / item.price)
        most = min(item.most, max(item.ample, best.plan[i]), affordable)
        for level in np.linspace(item.least, most, 7).round():
            yield changed(best.plan, [i], [level])
    yield changed(space.least, space.central, [best.plan[i] for i in space.central])


def polish(search: Search, goal: Goal, *, thorough: bool) -> Point:
    """The best plan that can be found for the goal, starting from all that have been valued."""
    space, best = search.space, search.best(goal)
    search.patience = _POLISHING_WORK
    starts = [best.plan, staffed(space, best.plan), staffed(space, best.plan, 1)]
    if thorough:
        starts += _other_centres(space, best, goal)
    found = dict.fromkeys(search.settle(plan, goal, 5) for plan in dict.fromkeys(starts))
    few = thorough and len(space.bases) <= _FEW_BASES
    for start in sorted(found, key=goal.rank)[: 4 if few else 2 if thorough else 1]:
        _descend(search, goal, start, thorough=thorough)
    # At a busy depot one base's spares crowd out another's, so try giving up on each in turn.
    for own in space.local if few else ():
        best = search.best(goal)
        without = changed(best.plan, own, [space.least[i] for i in own])
        search.held = own[0]
        start = search.move_central(search.settle(without, goal, 3), goal, 2)
        search.held = None
        search.swap(start, goal)
    _descend(search, goal, search.best(goal), thorough=thorough)
    return search.best(goal)


def _descend(search: Search, goal: Goal, start: Point, *, thorough: bool) -> None:
    while True:
        moved = search.swap(search.move_central(start, goal, 3, wide=thorough), goal)
        others = (search.settle(plan, goal, 3) for plan in _leaner(search, moved))
        others = (search.move_central(point, goal, 2) for point in others)
        moved = min([moved, *others], key=goal.rank)
        if moved is start or search.patience < 0:
            return
        start = moved
