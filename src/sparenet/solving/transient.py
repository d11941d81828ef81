"""Availability over time, from a fully stocked start."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Protocol, runtime_checkable

import attrs

from sparenet.errors import NotApplicableError
from sparenet.model import checks, limits
from sparenet.model.network import Graph
from sparenet.model.validation import unchanging
from sparenet.solving.dispatch import SolverChoice, candidates, ranked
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
    diagnostics: Mapping[str, Any] = attrs.Factory(dict)
    notes: Sequence[str] = ()

    def rows(self) -> list[Row]:
        """One dict per time and base."""
        return [
            {
                "time": time,
                "base": name,
                "availability": series[i],
                "operating": self.operating[name][i],
            }
            for i, time in enumerate(self.times)
            for name, series in self.availability.items()
        ]

    def to_dict(self) -> dict[str, Any]:
        """Plain dicts, lists and numbers."""
        bases = {
            name: {"availability": list(series), "operating": list(self.operating[name])}
            for name, series in self.availability.items()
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

    Any solver with a method `transient(network, times)` can answer. By default the first does.
    """
    listed = list(times) if isinstance(times, Iterable) else times
    moments = tuple(checks.amount(time, "each of times") for time in checks.items(listed, "times"))
    checks.count(len(moments), "the number of times", most=limits.POINTS)
    able = [kind for kind in installed().solvers.values() if hasattr(kind, "transient")]
    with unchanging(network) as checked:
        if not checked.bases:
            raise NotApplicableError("the network has no bases, so it has no availability")
        chosen = ranked(
            network, candidates(solver or next(iter(able), None), options), suggest=False
        )[0]
        if not isinstance(chosen, _FollowsTime):
            hint = checks.suggest("", [kind.name for kind in able])
            raise NotApplicableError(f"solver {chosen.name!r} has no transient analysis; {hint}")
        return chosen.transient(network, moments)
