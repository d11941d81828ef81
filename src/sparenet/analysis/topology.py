"""Finds the depot, the bases and their repair loops from a graph's structure alone."""

from collections.abc import Mapping

import attrs

from sparenet.analysis.times import is_instant
from sparenet.analysis.visits import visit_ratios
from sparenet.errors import NotApplicableError
from sparenet.model.network import Graph, Name
from sparenet.model.stations import SynchronizationQueue, TypicalServer
from sparenet.model.structure import Flow, Routes, Structure
from sparenet.model.validation import structure


@attrs.frozen(eq=False)
class Circuit:
    """A closed class together with its own stock point, if it has one.

    A request at a base's own stock point only waits for an item to come back, so following the
    items instead of the requests loses nothing: the spares join the population, and queue at the
    home. That is why both spellings of base stock give the same answers.
    """

    name: str
    home: Name
    population: int
    stock: Name | None
    """The base's own stock point, which `routes` leaves out."""
    item_class: str
    """The class that the graph uses for these jobs away from home."""
    routes: Routes
    visits: Mapping[Name, float]
    """The visits to each station per visit home."""

    def class_at(self, station: Name) -> str:
        """The class of these jobs at one of their stations."""
        return self.name if station == self.home else self.item_class

    def revisits(self, station: Name) -> bool:
        """Whether a job can come back to `station` without having been home."""
        order = [name for name in self.routes.get(station, ()) if name != self.home]
        for name in order:
            order += [to for to in self.routes[name] if to != self.home and to not in order]
        return station in order


@attrs.frozen(eq=False)
class Circuits:
    """All circuits, and the stations where they meet each other or a stock point."""

    all: tuple[Circuit, ...]
    users: Mapping[Name, list[Circuit]]
    stocks: tuple[Name, ...]
    """The stock points that circuits visit."""


def own_stock(checked: Structure, job_class: str) -> Name | None:
    """The stock point that belongs to a base, if any.

    A lone base's lone stock point is as well a depot, and counts as one, since a depot aggregates.
    """
    cell = checked.bases.get(job_class)
    if cell is None or (len(checked.classes) == 1 and len({s for s, _ in checked.loops}) == 1):
        return None
    return cell.stock


def circuits(checked: Structure) -> Circuits:
    checked.require_bundled_stations()
    found = []
    for name, flow in checked.classes.items():
        own = own_stock(checked, name)
        population, item_class, routes = flow.population, name, flow.routes
        if own is not None:
            loop = checked.loop(own, name)
            population += checked.stock(own)
            item_class, routes = loop.job_class, _from_home(loop, flow.origin)
        visits = visit_ratios(routes)
        found.append(Circuit(name, flow.origin, population, own, item_class, routes, visits))
    users: dict[Name, list[Circuit]] = {}
    for circuit in found:
        for station in circuit.routes:
            users.setdefault(station, []).append(circuit)
    stocks = tuple(n for n in users if isinstance(checked.stations[n], SynchronizationQueue))
    return Circuits(tuple(found), users, stocks)


def _from_home(loop: Flow, home: Name) -> Routes:
    def rename(name: Name) -> Name:
        return home if name == loop.origin else name

    return {rename(a): {rename(b): p for b, p in row.items()} for a, row in loop.routes.items()}


def repair_loops(checked: Structure, stock: Name) -> tuple[Flow, ...]:
    """The loops of a stock point, which must have their stations to themselves."""
    loops = tuple(flow for flow in checked.loops.values() if flow.origin == stock)
    for name in {name: None for loop in loops for name in loop.routes if name != stock}:
        if isinstance(checked.stations[name], SynchronizationQueue):
            raise NotApplicableError(
                f"stock point {stock!r} orders from stock point {name!r}, which makes more than "
                "two echelons"
            )
        for flow in checked.visitors[name]:
            if flow.origin != stock:
                raise NotApplicableError(
                    f"station {name!r} serves both the repair loop of {stock!r} and class "
                    f"{flow.job_class!r}"
                )
    return loops


@attrs.frozen(eq=False)
class DepotTopology:
    """The one place that bases share.

    `station` is its stock point. Where bases share a server directly, as in an aggregated network,
    it is that server, and there are no `spares` and no `loops`.
    """

    station: Name
    spares: int
    loops: tuple[Flow, ...]
    shop: tuple[Name, ...]
    """The stations that repair for the depot, without any base's own return leg."""


@attrs.frozen(eq=False)
class BaseTopology:
    """One base. Its `spares` count both spellings of base stock."""

    name: str
    cell: Name
    machines: int
    spares: int
    stock: Name | None
    depot_visits: float
    """Requests to the depot per failure."""
    return_leg: tuple[Name, ...]
    """The stations that only this base's failed items pass on their way through the depot."""
    circuit: Circuit = attrs.field(repr=False)
    _depot: Name | None = attrs.field(repr=False)

    @property
    def repair(self) -> tuple[Name, ...]:
        """The stations that a failed item can reach before it is back home or at the depot."""
        order = [self.cell]
        for name in order:
            row = self.circuit.routes[name]
            order += [target for target in row if target not in order and target != self._depot]
        return tuple(order[1:])

    @property
    def transport(self) -> tuple[Name, ...]:
        """The stations that only items coming from the depot reach."""
        others = {self.cell, self._depot, *self.repair}
        return tuple(name for name in self.circuit.routes if name not in others)


@attrs.frozen(eq=False)
class Topology:
    """A network seen as bases around at most one depot."""

    bases: Mapping[str, BaseTopology]
    depot: DepotTopology | None


def find_topology(network: Graph) -> Topology:
    """The depot and bases of `network`. Raises `NotApplicableError` if it has another shape."""
    return structure(network).derive(topology)


def topology(checked: Structure) -> Topology:
    found = checked.derive(circuits)
    hub = _hub(checked, found)
    loops = repair_loops(checked, hub) if hub in found.stocks else ()
    legs: dict[str, tuple[Name, ...]] = {}
    for loop in loops if len(loops) > 1 else ():
        alone = (name for name in loop.routes if name != hub and len(checked.visitors[name]) == 1)
        legs[loop.job_class] = tuple(alone)
    bases = {}
    for circuit in found.all:
        cell = checked.bases.get(circuit.name)
        if cell is None:
            raise NotApplicableError(
                f"class {circuit.name!r} is not a base, since its home {circuit.home!r} is not a "
                "production cell of its own"
            )
        visits = circuit.visits.get(hub, 0.0)
        leg = legs[checked.loop(hub, circuit.item_class).job_class] if legs and visits else ()
        spares = circuit.population - cell.machines
        bases[circuit.name] = BaseTopology(
            circuit.name,
            cell.station,
            cell.machines,
            spares,
            circuit.stock,
            visits,
            leg,
            circuit,
            hub,
        )
    if hub is None:
        return Topology(bases, None)
    taken = {hub, *(name for leg in legs.values() for name in leg)}
    shop = {name: None for loop in loops for name in loop.routes if name not in taken}
    return Topology(bases, DepotTopology(hub, checked.stock(hub), loops, tuple(shop) or (hub,)))


def _hub(checked: Structure, found: Circuits) -> Name | None:
    shared = [
        name
        for name, users in found.users.items()
        if (len(users) > 1 or name in found.stocks)
        and not is_instant(checked.stations[name], (user.class_at(name) for user in users))
    ]
    if len(shared) > 1:
        raise NotApplicableError(
            f"the network has more than one depot or shared station ({shared[0]!r} and "
            f"{shared[1]!r})"
        )
    typical = [name for name in found.users if isinstance(checked.stations[name], TypicalServer)]
    return next(iter(shared or typical), None)
