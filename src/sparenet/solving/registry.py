"""Finds plugins, and keeps one broken plugin from taking the others down."""

from collections.abc import Iterable, Mapping
from functools import cache
from importlib.metadata import entry_points
from typing import Any

import pluggy

from sparenet.errors import ModelError
from sparenet.model import checks
from sparenet.model.stations import BUNDLED, Station
from sparenet.solving import hooks
from sparenet.solving.solver import Solver


class Registry:
    """The solvers and station types at hand, and the plugins that failed to load."""

    def __init__(self) -> None:
        self._manager = pluggy.PluginManager(hooks.PROJECT)
        self._manager.add_hookspecs(hooks)
        self.solvers: dict[str, type[Solver]] = {}
        self.station_types: dict[str, type[Station]] = {kind.kind: kind for kind in BUNDLED}
        self.problems: dict[str, str] = {}

    def load_installed(self) -> None:
        # pluggy's own loader stops at the first plugin that fails. Ours load first, so that a
        # clash of names never changes what an existing name means.
        points = sorted(
            entry_points(group=hooks.PROJECT),
            key=lambda point: (point.dist is None or point.dist.name != hooks.PROJECT, point.name),
        )
        for point in points:
            try:
                self.add_plugin(point.load(), replace=False)
            except (Exception, SystemExit) as error:  # noqa: BLE001 - any plugin may do anything
                self.problems[point.name] = f"{type(error).__name__}: {error}"

    def add_plugin(self, plugin: object, *, replace: bool) -> None:
        """Take in a module or object with hooks, or a `Solver` or `Station` class."""
        if isinstance(plugin, type) and issubclass(plugin, Solver | Station):
            found: list[Any] = [plugin]
        else:
            found = self._call_hooks(plugin)
        if not found:
            raise ModelError(
                f"{checks.show(plugin)} offers no solver and no station type; give a Solver class, "
                "or a module with a sparenet_solvers hook"
            )
        entries = [self._entry(kind) for kind in found]
        for table, name, kind in entries:
            taken = table.get(name, kind)
            if taken is not kind and (not replace or taken in BUNDLED):
                raise ModelError(
                    f"the name {name!r} is taken by {taken.__module__}; choose another"
                )
        for table, name, kind in entries:
            table[name] = kind

    def _call_hooks(self, plugin: object) -> list[Any]:
        """What this plugin alone offers, so that a failure can be put down to it."""
        try:
            self._manager.register(plugin)
            self._manager.check_pending()
            hook = self._manager.hook
            offers: list[Iterable[Any]] = [*hook.sparenet_solvers(), *hook.sparenet_station_types()]
            return [kind for offer in offers for kind in offer]
        finally:
            if self._manager.is_registered(plugin):
                self._manager.unregister(plugin)

    def _entry(self, kind: Any) -> tuple[dict[str, Any], str, type]:
        if isinstance(kind, type) and issubclass(kind, Solver):
            kind()  # Fails here, not in every solve, if a method or a default is missing.
            return self.solvers, checks.text(getattr(kind, "name", None), "a solver's name"), kind
        if isinstance(kind, type) and issubclass(kind, Station):
            name = checks.text(getattr(kind, "kind", None), "a station type's kind")
            return self.station_types, name, kind
        raise ModelError(f"expected a Solver or Station class, not {checks.show(kind)}")

    def solver(self, name: str) -> type[Solver]:
        if name in self.solvers:
            return self.solvers[name]
        if name in self.problems:
            raise ModelError(
                f"plugin {name!r} failed to load ({self.problems[name]}); reinstall it"
            )
        raise ModelError(
            f"there is no solver {checks.show(name)}; {checks.suggest(name, self.solvers)}"
        )


@cache
def installed() -> Registry:
    registry = Registry()
    registry.load_installed()
    return registry


def register(plugin: Any) -> Any:
    """Add a `Solver` class, a `Station` class or a module with hooks to this process.

    It replaces a solver of the same name, so a notebook cell can be run again. Returns its
    argument, and so works as a class decorator.
    """
    installed().add_plugin(plugin, replace=True)
    return plugin


def unregister(name: str) -> None:
    """Remove the solver called `name` from this process."""
    installed().solver(name)
    del installed().solvers[name]


def solvers() -> Mapping[str, type[Solver]]:
    """The available solvers by name."""
    return dict(installed().solvers)


def plugin_problems() -> Mapping[str, str]:
    """The installed plugins that failed to load, and why."""
    return dict(installed().problems)
