"""Values plans: by the solver's own valuation, or else with one solve for each."""

from collections.abc import Mapping, Sequence

import numpy as np

from sparenet.errors import ModelError, NotApplicableError, SolverError
from sparenet.numerics.counts import Array
from sparenet.solving.dispatch import solve_among
from sparenet.solving.solver import Solver
from sparenet.solving.valuation import Levels, Valuation
from sparenet.studies.optimize.space import Plan, Space

MEASURES = ("availability", "operating_share")
_ROUNDING = 1e-9


class Solving(Valuation):
    """The valuation of solvers that offer none: each plan is built as a network, and solved."""

    def __init__(self, space: Space, solvers: Sequence[Solver], measure: str) -> None:
        self._space, self._solvers, self._measure = space, solvers, measure
        self.refusal: str | None = None
        self.statistical = False

    def values(self, plans: Levels) -> Mapping[str, Array]:
        found = np.array([self._solve(tuple(plan)) for plan in plans.tolist()])
        return {name: found[:, row] for row, name in enumerate(MEASURES)}

    def _solve(self, plan: Plan) -> Array:
        space = self._space
        try:
            result = solve_among(space.apply(plan), self._solvers)
        except (ModelError, NotApplicableError, SolverError) as error:
            self.refusal = self.refusal or str(error)
            return np.full((len(MEASURES), len(space.bases)), np.nan)
        self.statistical |= result.accuracy == "statistical"
        bases = [result.bases.get(name) for name in space.bases]
        found = np.array(
            [(b.availability, b.operating) if b else (None, None) for b in bases], dtype=float
        ).T
        if np.isnan(found[MEASURES.index(self._measure)]).any():
            raise _lacks_measure(result.solver)
        found[1] /= space.machines
        return found


def _lacks_measure(solver: str) -> NotApplicableError:
    return NotApplicableError(
        f"solver {solver!r} does not give the measure to optimise; use another"
    )


class Judge:
    """Checks and keeps what a valuation says. `objective` is the index of one of `MEASURES`."""

    def __init__(self, space: Space, objective: int, valuation: Valuation, solver: Solver) -> None:
        self.space, self.objective, self.valuation = space, objective, valuation
        self.weights = np.array(space.machines) / sum(space.machines)
        self.statistical = False
        self.refusal: str | None = None
        """Why some plan could not be valued."""
        self._solver = solver.name
        self._known: dict[Plan, Array | None] = {}

    def measures(self, plans: Sequence[Plan]) -> list[Array | None]:
        """For each plan, a row of the bases' values for each measure; `None` if it has no value."""
        if fresh := [plan for plan in dict.fromkeys(plans) if plan not in self._known]:
            found = self._checked(self.valuation.values(np.array(fresh)), len(fresh))
            refused = np.isnan(found[:, self.objective]).any(axis=1)
            for plan, measures, unknown in zip(fresh, found, np.ravel(refused), strict=True):
                self._known[plan] = None if unknown else measures
            if isinstance(self.valuation, Solving):
                self.refusal = self.valuation.refusal
                self.statistical |= self.valuation.statistical
            elif refused.any():
                self.refusal = f"solver {self._solver!r} gave no value for them"
        return [self._known[plan] for plan in plans]

    def _checked(self, values: Mapping[str, Array], plans: int) -> Array:
        shape = plans, len(self.weights)
        if isinstance(values, Mapping) and MEASURES[self.objective] not in values:
            raise _lacks_measure(self._solver)
        found = np.full((plans, len(MEASURES), len(self.weights)), np.nan)
        for row, name in enumerate(MEASURES):
            given = values.get(name, found[:, row]) if isinstance(values, Mapping) else None
            if np.shape(given) != shape or (np.abs(np.array(given) - 0.5) > 0.5 + _ROUNDING).any():
                raise SolverError(
                    f"the valuation of solver {self._solver!r} must map {name!r} to shares from 0 "
                    "to 1, with a row for each plan and a column for each base"
                )
            found[:, row] = given
        return found
