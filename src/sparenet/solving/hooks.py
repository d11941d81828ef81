"""The hooks that a plugin may implement. Its entry point goes in the group `sparenet`."""

from collections.abc import Iterable

import pluggy

from sparenet.model.stations import Station
from sparenet.solving.solver import Solver

PROJECT = "sparenet"
hookspec = pluggy.HookspecMarker(PROJECT)
hookimpl = pluggy.HookimplMarker(PROJECT)


@hookspec
def sparenet_solvers() -> Iterable[type[Solver]]:
    """Return the plugin's `Solver` classes. A name that is already taken is refused.

    Every command imports every plugin, so import heavy libraries inside `solve`.
    """
    raise NotImplementedError


@hookspec
def sparenet_station_types() -> Iterable[type[Station]]:
    """Return the plugin's `Station` classes, so that model files can name them by `kind`.

    Their attrs fields are the keys in the file.
    """
    raise NotImplementedError
