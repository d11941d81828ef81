"""Chooses how plans are valued, and how much searching that allows."""

import math
from collections.abc import Sequence

import attrs

from sparenet.errors import NotApplicableError
from sparenet.solving.dispatch import ranked, verdict_of
from sparenet.solving.solver import Can, Solver, valuation_of
from sparenet.studies.optimize.judge import MEASURES, Judge, Solving
from sparenet.studies.optimize.space import Space


@attrs.frozen
class Effort:
    """How much work a judge can bear. It is counted, not timed, so that answers repeat."""

    stages: int
    """The budgets that are optimised on the way up the curve."""
    points: int
    """The plans that are valued between them."""
    exhaustive: int
    """The most plans that are all valued, to prove an answer."""
    thorough: bool
    """Whether to polish from several starts, and with joint moves."""


# Solving a network for each plan, each of these takes from some seconds to some minutes.
_SIMULATING = Effort(stages=5, points=10, exhaustive=0, thorough=False)
_SLOW = Effort(stages=6, points=12, exhaustive=300, thorough=False)
_QUICK = Effort(stages=16, points=64, exhaustive=3000, thorough=True)
_QUICK_SECONDS = 0.01


def _at_pace(plans_a_second: float) -> Effort:
    """About a second for the curve's points, and four for a proof, as far as more is of any use."""
    return Effort(
        stages=24 if plans_a_second > 200 else 8,
        points=int(min(400, max(24, plans_a_second))),
        exhaustive=int(min(30_000, 4 * plans_a_second)),
        thorough=plans_a_second > 25,
    )


def appoint(space: Space, objective: int, solvers: Sequence[Solver]) -> tuple[Judge, Effort]:
    # With spares everywhere and few repairers, no station is spared the solver's scrutiny.
    spares = [(i, 2) for i, item in enumerate(space.items) if item.kind == "spares"]
    probe = space.apply(space.moved(space.least, spares))
    try:
        first = ranked(probe, solvers)[0]
    except NotApplicableError:
        first = ranked(space.apply(space.staffed(space.least)), solvers)[0]
    verdict = verdict_of(first, probe)
    offered = valuation_of(first, probe, space.items) if isinstance(verdict, Can) else None
    judge = Judge(space, objective, offered or Solving(space, solvers, MEASURES[objective]), first)
    if isinstance(verdict, Can) and verdict.accuracy == "statistical":
        judge.statistical = True
        return judge, _SIMULATING
    if offered is not None:
        return judge, _at_pace(1 / offered.seconds if offered.seconds > 0 else math.inf)
    return judge, _SLOW if isinstance(
        verdict, Can
    ) and verdict.seconds >= _QUICK_SECONDS else _QUICK
