"""Every solver that applies, side by side."""

import time
from collections.abc import Iterable, Mapping
from typing import Any

import attrs

from sparenet.errors import ModelError, SparenetError
from sparenet.model import checks
from sparenet.model.network import Graph
from sparenet.model.validation import unchanging
from sparenet.solving.dispatch import none_can, resolve, run, verdict_of
from sparenet.solving.options import option_fields
from sparenet.solving.registry import installed
from sparenet.solving.result import Result
from sparenet.solving.solver import Cannot, Solver
from sparenet.tables import Row, Table


@attrs.frozen(kw_only=True)
class Comparison(Table):
    """The `results` by solver, the `seconds` that each took, and why others were `skipped`.

    `reference` names the most trustworthy result: an exact one, or else a simulation. Where there
    are only approximations, it is `None`.
    """

    results: Mapping[str, Result]
    seconds: Mapping[str, float]
    skipped: Mapping[str, str]
    reference: str | None

    def rows(self) -> list[Row]:
        """One dict per solver and base, or per solver and station if there are no bases.

        `deviation` is the availability, or a station's mean number, less that of the reference.
        """
        by_base = any(result.bases for result in self.results.values())
        place, measure = ("base", "availability") if by_base else ("station", "mean_number")
        tables = {n: r.rows("bases" if by_base else "stations") for n, r in self.results.items()}
        truth = {row[place]: row[measure] for row in tables.get(self.reference or "", ())}
        rows = []
        for name, table in tables.items():
            for row in table:
                known = row[measure] is not None and truth.get(row[place]) is not None
                rows.append(
                    {
                        "solver": name,
                        "accuracy": self.results[name].accuracy,
                        **{
                            key: value
                            for key, value in row.items()
                            if not key.endswith("_half_width")
                        },
                        "half_width": row.get(f"{measure}_half_width"),
                        "deviation": row[measure] - truth[row[place]] if known else None,
                        "seconds": self.seconds[name],
                    }
                )
        return rows

    def to_dict(self) -> dict[str, Any]:
        """What `sparenet compare --json` prints."""
        return {
            "reference": self.reference,
            "rows": self.rows(),
            "results": {name: result.to_dict() for name, result in self.results.items()},
            "seconds": dict(self.seconds),
            "skipped": dict(self.skipped),
        }


def compare(
    network: Graph,
    solvers: Iterable[str | Solver] | None = None,
    *,
    max_seconds: float = 60,
    **options: object,
) -> Comparison:
    """Solve `network` with the given solvers, or with all that apply.

    Each option goes to the solvers that take it. A solver that expects to need more than
    `max_seconds` is skipped.
    """
    limit = checks.positive(max_seconds, "max_seconds")
    wanted = (
        installed().solvers
        if solvers is None
        else [solvers]
        if isinstance(solvers, str)
        else solvers
    )
    chosen = _configured([resolve(solver, {}) for solver in wanted], options)
    results, seconds, skipped = {}, {}, {}
    with unchanging(network):
        for solver in chosen:
            began = time.perf_counter()
            verdict = verdict_of(solver, network)
            if isinstance(verdict, Cannot):
                skipped[solver.name] = verdict.reason
            elif verdict.seconds > limit:
                skipped[solver.name] = f"it needs about {verdict.seconds:.0f} s, over max_seconds"
            else:
                try:
                    results[solver.name] = run(solver, network)
                    seconds[solver.name] = time.perf_counter() - began
                except SparenetError as error:
                    skipped[solver.name] = str(error)
    if not results:
        raise none_can(skipped)
    best = (
        n for kind in ("exact", "statistical") for n, r in results.items() if r.accuracy == kind
    )
    return Comparison(results=results, seconds=seconds, skipped=skipped, reference=next(best, None))


def _configured(solvers: list[Solver], options: Mapping[str, object]) -> list[Solver]:
    names = [solver.name for solver in solvers]
    if len(set(names)) < len(names):
        raise ModelError("a solver is named twice; compare each once")
    fields = [option_fields(type(solver)) for solver in solvers]
    known = {key: None for taken in fields for key in taken}
    for key in options.keys() - known.keys():
        raise ModelError(f"unknown option {key!r}; {checks.suggest(key, known)}")
    return [
        resolve(solver, {key: value for key, value in options.items() if key in taken})
        for solver, taken in zip(solvers, fields, strict=True)
    ]
