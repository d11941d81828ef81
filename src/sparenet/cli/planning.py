"""The commands that try many versions of a model: optimize and sweep."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

import sparenet as sn
from sparenet.cli import arguments, terminal
from sparenet.cli.arguments import AsJson, Options, PlotFile, SolverName, TableFile
from sparenet.cli.model_file import ModelFile
from sparenet.cli.summaries import show_bases
from sparenet.formats import sheets
from sparenet.formats.files import check_model_target
from sparenet.report.wording import amount, figure, printable, share
from sparenet.tables import columns

T = TypeVar("T")

INTERRUPTED = 130
_LINES_SHOWN = 20


def optimize(
    model: ModelFile,
    budget: Annotated[
        str | None, typer.Option(metavar="X", help="Get the most for this cost, such as 1.5M.")
    ] = None,
    target: Annotated[
        str | None, typer.Option(metavar="A", help="Reach this, such as 0.95, at the least cost.")
    ] = None,
    minimum: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[BASE=]A", help="A floor for every base, or for one. May be repeated."
        ),
    ] = None,
    objective: Annotated[
        str,
        typer.Option(
            metavar="availability|operating", help="All machines running, or the share that run."
        ),
    ] = "availability",
    keep: Annotated[
        bool, typer.Option("--keep", help="Keep today's stock and staff; price only additions.")
    ] = False,
    verify: Annotated[
        bool, typer.Option("--verify", help="Check the final plan by simulation.")
    ] = False,
    solver: SolverName = None,
    option: Options = None,
    as_json: AsJson = False,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Save the plan as a model."),
    ] = None,
    curve: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the curve as JSON, CSV, TSV or XLSX.")
    ] = None,
    plot: PlotFile = None,
) -> None:
    """Choose spares, and repairers wherever they have a cost."""
    arguments.check_outputs(model.path, curve, plot)
    network = model.read()
    if output:
        check_model_target(network, output)
    kind: Any = objective
    optimum = sn.optimize(
        network,
        budget=None if budget is None else arguments.money(budget, "--budget"),
        target=None if target is None else arguments.share(target, "--target"),
        minimum=_minimums(minimum, network),
        objective=kind,
        keep=keep,
        solver=solver,
        verify=verify,
        **arguments.solver_options(
            option, "budget", "target", "minimum", "objective", "keep", "verify", "exhaustive"
        ),
    )
    if as_json:
        terminal.say_json(optimum.to_dict())
    else:
        _show_optimum(optimum)
    terminal.notes(optimum.notes)
    if output:
        sn.save(optimum.network, output)
    if curve:
        sn.save_result(optimum, curve)
    if plot:
        sn.plots.save(sn.plots.cost_curve(optimum), plot)


def _minimums(texts: list[str] | None, network: sn.Network) -> dict[str, float] | None:
    if not texts:
        return None
    named = arguments.pairs([text for text in texts if "=" in text], "--minimum")
    for_all = {
        name: text
        for text in texts
        if "=" not in text
        for name in sn.analysis.structure(network).bases
    }
    return {name: arguments.share(text, "--minimum") for name, text in (for_all | named).items()}


def _show_optimum(optimum: "sn.Optimum") -> None:
    plan, operating = optimum.plan, optimum.objective == "operating"
    measure = "operating" if operating else "availability"

    def value(entry: "sn.Plan | sn.Purchase") -> str:
        return share(entry.operating_share if operating else entry.availability)

    standing = "proven optimal" if optimum.proven else "the best found, not proven optimal"
    terminal.say(
        f"Cost {amount(plan.cost)}, {standing}"
        + (f"; {value(plan)} of machines operate" if operating else "")
    )
    show_bases(optimum.result, plan.base_spares)
    shared = [
        *((n, level, "-") for n, level in plan.stock.items()),
        *((n, "-", level) for n, level in plan.repairers.items()),
    ]
    if shared:
        terminal.say()
        size = 3 if plan.repairers else 2
        terminal.table(["station", "spares", "repairers"][:size], (row[:size] for row in shared))
    if optimum.buy_list:
        terminal.say()
        terminal.table(
            ["buy first", "level", "cost", measure],
            (
                [
                    f"{line.count} {line.item[: -1 if line.count == 1 else None]} at {line.site}",
                    line.level,
                    amount(line.cost),
                    value(line),
                ]
                for line in optimum.buy_list[:_LINES_SHOWN]
            ),
        )
    terminal.say()
    terminal.table(
        ["curve: cost", measure],
        ([amount(p.cost), value(p)] for p in _spread(optimum.curve)),
        left=0,
    )
    if len(optimum.buy_list) > _LINES_SHOWN or len(optimum.curve) > _LINES_SHOWN // 2:
        terminal.note(
            f"--json has all {len(optimum.buy_list)} purchases, and all "
            f"{len(optimum.curve)} points of the curve."
        )


def _spread(items: Sequence[T]) -> list[T]:
    shown = _LINES_SHOWN // 2
    return [
        items[i] for i in sorted({round(n * (len(items) - 1) / (shown - 1)) for n in range(shown)})
    ]


def sweep(
    model: ModelFile,
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="PATH=VALUES",
            help="Such as depot.spares=0:5 or 'bases.*.mtbf=1,2'. May be repeated.",
        ),
    ],
    solver: SolverName = None,
    option: Options = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="The cores to use; by default, all.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A Dask cluster to run on.")
    ] = None,
    as_json: AsJson = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print the table as CSV.")] = False,
    output: TableFile = None,
    plot: PlotFile = None,
) -> None:
    """Solve a model for every combination of some parameters' values."""
    arguments.check_outputs(model.path, output, plot)
    grid = {
        path: arguments.values(text, f"--vary {path}")
        for path, text in arguments.pairs(vary, "--vary").items()
    }
    options = arguments.solver_options(option, "model", "grid", "workers", "scheduler")
    study = sn.sweep(
        model.read(),
        grid,
        solver,
        workers=workers,
        scheduler=scheduler,
        **options,
    )
    if output and study.points:
        sn.save_result(study, output)
    rows = study.rows()
    if as_json:
        terminal.say_json(study.to_dict())
    elif as_csv:
        safe = [
            {printable(k): printable(v) if isinstance(v, str) else v for k, v in row.items()}
            for row in rows
        ]
        sys.stdout.write(sheets.to_text(safe).replace("\r\n", "\n"))
    elif rows:
        header = [
            key
            for key in columns(rows)
            if key not in ("machines", "error") and any(row[key] is not None for row in rows)
        ]
        terminal.table(
            header,
            ([row[key] if key in grid else figure(row[key]) for key in header] for row in rows),
            left=len(grid) + 1,
        )
    failed = [point for point in study.points if point.error]
    terminal.notes(study.notes[:5])
    for point in failed[:5]:
        terminal.note(
            f"{', '.join(f'{k}={v}' for k, v in point.values.items())} failed: {point.error}"
        )
    if failed[5:]:
        terminal.note(
            f"{len(failed)} points failed in all; the error column of --output has each cause."
        )
    if study.interrupted:
        terminal.note(f"Interrupted. The {len(study.points):,} points that were done are kept.")
        raise typer.Exit(INTERRUPTED)
    if len(failed) == len(study.points):
        raise sn.ModelError("no point of the sweep could be solved")
    if plot:
        sn.plots.save(sn.plots.sweep(study), plot)
