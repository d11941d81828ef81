"""Where a plan keeps spares and staff, in a planner's terms: part, site and price."""

from collections.abc import Iterator, Mapping, Sequence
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
    less: Sequence[Name] = ()
    """The stock points whose spares are counted in those `base_spares` too."""


class Holdings:
    """All of a plan's holdings, with those of each part next to each other."""

    def __init__(self, optimum: "Optimum") -> None:
        found = _holdings(optimum)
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
        found = [
            stock[h.station] if h.base is None else own[h.base] - sum(stock[n] for n in h.less)
            for h in self.all
        ]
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


def _holdings(optimum: "Optimum") -> list[Holding]:
    """A plain catalogue is read off its labels, which spares checking a large graph again."""
    points, prices = optimum.result.stock_points, dict(optimum.network.nodes(data="spare_cost"))
    if not is_catalogue(optimum) or any(prices[n] is not None for n in prices if n not in points):
        return sorted(_of_space(optimum), key=lambda holding: holding.base is not None)
    return [
        Holding(point.site or str(name), point.part, _or_one(prices[name]), name)
        for name, point in points.items()
    ]


def _or_one(price: Any) -> float:
    return 1.0 if price is None else float(price)


def _of_space(optimum: "Optimum") -> Iterator[Holding]:
    space, stock = Space(optimum.network, keep=False), optimum.plan.stock
    alike = _is_one_part(space.structure) and not space.has_parts
    for index, item in enumerate(space.items):
        if item.kind == "repairers" or item.fixed:
            continue
        part = space.part(index) or (None if alike else str(item.station))
        holding = Holding(space.site(index), part, space.price_of(index), item.station)
        if item.base is not None and item.station not in stock:
            asked = space.structure.classes[item.base].routes if space.has_parts else ()
            holding = attrs.evolve(holding, base=item.base, less=[n for n in asked if n in stock])
        yield holding


def _is_one_part(checked: Structure) -> bool:
    """Whether stock points only pass requests up a chain. A choice of two means different parts."""
    return all(
        sum(isinstance(checked.stations[name], SynchronizationQueue) for name in stations) < 2
        for flow in (*checked.classes.values(), *checked.loops.values())
        for stations in [flow.routes.keys() - {flow.origin}]
    )
