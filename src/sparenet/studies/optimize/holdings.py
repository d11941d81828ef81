"""Where a plan keeps spares and staff, in a planner's terms: part, site and price."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
from numpy.typing import NDArray

from sparenet.model.network import Name
from sparenet.model.stations import SynchronizationQueue
from sparenet.model.structure import Structure
from sparenet.studies.optimize.space import Space

if TYPE_CHECKING:
    from sparenet.studies.optimize.outcome import Optimum, Plan

Counts = NDArray[np.int64]


@attrs.frozen
class Holding:
    """The spares of one part at one site."""

    site: str
    part: str | None
    price: float
    station: Name
    base: str | None = None
    """Set where a plan has the level in `base_spares`, not in `stock`."""


class Holdings:
    """All of a plan's holdings, with those of each part next to each other."""

    def __init__(self, optimum: "Optimum") -> None:
        found = _of_catalogue(optimum) if is_catalogue(optimum) else _of_one_part(optimum)
        # Sites stay in the model's order, and parts in the order of their first stock point.
        self.sites = list(dict.fromkeys(holding.site for holding in found))
        self.parts = list(dict.fromkeys(holding.part for holding in found))
        parts, sites = _numbered(self.parts), _numbered(self.sites)
        self.all = sorted(found, key=lambda holding: parts[holding.part])
        self.part = np.array([parts[holding.part] for holding in self.all], dtype=np.int64)
        self.site = np.array([sites[holding.site] for holding in self.all], dtype=np.int64)
        self.price = np.array([holding.price for holding in self.all], dtype=float)
        nodes = optimum.network.nodes
        self.wages = {shop: float(nodes[shop]["repairer_cost"]) for shop in optimum.plan.repairers}

    def levels(self, plan: "Plan") -> Counts:
        stock, own = plan.stock, plan.base_spares
        found = [stock[h.station] if h.base is None else own[h.base] for h in self.all]
        return np.array(found, dtype=np.int64)

    def by_site(self, values: NDArray[Any]) -> NDArray[Any]:
        return np.bincount(self.site, values, len(self.sites)).astype(values.dtype)

    def by_part(self, values: NDArray[Any]) -> NDArray[Any]:
        return np.bincount(self.part, values, len(self.parts)).astype(values.dtype)


def is_catalogue(optimum: "Optimum") -> bool:
    """Whether the plan is by part and site, so that its `base_spares` are only sums."""
    points, stock = optimum.result.stock_points, optimum.plan.stock
    return 0 < len(points) == len(stock) and all(p.part is not None for p in points.values())


def _numbered(names: Sequence[Any]) -> Mapping[Any, int]:
    return {name: number for number, name in enumerate(names)}


def _of_catalogue(optimum: "Optimum") -> list[Holding]:
    prices = dict(optimum.network.nodes(data="spare_cost"))
    return [
        Holding(point.site or str(name), point.part, _or_one(prices[name]), name)
        for name, point in optimum.result.stock_points.items()
    ]


def _or_one(price: Any) -> float:
    return 1.0 if price is None else float(price)


def _of_one_part(optimum: "Optimum") -> list[Holding]:
    space, points = Space(optimum.network, keep=False), optimum.result.stock_points
    alike, found = _is_one_part(space.structure), []
    for index, item in enumerate(space.items):
        if item.kind == "spares":
            point = points.get(item.station)
            site = (point and point.site) or space.site(index)
            part = (point and point.part) or (None if alike else str(item.station))
            found.append(Holding(site, part, item.price, item.station, item.base))
    return sorted(found, key=lambda holding: holding.base is not None)


def _is_one_part(checked: Structure) -> bool:
    """Whether stock points only pass requests up a chain. A choice of two means different parts."""
    return all(
        sum(isinstance(checked.stations[name], SynchronizationQueue) for name in stations) < 2
        for flow in (*checked.classes.values(), *checked.loops.values())
        for stations in [flow.routes.keys() - {flow.origin}]
    )
