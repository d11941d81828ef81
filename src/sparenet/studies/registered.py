"""Takes what `register` added to this process along to workers."""

import os
import uuid
from collections.abc import Mapping
from functools import cache

import attrs

from sparenet.model.stations import Station
from sparenet.solving.registry import Registry, installed
from sparenet.solving.solver import Solver

_PROCESS = f"{os.getpid()} {uuid.uuid4()}"


@attrs.frozen
class Registered:
    """A solver may call another by its name, so a worker has to know the same names."""

    process: str
    solvers: Mapping[str, type[Solver]]
    station_types: Mapping[str, type[Station]]

    @classmethod
    def here(cls) -> "Registered":
        ours, plain = installed(), Registry()
        plain.load_installed()
        return cls(
            _PROCESS,
            {
                name: kind
                for name, kind in ours.solvers.items()
                if kind is not plain.solvers.get(name)
            },
            {
                name: kind
                for name, kind in ours.station_types.items()
                if name not in plain.station_types
            },
        )

    def install(self) -> None:
        """At a worker, in place of whatever an earlier sweep brought."""
        if self.process != _PROCESS:
            solvers, station_types = _workers_own()
            installed().solvers = {**solvers, **self.solvers}
            installed().station_types = {**station_types, **self.station_types}


@cache
def _workers_own() -> tuple[dict[str, type[Solver]], dict[str, type[Station]]]:
    return dict(installed().solvers), dict(installed().station_types)
