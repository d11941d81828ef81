"""Availability over time, from a fully stocked start."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any, Protocol, runtime_checkable

import attrs

from sparenet.errors import NotApplicableError
from sparenet.model import checks, limits
from sparenet.model.network import Graph
from sparenet.model.validation import unchanging
from sparenet.solving.dispatch import SolverChoice, offers, resolve
from sparenet.solving.options import option_fields
from sparenet.solving.registry import installed
from sparenet.solving.result import Accuracy
from sparenet.tables import Row, Table


@attrs.frozen(kw_only=True)
class Transient(Table):
    """Each base's availability and mean number of running machines at each of `times`."""

    solver: str
    accuracy: Accuracy
    times: Sequence[float]
    availability: Mapping[str, Sequence[float]]
    operating: Mapping[str, Sequence[float]]
    no_shortage: Mapping[str, Sequence[float]] | None = None
    """The chance that all of a base's machines have run without a break up to each time."""
    half_widths: Mapping[str, Mapping[str, Sequence[float]]] | None = None
    """Those of a simulation's 95% intervals, by measure and then by base."""
    diagnostics: Mapping[str, Any] = attrs.Factory(dict)
    notes: Sequence[str] = ()

    def _series(self, base: str) -> dict[str, Sequence[float]]:
        found = {}
        for measure in ("availability", "operating", "no_shortage"):
            if (values := getattr(self, measure)) is not None:
                found[measure] = values[base]
            if self.half_widths and measure in self.half_widths:
                found[f"{measure}_half_width"] = self.half_widths[measure][base]
        return found

    def rows(self) -> list[Row]:
        """One dict per time and base."""
        bases = {name: self._series(name) for name in self.availability}
        return [
            {"time": time, "base": name, **{key: values[i] for key, values in series.items()}}
            for i, time in enumerate(self.times)
            for name, series in bases.items()
        ]

    def to_dict(self) -> dict[str, Any]:
        """Plain dicts, lists and numbers."""
        bases = {
            name: {key: list(values) for key, values in self._series(name).items()}
            for name in self.availability
        }
        return {
            "solver": self.solver,
            "accuracy": self.accuracy,
            "times": list(self.times),
            "bases": bases,
            "diagnostics": dict(self.diagnostics),
            "notes": list(self.notes),
        }


@runtime_checkable
class _FollowsTime(Protocol):
    def transient(self, network: Graph, times: Sequence[float]) -> Transient: ...


def transient(
    network: Graph, times: Iterable[float], solver: SolverChoice = None, **options: object
) -> Transient:
    """The bases at each of `times`, when at time 0 all machines run and all stock is on the shelf.

    Any solver with a method `transient(network, times)` can answer. By default an exact one
    does if it can, and otherwise a simulation.
    """
    listed = list(times) if isinstance(times, Iterable) else times
    moments = tuple(checks.amount(time, "each of times") for time in checks.items(listed, "times"))
    checks.count(len(moments), "the number of times", most=limits.POINTS)
    with unchanging(network) as checked:
        if not checked.bases:
            raise NotApplicableError("the network has no bases, so it has no availability")
        *better, last = _able(network, solver, options)
        for follower in better:
            with suppress(NotApplicableError):  # A chain's size is known only roughly in advance.
                return follower.transient(network, moments)
        return last.transient(network, moments)


def _able(
    network: Graph, solver: SolverChoice, options: Mapping[str, object]
) -> list[_FollowsTime]:
    """The solvers that accept the network and follow time, with simulations last."""
    kinds = [kind for kind in installed().solvers.values() if hasattr(kind, "transient")]
    takers = [kind for kind in kinds if option_fields(kind).keys() >= options.keys()]
    named = [resolve(choice, options) for choice in ([solver] if solver else takers or kinds[:1])]
    for found in named:
        if not isinstance(found, _FollowsTime):
            hint = checks.suggest("", [kind.name for kind in kinds])
            raise NotApplicableError(f"solver {found.name!r} has no transient analysis; {hint}")
    able = offers(network, named, suggest=False)
    able.sort(key=lambda offer: offer.verdict.accuracy == "statistical")
    return [offer.solver for offer in able if isinstance(offer.solver, _FollowsTime)]
