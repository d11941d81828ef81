"""The search for good plans.

With the central items fixed, bases barely affect each other, so the best mix follows from a
knapsack over their menus. The menus are then drawn up again at that mix, until it holds. Around
this, the central items are moved in turn. Every plan that counts is valued in full by the judge.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations, product

import attrs
import numpy as np

from sparenet.numerics.counts import Array
from sparenet.studies.optimize.judge import Judge
from sparenet.studies.optimize.knapsack import Rows, marginal_path, near_step
from sparenet.studies.optimize.menus import Menu, menus_at
from sparenet.studies.optimize.space import Plan, changed

_FEW_CENTRAL = 3
_MENUS_KEPT = 10_000
_SWAP_CHOICES = 400
_SWAPS_TRIED = 24


@attrs.frozen(eq=False)
class Point:
    """A valued plan. `shortfall` is how far the bases are below their minimums, in all."""

    plan: Plan
    cost: float
    value: float
    shortfall: float
    measures: Array | None


@attrs.frozen
class Goal:
    """The best value within `budget`; or, given a `target`, the least cost that reaches it."""

    budget: float = math.inf
    target: float | None = None

    def rank(self, point: Point) -> tuple[float, ...]:
        """Lower is better."""
        over = max(point.cost - self.budget, 0.0)
        if self.target is None:
            # A plan must be better in its first twelve digits to be worth more money.
            return over, point.shortfall, -float(f"{point.value:.12g}"), point.cost
        return over, point.shortfall + max(self.target - point.value, 0.0), point.cost, -point.value

    def is_met(self, point: Point) -> bool:
        return not any(self.rank(point)[:2])

    def crossing(self, at: Point, cost: Array, gain: Array) -> int:
        """The first of some ever better changes to `at` that is past the budget or on target."""
        if self.target is None:
            return int(
                np.searchsorted(cost, (self.budget - at.cost) + 1e-11 * self.budget, side="right")
            )
        return int(np.searchsorted(gain, self.target - at.value))


class Search:
    def __init__(self, judge: Judge, minimums: Array, ceiling: float) -> None:
        self.judge, self.space, self.minimums = judge, judge.space, minimums
        self.points: dict[Plan, Point] = {}
        self.held: int | None = None
        """A base to leave as it is for now."""
        self.patience = math.inf
        """The work left for local moves. Valuing a plan takes one unit for each item in it."""
        self._spendable = ceiling - self.space.cost(self.space.least)
        self._menus: dict[Plan, list[Menu] | None] = {}

    def best(self, goal: Goal) -> Point:
        return min(self.points.values(), key=goal.rank)

    def score(self, plans: Iterable[Plan]) -> list[Point]:
        plans = list(plans)
        fresh = [plan for plan in dict.fromkeys(plans) if plan not in self.points]
        for plan, measures in zip(fresh, self.judge.measures(fresh), strict=True):
            self.patience -= sum(plan) + sum(self.space.machines)
            value, shortfall = -math.inf, math.inf
            if measures is not None:
                own = measures[self.judge.objective]
                value = min(float(own @ self.judge.weights), 1.0)
                shortfall = float(np.maximum(self.minimums - own, 0).sum())
            self.points[plan] = Point(plan, self.space.cost(plan), value, shortfall, measures)
        return [self.points[plan] for plan in plans]

    def menus(self, plan: Plan) -> list[Menu] | None:
        if plan not in self._menus:
            if len(self._menus) * len(self.minimums) >= _MENUS_KEPT:
                del self._menus[next(iter(self._menus))]
            self._menus[plan] = menus_at(self.judge, plan, self._spendable)
        return self._menus[plan]

    def with_rows(self, plan: Plan, menus: Sequence[Menu], rows: Rows) -> Plan:
        levels = [
            n
            for menu, row in zip(menus, rows.tolist(), strict=True)
            for n in menu.levels[row].tolist()
        ]
        return changed(plan, [i for indices in self.space.local for i in indices], levels)

    def allowed(self, menus: Sequence[Menu], reach: float = math.inf) -> list[Menu]:
        """Without rows that miss a base's minimum, or that cost `reach` more or less than now."""
        kept = []
        for base, (menu, minimum) in enumerate(zip(menus, self.minimums, strict=True)):
            near = np.abs(menu.cost) <= (0 if base == self.held else reach)
            kept.append(menu.only(near & (menu.own >= min(minimum, menu.own[near].max()))))
        return kept

    def _proposals(self, at: Point, goal: Goal, reach: float, width: int) -> list[Plan]:
        menus = self.menus(at.plan)
        if menus is None:
            return []
        menus = self.allowed(menus, reach)
        path = marginal_path(menus)
        step = goal.crossing(at, path.cost, path.gain)
        ends = [
            path.after(n)
            for n in ((step - 1, step) if goal.target is not None else (step - 1,))
            if n >= 0
        ]
        if 0 < step < len(path.cost):
            cost, gain, rows = near_step(menus, path, step - 1)
            place = goal.crossing(at, cost, gain)
            ends += list(
                rows[max(place - width, 0) : place + (0 if goal.target is None else width)]
            )
        return [self.with_rows(at.plan, menus, rows) for rows in ends or [path.start]]

    def settle(self, plan: Plan, goal: Goal, rounds: int) -> Point:
        """The best mix of the bases' own items that can be found for this plan's central ones."""
        (best,) = self.score([plan])
        at, reach, visited = best, math.inf, {plan}
        for _ in range(rounds):
            found = self.score(self._proposals(at, goal, reach, width=min(rounds, 3)))
            if not found:
                break
            at = min(found, key=goal.rank)
            if goal.rank(at) < goal.rank(best):
                best = at
            elif at is best or (at.plan in visited and math.isfinite(reach)):
                break
            elif goal.is_met(best):
                # The menus misled, as they can when many bases jump at once. Take smaller steps.
                at, reach = (
                    best,
                    2.0 * max(item.price for item in self.space.items if item.base is not None),
                )
            visited.add(at.plan)
        return best

    def _central_moves(self, plan: Plan, *, wide: bool) -> list[list[tuple[int, int]]]:
        central = self.space.central
        moves = [
            [(i, sign * n)]
            for i in central
            for n in (*(plan[i] // part for part in (2, 8) if plan[i] > 50), 1, *[2] * wide)
            for sign in (1, -1)
        ]
        if wide and len(central) <= _FEW_CENTRAL:
            # Bottlenecks in a row must widen together, and a repairer may stand in for spares.
            boxes = sorted(
                product(range(-2, 3), repeat=len(central)), key=lambda box: sum(map(abs, box))
            )
            moves += [list(zip(central, box, strict=True)) for box in boxes]
        elif wide:
            moves += [
                [(i, a), (j, b)]
                for i, j in combinations(central, 2)
                for a in (1, -1)
                for b in (1, -1)
            ]
        return moves

    def move_central(self, best: Point, goal: Goal, rounds: int, *, wide: bool = False) -> Point:
        """Move the central items for as long as that helps, in strides that grow while it does."""
        moves = self._central_moves(best.plan, wide=wide)
        tried = {tuple(best.plan[i] for i in self.space.central)}
        improving = True
        while improving:
            improving = False
            for move in moves:
                stride = 1
                while plan := self._moved(best.plan, move, stride, goal, tried):
                    found = self.settle(plan, goal, rounds)
                    if goal.rank(found) >= goal.rank(best):
                        break
                    best, improving, stride = found, True, 2 * stride
        return best

    def _moved(
        self, plan: Plan, move: Sequence[tuple[int, int]], stride: int, goal: Goal, tried: set[Plan]
    ) -> Plan | None:
        space = self.space
        levels = [
            min(max(plan[i] + n * stride, space.least[i]), space.items[i].most) for i, n in move
        ]
        plan = changed(plan, [i for i, _ in move], levels)
        central = tuple(plan[i] for i in space.central)
        if (
            self.patience < 0
            or central in tried
            or space.cost(changed(space.least, space.central, central)) > goal.budget
        ):
            return None
        tried.add(central)
        return plan

    def released(self, at: Point, amount: float) -> Plan:
        """The plan without the central items that do least for their price, up to `amount`.

        Cheap items soak up leftover money, and giving up just one may free too little to buy more.
        """
        space, goal = self.space, at.cost - amount
        while at.cost > goal and at.measures is not None:
            steps = ((i, math.ceil(amount / space.items[i].price / 8)) for i in space.central)
            fewer = self.score(
                changed(at.plan, [i], [max(space.least[i], at.plan[i] - step)])
                for i, step in steps
                if at.plan[i] > space.least[i]
            )
            if not fewer:
                break
            at = fewer[np.argmin([(at.value - p.value) / (at.cost - p.cost) for p in fewer])]
        return at.plan

    def swap(self, best: Point, goal: Goal) -> Point:
        """Change one or two bases at a time, for as long as that helps."""
        while True:
            found = min([best, *self.score(self._swaps(best, goal))], key=goal.rank)
            if found is best or self.patience < 0:
                return found
            best = found

    def _swaps(self, at: Point, goal: Goal) -> Iterator[Plan]:
        menus = self.allowed(self.menus(at.plan) or []) if at.measures is not None else []
        choices = [
            (b, row) for b, menu in enumerate(menus) for row in np.flatnonzero(menu.cost).tolist()
        ]
        if not choices:
            return
        bases = np.array([b for b, _ in choices])
        cost = np.concatenate([menu.cost[menu.cost != 0] for menu in menus])
        gain = np.concatenate([menu.gain[menu.cost != 0] for menu in menus])
        price = max(float((gain / cost)[cost > 0].max(initial=0)), 0.0)
        kept = np.argsort(price * cost - gain)[:_SWAP_CHOICES]
        first, second = (kept[side] for side in np.triu_indices(len(kept)))
        valid = (first == second) | (bases[first] != bases[second])
        first, second = first[valid], second[valid]
        cost, gain = (x[first] + x[second] * (first != second) for x in (cost, gain))
        fits = (
            cost <= (goal.budget - at.cost) + 1e-11 * at.cost if goal.target is None else cost < 0
        )
        for k in np.flatnonzero(fits)[np.argsort(-gain[fits], kind="stable")[:_SWAPS_TRIED]]:
            plan = at.plan
            for base, row in (choices[first[k]], choices[second[k]]):
                plan = changed(plan, self.space.local[base], menus[base].levels[row])
            yield plan
