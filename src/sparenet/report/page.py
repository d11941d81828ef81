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
    import jinja2

    from sparenet.report.figures import inline_svg

    disk.check_target(path, (".html", ".htm"))
    result, checked = solve(network, solver, **options), structure(network)
    bases = sorted(result.bases, key=lambda name: result.bases[name].availability or 0)
    content: dict[str, Any] = {
        "title": title,
        "result": result,
        "bases": bases,
        "machines": sum(cell.machines for cell in checked.bases.values()),
        "shops": busiest_shops(checked, result),
        "diagram": _attempt(lambda: draw(network)),
        "bars": plots.availability(result)
        if len(bases) > 1 and result.availability is not None
        else None,
        "additions": None,
        "curve": None,
    }
    if plan and result.availability is not None:
        solvers = candidates(solver, options)
        content |= _planning(
            network,
            result,
            solvers,
            lambda budget: optimize(network, budget=budget, solver=solver, **options),
        )  # type: ignore[arg-type]
    environment = jinja2.Environment(
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        finalize=lambda value: value if hasattr(value, "__html__") else wording.printable(value),
    )
    environment.filters |= {
        name: getattr(wording, name) for name in ("percent", "amount", "counted")
    }
    environment.filters |= {
        "svg": inline_svg,
        "figure": lambda value: (
            "-"
            if value is None
            else f"{value:,.2f}"
            if value >= 0.1 or not value
            else f"{value:.2g}"
        ),
    }
    template = environment.from_string(files(__package__).joinpath("page.html").read_text("utf-8"))
    disk.write_bytes(path, template.render(content).encode())
    return result


def _attempt(make: Callable[[], Any]) -> Any:
    """What `make` gives, or else the reason, which the page shows in its place."""
    try:
        return make()
    except SparenetError as error:
        return str(error)


def _planning(
    network: Graph, result: Result, solvers: Sequence[Solver], optimise: Callable[[float], Any]
) -> dict[str, Any]:
    verdict = verdict_of(ranked(network, solvers)[0], network)
    if isinstance(verdict, Can) and verdict.seconds > _SLOWEST_SOLVE:
        return dict.fromkeys(
            ("additions", "curve"), "each plan takes long to solve; use sparenet optimize"
        )

    def curve() -> Any:
        if len(result.bases) > _MOST_BASES_TO_PLAN:
            return f"the fleet has over {_MOST_BASES_TO_PLAN} bases; use sparenet optimize"
        today, one_of_each = cost_today(network)
        optimum = optimise(today + max(today / 2, 2 * one_of_each))
        return {
            "today": today,
            "figure": plots.cost_curve(optimum, today=(today, result.availability or 0)),
            "same_cost": next(
                (plan for plan in reversed(optimum.curve) if plan.cost <= today), None
            ),
            "last": optimum.plan,
            "proven": optimum.proven,
        }

    return {
        "additions": _attempt(lambda: best_additions(network, solvers)),
        "curve": _attempt(curve),
    }
