"""Turns the search's points into plans, a curve and a buy list in the user's terms."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from sparenet.model.network import Name
from sparenet.numerics.counts import Array
from sparenet.studies.optimize.judge import MEASURES, weights_of
from sparenet.studies.optimize.outcome import Plan, Purchase
from sparenet.studies.optimize.search import Point, Search
from sparenet.studies.optimize.space import Space

_FEW = 1000  # Up to this many stock points, a plan holds its levels in a plain dict.


class _Levels(Mapping[Name, int]):
    """A plan's stock. The plans of a curve share the names, and keep only their numbers."""

    def __init__(self, places: Mapping[Name, int], plan: Sequence[int]) -> None:
        self._places, self._plan = places, plan

    def __getitem__(self, name: Name) -> int:
        return self._plan[self._places[name]]

    def __iter__(self) -> Iterator[Name]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)

    def __repr__(self) -> str:
        return f"<the spares at {len(self):,} stock points>"


class Writer:
    def __init__(self, space: Space, objective: int) -> None:
        self._space, self._objective, items = space, objective, space.items
        self._weights = [weights_of(space, row) for row in range(len(MEASURES))]
        self._staff = {item.station: i for i, item in enumerate(items) if item.kind == "repairers"}
        self._stock = {
            item.station: i
            for i, item in enumerate(items)
            if item.kind == "spares" and (item.base is None or space.part(i) is not None)
        }
        # With many parts, a base's spares are those of the stock points that its machines ask.
        self._own = [
            sorted({b, *(self._stock.get(name, b) for name in flow.routes if space.has_parts)})
            for b, flow in enumerate(map(space.structure.classes.__getitem__, space.bases))
        ]

    def _fleet(self, measures: Array | None) -> dict[str, Any]:
        found = dict.fromkeys(MEASURES)
        for row, name in enumerate(MEASURES) if measures is not None else ():
            assert measures is not None
            value = float(measures[row] @ self._weights[row])
            if not math.isnan(value) and (name != "fill_rate" or row == self._objective):
                found[name] = min(value, 1.0)
        return found

    def plan(self, point: Point) -> Plan:
        space, levels, stock = self._space, point.plan, _Levels(self._stock, point.plan)
        own = [] if point.measures is None else point.measures[self._objective].tolist()
        return Plan(
            cost=point.cost,
            **self._fleet(point.measures),
            by_base=dict(zip(space.bases, own, strict=False)),
            depot_spares=stock.get(space.depot),
            base_spares={
                name: sum(map(levels.__getitem__, items))
                for name, items in zip(space.bases, self._own, strict=True)
            },
            stock=dict(stock) if len(stock) <= _FEW else stock,
            repairers=dict(_Levels(self._staff, levels)),
        )

    def curve(self, search: Search, best: Point) -> list[Plan]:
        """The undominated plans that are cheaper than the best one. They ignore the minimums."""
        found, value = [], -math.inf
        for point in sorted(search.points.values(), key=lambda point: (point.cost, -point.value)):
            if point.cost < best.cost and value < point.value < best.value:
                found.append(self.plan(point))
                value = point.value
        return found

    def buy_list(
        self, search: Search, bought: Sequence[tuple[int, int]], most_valued: int
    ) -> tuple[Purchase, ...]:
        """The lines for items and their new levels. Up to `most_valued` say what they achieve."""
        space, lines = self._space, []
        levels, cost = np.array(space.least), space.cost(space.least)
        stride = math.ceil(len(bought) / most_valued)
        valued = {}
        for n, (index, level) in enumerate(bought):
            levels[index] = level
            if (len(bought) - 1 - n) % stride == 0:
                valued[n] = tuple(levels.tolist())
        points = dict(zip(valued, search.score(valued.values()), strict=True))
        now, unknown = list(space.least), self._fleet(None)
        for n, (index, level) in enumerate(bought):
            count, now[index] = level - now[index], level
            price = count * space.price_of(index)
            cost = points[n].cost if n in points else cost + price
            lines.append(
                Purchase(
                    item=space.items[index].kind,
                    site=space.site(index),
                    part=space.part(index),
                    count=count,
                    level=level,
                    price=float(f"{price:.12g}"),
                    cost=float(f"{cost:.12g}"),
                    **(self._fleet(points[n].measures) if n in points else unknown),
                )
            )
        return tuple(lines)
