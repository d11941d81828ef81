"""The search through a catalogue, for valuations under which its parts come apart.

1. `approach`: hold the fleet as under some plan, rank every family's steps by their worth, value
   the plan where that path meets the goal, and hold the fleet as under that one.
2. `land`: find the step at which the goal is truly met.
3. `exchanges.polish`: a goal seldom falls on a step, so trade single items.
4. `descend`: do step 1 for ever smaller budgets, which draws the curve.
"""

import math
from collections.abc import Callable

import numpy as np

from sparenet.numerics.counts import Array
from sparenet.runtime.parallel import Pool
from sparenet.solving.margins import Margins, Market, SeparableValuation, loss_of, slope_of
from sparenet.solving.valuation import Levels
from sparenet.studies.optimize.exchanges import polish
from sparenet.studies.optimize.hulls import Path
from sparenet.studies.optimize.judge import MEASURES
from sparenet.studies.optimize.search import Goal, Point, Search

# Worths of money around the latest, as logarithms: 6% apart there, and reaching 8,000 times it.
_NEAR = 0.2 * np.sinh(0.3 * np.arange(15, -16, -1))
_WIDE = 0.7 * np.arange(16, -17, -1)  # While the worth is unknown.
_MOST_ROUNDS, _MOST_WITH_FLOORS, _MOST_LANDINGS = 8, 14, 12
# Shares of the cost: a plan that changes less has settled, and a smaller saving is not sought.
_SETTLED, _TRIFLE = 0.02, 2e-4
_LEAST_WEIGHT = 1e-9  # A base that never runs in full is still worth something.
_FADING = 30  # How far a base's weight can move in a round, and money's worth past the floors'.
# The seconds of valuing, by the solver's own estimate, that go on the curve and on exchanges.
_CURVE_SECONDS, _FEWEST_STAGES, _MOST_STAGES = 6.0, 8, 20
_POLISHING_SECONDS, _MOST_EXCHANGES, _FEW_EXCHANGES = 3.0, 1500, 24
# With more items than the first, exchanges gain under a thousandth; past the second, nothing.
_COARSE, _FINE_GRAINED = 60, 3000


class Catalogue:
    def __init__(self, search: Search, workers: Pool, tick: Callable[[float], None]) -> None:
        valuation = search.judge.valuation
        assert isinstance(valuation, SeparableValuation)
        self.search, self.space, self._valuation = search, search.space, valuation
        self._workers, self._tick = workers, tick
        most = np.array([item.most for item in self.space.items])
        self._market = Market(self.space.prices, np.array(self.space.least), most)
        self._worth: float | None = None
        """What a unit of money gains in the objective, over the largest of the bases' slopes."""
        self._urgency = np.ones(len(self.space.bases))
        """How much more than its share a base counts for, to lift it to its floor."""
        self._held: tuple[Point, Margins, Path] | None = None

    def _score(self, levels: Levels) -> Point:
        (point,) = self.search.score([tuple(levels.tolist())])
        return point

    def _own(self, point: Point) -> Array:
        assert point.measures is not None
        return np.asarray(point.measures[self.search.judge.objective])

    def margins(self, at: Point) -> tuple[Margins, Array]:
        """The margins at a plan, and what a little less loss at each base adds to the objective."""
        measure = MEASURES[self.search.judge.objective]
        margins = self._valuation.margins(np.array(at.plan), measure, self._market)
        return margins, self.search.judge.weights * slope_of(margins.link, self._own(at))

    def _weights(self, slopes: Array) -> Array:
        return np.maximum(slopes / max(slopes.max(), 1e-300), _LEAST_WEIGHT) * self._urgency

    def _path(self, at: Point) -> Path:
        margins, slopes = self.margins(at)
        weights, prices = self._weights(slopes), self.space.prices
        usual = 0.01 / float(np.median(prices))
        worths = usual * np.exp(_WIDE) if self._worth is None else self._worth * np.exp(_NEAR)
        ladder = margins.ladder(weights, worths, self._workers)
        path = Path(margins, prices, weights, worths, ladder)
        path.pin(
            np.bincount(margins.term_base, margins.terms(), len(weights)).astype(float),
            self._own(at),
        )
        path.cost += self.space.cost(tuple(path.levels[0].tolist()))
        self._held = at, margins, path
        return path

    def _crossing(self, path: Path, goal: Goal, *, floors: bool = True) -> int:
        """The last step within the budget, or the first that is estimated to meet the target."""
        if goal.target is None:
            return max(int(np.searchsorted(path.cost, goal.budget * (1 + 1e-11), "right")) - 1, 0)
        measures = path.measures()
        met = measures @ self.search.judge.weights >= goal.target
        met &= (measures >= self.search.minimums * floors).all(axis=1)
        return min(int(path.first_steps(met[:, None])[0]), len(path) - 1)

    def _reweigh(self, path: Path, goal: Goal) -> bool:
        """Move the worth to the goal, and the floors' steps to it too. Says if they were far."""
        worths = np.append(path.worth, path.worth[-1] / 4)
        worths[0] = 4 * worths[1]
        worth = worths[self._crossing(path, goal, floors=False)]
        floored = self.search.minimums > 0
        needed = worths[path.first_steps(path.measures() >= self.search.minimums)]
        if floored.any() and goal.target is not None:
            worth = min(worth, _FADING * needed[floored].max())
        before = self._urgency
        change = np.clip(worth / needed, 1 / _FADING, _FADING)
        self._urgency = np.maximum(before * change * floored, 1.0)
        self._worth = float(worth) if math.isfinite(worth) else None
        return bool(np.abs(np.log(self._urgency / before)).max() > 0.1)

    def start(self) -> Point:
        """Plenty of spares, and staff by the square-root rule, so that nearly all machines run."""
        plan = tuple(
            min(item.keeping_up + math.isqrt(item.keeping_up), item.most)
            if item.kind == "repairers"
            else level
            for item, level in zip(self.space.items, self.space.generous, strict=True)
        )
        return self.search.score([plan])[0]

    def approach(self, at: Point, goal: Goal) -> None:
        seen = {at.plan}
        for _ in range(_MOST_WITH_FLOORS if self.search.minimums.any() else _MOST_ROUNDS):
            if at.measures is None:
                return
            wide, path = self._worth is None, self._path(at)
            last, at = at, self._score(path.plan(self._crossing(path, goal)))
            moved = np.abs(np.subtract(at.plan, last.plan)) @ self.space.prices
            unsettled = self._reweigh(path, goal) or wide
            self._tick(1)
            if not unsettled and (at.plan in seen or moved <= _SETTLED * at.cost):
                return
            seen.add(at.plan)

    def land(self, goal: Goal) -> list[Point]:
        """The valued plans on either side of the goal, along the latest path."""
        assert self._held is not None
        path = self._held[2]
        low, high, found = -1, len(path), {}
        step, stride = self._crossing(path, goal), 1
        for _ in range(_MOST_LANDINGS if goal.target is not None else 1):
            found[step] = point = self._score(path.plan(step))
            if point.measures is None:
                break
            met = goal.is_met(point)
            low, high = (low, step) if met else (step, high)
            path.pin(path.losses[step], self._own(point))
            step = self._crossing(path, goal)
            if high - low <= 1 or (
                high < len(path)
                and path.cost[high] - path.cost[min(step, high)] <= _TRIFLE * path.cost[high]
            ):
                break
            # Steps deliver less than they promise, so lean on each miss a little harder.
            step = int(np.clip(step + (0 if met else stride - 1), low + 1, high - 1))
            stride = 1 if met else 2 * stride + len(path) // 5000
        beside = step + 1 if goal.target is None else high - 1
        if len(self.space.items) <= _FINE_GRAINED and 0 <= beside < len(path):
            found[beside] = self._score(path.plan(beside))
        return list(found.values())

    def best(self, goal: Goal, share: float = 1.0) -> Point:
        """Search for the goal: at first from plenty of everything, later from the best plan.

        Exchanges get this `share` of their usual work.
        """
        self.approach(self.start() if self._held is None else self.search.best(goal), goal)
        if self._held is None:
            return self.search.best(goal)
        starts = self.land(goal)
        self._tick(1)
        size = len(self.space.items)
        most = (
            _MOST_EXCHANGES if size <= _COARSE else _FEW_EXCHANGES if size <= _FINE_GRAINED else 1
        )
        tries = min(max(share * _POLISHING_SECONDS / self._valuation.seconds, 3), most)
        polish(self.search, goal, starts, self.nudges, self._market, int(tries))
        self._tick(2)
        return self.search.best(goal)

    def nudges(self, at: Point) -> tuple[Array, Array]:
        """What one more and one fewer of each item would add to the objective, with floors."""
        margins, slopes = self.margins(at)
        more, fewer = margins.nudges(self._weights(slopes) * slopes.max())
        return -more, -fewer

    def stages(self) -> int:
        stages = int(_CURVE_SECONDS / self._valuation.seconds)
        return min(max(stages, _FEWEST_STAGES), _MOST_STAGES)

    def descend(self, best: Point, points: int) -> None:
        """Value plans down the curve, closer together near `best`. They ignore the floors."""
        kept = self._worth, self._urgency, self._held
        self._urgency = np.ones(len(self._urgency))
        at, least, stages = best, self._score(self._market.least), self.stages()
        few = len(self.space.items) <= _FINE_GRAINED and points > stages
        for stage in range(1, stages):
            goal = Goal(best.cost - (best.cost - least.cost) * (stage / stages) ** 1.5)
            self._tick(1)
            if goal.budget >= at.cost:
                continue
            path = self._path(at)
            step = self._crossing(path, goal)
            between = np.arange(step, np.searchsorted(path.cost, at.cost))
            for other in between[:: len(between) * stages // points + 1].tolist() if few else ():
                self._score(path.plan(other))
            self._worth = float(np.append(path.worth, path.worth[-1])[step + 1])
            self._worth = self._worth if math.isfinite(self._worth) else None
            if (found := self._score(path.plan(step))).measures is None:
                break
            at = found
        self._worth, self._urgency, self._held = kept

    def _path_at(self, best: Point) -> tuple[Margins, Path]:
        if self._held is None or self._held[0] is not best:
            self._path(best)
        assert self._held is not None
        return self._held[1:]

    def purchases(self, best: Point) -> list[tuple[int, int]]:
        """Items and their new levels, from the least plan to `best`, best value for money first."""
        items, levels = self._path_at(best)[1].purchases(self._market.least, np.array(best.plan))
        return list(zip(items.tolist(), levels.tolist(), strict=True))

    def lower_bound(self, best: Point, goal: Goal) -> float:
        """What the path would cost at the goal, could its last step be bought in part.

        That is Lagrange's bound for the fleet held as under `best`.
        """
        _, path = self._path_at(best)
        own, weights = self._own(best), self.search.judge.weights
        slopes = weights * slope_of(path.link, own)
        pull, scale = self._weights(slopes), max(slopes.max(), 1e-300)
        spare = 0.0 if goal.target is None else max(best.value - goal.target, 0.0) / scale
        # Where a floor binds, its base may lose more until it is reached.
        room = loss_of(path.link, np.clip(self.search.minimums, 1e-9, own)) - loss_of(
            path.link, own
        )
        allowed = pull @ loss_of(path.link, own) + spare + (pull - pull / self._urgency) @ room
        losses = np.minimum.accumulate(path.losses @ pull)
        return min(float(np.interp(-allowed, -losses, path.cost)), best.cost)
