"""What can be bought for a network, at what price, and how a plan changes the graph."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from sparenet.analysis.topology import own_stock
from sparenet.analysis.workload import offered_work, top_speed, work_per_failure
from sparenet.errors import ModelError, NotApplicableError, located
from sparenet.model import checks, limits
from sparenet.model.network import Graph, Name, Network, editable_copy
from sparenet.model.stations import AmpleServer, MultiServer, SynchronizationQueue
from sparenet.model.validation import structure
from sparenet.solving.valuation import Item

Plan = tuple[int, ...]
"""One level for each item of a `Space`."""

_FAR_BEYOND_NEED = 2000  # An overloaded shop can swallow any stock, so the search must stop.


@attrs.frozen
class PricedItem(Item):
    """An item with its price, and the levels that are open to it."""

    price: float
    today: int
    least: int
    most: int
    ample: int
    """A level beyond which more would hardly help, were all shops keeping up."""
    keeping_up: int
    """The fewest repairers that can match the failures of a running fleet; for spares, `least`."""


class Space:
    """A network's items. `local[l]` lists base l's own, spares first; the rest are `central`."""

    def __init__(self, network: Graph, *, keep: bool) -> None:
        self.network, self.structure, self._keep = network, structure(network), keep
        checked = self.structure
        if not checked.bases:
            raise NotApplicableError("the network has no bases, so it has no availability to raise")
        self.bases = list(checked.bases)
        self.machines = [cell.machines for cell in checked.bases.values()]
        self._offered = offered_work(checked)
        self.items = [self._base_spares(name) for name in self.bases]
        self.local = [[i] for i in range(len(self.bases))]
        self.central: list[int] = []
        number = {name: i for i, name in enumerate(self.bases)}
        for item in self._other_items():
            (self.central if item.base is None else self.local[number[item.base]]).append(
                len(self.items)
            )
            self.items.append(item)
        stocks = [
            item.station for item in self.items if item.kind == "spares" and item.base is None
        ]
        deepest = (stock for stock, _ in reversed(list(checked.loops)) if stock in stocks)
        self.depot = next(deepest, stocks[0] if stocks else None)
        self.least: Plan = tuple(item.least for item in self.items)
        self.generous: Plan = tuple(max(item.least, item.ample) for item in self.items)
        self.prices = np.array([item.price for item in self.items])
        self._paid_for = np.array(self.least) * keep

    def cost(self, plan: Plan) -> float:
        total = math.fsum((self.prices * (plan - self._paid_for)).tolist())
        return float(f"{total:.12g}")  # Twelve digits, so that 3 x 0.1 fits a budget of 0.3.

    def moved(self, plan: Plan, steps: Sequence[tuple[int, int]]) -> Plan:
        """The plan with a number added to each of some items, as far as their limits allow."""
        levels = [min(max(plan[i] + n, self.least[i]), self.items[i].most) for i, n in steps]
        return changed(plan, [i for i, _ in steps], levels)

    def centre(self, plan: Plan) -> Plan:
        """The plan's central items, with the least of everything else."""
        return changed(self.least, self.central, [plan[i] for i in self.central])

    def staffed(self, plan: Plan) -> Plan:
        """The plan with enough repairers to keep up. Short of that, no single purchase may help."""
        return tuple(max(n, item.keeping_up) for n, item in zip(plan, self.items, strict=True))

    def is_at_limit(self, plan: Plan) -> bool:
        """Whether the plan has as much of some item as the search allows."""
        return any(i.least < level == i.most for i, level in zip(self.items, plan, strict=True))

    def _price(self, name: Name, key: str) -> float | None:
        price = self.network.nodes[name].get(key)
        with located(f"station {name!r}"):
            if price == 0:
                raise ModelError(f"{key} is 0, so no amount would be too much; give a small price")
            return None if price is None else checks.positive(price, key)

    def _spares(
        self,
        station: Name,
        base: str | None,
        price: float | None,
        today: int,
        away: float,
        room: int,
    ) -> PricedItem:
        ample = _seldom_exceeded(away) if away else 0
        least = today if self._keep else 0
        most = max(least, min(room, max(_FAR_BEYOND_NEED, 4 * ample))) if away else least
        return PricedItem(
            "spares", station, base, price or 1.0, today, least, most, min(ample, most), least
        )

    def _base_spares(self, name: str) -> PricedItem:
        checked, cell = self.structure, self.structure.bases[name]
        own = own_stock(checked, name)
        today = (
            checked.classes[name].population
            - cell.machines
            + (0 if own is None else self._field(own, "stock"))
        )
        holders = [s for s in (own, cell.station, cell.stock) if s is not None]
        price = next(filter(None, (self._price(holder, "spare_cost") for holder in holders)), None)
        work = work_per_failure(checked)[name]
        away = cell.machines * (sum(work.values()) / work[cell.station] - 1)
        return self._spares(
            holders[0], name, price, today, away, limits.ITEMS_PER_SITE - cell.machines
        )

    def _field(self, name: Name, field: str) -> int:
        station = self.network.nodes[name]["station"]
        if field not in attrs.fields_dict(type(station)):
            raise ModelError(
                f"station {name!r} has no field {field!r} to choose; use a bundled type there"
            )
        return int(getattr(station, field))

    def _other_items(self) -> Iterator[PricedItem]:
        checked = self.structure
        taken = {item.station for item in self.items}
        cells = {cell.station for cell in checked.bases.values()}
        owners = {item.station: item.base for item in self.items}
        for name, station in checked.stations.items():
            stock = isinstance(station, SynchronizationQueue)
            if stock and name not in taken:
                yield self._spares(
                    name,
                    None,
                    self._price(name, "spare_cost"),
                    self._field(name, "stock"),
                    self._in_repair(name),
                    limits.ITEMS_PER_SITE,
                )
            elif not stock and name not in cells and self._price(name, "spare_cost"):
                raise ModelError(
                    f"station {name!r}: spare_cost belongs on a stock point or a cell; move it"
                )
            if price := self._price(name, "repairer_cost"):
                yield self._repairers(name, price, owners, is_cell=name in cells)

    def _repairers(
        self, name: Name, price: float, owners: Mapping[Name, str | None], *, is_cell: bool
    ) -> PricedItem:
        checked, station = self.structure, self.network.nodes[name]["station"]
        if is_cell or "servers" not in attrs.fields_dict(type(station)):
            raise ModelError(
                f"station {name!r}: repairer_cost belongs on a repair shop, which has servers; "
                "move it"
            )
        served = {
            owners.get(f.origin, f.job_class if f.population else None)
            for f in checked.visitors[name]
        }
        base = served.pop() if len(served) == 1 and served <= checked.bases.keys() else None
        today, work = self._field(name, "servers"), self._offered.get(name, 0.0)
        least = today if self._keep else 1
        if not work:
            return PricedItem("repairers", name, base, price, today, least, least, least, least)
        # A plugin's repairers need not each do a unit of work, and may not say what they do.
        speed = top_speed(checked.stations[name])
        busy = work * (today / speed) if math.isfinite(speed) else today
        ample = max(least, min(limits.SERVERS, _seldom_exceeded(busy)))
        most = min(limits.SERVERS, 2 * ample)
        enough = min(most, max(least, math.floor(busy) + 1))
        return PricedItem("repairers", name, base, price, today, least, most, ample, enough)

    def _in_repair(self, stock: Name) -> float:
        """Roughly the items away from a stock point, were there no queues."""
        behind, order = set[Name](), [stock]
        for point in order:
            for loop in self.structure.loops.values():
                fresh = loop.routes.keys() - behind - {point} if loop.origin == point else set()
                behind |= fresh
                order += [
                    name
                    for name in fresh
                    if isinstance(self.structure.stations[name], SynchronizationQueue)
                ]
        return math.fsum(self._offered.get(name, 0.0) for name in behind)

    def site(self, index: int) -> str:
        """Where an item goes, as a planner would say it."""
        item = self.items[index]
        if item.kind == "spares" and item.base is not None:
            return item.base
        return "depot" if item.station == self.depot else str(item.station)

    def apply(self, plan: Plan) -> Network:
        """A copy of the network with these levels."""
        network = editable_copy(self.network)
        for item, level in zip(self.items, plan, strict=True):
            if level == item.today:
                continue
            node = network.nodes[item.station]
            if item.kind == "repairers":
                node["station"] = attrs.evolve(node["station"], servers=level)
            elif item.base is None:
                node["station"] = attrs.evolve(node["station"], stock=level)
            else:
                self._set_base_spares(network, item, item.base, level)
        return network

    def _set_base_spares(self, network: Network, item: PricedItem, base: str, level: int) -> None:
        cell = self.structure.bases[base]
        queued = level
        if item.station != cell.station:
            queued = min(level, self.structure.classes[base].population - cell.machines)
            holder = network.nodes[item.station]
            holder["station"] = attrs.evolve(holder["station"], stock=level - queued)
        node, home = network.nodes[cell.station], self.structure.stations[cell.station]
        node["classes"] = {**node["classes"], base: cell.machines + queued}
        if queued and getattr(home, "servers", None) != cell.machines:
            # The cell had room for every job, and spares must not count as more machines.
            assert isinstance(home, AmpleServer | MultiServer)
            node["station"] = MultiServer(servers=cell.machines, rate=home.rate, time=home.time)

    def affordable(self, budget: float, limit: int) -> list[Plan] | None:
        """Every plan within the budget, or `None` if there are more than `limit`."""
        partial: list[tuple[Plan, float]] = [((), budget - self.cost(self.least))]
        for item in self.items:
            extended: list[tuple[Plan, float]] = []
            for levels, left in partial:
                more = min(item.most - item.least, math.floor(left / item.price + 1e-9))
                extended += [
                    ((*levels, item.least + n), left - n * item.price) for n in range(more + 1)
                ]
                if len(extended) > limit:
                    return None
            partial = extended
        return [plan for plan, _ in partial if self.cost(plan) <= budget]


def _seldom_exceeded(mean: float) -> int:
    """A level that a Poisson count with this mean passes about once in a million times, or less."""
    return math.ceil(mean + 5 * math.sqrt(mean) + 4)


def changed(plan: Plan, indices: Sequence[int], levels: Sequence[Any]) -> Plan:
    new = list(plan)
    for index, level in zip(indices, levels, strict=True):
        new[index] = int(level)
    return tuple(new)
