"""Paints a laid-out scene."""

import math
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle, FancyBboxPatch, PathPatch, Polygon, Rectangle
from matplotlib.path import Path

from sparenet.numerics.counts import Array
from sparenet.report.figures import NotebookFigure
from sparenet.report.layout import GAP, WIDTH, Layout, Point, arrange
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
_MARGIN, _ROW = 0.25, 0.3


def paint(scene: Scene) -> NotebookFigure:
    layout = arrange(scene)
    xs = [x for x, _ in layout.centres.values()]
    ys = [
        y + side * layout.sizes[n] / 2 for n, (_, y) in layout.centres.items() for side in (-1, 1)
    ]
    ys += [y for path in layout.paths.values() for _, y in path]
    loops = any(_is_loop(path) and path[0][0] > max(xs) for path in layout.paths.values())
    left = min(xs) - WIDTH / 2 - _MARGIN
    right = max(max(xs) + WIDTH / 2 + _MARGIN + GAP * 0.8 * loops, left + 4)
    top = min(ys) - _MARGIN - _ROW * bool(scene.echelons)
    floor = max(ys) + _MARGIN

    figure = NotebookFigure(facecolor="white")
    axes = figure.add_axes((0, 0, 1, 1))
    axes.set_axis_off()
    _echelons(axes, scene, (left, right), (top, floor))
    for arrow in scene.arrows:
        _arrow(axes, arrow, layout.paths[arrow])
    _labels(axes, layout)
    for name, card in scene.cards.items():
        _card(axes, card, layout.centres[name], layout.sizes[name])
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


def _is_loop(points: list[Point]) -> bool:
    """Whether an arrow leaves the right side of a column and comes back into it."""
    x = points[0][0]
    return x == points[-1][0] and math.isclose(x % (WIDTH + GAP), WIDTH / 2)


def _curve(points: list[Point]) -> Array:
    """The start of an arrow, and then three control points for each stretch."""
    vertices = [points[0]]
    for start, end in pairwise(points):
        reach = min(GAP * 0.8, 0.3 + abs(end[1] - start[1]) / 5)
        x = start[0] + reach if _is_loop(points) else (start[0] + end[0]) / 2
        vertices += [(x, start[1]), (x, end[1]), end]
    return np.array(vertices)


def _arrow(axes: Axes, arrow: Arrow, points: list[Point]) -> None:
    colour, vertices = _FAILED if arrow.failed else _INK, _curve(points)
    tip = vertices[-1].copy()
    heading = next(tip - vertex for vertex in vertices[::-1] if (vertex != tip).any())
    heading *= 0.085 / np.hypot(*heading)
    vertices[(vertices == tip).all(axis=1)] -= heading
    path = Path(vertices, [Path.MOVETO, *[Path.CURVE4] * (len(vertices) - 1)])
    axes.add_patch(PathPatch(path, fill=False, color=colour, lw=1.0, zorder=2))
    wing = heading[::-1] * (0.4, -0.4)
    head = [tip, tip - heading + wing, tip - heading - wing]
    axes.add_patch(Polygon(head, color=colour, lw=0, zorder=2))


def _spots(points: list[Point], half: float) -> list[Array]:
    """Places for a label of this half-width: on a straight stretch, or else on or by the curve."""
    curve, along = _curve(points)[:4], np.array([[0.5], [0.3], [0.7], [0.4], [0.6]])
    spots = along ** np.arange(4) * (1 - along) ** np.arange(3, -1, -1) * (1, 3, 3, 1) @ curve
    if points[0][0] == points[-1][0]:
        return list(spots + np.array([half + 0.04, 0]))
    return [*np.linspace(points[1], points[2], 6)[1:-1], *spots] if points[2:] else list(spots)


def _labels(axes: Axes, layout: Layout) -> None:
    """Each probability takes the first spot that is clear of the others."""
    taken: list[tuple[float, float, float]] = []
    box = {"boxstyle": "round,pad=0.12", "fc": "white", "ec": "none"}
    for arrow, points in layout.paths.items():
        if not arrow.label:
            continue
        half, colour = 0.037 * len(arrow.label) + 0.02, _FAILED if arrow.failed else _INK
        spots = _spots(points, half)
        for x, y in [*spots, spots[0]]:
            if all(abs(x - a) > half + reach or abs(y - b) > 0.14 for a, b, reach in taken):
                break
        taken.append((x, y, half))
        _text(axes, x, y, arrow.label, 8.5, colour, ha="center", bbox=box)


def _card(axes: Axes, card: Card, centre: Point, height: float) -> None:
    left, middle = centre[0] - WIDTH / 2, centre[1]
    frame = FancyBboxPatch(
        (left, middle - height / 2), WIDTH, height, "round,pad=0,rounding_size=0.07"
    )
    line = "--" if card.symbol == "folded" else "-"
    frame.set(
        facecolor="white", edgecolor=_COLOURS.get(card.symbol, _INK), linestyle=line, zorder=3
    )
    axes.add_patch(frame)
    _symbol(axes, card.symbol, left + 0.22, middle, 0.14)
    first = middle - 0.09 * len(card.details)
    title = shortened(card.title, 26)
    _text(axes, left + 0.44, first, title, min(10, 155 / max(len(title), 1)), weight="bold")
    for i, line in enumerate(card.details, 1):
        text = shortened(line, 32)
        _text(axes, left + 0.44, first + 0.185 * i, text, min(9, 185 / len(text)), _MUTED)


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
    entries = [(kind, name) for kind, name in scene.symbols.items() if kind in used]
    if any(arrow.failed for arrow in scene.arrows):
        plain = [(_INK, scene.routes[0])] * any(not arrow.failed for arrow in scene.arrows)
        entries += [*plain, (_FAILED, scene.routes[1])]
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
