"""The commands that solve one model: solve, solvers, compare and transient."""

import inspect
import typing
from pathlib import Path
from typing import Annotated, Any

import typer

import sparenet as sn
from sparenet.cli import arguments, terminal
from sparenet.cli.arguments import (
    AsJson,
    Decimal,
    Encoding,
    Model,
    Options,
    PlotFile,
    SolverName,
    TableFile,
)
from sparenet.model.validation import unchanging
from sparenet.report.findings import busiest_shops
from sparenet.report.wording import figure, share
from sparenet.solving.dispatch import candidates, ranked
from sparenet.solving.options import describe, option_fields

_SHOPS_SHOWN = 5
_BASES_COMPARED = 12


def solve(
    model: Model,
    solver: SolverName = None,
    option: Options = None,
    as_json: AsJson = False,
    stations: Annotated[bool, typer.Option("--stations", help="List every station.")] = False,
    output: TableFile = None,
    plot: PlotFile = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
) -> None:
    """Work out each base's availability, and where items queue."""
    arguments.check_outputs(model, output, plot)
    network = arguments.read(model, encoding, decimal)
    with unchanging(network) as checked:
        result = sn.solve(network, solver, **arguments.solver_options(option))
    if as_json:
        terminal.say_json(result.to_dict())
    else:
        show_bases(result)
        if stations or not result.bases:
            _show_stations(result, list(result.stations), "station")
        elif shops := busiest_shops(checked, result)[:_SHOPS_SHOWN]:
            _show_stations(result, [shop.name for shop in shops], "busiest shops")
    terminal.notes(result.notes)
    if output:
        sn.save_result(result, output, "stations" if stations else None)
    if plot:
        sn.plots.save(sn.plots.availability(result), plot)


def show_bases(result: sn.Result, spares: typing.Mapping[str, int] | None = None) -> None:
    fleet = (
        "" if result.availability is None else f"Fleet availability {share(result.availability)}, "
    )
    terminal.say(f"{fleet or 'Network '}solved by {result.solver} ({result.accuracy})")
    if not result.bases:
        return
    widths = result.half_widths.bases if result.half_widths else {}
    rows = [
        [
            name,
            base.machines,
            *([spares[name]] if spares else []),
            share(base.availability, widths[name].availability if name in widths else None),
            figure(base.operating),
            figure(base.backorders),
            share(base.fill_rate),
        ]
        for name, base in result.bases.items()
    ]
    terminal.say()
    header = [
        "base",
        "machines",
        *["spares"] * bool(spares),
        "availability",
        "operating",
        "backorders",
        "fill rate",
    ]
    terminal.table(header, rows)


def _show_stations(result: sn.Result, names: list[Any], title: str) -> None:
    fields = ["utilization", "mean_number", "throughput", "sojourn_time"]
    if any(result.stations[name].mean_stock is not None for name in names):
        fields += ["mean_stock", "fill_rate"]
    terminal.say()
    terminal.table(
        [title, *(field.replace("_", " ") for field in fields)],
        (
            [name, *(figure(getattr(result.stations[name], field)) for field in fields)]
            for name in names
        ),
    )


def solvers(
    model: Annotated[
        Path | None, typer.Argument(metavar="[MODEL]", help="A model to ask each solver about.")
    ] = None,
    as_json: AsJson = False,
    options: Annotated[bool, typer.Option("--options", help="List each solver's options.")] = False,
    encoding: Encoding = None,
    decimal: Decimal = None,
) -> None:
    """List the solvers and, for a model, which can solve it and why the others cannot."""
    found = {name: _described(kind) for name, kind in sorted(sn.solvers().items())}
    if model is not None:
        network = arguments.read(model, encoding, decimal)
        verdicts = sn.assess(network)
        able = [s for s in candidates(None, {}) if isinstance(verdicts[s.name], sn.Can)]
        chosen = ranked(network, able)[0].name if able else None
        for name, verdict in verdicts.items():
            found[name] |= {"can": isinstance(verdict, sn.Can), "chosen": name == chosen}
            found[name] |= {
                key: getattr(verdict, key, None)
                for key in ("accuracy", "seconds", "note", "reason")
            }
    if as_json:
        terminal.say_json({"solvers": found, "problems": sn.plugin_problems()})
    elif model is not None:
        terminal.table(
            ["solver", "verdict"],
            ([name, _verdict(entry)] for name, entry in found.items()),
            left=2,
        )
    else:
        terminal.table(
            ["solver", "what it does"],
            ([name, entry["summary"]] for name, entry in found.items()),
            left=2,
        )
    if options and not as_json:
        terminal.say()
        rows = [
            [
                name,
                key,
                "none" if option["default"] is None else option["default"],
                option["help"] or option["type"],
            ]
            for name, entry in found.items()
            for key, option in entry["options"].items()
        ]
        terminal.table(["solver", "option", "default", "meaning"], rows, left=4)
    terminal.notes(
        f"Plugin {name!r} failed to load: {why}" for name, why in sn.plugin_problems().items()
    )


def _described(kind: type[sn.Solver]) -> dict[str, Any]:
    default, options = kind(), {}
    for key, field in option_fields(kind).items():
        value = getattr(default, field.name)
        options[key] = {
            "type": describe(field.type),
            "default": value if isinstance(value, int | float | None) else str(value),
            "help": field.metadata.get("help", ""),
        }
    summary = inspect.cleandoc(kind.__doc__ or "").partition("\n")[0]
    return {"summary": summary, "automatic": kind.automatic, "options": options}


def _verdict(entry: dict[str, Any]) -> str:
    if not entry["can"]:
        return f"cannot: {entry['reason']}"
    time = "under 0.1 s" if entry["seconds"] < 0.1 else f"about {entry['seconds']:,.1f} s"
    parts = [entry["accuracy"], time, entry["note"], "the automatic choice" * entry["chosen"]]
    return "can: " + ", ".join(filter(None, parts))


def compare(
    model: Model,
    solver: Annotated[
        list[str] | None,
        typer.Option("--solver", "-s", metavar="NAME", help="By default, all. May be repeated."),
    ] = None,
    option: Options = None,
    max_seconds: Annotated[
        float, typer.Option(help="Skip solvers that expect to need longer.")
    ] = 60,
    as_json: AsJson = False,
    output: TableFile = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
) -> None:
    """Run every solver that applies, and show them side by side."""
    arguments.check_outputs(model, output)
    options = arguments.solver_options(option, "solvers", "max_seconds")
    comparison = sn.compare(
        arguments.read(model, encoding, decimal), solver, max_seconds=max_seconds, **options
    )
    if as_json:
        terminal.say_json(comparison.to_dict())
    else:
        _show_comparison(comparison)
    terminal.notes(f"{name} was skipped: {why}" for name, why in comparison.skipped.items())
    simulated = (r for r in comparison.results.values() if r.accuracy == "statistical")
    terminal.notes(f"{result.solver}: {text}" for result in simulated for text in result.notes)
    if output:
        sn.save_result(comparison, output)


def _show_comparison(comparison: "sn.Comparison") -> None:
    rows = comparison.rows()
    place = "base" if "base" in rows[0] else "station"
    first, *others = (
        ("availability", "operating", "fill_rate")
        if place == "base"
        else ("mean_number", "throughput")
    )
    order = {name: i for i, name in enumerate(dict.fromkeys(row[place] for row in rows))}
    reference = comparison.reference
    terminal.say(
        f"Deviations in {first.replace('_', ' ')} are from {reference}."
        if reference
        else "No solver is exact here, and none simulated."
    )
    terminal.say()
    terminal.table(
        [
            place,
            "solver",
            "accuracy",
            first.replace("_", " "),
            "deviation",
            *(key.replace("_", " ") for key in others),
            "seconds",
        ],
        (
            [
                *(row[key] for key in (place, "solver", "accuracy")),
                share(row[first], row["half_width"]) if place == "base" else figure(row[first]),
                "-"
                if row["deviation"] is None or row["solver"] == reference
                else f"{row['deviation']:+.5f}",
                *(figure(row[key]) for key in others),
                f"{row['seconds']:.3f}",
            ]
            for row in sorted(rows, key=lambda row: order[row[place]])
            if order[row[place]] < _BASES_COMPARED
        ),
        left=3,
    )
    if len(order) > _BASES_COMPARED:
        terminal.note(
            f"Only the first {_BASES_COMPARED} of {len(order):,} are shown; --output has all."
        )


def transient(
    model: Model,
    times: Annotated[str, typer.Option(metavar="LIST", help="Such as 1,2,5 or 0:10:0.5.")],
    solver: SolverName = None,
    option: Options = None,
    as_json: AsJson = False,
    output: TableFile = None,
    plot: PlotFile = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
) -> None:
    """Follow availability over time, from a fully stocked start."""
    arguments.check_outputs(model, output, plot)
    network, options = (
        arguments.read(model, encoding, decimal),
        arguments.solver_options(option, "times"),
    )
    course = sn.transient(network, arguments.values(times, "--times"), solver, **options)
    if as_json:
        terminal.say_json(course.to_dict())
    else:
        terminal.say(f"Availability over time, solved by {course.solver} ({course.accuracy})")
        terminal.say()
        rows = zip(course.times, *course.availability.values(), strict=True)
        terminal.table(
            ["time", *course.availability], ([f"{time:g}", *map(share, row)] for time, *row in rows)
        )
    terminal.notes(course.notes)
    if output:
        sn.save_result(course, output)
    if plot:
        sn.plots.save(sn.plots.transient(course), plot)
