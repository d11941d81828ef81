"""Matplotlib figures that need no pyplot, and their way into files and pages."""

import io
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure

from sparenet.formats import disk

_MOST_PIXELS = 12_000
_SVG = {"svg.fonttype": "none", "svg.hashsalt": "sparenet"}
_one_at_a_time = threading.RLock()  # Those settings belong to the whole process.


class NotebookFigure(Figure):
    """Shows itself in Jupyter, whichever backend is active."""

    def _repr_png_(self) -> bytes:
        return rendered(self, "png", dpi=100)


def rendered(figure: Figure, kind: str, dpi: float = 160) -> bytes:
    """The figure on its own background, which is the one that its labels were chosen for."""
    out = io.BytesIO()
    blank = dict.fromkeys(("Creator", "Date", "Format", "Type")) if kind == "svg" else None
    dpi = min(dpi, _MOST_PIXELS / max(figure.get_size_inches()))
    with _one_at_a_time, _text_as_text() if kind == "svg" else nullcontext():
        figure.savefig(out, format=kind, dpi=dpi, metadata=blank, facecolor="auto")
    return out.getvalue()


@contextmanager
def _text_as_text() -> Iterator[None]:
    """The viewer's own fonts draw the text. `rc_context` would undo other threads' settings too."""
    settings: Any = mpl.rcParams
    before = {key: settings[key] for key in _SVG}
    settings.update(_SVG)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            yield
    finally:
        settings.update(before)


def inline_svg(figure: Figure) -> str:
    text = rendered(figure, "svg").decode()
    return text[text.index("<svg") :]


def save(figure: Figure, path: disk.PathLike) -> None:
    suffix = disk.check_target(path, disk.PICTURE_SUFFIXES)
    disk.write_bytes(path, rendered(figure, suffix[1:]))
