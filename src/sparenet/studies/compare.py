"""Every solver that applies, side by side."""

import time
from collections.abc import Iterable, Mapping
from typing import Any

import attrs

from sparenet.errors import ModelError, SparenetError
from sparenet.model import checks
from sparenet.model.network import Graph, Name
from sparenet.model.validation import unchanging
from sparenet.solving.dispatch import none_can, resolve, run, verdict_of
from sparenet.solving.options import option_fields
from sparenet.solving.registry import installed
from sparenet.solving.result import Result
from sparenet.solving.solver import Cannot, Solver
from sparenet.tables import Row, Table

_OF_STATIONS = ("throughput", "mean_number")
_COMPARED = ("availability", *_OF_STATIONS)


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
        `throughput_deviation` and `mean_number_deviation` are the station's, or in a base's row
        the solver's largest at any station.
        """
        by_base = any(result.bases for result in self.results.values())
        measure = "availability" if by_base else "mean_number"
        rows = []
        for name, result in self.results.items():
            found = {key: self._deviations(result, key) for key in _COMPARED}
            largest = {key: _largest(found[key])[1] for key in _OF_STATIONS}
            places = result.bases if by_base else result.stations
            table = result.rows("bases" if by_base else "stations")
            for place, row in zip(places, table, strict=True):
                own = largest if by_base else {key: found[key].get(place) for key in _OF_STATIONS}
                rows.append(
                    {
                        "solver": name,
                        "accuracy": result.accuracy,
                        **{k: value for k, value in row.items() if not k.endswith("_half_width")},
                        "half_width": row.get(f"{measure}_half_width"),
                        "deviation": found[measure].get(place),
                        "seconds": self.seconds[name],
                        "error_estimate": result.error_estimate,
                        **{f"{key}_deviation": value for key, value in own.items()},
                    }
                )
        return rows

    def largest_deviations(self) -> list[Row]:
        """One dict per solver but the reference: its `error_estimate`, and its largest deviation
        in `availability`, `throughput` and `mean_number`, with the place in `availability_at`..."""
        rows = []
        for name, result in self.results.items():
            if self.reference not in (None, name):
                row: Row = {"solver": name, "error_estimate": result.error_estimate}
                for key in _COMPARED:
                    row[f"{key}_at"], row[key] = _largest(self._deviations(result, key))
                rows.append(row)
        return rows

    def _deviations(self, result: Result, measure: str) -> dict[Name, float]:
        """A measure less the reference's, wherever both have it."""
        if self.reference is None:
            return {}
        group = "stations" if measure in _OF_STATIONS else "bases"
        truths = getattr(self.results[self.reference], group)
        pairs = (
            (place, getattr(ours, measure), getattr(truths.get(place), measure, None))
            for place, ours in getattr(result, group).items()
        )
        return {place: a - b for place, a, b in pairs if a is not None and b is not None}

    def to_dict(self) -> dict[str, Any]:
        """What `sparenet compare --json` prints."""
        return {
            "reference": self.reference,
            "rows": self.rows(),
            "largest_deviations": self.largest_deviations(),
            "results": {name: result.to_dict() for name, result in self.results.items()},
            "seconds": dict(self.seconds),
            "skipped": dict(self.skipped),
        }


def _largest(deviations: Mapping[Name, float]) -> tuple[str | None, float | None]:
    if not deviations:
        return None, None
    place = max(deviations, key=lambda name: abs(deviations[name]))
    return str(place), deviations[place]


def compare(
    network: Graph,
    solvers: Iterable[str | Solver] | None = None,
    *,
    max_seconds: float = 60,
    **options: object,
) -> Comparison:
    """Solve `network` with the given solvers, or with all that apply.

    Each option goes to the solvers that take it. A solver that expects to need more than
    `max_seconds`, compiling aside, is skipped.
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
            elif verdict.seconds - verdict.setup_seconds > limit:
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
