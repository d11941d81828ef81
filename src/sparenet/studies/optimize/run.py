"""`optimize`: checks the question, has it searched, and writes up the answer."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Literal

import attrs
import numpy as np

from sparenet.analysis.workload import loads
from sparenet.errors import ModelError, NotApplicableError
from sparenet.model import checks
from sparenet.model.network import Graph
from sparenet.numerics.counts import Array
from sparenet.runtime.bars import progress
from sparenet.solving.dispatch import SolverChoice, candidates, solve_among, verdict_of
from sparenet.solving.result import Result
from sparenet.solving.solver import Can, Solver
from sparenet.studies.optimize import strategy, write_up
from sparenet.studies.optimize.ceiling import ceiling
from sparenet.studies.optimize.effort import Effort, appoint
from sparenet.studies.optimize.outcome import Optimum
from sparenet.studies.optimize.search import Goal, Point, Search
from sparenet.studies.optimize.space import Space

OBJECTIVES = ("availability", "operating")
MOST_BASES = 2000
_CLIMBED, _REPORTS = 0.6, 50  # The progress bar: its share for the climb, and its steps in a proof.


def optimize(
    network: Graph,
    *,
    budget: float | None = None,
    target: float | None = None,
    minimum: float | Mapping[str, float] | None = None,
    objective: Literal["availability", "operating"] = "availability",
    keep: bool = False,
    solver: SolverChoice = None,
    verify: bool = False,
    exhaustive: int | None = None,
    **options: object,
) -> Optimum:
    """Choose spares everywhere, and repairers wherever a station has a `repairer_cost`.

    With `budget`, the fleet's `objective` is maximised. With `target`, it is reached as cheaply as
    possible. `minimum` is a floor for every base, or for the bases that it names. With `keep`,
    today's stock and staff stay and only additions are priced. `verify` simulates the final plan.
    If at most `exhaustive` plans are in question, all are tried and the answer is proven.
    `solver` and `options` say how plans are valued.
    """
    if objective not in OBJECTIVES:
        raise ModelError(
            f"unknown objective {checks.show(objective)}; {checks.suggest(objective, OBJECTIVES)}"
        )
    space = Space(network, keep=keep)
    checks.count(len(space.bases), "the number of bases to optimise", most=MOST_BASES)
    goal, minimums = _goal(space, budget, target, minimum), _minimums(space, minimum)
    solvers = candidates(solver, options)
    checkers = _simulators(network) if verify else []
    judge, effort = appoint(space, OBJECTIVES.index(objective), solvers)
    if exhaustive is not None:
        effort = attrs.evolve(effort, exhaustive=checks.count(exhaustive, "exhaustive", most=10**6))
    search = Search(judge, minimums, goal.budget)
    _refuse_unreachable(search, goal, objective)
    with progress("Optimising") as report:
        complete = _explore(search, goal, effort, report)
        best = None
        # Ranking the purchases values more plans, and once in a while one of them is better still.
        while best is not search.best(goal):
            best = search.best(goal)
            _require(search, goal, best, objective)
            buy_list = write_up.buy_list(search, best, effort.stages, effort.points)
    assert best is not None
    doubtful = judge.refusal is not None or judge.statistical or space.is_at_limit(best.plan)
    chosen = space.apply(best.plan)
    result = solve_among(chosen, solvers)
    verification = solve_among(chosen, checkers) if verify else None
    plan = attrs.evolve(
        write_up.plan(space, best),
        availability=result.availability,
        operating_share=result.operating_share,
    )
    return Optimum(
        plan=plan,
        network=chosen,
        result=result,
        objective=objective,
        proven=complete and not doubtful,
        curve=(*write_up.curve(search, best), plan),
        buy_list=buy_list,
        verification=verification,
        notes=(*result.notes, *_notes(search, best, verification, goal)),
    )


def _explore(search: Search, goal: Goal, effort: Effort, report: Callable[[float], None]) -> bool:
    """Value plans. Returns whether every plan that could be the answer was among them."""
    space = search.space
    plans = space.affordable(goal.budget, effort.exhaustive) if goal.target is None else None
    if plans is None:
        strategy.climb(search, goal, effort.stages, effort.points, lambda x: report(_CLIMBED * x))
        best = strategy.polish(search, goal, thorough=effort.thorough)
        if goal.target is not None and goal.is_met(best):
            plans = space.affordable(best.cost, effort.exhaustive)
    if plans is None:
        return False
    batch = 1 + effort.exhaustive // _REPORTS
    for start in range(0, len(plans), batch):
        search.score(plans[start : start + batch])
        report(_CLIMBED + (1 - _CLIMBED) * start / len(plans))
    return True


def _share(value: object, field: str) -> float:
    share = checks.number(value, field)
    if not 0 <= share < 1:
        hint = "no stock makes it certain" if share == 1 else "write 0.95 for 95%"
        raise ModelError(
            f"{field} must be at least 0 and below 1, not {checks.show(value)}; {hint}"
        )
    return share


def _goal(space: Space, budget: object, target: object, minimum: object) -> Goal:
    checks.one_of("budget", budget, "target", target, required=minimum is None)
    if budget is None:
        return Goal(target=0.0 if target is None else _share(target, "target"))
    amount, least = checks.amount(budget, "budget"), space.cost(space.least)
    if amount < least:
        raise ModelError(
            f"budget is {amount:g}, but one repairer in each priced shop already costs {least:g}; "
            "raise it, or keep today's staff (--keep)"
        )
    return Goal(amount)


def _minimums(space: Space, minimum: float | Mapping[str, float] | None) -> Array:
    if not isinstance(minimum, Mapping):
        return np.full(len(space.bases), 0.0 if minimum is None else _share(minimum, "minimum"))
    for name in minimum.keys() - set(space.bases):
        raise ModelError(
            f"minimum names the unknown base {name!r}; {checks.suggest(name, space.bases)}"
        )
    return np.array(
        [_share(minimum.get(name, 0), f"the minimum of {name!r}") for name in space.bases]
    )


def _simulators(network: Graph) -> list[Solver]:
    verdicts = [(solver, verdict_of(solver, network)) for solver in candidates(None, {})]
    found = [solver for solver, v in verdicts if isinstance(v, Can) and v.accuracy == "statistical"]
    if not found:
        raise NotApplicableError("no solver can simulate this network, so no plan can be verified")
    return found


def _refuse_unreachable(search: Search, goal: Goal, objective: str) -> None:
    space = search.space
    limit = ceiling(space, search.judge.objective, search.minimums)
    if limit is None or (limit.base is None and limit.value > (goal.target or 0)):
        return
    # A solver that ignores repair capacity has no ceiling, and shows it on a generous plan.
    if not search.judge.statistical and all(
        map(Goal(target=goal.target or 0).is_met, search.score([space.generous]))
    ):
        return
    what = f"the target of {goal.target:g}" if goal.target else "the minimums"
    verb = "is" if limit.attainable else "is at most"
    best = f" The best attainable {objective} {verb} {limit.value:.4f}."
    if limit.base is not None:
        what = f"the minimum of base {limit.base!r}"
    elif not math.isfinite(limit.value):
        what, best = "the minimums of all bases at once", ""
    raise ModelError(
        f"no stock can reach {what}: the bottleneck is {limit.station!r}, which has a load of "
        f"{limit.load:.3g} when all machines run.{best} Add capacity there, or give it a "
        "repairer_cost."
    )


def _require(search: Search, goal: Goal, best: Point, objective: str) -> None:
    if best.measures is None or best.cost > goal.budget:
        raise NotApplicableError(f"no plan could be valued: {search.judge.refusal}")
    if goal.is_met(best):
        return
    if goal.target is None:
        raise ModelError(
            f"no plan was found within the budget of {goal.budget:g} that meets the minimums; "
            "raise it, or lower them"
        )
    load = loads(search.space.structure)
    busiest = max(load, key=load.__getitem__, default=None)
    cause = f"; the bottleneck is {busiest!r}, with a load of {load[busiest]:.3g}" if load else ""
    raise ModelError(
        f"no plan was found that reaches the {'minimums' if best.shortfall else 'target'}{cause}. "
        f"The best {objective} found is {best.value:.6f}, at a cost of {best.cost:g}."
    )


def _notes(search: Search, best: Point, verification: Result | None, goal: Goal) -> Iterator[str]:
    if search.judge.refusal is not None:
        yield f"Some plans could not be valued, and were passed over: {search.judge.refusal}"
    if search.judge.statistical:
        yield "Plans were simulated, so those within a half-width of each other are ties."
    if search.space.is_at_limit(best.plan):
        yield "The plan is at the search's limit for some site, a sign of an overloaded shop."
    if verification is not None and verification.half_widths is not None:
        yield write_up.verdict_of_simulation(search, best, verification, goal)
