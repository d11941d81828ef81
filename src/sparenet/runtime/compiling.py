"""Compilation with numba, cached on disk wherever that is possible."""

import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])


def compiled(function: F) -> F:
    """`numba.njit` without the GIL. With nowhere to write a cache, it compiles in each process."""
    return _compile(function)


def compiled_in_place(function: F) -> F:
    """As `compiled`, for code that makes no array. It is spared counting references to them."""
    from numba.core.cpu import CPUTargetOptions

    return _compile(function, **({"_nrt": False} if hasattr(CPUTargetOptions, "_nrt") else {}))


def _compile(function: F, **options: Any) -> F:
    import numba

    # numba watches only the function's own file, but bakes in constants and functions from others.
    source = Path(function.__code__.co_filename)
    if source.is_file():
        function.__qualname__ += f"_{_checksum(source.parent):08x}"
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        kernel = numba.njit(function, cache=True, **options)
    except RuntimeError:
        kernel = numba.njit(function, **options)
    return cast("F", kernel)


@cache
def _checksum(folder: Path) -> int:
    return zlib.crc32(b"".join(path.read_bytes() for path in sorted(folder.glob("*.py"))))
