"""Standard streams that outlive their reader, so that `| head` cannot stop a file being written."""

import errno
import io
import os
import sys
from typing import Any, TextIO


class _Forgiving(io.FileIO):
    def write(self, data: Any, /) -> int:
        try:
            return super().write(data)
        except OSError as error:
            if error.errno not in (errno.EPIPE, errno.EINVAL):  # The second is Windows's.
                raise
            return len(data)


def _sturdy(stream: TextIO | None, original: TextIO | None) -> TextIO:
    if stream is None:
        return open(os.devnull, "w", encoding="utf-8")  # noqa: PTH123
    if isinstance(stream, io.TextIOWrapper):
        stream.reconfigure(errors="backslashreplace")
        if stream is original and not stream.isatty():
            raw = _Forgiving(stream.fileno(), "w", closefd=False)
            at_once = stream.line_buffering or stream.write_through
            return io.TextIOWrapper(
                io.BufferedWriter(raw), stream.encoding, stream.errors, line_buffering=at_once
            )
    return stream


def make_sturdy() -> None:
    """Let no name fail to print, and drop what is printed once nobody reads it."""
    sys.stdout = _sturdy(sys.stdout, sys.__stdout__)
    sys.stderr = _sturdy(sys.stderr, sys.__stderr__)
