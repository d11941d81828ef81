"""Matplotlib figures that need no pyplot, and their way into files and pages."""

import io
import warnings

import matplotlib as mpl
from matplotlib.figure import Figure

from sparenet.formats import disk

_MOST_PIXELS = 12_000


class NotebookFigure(Figure):
    """Shows itself in Jupyter, whichever backend is active."""

    def _repr_png_(self) -> bytes:
        return rendered(self, "png", dpi=100)


def rendered(figure: Figure, kind: str, dpi: float = 160) -> bytes:
    out = io.BytesIO()
    blank = dict.fromkeys(("Creator", "Date", "Format", "Type")) if kind == "svg" else None
    with (
        mpl.rc_context({"svg.fonttype": "none", "svg.hashsalt": "sparenet"}),
        warnings.catch_warnings(),
    ):
        if kind == "svg":  # The viewer's own fonts draw the text.
            warnings.filterwarnings("ignore", "Glyph .* missing")
        dpi = min(dpi, _MOST_PIXELS / max(figure.get_size_inches()))
        figure.savefig(out, format=kind, dpi=dpi, metadata=blank, facecolor="white")
    return out.getvalue()


def inline_svg(figure: Figure) -> str:
    text = rendered(figure, "svg").decode()
    return text[text.index("<svg") :]


def save(figure: Figure, path: disk.PathLike) -> None:
    suffix = disk.check_target(path, disk.PICTURE_SUFFIXES)
    disk.write_bytes(path, rendered(figure, suffix[1:]))
