"""numba's cache on disk: never stale, never a reason to fail, and readable without numba."""

import hashlib
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np

_LIBRARIES = ("numpy", "numba", "scipy", *sys.stdlib_module_names)


class Survey(NamedTuple):
    name: str
    """The function's name, with a checksum of all that is compiled into it."""
    size: int
    """The bytes of code in it and in all that it calls."""


def survey(function: FunctionType) -> Survey:
    """numba watches only a function's own file, but bakes in constants and code from others."""
    checksum, size = hashlib.sha256(), 0
    reached: list[Any] = [function]
    for caller in reached:  # Grows, as calls are found.
        for code in _nested(caller.__code__):
            size += len(code.co_code)
            constants = [value for value in code.co_consts if not isinstance(value, CodeType)]
            checksum.update(code.co_code + _spelled((*constants, *code.co_names)))
        checksum.update(_spelled(caller.__defaults__))
        for value in _used(caller.__globals__, names(caller.__code__), set()):
            callee = getattr(value, "py_func", value)
            if not isinstance(callee, FunctionType):
                checksum.update(_spelled(value))
            elif callee not in reached and not _is_library(callee.__module__):
                reached.append(callee)
    return Survey(f"{function.__qualname__}_{checksum.hexdigest()[:8]}", size)


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for value in code.co_consts:
        if isinstance(value, CodeType):
            yield from _nested(value)


def names(code: CodeType) -> list[str]:
    """The global names and the attributes that `code` mentions."""
    return sorted({name for part in _nested(code) for name in part.co_names})


def _is_library(module: str | None) -> bool:
    return (module or "").partition(".")[0] in _LIBRARIES


def _used(scope: dict[str, Any], wanted: list[str], seen: set[ModuleType]) -> Iterator[Any]:
    for value in (scope[name] for name in wanted if name in scope):
        if not isinstance(value, ModuleType):
            yield value
        elif value not in seen and not _is_library(value.__name__):
            seen.add(value)
            yield from _used(vars(value), wanted, seen)


def _spelled(value: object) -> bytes:
    """A constant as bytes that are the same in every process."""
    if isinstance(value, np.ndarray):
        return f"{value.dtype}{value.shape}".encode() + value.tobytes()
    if isinstance(value, tuple):
        return b"(" + b",".join(map(_spelled, value)) + b")"
    if isinstance(value, frozenset):
        return b",".join(sorted(map(_spelled, value)))
    if isinstance(value, type):  # An enumeration has members, and a named tuple has fields.
        parts = *getattr(value, "__members__", {}).values(), *getattr(value, "_fields", ())
        return repr((value.__name__, parts)).encode()
    text = repr(value)
    return b"" if " at 0x" in text else text.encode()


def holds(function: FunctionType, name: str) -> bool:
    """Whether a cache has `function` under `name`. It looks where numba does."""
    source = Path(os.path.abspath(function.__code__.co_filename))  # noqa: PTH100 - keeps links
    version = f"py{sys.version_info[0]}{sys.version_info[1]}{getattr(sys, 'abiflags', '')}"
    index = f"{source.stem}.{name}-{function.__code__.co_firstlineno}.{version}.nbi"
    own = f"{source.parent.name}_{hashlib.sha1(str(source.parent).encode()).hexdigest()}"
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    with suppress(OSError):
        for folder in [Path(chosen, own)] if chosen else _default_folders(source, own):
            if (folder / index).exists():
                return True
    return False


def _default_folders(source: Path, own: str) -> Iterator[Path]:
    yield source.parent / "__pycache__"
    usual = {"win32": "~/AppData/Local/numba/Cache", "darwin": "~/Library/Caches/numba"}
    shared = usual.get(sys.platform, f"{os.environ.get('XDG_CACHE_HOME', '~/.cache')}/numba")
    yield Path(os.path.expanduser(shared), own)  # noqa: PTH111 - Path's raises without a home


def attach(dispatcher: Any) -> None:
    """Give a numba dispatcher a cache, if there is anywhere to keep one."""
    with suppress(RuntimeError, OSError):
        dispatcher.enable_caching()
        dispatcher._cache = _Forgiving(dispatcher._cache)


class _Forgiving:
    """A cache that acts as if it were empty when it is damaged, full or read-only."""

    def __init__(self, cache: Any) -> None:
        self._cache = cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return self._cache.load_overload(*arguments)
        except Exception:  # noqa: BLE001 - unpickling a damaged file may raise anything
            with suppress(OSError):
                self._cache.flush()  # So that what is compiled next can take its place.
            return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):
            self._cache.save_overload(*arguments)
