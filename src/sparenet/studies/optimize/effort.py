"""Chooses how plans are valued, and how much searching that allows."""

from collections.abc import Sequence

import attrs

from sparenet.errors import NotApplicableError
from sparenet.solving.dispatch import ranked, verdict_of
from sparenet.solving.solver import Can, Solver, valuation_of
from sparenet.studies.optimize import strategy
from sparenet.studies.optimize.judge import MEASURES, Judge, Solving
from sparenet.studies.optimize.space import Space, changed


@attrs.frozen
class Effort:
    """How much work a judge can bear. It is counted, not timed, so that answers repeat."""

    stages: int
    points: int
    exhaustive: int
    thorough: bool


def appoint(space: Space, objective: int, solvers: Sequence[Solver]) -> tuple[Judge, Effort]:
    # With spares everywhere and few repairers, no station is spared the solver's scrutiny.
    spares = [i for i, item in enumerate(space.items) if item.kind == "spares"]
    probe = space.apply(
        changed(space.least, spares, [min(space.least[i] + 2, space.items[i].most) for i in spares])
    )
    try:
        first = ranked(probe, solvers)[0]
    except NotApplicableError:
        first = ranked(space.apply(strategy.staffed(space, space.least)), solvers)[0]
    verdict = verdict_of(first, probe)
    offered = valuation_of(first, probe, space.items) if isinstance(verdict, Can) else None
    valuation = offered or Solving(space, solvers, MEASURES[objective])
    judge = Judge(space, objective, valuation, first)
    if isinstance(verdict, Can) and verdict.accuracy == "statistical":
        judge.statistical = offered is not None
        return judge, Effort(5, 10, 0, thorough=False)
    if offered is not None:
        plans = int(2 / offered.seconds)
        thorough = plans > 50
        return judge, Effort(
            24 if thorough else 12, min(400, max(24, plans)), min(30_000, 2 * plans), thorough
        )
    quick = not isinstance(verdict, Can) or verdict.seconds < 0.01
    return judge, Effort(16, 64, 3000, thorough=True) if quick else Effort(
        6, 12, 300, thorough=False
    )
