"""Chooses how plans are valued, and how much searching that allows."""

from collections.abc import Sequence

import attrs

from sparenet.analysis.topology import find_topology
from sparenet.errors import NotApplicableError
from sparenet.model.network import Graph
from sparenet.productform.factors import product_form
from sparenet.solving.dispatch import ranked, verdict_of
from sparenet.solving.solver import Can, Solver
from sparenet.studies.optimize import strategy
from sparenet.studies.optimize.judge import Judge, SolverJudge
from sparenet.studies.optimize.shared_work import SharedWorkJudge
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
    verdict, size = verdict_of(first, probe), len(space.bases)
    if vars(type(first)).get("aggregated") and isinstance(verdict, Can) and _is_fleet(probe):
        form = product_form(probe)
        slow = 40 if form.depot and len(form.depot.loops) > 1 else 1
        terms = (sum(space.machines) + sum(space.least) + 10 * size) * slow
        effort = Effort(
            24 if terms < 20_000 else 12,
            min(400, max(24, 10**6 // terms)),
            min(30_000, 2 * 10**6 // terms),
            terms < 20_000,
        )
        return SharedWorkJudge(space, objective, form), effort
    judge = SolverJudge(space, objective, solvers)
    if isinstance(verdict, Can) and verdict.accuracy == "statistical":
        return judge, Effort(5, 10, 0, thorough=False)
    quick = not isinstance(verdict, Can) or verdict.seconds < 0.01
    return judge, Effort(16, 64, 3000, thorough=True) if quick else Effort(
        6, 12, 300, thorough=False
    )


def _is_fleet(network: Graph) -> bool:
    try:
        find_topology(network)
    except NotApplicableError:
        return False
    return True
