"""What to buy, move and sell to get from today's stock to a plan's."""

from collections.abc import Iterator

import attrs
import numpy as np

from sparenet.numerics.counts import Array
from sparenet.studies.optimize.holdings import Counts, Holdings
from sparenet.tables import Row

ORDER_COLUMNS = ("action", "part", "from", "to", "count", "unit_price", "value")


@attrs.frozen(kw_only=True)
class Totals:
    """Spares to buy, move and sell, and the sums at their prices."""

    buy: int
    move: int
    sell: int
    spend: float
    sell_value: float


class Orders:
    """A part's surplus at one site covers its need at another, before any is bought or sold.

    Where its price differs between sites, the dearest needs are covered from the cheapest surplus.
    The report's script follows the same rule.
    """

    def __init__(self, holdings: Holdings, today: Counts, plan: Counts) -> None:
        self.holdings, self.today, self.plan = holdings, today, plan
        need, surplus = np.maximum(plan - today, 0), np.maximum(today - plan, 0)
        moved = np.minimum(holdings.by_part(need), holdings.by_part(surplus))
        self.move_in = _first_units(holdings, need, moved, -holdings.price)
        self.move_out = _first_units(holdings, surplus, moved, holdings.price)
        self.buy, self.sell = need - self.move_in, surplus - self.move_out

    def totals(self) -> Totals:
        return Totals(
            buy=int(self.buy.sum()),
            move=int(self.move_in.sum()),
            sell=int(self.sell.sum()),
            spend=money(self.buy @ self.holdings.price),
            sell_value=money(self.sell @ self.holdings.price),
        )

    def rows(self) -> list[Row]:
        """Purchases, then moves, then sales. A move is valued at the price where it starts."""
        held = self.holdings.all
        lines = [
            *(("buy", held[i], None, held[i].site, n) for i, n in _nonzero(self.buy)),
            *(("move", held[i], held[i].site, held[j].site, n) for i, j, n in self._moves()),
            *(("sell", held[i], held[i].site, None, n) for i, n in _nonzero(self.sell)),
        ]
        return [
            dict(
                zip(
                    ORDER_COLUMNS,
                    (action, at.part, source, target, count, at.price, money(count * at.price)),
                    strict=True,
                )
            )
            for action, at, source, target, count in lines
        ]

    def _moves(self) -> Iterator[tuple[int, int, int]]:
        """The n-th spare to leave is the n-th to arrive, as each part has as many of both."""
        left, arrived = np.cumsum(self.move_out), np.cumsum(self.move_in)
        ends = np.setdiff1d(np.union1d(left, arrived), [0])
        sources, targets = np.searchsorted(left, ends), np.searchsorted(arrived, ends)
        counts = np.diff(ends, prepend=0)
        return zip(sources.tolist(), targets.tolist(), counts.tolist(), strict=True)


def money(amount: float) -> float:
    """Twelve digits, so that 3 x 0.1 is 0.3."""
    return float(f"{amount:.12g}")


def _first_units(holdings: Holdings, units: Counts, quota: Counts, rank: Array) -> Counts:
    """Of each part's `units`, the first `quota` in the order of `rank`."""
    order = np.lexsort((rank, holdings.part))
    in_part = holdings.by_part(units)
    ahead = np.cumsum(units[order]) - units[order] - (np.cumsum(in_part) - in_part)[holdings.part]
    taken = np.empty_like(units)
    taken[order] = np.clip(quota[holdings.part] - ahead, 0, units[order])
    return taken


def _nonzero(counts: Counts) -> Iterator[tuple[int, int]]:
    places = np.flatnonzero(counts)
    return zip(places.tolist(), counts[places].tolist(), strict=True)
