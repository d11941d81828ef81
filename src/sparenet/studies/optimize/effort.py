"""Chooses how plans are valued, and how much searching that allows."""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from sparenet.errors import NotApplicableError
from sparenet.model.validation import unchanging
from sparenet.solving.dispatch import ranked, verdict_of
from sparenet.solving.margins import SeparableValuation
from sparenet.solving.solver import Can, Solver, Verdict, valuation_of
from sparenet.solving.valuation import Valuation
from sparenet.studies.optimize.judge import MEASURES, NEEDS, Judge, Solving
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
_CATALOGUE = 3000


def _at_pace(plans_a_second: float) -> Effort:
    """About a second for the curve's points, and four for a proof, as far as more is of any use."""
    return Effort(
        stages=24 if plans_a_second > 200 else 8,
        points=int(min(400, max(24, plans_a_second), max(3, 4 * plans_a_second))),
        exhaustive=int(min(30_000, 4 * plans_a_second)),
        thorough=plans_a_second > 25,
    )


def appoint(space: Space, objective: int, solvers: Sequence[Solver]) -> tuple[Judge, Effort]:
    first, verdict, offered = _first(space, objective, solvers)
    if MEASURES[objective] == "fill_rate" and offered is not None:
        given = isinstance(offered, SeparableValuation) or "fill_rate" in offered.values(
            np.array([space.least])
        )
        offered = offered if given else None
    judge = Judge(space, objective, offered or Solving(space, solvers, MEASURES[objective]), first)
    if isinstance(verdict, Can) and verdict.accuracy == "statistical":
        judge.statistical = True
        return judge, _SIMULATING
    if offered is not None:
        return judge, _at_pace(1 / offered.seconds if offered.seconds > 0 else math.inf)
    slow = isinstance(verdict, Can) and verdict.seconds - verdict.setup_seconds >= _QUICK_SECONDS
    return judge, _SLOW if slow else _QUICK


def _first(
    space: Space, objective: int, solvers: Sequence[Solver]
) -> tuple[Solver, Verdict, Valuation | None]:
    """The quickest solver for plans in general, its verdict, and the valuation that it offers."""
    # With spares everywhere and few repairers, no station is spared the solver's scrutiny. A
    # catalogue takes long to copy, and has stock points enough to show what it is.
    probe = space.network
    if len(space.items) <= _CATALOGUE:
        spares = [(i, 2) for i, item in enumerate(space.items) if item.kind == "spares"]
        probe = space.apply(space.moved(space.least, spares))
    needs = () if len(space.items) > _CATALOGUE else (NEEDS[objective],)
    with unchanging(probe):
        try:
            first = ranked(probe, solvers, needs=needs)[0]
        except NotApplicableError:
            first = ranked(space.apply(space.staffed(space.least)), solvers)[0]
        verdict = verdict_of(first, probe)
        able = isinstance(verdict, Can)
        return first, verdict, valuation_of(first, probe, space.items) if able else None
