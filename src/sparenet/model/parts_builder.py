"""Builds the graph of a fleet of many parts, with any number of echelons."""

from collections.abc import Iterable, Mapping
from typing import Any

import attrs

from sparenet.errors import ModelError
from sparenet.model import checks, limits
from sparenet.model.catalogue import (
    Catalogue,
    CatalogueError,
    Fault,
    catalogue_of,
    depths,
    faults_between,
)
from sparenet.model.distributions import Distribution, Time, mean_of, with_mean
from sparenet.model.network import (
    CATALOGUE,
    Network,
    Route,
    add_notes,
    add_routes,
    without_collection,
)
from sparenet.model.parts import RATES, AnyRow, Part, Shop, Site, Stock, place_of
from sparenet.model.stations import AmpleServer, MultiServer, SynchronizationQueue


def multi_echelon(
    sites: Iterable[Site],
    parts: Iterable[Part],
    shops: Iterable[Shop] = (),
    stock: Iterable[Stock] = (),
) -> Network:
    """The network of a fleet whose machines are made of many parts.

    Each site with machines is a closed class of its own name, at home in `SITE.cell`. A machine
    that fails waits at `SITE.PART`, the stock point of the part that broke. There is one wherever
    demand reaches or a `Stock` names it. As far as it needs them, a site also has the stations
    `SITE.shop`, `SITE.shop.NAME`, `SITE.repair` (without a queue), `SITE.purchase`,
    `SITE.transport` (from its supplier) and `SITE.returns` (failed items on their way to it).
    """
    with without_collection():
        return build(catalogue_of(sites, parts, shops, stock))


def build(catalogue: Catalogue) -> Network:
    faults = list(faults_between(catalogue))
    if faults:
        raise CatalogueError(faults)
    return _Builder(catalogue).network()


@attrs.define
class _Facility:
    """A station that a site's parts share, with the time of each class that visits it."""

    name: str
    shop: Shop | None = None
    times: dict[str, Time] = attrs.Factory(dict)

    def node(self) -> dict[str, Any]:
        first, *others = set(self.times.values())
        time = self.times if others else first
        shop = self.shop
        if shop is None:
            return {"station": AmpleServer(time=time)}
        if shop.repairers is None:
            return {"station": AmpleServer(time=time), "shop": shop.name or ""}
        node = {"station": MultiServer(servers=shop.repairers, time=time), "shop": shop.name or ""}
        return node | ({"repairer_cost": shop.repairer_cost} if shop.repairer_cost else {})


@attrs.define
class _Place:
    """A site, and what has been built there so far."""

    site: Site
    rows: dict[str, Stock] = attrs.Factory(dict)
    shops: dict[str | None, Shop] = attrs.Factory(dict)
    requests: dict[str, dict[str, Time]] = attrs.Factory(dict)
    """For each part, the classes that ask for it, with the time of their failed item's way here."""
    facilities: dict[str, _Facility] = attrs.Factory(dict)
    nodes: dict[str, dict[str, Any]] = attrs.Factory(dict)

    def figure(self, part: Part, field: str) -> Any:
        """A figure of a part at this site."""
        value = getattr(self.rows.get(part.name), field, None)
        return getattr(part, field) if value is None else value

    def leg(self, part: Part, field: str) -> Time:
        time = getattr(self.rows.get(part.name), field, None)
        time = getattr(self.site, field) if time is None else time
        return time if time is not None and mean_of(time) else 0.0

    def source_of(self, part: Part, *fields: str) -> Part | Stock:
        """The row that has the last word on any of these fields."""
        row = self.rows.get(part.name)
        return row if row and any(getattr(row, field) is not None for field in fields) else part

    def point(self, part: str) -> str:
        return f"{self.site.name}.{part}"


class _Builder:
    def __init__(self, catalogue: Catalogue) -> None:
        self.catalogue = catalogue
        self.places = {site.name: _Place(site) for site in catalogue.sites}
        self.parts = {part.name: part for part in catalogue.parts}
        for row in catalogue.stock:
            self.places[row.site].rows[row.part] = row
        for shop in catalogue.shops:
            self.places[shop.site].shops[shop.name] = shop
        self.children: dict[str | None, list[Part]] = {}
        for part in catalogue.parts:
            self.children.setdefault(part.parent, []).append(part)
        self.bases = [place for place in self.places.values() if place.site.machines]
        self.units: dict[str, float] = {}
        self.stations: dict[str, str] = {}
        """The site of each station that has been named."""
        self.classes = set(self.places)
        self.routes: list[Route] = []
        self.faults: dict[tuple[int, str], Fault] = {}

    def network(self) -> Network:
        self._check_size(sum(self._fitted(place) for place in self.bases))
        site_depth = depths({name: place.site.supplier for name, place in self.places.items()})
        parents_first = depths({name: part.parent for name, part in self.parts.items()})
        # Requests run from machines to parts to sub-parts, and from a site to its supplier.
        for place in sorted(self.places.values(), key=lambda p: -site_depth[p.site.name]):
            if place.site.machines:
                self._add_cell(place)
            for name in parents_first:
                if name in place.requests or name in place.rows:
                    self._add_stock_point(place, self.parts[name])
            self._check_size(len(self.stations))
        if self.faults:
            raise CatalogueError(list(self.faults.values()))
        return self._assembled()

    def _fitted(self, place: _Place) -> int:
        """A quick lower bound on a site's stock points."""
        return max(len(self.children[None]) - len(place.rows), 0)

    def _check_size(self, stations: int) -> None:
        if stations > limits.STATIONS:
            raise ModelError(
                f"the parts and sites make over {limits.STATIONS:,} stations, which is the limit; "
                "leave out parts that hardly fail, or model the top sites one at a time"
            )

    def _assembled(self) -> Network:
        network = Network()
        network.graph[CATALOGUE] = self.catalogue
        idle = []
        for name, place in self.places.items():
            shared = {facility.name: facility.node() for facility in place.facilities.values()}
            network.add_nodes_from((place.nodes | shared).items(), site=name)
            used = {facility.shop for facility in place.facilities.values()}
            idle += [place_of(shop) for shop in place.shops.values() if shop not in used]
        add_routes(network, self.routes)
        if idle:
            add_notes(network, [f"No repair reaches the {checks.some(idle)}."])
        return network

    def _fault(self, row: AnyRow, field: str, message: str) -> None:
        self.faults.setdefault((id(row), field), Fault(row, field, message))

    def _station_name(self, place: _Place, role: str) -> str:
        """`SITE.ROLE`, unless a stock point or another station has a claim to that name."""
        name = f"{place.site.name}.{role}"
        while name in self.stations or any(
            name[:dot] in self.places and name[dot + 1 :] in self.parts
            for dot, letter in enumerate(name)
            if letter == "."
        ):
            name += "_"
        self.stations[name] = place.site.name
        return name

    def _class_name(self, name: str) -> str:
        while name in self.classes:
            name += "_"
        self.classes.add(name)
        return name

    def _visit(
        self, place: _Place, role: str, job_class: str, time: Time, shop: Shop | None = None
    ) -> str:
        """Give a class its time at one of the site's shared stations. Returns that station."""
        if role not in place.facilities:
            place.facilities[role] = _Facility(self._station_name(place, role), shop)
        facility = place.facilities[role]
        facility.times[job_class] = time
        return facility.name

    def _add_cell(self, place: _Place) -> None:
        site = place.site
        rates = {p.name: rate for p in self.children[None] if (rate := self._rate(place, p))}
        total = sum(rates.values())
        if not limits.SMALLEST <= total <= limits.LARGEST:
            if not self.faults:
                self._fault(
                    site,
                    "machines",
                    f"its machines fail at the rate {total:g}; fit them with a part that fails, "
                    "or leave machines out",
                )
            return
        cell, life = self._station_name(place, "cell"), self._life(place, rates)
        place.nodes[cell] = {
            "station": MultiServer(servers=site.machines, rate=None if life else total, time=life),
            "classes": {site.name: site.machines},
        }
        for name, rate in rates.items():
            point = place.point(name)
            place.requests.setdefault(name, {})[site.name] = 0.0
            self.routes += (cell, point, site.name, rate / total), (point, cell, site.name, 1.0)

    def _rate(self, place: _Place, part: Part) -> float:
        """How often a part stops one running machine of a site."""
        units: float = place.figure(part, "quantity") * place.site.usage
        row = place.source_of(part, *RATES)
        if not units:
            return 0.0
        if row.mtbf is not None:
            return units / mean_of(row.mtbf)
        if row.failure_rate is not None:
            return units * row.failure_rate
        if row.demand_rate is None:
            self._fault(part, "mtbf", "mtbf is missing; give mtbf, failure_rate or demand_rate")
            return 0.0
        if row is not part:
            return row.demand_rate / place.site.machines
        if part.name not in self.units:
            self.units[part.name] = sum(
                base.site.machines * base.site.usage * base.figure(part, "quantity")
                for base in self.bases
            )
        return row.demand_rate * units / self.units[part.name]

    def _life(self, place: _Place, rates: Mapping[str, float]) -> Distribution | None:
        """A machine's time to failure, if that is not exponential."""
        for name in rates:
            row = place.source_of(self.parts[name], *RATES)
            life, usage = row.mtbf, place.site.usage
            if isinstance(life, Distribution) and not life.is_exponential:
                if len(rates) == 1 and place.figure(self.parts[name], "quantity") == 1:
                    return life if usage == 1 else with_mean(life, life.mean / usage)
                self._fault(
                    row,
                    "mtbf",
                    "mtbf can be a distribution only where a machine is one unit of one part, "
                    "since the ages of its other units are not kept; give the mean",
                )
        return None

    def _add_stock_point(self, place: _Place, part: Part) -> None:
        point = place.point(part.name)
        if point in self.stations:
            self._fault(
                part,
                "name",
                f"its stock point at {checks.show(place.site.name)} and one at "
                f"{checks.show(self.stations[point])} would both be named {checks.show(point)}; "
                "rename a part or a site",
            )
        self.stations[point] = place.site.name
        requests = place.requests.get(part.name, {})
        items: dict[Time, str] = {}
        for time in requests.values():
            if time not in items:
                number = f".{len(items) + 1}" if items else ""
                items[time] = self._class_name(f"{point}.failed{number}")
                self._add_loop(place, part, point, items[time], time)
        if len(items) > 1:
            sends: Any = {requester: items[time] for requester, time in requests.items()}
        else:
            sends = next(iter(items.values()), None) or self._class_name(f"{point}.failed")
        place.nodes[point] = self._stock_node(place, part, sends)

    def _stock_node(self, place: _Place, part: Part, sends: Any) -> dict[str, Any]:
        row = place.rows.get(part.name)
        least, most = place.figure(part, "least"), place.figure(part, "most")
        if least is not None and most is not None and least > most:
            self._fault(row or part, "least", f"least is {least} and most is {most}; change one")
        node = {
            "station": SynchronizationQueue(stock=row.spares if row else 0, sends=sends),
            "part": part.name,
            "parent": part.parent,
            "spare_cost": place.figure(part, "spare_cost"),
            "least_spares": least,
            "most_spares": most,
        }
        return {key: value for key, value in node.items() if value is not None}

    def _add_loop(self, place: _Place, part: Part, point: str, item: str, way_here: Time) -> None:
        """The routes of a failed item, from its stock point and back."""
        start = point
        if way_here:
            start = self._visit(place, "returns", item, way_here)
            self.routes.append((point, start, item, 1.0))
        repaired, time = self._repair_of(place, part)
        if repaired:
            self._add_repair(place, part, (start, repaired), point, item, time)
        if repaired < 1:
            first, last = self._replacement(place, part, item)
            self.routes += (start, first, item, 1 - repaired), (last, point, item, 1.0)

    def _repair_of(self, place: _Place, part: Part) -> tuple[float, Time]:
        """The share of a part's failed items that a site repairs, and the time that takes."""
        if place.site.supplier is None:
            time, scrapped = (place.figure(part, f) for f in ("repair_time", "scrap_probability"))
            if time is None and scrapped is not None and 0 < scrapped < 1:
                self._fault(
                    place.source_of(part, "scrap_probability"),
                    "repair_time",
                    "repair_time is missing for the items that are not scrapped; add it",
                )
            return (0.0, 0.0) if time is None else (1 - (scrapped or 0.0), time)
        share = place.figure(part, "local_repair_probability")
        if not share:
            return 0.0, 0.0
        row = place.source_of(part, "local_repair_time", "repair_time")
        time = row.repair_time if row.local_repair_time is None else row.local_repair_time
        if time is None:
            self._fault(
                place.source_of(part, "local_repair_probability"),
                "local_repair_time",
                "local_repair_time is missing, though local_repair_probability is over 0; add it",
            )
        return share, time or 0.0

    def _replacement(self, place: _Place, part: Part, item: str) -> tuple[str, str]:
        """The first and the last station of an item that a site buys or exchanges."""
        if place.site.supplier is None:
            time = place.figure(part, "lead_time")
            if time is None:
                repairs = place.figure(part, "repair_time") is not None
                self._fault(
                    place.source_of(part, "scrap_probability"),
                    "lead_time",
                    "lead_time is missing, though some are scrapped; add it"
                    if repairs
                    else "it is neither repaired nor bought; give repair_time or lead_time",
                )
            return (self._visit(place, "purchase", item, time or 0.0),) * 2
        supplier = self.places[place.site.supplier]
        source, time = supplier.point(part.name), place.leg(part, "transport_time")
        supplier.requests.setdefault(part.name, {})[item] = place.leg(part, "return_time")
        if not time:
            return source, source
        transport = self._visit(place, "transport", item, time)
        self.routes.append((source, transport, item, 1.0))
        return source, transport

    def _add_repair(
        self,
        place: _Place,
        part: Part,
        way_in: tuple[str, float],
        point: str,
        item: str,
        time: Time,
    ) -> None:
        start, repaired = way_in
        shop = place.shops.get(place.figure(part, "shop")) or place.shops.get(None)
        if shop is None or not mean_of(time):  # A repair that takes no time needs no repairer.
            bench = self._visit(place, "repair", item, time)
        else:
            role = "shop" if shop.name is None else f"shop.{shop.name}"
            bench = self._visit(place, role, item, time, shop)
        rest = 1.0
        for name, share in self._needs(place, part).items():
            source = place.point(name)
            place.requests.setdefault(name, {})[item] = 0.0
            self.routes += (start, source, item, repaired * share), (source, bench, item, 1.0)
            rest -= share
        if rest > 1e-12:
            self.routes.append((start, bench, item, repaired * rest))
        self.routes.append((bench, point, item, 1.0))

    def _needs(self, place: _Place, part: Part) -> dict[str, float]:
        """The share of a part's repairs at a site that needs each sub-part."""
        if part.name not in self.children:
            return {}
        fitted = [child for child in self.children[part.name] if place.figure(child, "quantity")]
        shares = {c.name: share for c in fitted if (share := place.figure(c, "failure_share"))}
        total = sum(shares.values())
        if total > 1 + checks.SUM_TOLERANCE:
            rows = [place.source_of(child, "failure_share") for child in fitted]
            self._fault(
                next((row for row in rows if isinstance(row, Stock)), rows[-1]),
                "failure_share",
                f"the failure shares of the sub-parts of {checks.show(part.name)} sum to "
                f"{total:.8g}; a repair needs at most one, so make them sum to 1 or less",
            )
        return {name: share / max(total, 1) for name, share in shares.items()}
