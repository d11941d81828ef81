"""Results to stdout and notes to stderr, as plain text that no name can turn into markup."""

import sys
from collections.abc import Iterable, Sequence

from sparenet.formats.files import to_json
from sparenet.report.wording import printable

said: set[str] = set()
"""The notes of this command so far. One from reading the model comes again in the result."""


def say(text: str = "") -> None:
    print(printable(text))


def note(text: object, label: str = "note") -> None:
    if label == "note" and str(text) in said:
        return
    said.add(str(text))
    sys.stdout.flush()
    print(f"{label}: {printable(text, lines=True)}", file=sys.stderr)


def notes(texts: Iterable[str]) -> None:
    for text in texts:
        note(text)


def say_json(data: object) -> None:
    print(to_json(data))


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


def table(header: Sequence[str], rows: Iterable[Sequence[object]], left: int = 1) -> None:
    """Aligned columns, the first `left` of them to the left. Nothing is cut to fit the window."""
    lines = [[printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(_width, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        gaps = [" " * (width - _width(cell)) for cell, width in zip(line, widths, strict=True)]
        cells = [
            c + gap if i < left else gap + c
            for i, (c, gap) in enumerate(zip(line, gaps, strict=True))
        ]
        print("  ".join(cells).rstrip())
