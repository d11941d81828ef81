"""Places cards in their columns, and threads the arrows between them. Units are inches.

An arrow that passes a column gets a lane of its own there, so it never crosses a card.
"""

from collections.abc import Hashable, Mapping
from itertools import pairwise
from statistics import fmean

import attrs

from sparenet.model.network import Name
from sparenet.report.scene import Arrow, Scene

WIDTH, HEIGHT, GAP = 1.95, 0.66, 0.7
_CLEARANCE, _LANE, _PORT = 0.15, 0.02, 0.17
_ROUNDS = 12

Point = tuple[float, float]


@attrs.frozen
class Layout:
    centres: Mapping[Name, Point]
    sizes: Mapping[Name, float]
    """The height of each card. One with many arrows is taller."""
    paths: Mapping[Arrow, list[Point]]
    """The points of each arrow: out of one column's side and into the next, and so on."""


def _chain(scene: Scene, arrow: Arrow) -> list[tuple[Hashable, int]]:
    first, last = scene.cards[arrow.source].column, scene.cards[arrow.target].column
    passed = range(first, last, 1 if last > first else -1)[1:]
    return [
        (arrow.source, first),
        *(((arrow, column), column) for column in passed),
        (arrow.target, last),
    ]


def arrange(scene: Scene) -> Layout:
    chains = {arrow: _chain(scene, arrow) for arrow in scene.arrows}
    columns: dict[int, dict[Hashable, float]] = {}
    neighbours: dict[Hashable, list[tuple[Hashable, int]]] = {}
    for chain in chains.values():
        for (a, left), (b, right) in pairwise(chain):
            neighbours.setdefault(a, []).append((b, right))
            neighbours.setdefault(b, []).append((a, left))
    sizes = {}
    for name, card in scene.cards.items():
        on_left = [column < card.column for _, column in neighbours.get(name, ())]
        sizes[name] = max(HEIGHT, _PORT * max(on_left.count(True), on_left.count(False)))
        columns.setdefault(card.column, {})[name] = sizes[name]
    for chain in chains.values():
        for lane, column in chain[1:-1]:
            columns.setdefault(column, {})[lane] = _LANE
    heights = _heights(columns, neighbours)
    centres = {
        name: (card.column * (WIDTH + GAP), heights[name]) for name, card in scene.cards.items()
    }
    direct = _between_neighbours(scene, columns, centres, heights)
    others = {arrow: chain for arrow, chain in chains.items() if arrow not in direct}
    return Layout(centres, sizes, _paths(scene, others, heights, sizes) | direct)


def _between_neighbours(
    scene: Scene,
    columns: Mapping[int, Mapping[Hashable, float]],
    centres: Mapping[Name, Point],
    heights: Mapping[Hashable, float],
) -> dict[Arrow, list[Point]]:
    """Straight arrows between cards that stand one above the other."""
    paths = {}
    for arrow in scene.arrows:
        sizes = columns[scene.cards[arrow.source].column]
        (x, start), (_, end) = centres[arrow.source], centres[arrow.target]
        blocked = any(min(start, end) < heights[name] < max(start, end) for name in sizes)
        if arrow.target in sizes and start != end and not blocked:
            way = 1 if end > start else -1
            start, end = start + way * sizes[arrow.source] / 2, end - way * sizes[arrow.target] / 2
            paths[arrow] = [(x - way * 0.35, start), (x - way * 0.35, end)]
    return paths


def _heights(
    columns: Mapping[int, Mapping[Hashable, float]],
    neighbours: Mapping[Hashable, list[tuple[Hashable, int]]],
) -> dict[Hashable, float]:
    """Each thing as near the middle of its neighbours as its column has room for."""
    pitch = HEIGHT + 0.5
    heights = {name: i * pitch for i, name in enumerate(columns[0])}
    heights = _packed(heights, columns[0])
    outward = sorted(columns, key=abs)[1:]
    for done in range(_ROUNDS):
        for column in outward:
            # At first only the columns nearer the cells count, which keeps each base together.
            wishes = {}
            for name in columns[column]:
                seen = [
                    (heights[n], c)
                    for n, c in neighbours.get(name, ())
                    if n in heights and c != column
                ]
                inner = [y for y, c in seen if abs(c) < abs(column)]
                wishes[name] = fmean(inner or [y for y, _ in seen] or [heights.get(name, 0.0)])
            heights |= _packed(wishes, columns[column])
        if done < _ROUNDS - 1:
            wishes = {
                name: fmean(
                    [heights[n] for n, c in neighbours.get(name, ()) if c == 1] or [heights[name]]
                )
                for name in columns[0]
            }
            heights |= _packed(wishes, columns[0])
    return heights


def _packed(
    wishes: Mapping[Hashable, float], sizes: Mapping[Hashable, float]
) -> dict[Hashable, float]:
    """The closest heights that keep things apart, by pooling neighbours that collide."""
    order = sorted(wishes, key=lambda name: round(wishes[name], 6))
    offsets = [0.0]
    for a, b in pairwise(order):
        both_cards = min(sizes[a], sizes[b]) > _LANE
        offsets.append(
            offsets[-1] + (sizes[a] + sizes[b]) / 2 + _CLEARANCE * (2 if both_cards else 1)
        )
    blocks: list[list[float]] = []
    for name, offset in zip(order, offsets, strict=True):
        blocks.append([wishes[name] - offset])
        while len(blocks) > 1 and fmean(blocks[-2]) > fmean(blocks[-1]):
            blocks[-2:] = [blocks[-2] + blocks[-1]]
    levels = [fmean(block) for block in blocks for _ in block]
    return {
        name: level + offset for name, level, offset in zip(order, levels, offsets, strict=True)
    }


def _paths(
    scene: Scene,
    chains: Mapping[Arrow, list[tuple[Hashable, int]]],
    heights: Mapping[Hashable, float],
    sizes: Mapping[Name, float],
) -> dict[Arrow, list[Point]]:
    # Arrows meet a card's side in the order of their other ends, so that they do not cross.
    sides: dict[tuple[Hashable, int], list[tuple[float, int, Arrow, int]]] = {}
    for number, (arrow, chain) in enumerate(chains.items()):
        for end, beside in ((0, 1), (-1, -2)):
            (name, column), (other, other_column) = chain[end], chain[beside]
            side = 1 if other_column >= column else -1
            # Not `==`, by which a NumPy integer and a tuple would make an array.
            height = float("-inf") if other in {name} else heights[other]
            sides.setdefault((name, side), []).append((round(height, 6), number, arrow, end))
    ports: dict[tuple[Arrow, int], Point] = {}
    for (name, side), users in sides.items():
        x = scene.cards[name].column * (WIDTH + GAP) + side * WIDTH / 2
        step = min(0.26, (sizes[name] - 0.12) / max(len(users) - 1, 1))
        for i, (*_, arrow, end) in enumerate(sorted(users, key=lambda user: user[:2])):
            ports[arrow, end] = x, heights[name] + (i - (len(users) - 1) / 2) * step
    paths = {}
    for arrow, chain in chains.items():
        way = 1 if chain[-1][1] > chain[0][1] else -1
        lanes = [
            (column * (WIDTH + GAP) + side * WIDTH / 2, heights[lane])
            for lane, column in chain[1:-1]
            for side in (-way, way)
        ]
        paths[arrow] = [ports[arrow, 0], *lanes, ports[arrow, -1]]
    return paths
