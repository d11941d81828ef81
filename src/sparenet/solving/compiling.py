"""Compilation with numba, cached on disk wherever that is possible."""

import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])


def compiled(function: F) -> F:
    """`numba.njit` without the GIL. With nowhere to write a cache, it compiles in each process."""
    import numba

    # numba watches only the function's own file, but bakes in constants and functions from others.
    source = Path(function.__code__.co_filename)
    if source.is_file():
        function.__qualname__ += f"_{_checksum(source.parent):08x}"
    try:
        kernel = numba.njit(function, cache=True, nogil=True, error_model="numpy")
    except RuntimeError:
        kernel = numba.njit(function, nogil=True, error_model="numpy")
    return cast("F", kernel)


@cache
def _checksum(folder: Path) -> int:
    return zlib.crc32(b"".join(path.read_bytes() for path in sorted(folder.glob("*.py"))))
