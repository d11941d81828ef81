"""Keeps a released name working at its old path, once its home has moved up the layers."""

import importlib
from collections.abc import Callable, Collection


def forwarder(old: str, names: Collection[str], *homes: str) -> Callable[[str], object]:
    """A `__getattr__` for the module `old`, which looks for `names` in `homes` when asked."""

    def find(name: str) -> object:
        for home in map(importlib.import_module, homes) if name in names else ():
            if hasattr(home, name):
                return getattr(home, name)
        raise AttributeError(f"module {old!r} has no attribute {name!r}")

    return find
