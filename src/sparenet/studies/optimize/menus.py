"""Each base's alternatives to a plan, with what they would cost and gain."""

from collections.abc import Iterator, Sequence

import attrs
import numpy as np
from numpy.typing import NDArray

from sparenet.numerics.counts import Array
from sparenet.solving.valuation import Levels, Valuation
from sparenet.studies.optimize.judge import MEASURES, Judge
from sparenet.studies.optimize.space import Plan, Space, changed

Rows = NDArray[np.int64]

# A menu's cost grows with its rows, so a large base gets the levels nearby and a spread of others.
_NEARBY, _SPREAD = 12, 40
# Without a solver's menus each step takes a solve, so the steps grow. They go on only while some
# base is on the flat start of its S-shaped curve, where small steps show no gain.
_PROBES, _GROWTH, _PAST_THE_FLAT = (-4, -2, -1, 0, 1, 2), 1.5, 0.6
_MENUS_KEPT = 10_000  # Counted by base: some tens of megabytes.


@attrs.frozen(eq=False)
class Menus:
    """The choices for each base's own items, all else being as in `plan`.

    Row i sets the `items` of `base[i]` to `levels[i]`. It has their `cost` over the plan's, the
    predicted `gain` in the fleet's objective, and the base's `own` value of it. The rows are in the
    order of the bases, and a base with fewer items than others repeats its last.
    """

    plan: Plan
    base: Rows
    items: Rows
    levels: Levels
    cost: Array
    gain: Array
    own: Array

    def only(self, rows: NDArray[np.bool_] | np.bool_) -> "Menus":
        return Menus(
            self.plan, *(column[rows] for column in attrs.astuple(self, recurse=False)[1:])
        )

    def best_of_base(self, values: Array) -> Array:
        """For each row, the largest of the `values` of its base's rows."""
        starts = np.flatnonzero(np.diff(self.base, prepend=-1))
        return np.maximum.reduceat(values, starts)[self.base]

    def choosing(self, rows: Rows) -> Plan:
        """The plan with these rows, of which no two are for one base."""
        plan = np.array(self.plan)
        plan[self.items[rows]] = self.levels[rows]
        return tuple(plan.tolist())


class MenuMaker:
    """Draws up menus, in which no base's spares cost over `spendable` by themselves."""

    def __init__(self, judge: Judge, spendable: float) -> None:
        self._judge, self._space = judge, judge.space
        self._most = [
            int(min(item.most, item.least + max(spendable, 0) / item.price + 1e-9))
            for item in self._space.items[: len(self._space.bases)]
        ]
        self._made: dict[Plan, Menus | None] = {}

    def at(self, plan: Plan) -> Menus | None:
        """The menus at `plan`, unless it has no value."""
        if plan not in self._made:
            if len(self._made) * len(self._most) >= _MENUS_KEPT:
                del self._made[next(iter(self._made))]
            (now,) = self._judge.measures([plan])
            self._made[plan] = (
                None if now is None else self._offered(plan) or self._probed(plan, now)
            )
        return self._made[plan]

    def _offered(self, plan: Plan) -> Menus | None:
        valuation = self._judge.valuation
        if type(valuation).menus is Valuation.menus:
            return None
        levels = [self._choices(b, plan) for b in range(len(self._most))]
        choices = list(zip(self._space.local, levels, strict=True))
        offered = valuation.menus(np.array(plan), MEASURES[self._judge.objective], choices)
        return None if offered is None else _joined(self._space, plan, levels, offered)

    def _choices(self, base: int, plan: Plan) -> Levels:
        item, now = self._space.items[base], plan[base]
        most = max(now, min(self._most[base], max(2 * now + _NEARBY, item.ample)))
        spares = np.arange(item.least, most + 1)
        if len(spares) > _SPREAD + 2 * _NEARBY:
            spread = np.linspace(item.least, most, _SPREAD).astype(int)
            spares = np.union1d(spread, spares[np.abs(spares - now) <= _NEARBY])
        staffs = np.array(_staffings(self._space, base, plan), dtype=np.int64)
        levels = np.empty((len(staffs), len(spares), 1 + staffs.shape[1]), dtype=np.int64)
        levels[..., 0], levels[..., 1:] = spares, staffs[:, None]
        return levels.reshape(-1, levels.shape[2])

    def _probed(self, plan: Plan, now: Array) -> Menus:
        """Menus found by changing all bases at once, and reading off each base's own measure."""
        space, objective = self._space, self._judge.objective
        staffings = [_staffings(space, b, plan) for b in range(len(space.local))]
        probes = [(plan, now[objective])]
        for variant in range(max(map(len, staffings))):
            staffed = plan
            for items, choices in zip(space.local, staffings, strict=True):
                staffed = changed(staffed, items[1:], choices[min(variant, len(choices) - 1)])
            probes += self._probes(staffed)
        plans, found = (np.array(column) for column in zip(*probes, strict=True))
        levels, values = [], []
        for b, items in enumerate(space.local):
            rows, first = np.unique(plans[:, items], axis=0, return_index=True)
            levels.append(rows)
            values.append(
                (self._judge.weights[b] * (found[first, b] - found[0, b]), found[first, b])
            )
        return _joined(space, plan, levels, values)

    def _probes(self, plan: Plan) -> Iterator[tuple[Plan, Array]]:
        space, bases, steps = self._space, range(len(self._most)), list(_PROBES)
        reach = max(space.items[b].ample for b in bases)
        for step in steps:
            spares = [max(space.least[b], min(plan[b] + step, self._most[b])) for b in bases]
            probe = changed(plan, bases, spares)
            (found,) = self._judge.measures([probe])
            if found is not None:
                own = found[self._judge.objective]
                yield probe, own
                if step == steps[-1] <= reach and own.min() <= _PAST_THE_FLAT:
                    steps.append(int(step * _GROWTH))


def _staffings(space: Space, base: int, plan: Plan) -> list[tuple[int, ...]]:
    """Levels of a base's repairers that are worth a look, the plan's own first."""
    shops = [space.items[i] for i in space.local[base][1:]]
    now = tuple(plan[i] for i in space.local[base][1:])
    found = [now, tuple(shop.least for shop in shops)]
    found += [tuple(min(shop.keeping_up + more, shop.most) for shop in shops) for more in (0, 1)]
    for place, shop in enumerate(shops):
        nearby = (now[place] + step for step in (-1, 1, 2))
        found += [changed(now, [place], [n]) for n in nearby if shop.least <= n <= shop.most]
    return list(dict.fromkeys(found))


def _joined(
    space: Space, plan: Plan, levels: Sequence[Levels], values: Sequence[tuple[Array, Array]]
) -> Menus:
    width, now = max(map(len, space.local)), np.array(plan)
    columns = [np.minimum(np.arange(width), len(own) - 1) for own in space.local]
    base = np.repeat(np.arange(len(levels)), [len(rows) for rows in levels])
    items = np.array([np.take(own, c) for own, c in zip(space.local, columns, strict=True)])[base]
    padded = np.concatenate([rows[:, c] for rows, c in zip(levels, columns, strict=True)])
    repeated = np.diff(items, prepend=-1) == 0
    cost = np.where(repeated, 0, (padded - now[items]) * space.prices[items]).sum(axis=1)
    gain, own = (np.concatenate(column) for column in zip(*values, strict=True))
    return Menus(plan, base, items, padded, cost, gain, own)
