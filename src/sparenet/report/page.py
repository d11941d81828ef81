"""`write_report`: one self-contained page for a planner to send on."""

from collections.abc import Callable, Sequence
from importlib.resources import files
from typing import Any

from sparenet import plots
from sparenet.errors import SparenetError
from sparenet.formats import disk
from sparenet.model.network import Graph
from sparenet.model.validation import structure
from sparenet.report import wording
from sparenet.report.drawing import draw
from sparenet.report.findings import busiest_shops
from sparenet.solving.dispatch import SolverChoice, candidates, ranked, solve, verdict_of
from sparenet.solving.result import Result
from sparenet.solving.solver import Can, Solver
from sparenet.studies.optimize.next_purchase import best_additions, cost_today
from sparenet.studies.optimize.run import optimize

_SLOWEST_SOLVE = 2.0  # Planning takes about a hundred solves.
_MOST_BASES_TO_PLAN = 300


def write_report(
    network: Graph,
    path: disk.PathLike,
    *,
    title: str = "Fleet availability",
    plan: bool = True,
    solver: SolverChoice = None,
    **options: object,
) -> Result:
    """Solve `network` and write the answer, with pictures and advice, as one HTML file.

    Without `plan`, the page leaves out where the next spare should go and the cost curve, which
    take many solves. Returns the result.
    """
    disk.check_target(path, (".html", ".htm"))
    result, checked = solve(network, solver, **options), structure(network)
    rated = result.availability is not None
    content = {
        "title": title,
        "result": result,
        "bases": sorted(result.bases, key=lambda name: result.bases[name].availability or 0),
        "machines": sum(cell.machines for cell in checked.bases.values()),
        "shops": busiest_shops(checked, result),
        "diagram": _attempt(lambda: draw(network)),
        "bars": plots.availability(result) if rated and len(result.bases) > 1 else None,
        "additions": None,
        "curve": None,
    }
    if plan and rated:
        content |= _planning(network, result, candidates(solver, options))
    disk.write_bytes(path, _rendered(content).encode())
    return result


def _rendered(content: dict[str, Any]) -> str:
    import jinja2

    from sparenet.report.figures import inline_svg

    environment = jinja2.Environment(
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        finalize=lambda value: value if hasattr(value, "__html__") else wording.printable(value),
    )
    environment.filters.update(
        svg=inline_svg,
        figure=_rough,
        percent=wording.percent,
        amount=wording.amount,
        counted=wording.counted,
    )
    template = files("sparenet.report").joinpath("page.html").read_text("utf-8")
    return environment.from_string(template).render(content)


def _rough(value: float | None) -> str:
    if value is None:
        return wording.DASH
    return f"{value:.2g}" if 0 < value < 0.1 else f"{value:,.2f}"


def _attempt(make: Callable[[], Any]) -> Any:
    """What `make` gives, or else the reason, which the page shows in its place."""
    try:
        return make()
    except SparenetError as error:
        return str(error)


def _planning(network: Graph, result: Result, solvers: Sequence[Solver]) -> dict[str, Any]:
    verdict = verdict_of(ranked(network, solvers)[0], network)
    if isinstance(verdict, Can) and verdict.seconds > _SLOWEST_SOLVE:
        reason = "each plan takes long to solve; use sparenet optimize"
        return {"additions": reason, "curve": reason}
    return {
        "additions": _attempt(lambda: best_additions(network, solvers)),
        "curve": _attempt(lambda: _curve(network, result, solvers)),
    }


def _curve(network: Graph, result: Result, solvers: Sequence[Solver]) -> dict[str, Any] | str:
    if len(result.bases) > _MOST_BASES_TO_PLAN:
        return f"the fleet has over {_MOST_BASES_TO_PLAN} bases; use sparenet optimize"
    today, one_of_each = cost_today(network)
    budget = today + max(today / 2, 2 * one_of_each)
    optimum = optimize(network, budget=budget, solver=None if solvers[1:] else solvers[0])
    return {
        "today": today,
        "figure": plots.cost_curve(optimum, today=(today, result.availability or 0)),
        "same_cost": next((plan for plan in reversed(optimum.curve) if plan.cost <= today), None),
        "last": optimum.plan,
        "proven": optimum.proven,
    }
