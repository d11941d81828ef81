"""How plans are valued: by any solver, one solve for each."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from itertools import count

import attrs
import numpy as np
from numpy.typing import NDArray

from sparenet.errors import ModelError, NotApplicableError, SolverError
from sparenet.numerics.counts import Array
from sparenet.solving.dispatch import solve_among
from sparenet.solving.solver import Solver
from sparenet.studies.optimize.space import Plan, Space, changed


@attrs.frozen(eq=False)
class Menu:
    """Some choices for one base's own items, all else being as in a plan.

    Row i has the `levels` of those items, their `cost` over the plan's, the predicted `gain` in the
    fleet's objective, and the base's `own` value of it.
    """

    levels: NDArray[np.int64]
    cost: Array
    gain: Array
    own: Array

    def only(self, rows: NDArray[np.bool_] | np.bool_) -> "Menu":
        return Menu(self.levels[rows], self.cost[rows], self.gain[rows], self.own[rows])


class Judge(ABC):
    """Values plans. `objective` is 0 for availability and 1 for the share of machines operating."""

    def __init__(self, space: Space, objective: int) -> None:
        self.space, self.objective = space, objective
        self.weights = np.array(space.machines) / sum(space.machines)
        self.refusal: str | None = None
        """Why some plan could not be valued."""
        self.statistical = False

    @abstractmethod
    def measures(self, plans: Sequence[Plan]) -> Sequence[Array | None]:
        """For each plan, a row of the bases' availabilities and a row of their operating shares."""

    @abstractmethod
    def menus(self, plan: Plan, budget: float) -> list[Menu] | None:
        """Each base's alternatives to `plan`, none of which need cost over `budget` by itself."""

    def staffings(self, base: int, plan: Plan) -> list[tuple[int, ...]]:
        """Levels of a base's repairers that are worth a look, the plan's own first."""
        space, indices = self.space, self.space.local[base][1:]
        now = tuple(plan[i] for i in indices)
        found = [
            now,
            *(
                tuple(min(space.keeping_up(i) + more, space.items[i].most) for i in indices)
                for more in (0, 1)
            ),
        ]
        found.append(tuple(space.least[i] for i in indices))
        for place, i in enumerate(indices):
            for step in (-1, 1, 2):
                if space.items[i].least <= now[place] + step <= space.items[i].most:
                    found.append(changed(now, [place], [now[place] + step]))
        return list(dict.fromkeys(found))

    def most_spares(self, base: int, budget: float) -> int:
        item = self.space.items[base]
        return int(min(item.most, item.least + max(budget, 0) / item.price + 1e-9))

    def menu(
        self, base: int, plan: Plan, levels: NDArray[np.int64], gain: Array, own: Array
    ) -> Menu:
        indices = self.space.local[base]
        prices = np.array([self.space.items[i].price for i in indices])
        return Menu(levels, (levels - [plan[i] for i in indices]) @ prices, gain, own)


class SolverJudge(Judge):
    """Finds menus by changing all bases at once, and reading off each base's own measure."""

    def __init__(self, space: Space, objective: int, solvers: Sequence[Solver]) -> None:
        super().__init__(space, objective)
        self._solvers = solvers
        self._known: dict[Plan, Array | None] = {}

    def measures(self, plans: Sequence[Plan]) -> list[Array | None]:
        for plan in plans:
            if plan not in self._known:
                self._known[plan] = self._solve(plan)
        return [self._known[plan] for plan in plans]

    def _solve(self, plan: Plan) -> Array | None:
        try:
            result = solve_among(self.space.apply(plan), self._solvers)
        except (ModelError, NotApplicableError, SolverError) as error:
            self.refusal = self.refusal or str(error)
            return None
        self.statistical |= result.accuracy == "statistical"
        bases = [result.bases.get(name) for name in self.space.bases]
        found = np.array(
            [(b.availability, b.operating) if b else (None, None) for b in bases], dtype=float
        ).T
        if np.isnan(found[self.objective]).any():
            raise NotApplicableError(
                f"solver {result.solver!r} does not give the measure to optimise; use another"
            )
        found[1] /= self.space.machines
        return found

    def menus(self, plan: Plan, budget: float) -> list[Menu] | None:
        (now,) = self.measures([plan])
        if now is None:
            return None
        bases = range(len(self.space.bases))
        seen = [
            {tuple(plan[i] for i in self.space.local[b]): now[self.objective, b]} for b in bases
        ]
        staffings = [self.staffings(b, plan) for b in bases]
        for variant in range(max(map(len, staffings))):
            staff = [choices[min(variant, len(choices) - 1)] for choices in staffings]
            for probe, found in self._probes(plan, staff, budget):
                for b in bases:
                    seen[b].setdefault(tuple(probe[i] for i in self.space.local[b]), found[b])
        menus = []
        for b in bases:
            own = np.array(list(seen[b].values()))
            menus.append(
                self.menu(b, plan, np.array(list(seen[b])), self.weights[b] * (own - own[0]), own)
            )
        return menus

    def _probes(
        self, plan: Plan, staff: Sequence[Sequence[int]], budget: float
    ) -> Iterator[tuple[Plan, Array]]:
        space, bases = self.space, range(len(self.space.bases))
        for b in bases:
            plan = changed(plan, space.local[b][1:], staff[b])
        reach = max(space.items[b].ample for b in bases)
        farther = (int(3 * 1.45**n) for n in count())
        for step in (s for steps in ((-4, -2, -1, 0, 1, 2), farther) for s in steps):
            spares = [
                max(space.least[b], min(plan[b] + step, self.most_spares(b, budget))) for b in bases
            ]
            probe = changed(plan, bases, spares)
            (found,) = self.measures([probe])
            if found is not None:
                yield probe, found[self.objective]
            # Look further only while some base is still on the flat start of its curve.
            if step >= 3 and (found is None or step > reach or found[self.objective].min() > 0.6):
                return
