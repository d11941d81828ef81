"""Picks one row from each base's menu. Gains need not be concave in cost."""

from collections.abc import Sequence

import attrs
import numpy as np
from numpy.typing import NDArray

from sparenet.numerics.counts import Array
from sparenet.studies.optimize.menus import Menu

Rows = NDArray[np.int64]

WORTHLESS = 1e-13  # Gains this small are rounding.
_MOST_PARTIAL = 1500


def undominated(cost: Array, gain: Array) -> Rows:
    """The entries that no other matches at a lower cost, cheapest first."""
    order = np.lexsort((-gain, cost.round(9)))
    best = np.maximum.accumulate(gain[order])
    return np.asarray(order[np.concatenate([[True], best[1:] > best[:-1]])])


def _hull(menu: Menu) -> list[int]:
    cost, gain = menu.cost.tolist(), menu.gain.tolist()
    corners: list[int] = []
    for k in undominated(menu.cost, menu.gain).tolist():
        while len(corners) > 1:
            i, j = corners[-2:]
            if (gain[j] - gain[i]) * (cost[k] - cost[i]) >= (gain[k] - gain[i]) * (
                cost[j] - cost[i]
            ):
                break
            corners.pop()
        corners.append(k)
    while len(corners) > 1 and gain[corners[-1]] - gain[corners[-2]] < WORTHLESS * abs(
        gain[corners[-1]] - gain[corners[0]]
    ):
        corners.pop()
    return corners


@attrs.frozen(eq=False)
class Path:
    """From the cheapest rows upwards, by the best gain per cost, in jumps over any flat stretch.

    Step i moves `bases[i]` to `rows[i]`. Entry i of `cost` and `gain` holds before that step.
    """

    start: Rows
    bases: Rows
    rows: Rows
    cost: Array
    gain: Array

    def after(self, steps: int) -> Rows:
        chosen = self.start.copy()
        for base, row in zip(self.bases[:steps].tolist(), self.rows[:steps].tolist(), strict=True):
            chosen[base] = row
        return chosen


def marginal_path(menus: Sequence[Menu]) -> Path:
    hulls = [_hull(menu) for menu in menus]
    bases = np.repeat(np.arange(len(menus)), [len(hull) - 1 for hull in hulls])
    rows = np.array([row for hull in hulls for row in hull[1:]], dtype=np.int64)
    costs = [menu.cost[hull] for menu, hull in zip(menus, hulls, strict=True)]
    gains = [menu.gain[hull] for menu, hull in zip(menus, hulls, strict=True)]
    # Rounding must not put a base's later step before its earlier one.
    ratios = [
        np.minimum.accumulate(np.diff(g) / np.diff(c)) for g, c in zip(gains, costs, strict=True)
    ]
    order = np.argsort(-np.concatenate(ratios), kind="stable")

    def running(parts: list[Array]) -> Array:
        steps = np.concatenate([np.diff(part) for part in parts])[order]
        return np.cumsum(np.concatenate([[sum(part[0] for part in parts)], steps]))

    return Path(
        np.array([hull[0] for hull in hulls]),
        bases[order],
        rows[order],
        running(costs),
        running(gains),
    )


def near_step(menus: Sequence[Menu], path: Path, step: int) -> tuple[Array, Array, Rows]:
    """The undominated choices around one step of the path: their costs, gains and rows.

    At that step's price of cost, a choice that loses more than the step's whole gain is beaten by
    one end of it. So most bases have a single row left, and the rest are combined exactly.
    """
    slack = path.gain[step + 1] - path.gain[step]
    price = slack / (path.cost[step + 1] - path.cost[step])
    slack = 1.5 * slack + 1e-300
    cost, gain, loss = np.zeros(1), np.zeros(1), np.zeros(1)
    trail = []
    for menu in menus:
        worth = menu.gain - price * menu.cost
        losses = worth.max() - worth
        rows = np.flatnonzero(losses <= slack)
        cost, gain, loss = (
            np.add.outer(old, new[rows]).ravel()
            for old, new in ((cost, menu.cost), (gain, menu.gain), (loss, losses))
        )
        kept = np.arange(len(cost))
        if len(rows) > 1:
            kept = undominated(cost, gain)
            kept = kept[loss[kept] <= max(slack, loss[kept].min())]
            if len(kept) > _MOST_PARTIAL:
                kept = kept[np.sort(np.argpartition(loss[kept], _MOST_PARTIAL)[:_MOST_PARTIAL])]
            cost, gain, loss = cost[kept], gain[kept], loss[kept]
        trail.append((kept // len(rows), rows[kept % len(rows)]))
    chosen = np.empty((len(cost), len(menus)), dtype=np.int64)
    at = np.arange(len(cost))
    for base, (parents, rows) in reversed(list(enumerate(trail))):
        chosen[:, base], at = rows[at], parents[at]
    return cost, gain, chosen
