"""Each base's alternatives to a plan, with what they would cost and gain."""

from collections.abc import Iterator, Sequence
from itertools import count

import attrs
import numpy as np
from numpy.typing import NDArray

from sparenet.numerics.counts import Array
from sparenet.solving.valuation import Levels, Valuation
from sparenet.studies.optimize.judge import MEASURES, Judge
from sparenet.studies.optimize.space import Plan, Space, changed


@attrs.frozen(eq=False)
class Menu:
    """Some choices for one base's own items, all else being as in a plan.

    Row i has the `levels` of those items, their `cost` over the plan's, the predicted `gain` in the
    fleet's objective, and the base's `own` value of it.
    """

    levels: Levels
    cost: Array
    gain: Array
    own: Array

    def only(self, rows: NDArray[np.bool_] | np.bool_) -> "Menu":
        return Menu(self.levels[rows], self.cost[rows], self.gain[rows], self.own[rows])


def has_menus(valuation: Valuation) -> bool:
    return type(valuation).menus is not Valuation.menus


def menus_at(judge: Judge, plan: Plan, budget: float) -> list[Menu] | None:
    """Each base's alternatives to `plan`, none of which need cost over `budget` by itself."""
    space = judge.space
    if judge.measures([plan])[0] is None:
        return None
    if has_menus(judge.valuation):
        choices = [(own, _choices(space, b, plan, budget)) for b, own in enumerate(space.local)]
        offered = judge.valuation.menus(np.array(plan), MEASURES[judge.objective], choices)
        if offered is not None:
            pairs = zip(choices, offered, strict=True)
            return [_menu(space, plan, own, levels, *values) for (own, levels), values in pairs]
    return _probed(judge, plan, budget)


def _menu(
    space: Space, plan: Plan, items: Sequence[int], levels: Levels, gain: Array, own: Array
) -> Menu:
    prices = np.array([space.items[i].price for i in items])
    return Menu(levels, (levels - [plan[i] for i in items]) @ prices, gain, own)


def _choices(space: Space, base: int, plan: Plan, budget: float) -> Levels:
    spares = _spare_levels(space, base, plan[base], budget)
    staffs = np.array(_staffings(space, base, plan), dtype=np.int64)
    return np.column_stack([np.tile(spares, len(staffs)), staffs.repeat(len(spares), axis=0)])


def _spare_levels(space: Space, base: int, now: int, budget: float) -> Levels:
    """All levels in reach, or for a large base those nearby and a spread of the rest."""
    item = space.items[base]
    most = max(now, min(_most_spares(space, base, budget), max(2 * now + 8, item.ample)))
    if most - item.least <= 64:
        return np.arange(item.least, most + 1)
    spread = np.linspace(item.least, most, 40).astype(int)
    return np.union1d(spread, np.arange(now - 12, now + 13).clip(item.least, most))


def _most_spares(space: Space, base: int, budget: float) -> int:
    item = space.items[base]
    return int(min(item.most, item.least + max(budget, 0) / item.price + 1e-9))


def _staffings(space: Space, base: int, plan: Plan) -> list[tuple[int, ...]]:
    """Levels of a base's repairers that are worth a look, the plan's own first."""
    indices = space.local[base][1:]
    now = tuple(plan[i] for i in indices)
    found = [now]
    for more in (0, 1):
        found.append(tuple(min(space.keeping_up(i) + more, space.items[i].most) for i in indices))
    found.append(tuple(space.least[i] for i in indices))
    for place, i in enumerate(indices):
        for step in (-1, 1, 2):
            if space.items[i].least <= now[place] + step <= space.items[i].most:
                found.append(changed(now, [place], [now[place] + step]))
    return list(dict.fromkeys(found))


def _probed(judge: Judge, plan: Plan, budget: float) -> list[Menu]:
    """Menus found by changing all bases at once, and reading off each base's own measure."""
    space = judge.space
    (now,) = judge.measures([plan])
    assert now is not None
    bases = range(len(space.bases))
    seen = [{tuple(plan[i] for i in space.local[b]): now[judge.objective, b]} for b in bases]
    staffings = [_staffings(space, b, plan) for b in bases]
    for variant in range(max(map(len, staffings))):
        staff = [choices[min(variant, len(choices) - 1)] for choices in staffings]
        for probe, found in _probes(judge, plan, staff, budget):
            for b in bases:
                seen[b].setdefault(tuple(probe[i] for i in space.local[b]), found[b])
    menus = []
    for items, weight, rows in zip(space.local, judge.weights, seen, strict=True):
        own = np.array(list(rows.values()))
        menus.append(_menu(space, plan, items, np.array(list(rows)), weight * (own - own[0]), own))
    return menus


def _probes(
    judge: Judge, plan: Plan, staff: Sequence[Sequence[int]], budget: float
) -> Iterator[tuple[Plan, Array]]:
    space, bases = judge.space, range(len(judge.space.bases))
    for b in bases:
        plan = changed(plan, space.local[b][1:], staff[b])
    reach = max(space.items[b].ample for b in bases)
    farther = (int(3 * 1.45**n) for n in count())
    for step in (s for steps in ((-4, -2, -1, 0, 1, 2), farther) for s in steps):
        spares = [
            max(space.least[b], min(plan[b] + step, _most_spares(space, b, budget))) for b in bases
        ]
        probe = changed(plan, bases, spares)
        (found,) = judge.measures([probe])
        if found is not None:
            yield probe, found[judge.objective]
        # Look further only while some base is still on the flat start of its curve.
        if step >= 3 and (found is None or step > reach or found[judge.objective].min() > 0.6):
            return
