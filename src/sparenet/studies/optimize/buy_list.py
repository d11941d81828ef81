"""The order in which to buy a plan, best value for money first."""

from collections.abc import Iterator

import numpy as np

from sparenet.studies.optimize.knapsack import marginal_path
from sparenet.studies.optimize.search import Search
from sparenet.studies.optimize.space import Plan, changed


def purchases(search: Search, start: Plan, end: Plan, stages: int) -> list[tuple[int, Plan]]:
    """Each purchase from `start` to `end`: the item, and the plan once it is bought.

    The ranking is drawn up afresh about `stages` times, since each purchase changes the rest.
    """
    space, plan, found = search.space, start, []
    portion = (space.cost(end) - space.cost(start)) / stages
    while plan != end:
        spent = space.cost(plan) + portion
        offers = sorted(
            [*_local(search, plan, end), *_central(search, plan, end)], key=lambda offer: -offer[0]
        )
        # Where nothing can be valued, what is left comes in the order of the items.
        offers = offers or [(0.0, {i: end[i] for i in range(len(end))})]
        for _, levels in offers:
            for item, level in levels.items():
                if level > plan[item]:
                    plan = changed(plan, [item], [level])
                    found.append((item, plan))
            if space.cost(plan) >= spent:
                break
    return found


def _local(search: Search, plan: Plan, end: Plan) -> Iterator[tuple[float, dict[int, int]]]:
    menus = search.menus.at(plan)
    if menus is None:
        return
    low, high = np.array(plan)[menus.items], np.array(end)[menus.items]
    menus = menus.only(((low <= menus.levels) & (menus.levels <= high)).all(axis=1))
    path = marginal_path(menus)
    for ratio, row in zip(np.diff(path.gain) / np.diff(path.cost), path.rows, strict=True):
        yield ratio, dict(zip(menus.items[row].tolist(), menus.levels[row].tolist(), strict=True))


def _central(search: Search, plan: Plan, end: Plan) -> Iterator[tuple[float, dict[int, int]]]:
    (now,) = search.score([plan])
    for i in search.space.central:
        left = end[i] - plan[i]
        steps = sorted({min(2**n, left) for n in range(left.bit_length() + 1)} - {0})
        points = [
            p
            for p in search.score(changed(plan, [i], [plan[i] + n]) for n in steps)
            if p.measures is not None
        ]
        last = now
        while points:
            # From a plan that has no value, any step to one that has comes first.
            ratios = [(point.value - last.value) / (point.cost - last.cost) for point in points]
            best = int(np.argmax(ratios))
            yield ratios[best], {i: points[best].plan[i]}
            last, points = points[best], points[best + 1 :]
