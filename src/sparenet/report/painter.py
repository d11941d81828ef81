"""Paints a laid-out scene."""

from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle, FancyBboxPatch, PathPatch, Polygon, Rectangle
from matplotlib.path import Path

from sparenet.report.figures import NotebookFigure
from sparenet.report.layout import GAP, HEIGHT, WIDTH, Layout, Point, arrange
from sparenet.report.scene import Arrow, Card, Scene
from sparenet.report.wording import counted, shortened

_INK, _FAILED, _MUTED = "#2b3a4a", "#c2570c", "#5b6773"
_COLOURS = {
    "cell": "#1f6fb2",
    "multi_server": "#2f7d4f",
    "ample_server": "#6b7280",
    "synchronization_queue": "#b07d10",
    "typical_server": "#b07d10",
    "load_dependent_server": "#7a4fa3",
    "folded": "#1f6fb2",
}
_NAMES = {
    "cell": "production cell",
    "multi_server": "shop",
    "ample_server": "transport or delay",
    "synchronization_queue": "stock point",
    "typical_server": "typical server",
    "load_dependent_server": "load-dependent server",
}
_MARGIN, _ROW = 0.25, 0.3


def paint(scene: Scene) -> NotebookFigure:
    layout = arrange(scene)
    xs = [x for x, _ in layout.centres.values()]
    ys = [y for _, y in layout.centres.values()]
    lanes = [y for path in layout.paths.values() for _, y in path]
    loops = any(path[0][0] == path[-1][0] > max(xs) for path in layout.paths.values())
    left = min(xs) - WIDTH / 2 - _MARGIN
    right = max(max(xs) + WIDTH / 2 + _MARGIN + GAP * 0.7 * loops, left + 4)
    top = min(min(ys) - HEIGHT / 2, min(lanes) - 0.1) - _MARGIN - _ROW * bool(scene.echelons)
    floor = max(max(ys) + HEIGHT / 2, max(lanes) + 0.1) + _MARGIN

    figure = NotebookFigure()
    axes = figure.add_axes((0, 0, 1, 1))
    axes.set_axis_off()
    _echelons(axes, scene, (left, right), (top, floor))
    for arrow in scene.arrows:
        _arrow(axes, arrow, layout.paths[arrow])
    _labels(axes, layout)
    for name, card in scene.cards.items():
        _card(axes, card, layout.centres[name])
    bottom = _legend(axes, scene, left + _MARGIN, right, floor + 0.22) + 0.22
    axes.set(xlim=(left, right), ylim=(bottom, top))
    figure.set_size_inches(right - left, bottom - top)
    return figure


def _text(
    axes: Axes, x: float, y: float, text: str, size: float, colour: str = _INK, **style: Any
) -> None:
    axes.text(
        x, y, text, fontsize=size, color=colour, va="center", parse_math=False, zorder=5, **style
    )


def _echelons(axes: Axes, scene: Scene, across: Point, down: Point) -> None:
    edges = [column * (WIDTH + GAP) - WIDTH / 2 - _MARGIN for column, _ in scene.echelons]
    for i, ((start, stop), (_, title)) in enumerate(
        zip(pairwise([*edges, across[1]]), scene.echelons, strict=True)
    ):
        shade = ("#f3f7fb", "#fbf7ee")[i % 2]
        axes.add_patch(
            Rectangle(
                (start, down[0]), stop - start, down[1] - down[0], color=shade, lw=0, zorder=0
            )
        )
        _text(axes, start + _MARGIN, down[0] + 0.24, title, 10, _MUTED, weight="bold")


def _controls(start: Point, end: Point) -> list[Point]:
    """The control points of a curve across a gap, or back into the same column."""
    if start[0] == end[0]:
        bulge = start[0] + min(GAP * 0.8, 0.35 + abs(end[1] - start[1]) / 5)
        return [(bulge, start[1]), (bulge, end[1]), end]
    middle = (start[0] + end[0]) / 2
    return [(middle, start[1]), (middle, end[1]), end]


def _arrow(axes: Axes, arrow: Arrow, points: list[Point]) -> None:
    colour, (x, y) = _FAILED if arrow.failed else _INK, points[-1]
    back = -0.085 if x > points[-2][0] else 0.085
    vertices = [points[0]]
    for start, end in pairwise(points):
        vertices += _controls(start, end)
    vertices[-1] = x + back, y
    path = Path(vertices, [Path.MOVETO, *[Path.CURVE4] * (len(vertices) - 1)])
    axes.add_patch(PathPatch(path, fill=False, color=colour, lw=1.0, zorder=2))
    axes.add_patch(
        Polygon(
            [(x, y), (x + back, y - 0.033), (x + back, y + 0.033)], color=colour, lw=0, zorder=2
        )
    )


def _labels(axes: Axes, layout: Layout) -> None:
    """Each probability sits on its arrow, at the first spot that is clear of the others."""
    taken: list[tuple[float, float, float]] = []
    for arrow, points in layout.paths.items():
        if not arrow.label:
            continue
        curve, half = (
            np.array([points[0], *_controls(points[0], points[1])]),
            0.033 * len(arrow.label) + 0.02,
        )
        spots = [
            np.array([(1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t**2 * (1 - t), t**3]) @ curve
            for t in (0.5, 0.3, 0.7, 0.4, 0.6)
        ]
        if len(points) > 2:
            spots[:0] = [
                np.array([points[1][0] + (points[2][0] - points[1][0]) * t, points[1][1]])
                for t in (0.2, 0.5, 0.8)
            ]
        clear = (
            s
            for s in spots
            if all(abs(s[0] - x) > half + w or abs(s[1] - y) > 0.14 for x, y, w in taken)
        )
        x, y = next(clear, spots[0])
        taken.append((x, y, half))
        box = {"boxstyle": "round,pad=0.12", "fc": "white", "ec": "none"}
        _text(
            axes, x, y, arrow.label, 7.5, _FAILED if arrow.failed else _INK, ha="center", bbox=box
        )


def _card(axes: Axes, card: Card, centre: Point) -> None:
    left, middle = centre[0] - WIDTH / 2, centre[1]
    colour, style = _COLOURS.get(card.symbol, _INK), "--" if card.symbol == "folded" else "-"
    shape = "round,pad=0,rounding_size=0.07"
    axes.add_patch(
        FancyBboxPatch(
            (left, middle - HEIGHT / 2),
            WIDTH,
            HEIGHT,
            shape,
            fc="white",
            ec=colour,
            ls=style,
            zorder=3,
        )
    )
    _symbol(axes, card.symbol, left + 0.22, middle, 0.14)
    first = middle - 0.085 * len(card.details)
    title = shortened(card.title, 26)
    _text(axes, left + 0.44, first, title, min(8.5, 155 / max(len(title), 1)), weight="bold")
    for i, line in enumerate(card.details, 1):
        text = shortened(line, 32)
        _text(axes, left + 0.44, first + 0.175 * i, text, min(7.5, 185 / len(text)), _MUTED)


def _symbol(axes: Axes, kind: str, x: float, y: float, r: float) -> None:
    colour = _COLOURS.get(kind, _INK)
    line: dict[str, Any] = {"fc": "white", "ec": colour, "lw": 1.2, "zorder": 4}
    solid = line | {"fc": colour}

    def polygon(style: dict[str, Any], *corners: Point) -> None:
        axes.add_patch(Polygon([(x + a * r, y + b * r) for a, b in corners], **style))

    def box(style: dict[str, Any], a: float, b: float, width: float, height: float) -> None:
        polygon(style, (a, b), (a + width, b), (a + width, b + height), (a, b + height))

    if kind in ("cell", "folded"):
        for a, b in ((-0.85, -0.85), (0.2, -0.85), (-0.85, 0.2), (0.2, 0.2)):
            box(solid if kind == "cell" else line, a, b, 0.65, 0.65)
    elif kind == "multi_server":
        for a in (-1, -0.55):
            box(line, a, -0.5, 0.45, 1)
        axes.add_patch(Circle((x + 0.5 * r, y), 0.55 * r, **solid))
    elif kind == "ample_server":
        for b in (-0.72, 0, 0.72):
            axes.add_patch(Circle((x, y + b * r), 0.3 * r, **line))
    elif kind in ("synchronization_queue", "typical_server"):
        polygon(
            solid if kind == "synchronization_queue" else line,
            (-0.95, -0.75),
            (0.95, -0.75),
            (0, 0.9),
        )
        if kind == "typical_server":
            axes.add_patch(Circle((x, y - 0.2 * r), 0.25 * r, **solid))
    elif kind == "load_dependent_server":
        for a, height in ((-0.9, 0.6), (-0.25, 1.2), (0.4, 1.7)):
            box(solid, a, 0.85 - height, 0.45, height)
    else:
        polygon(line, (-0.9, 0), (0, -0.9), (0.9, 0), (0, 0.9))


def _legend(axes: Axes, scene: Scene, left: float, right: float, y: float) -> float:
    """Returns the height of its last line."""
    used = {card.symbol for card in scene.cards.values()}
    entries = [(kind, name) for kind, name in _NAMES.items() if kind in used]
    if any(arrow.failed for arrow in scene.arrows):
        entries += [(_INK, "machines and requests"), (_FAILED, "exchanged items")]
    if scene.idle:
        entries.append(("", f"not drawn: {counted(scene.idle, 'idle station')}"))
    x = left
    for key, name in entries:
        width = 0.45 + 0.062 * len(name)
        x, y = (left, y + _ROW) if x + width > right else (x, y)
        if key.startswith("#"):
            axes.plot([x, x + 0.2], [y, y], color=key, lw=1.2)
        elif key:
            _symbol(axes, key, x + 0.1, y, 0.085)
        _text(axes, x + 0.27 * bool(key), y, name, 7.5, _MUTED)
        x += width
    return y
