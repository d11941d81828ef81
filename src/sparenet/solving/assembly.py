"""Turns the solution of a product form back into measures of the user's own stations."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from sparenet.analysis.backlog import failure_rates, solve_backlog
from sparenet.analysis.convolution import Array, mean
from sparenet.analysis.depot import AggregatedDepot
from sparenet.analysis.factors import ProductForm
from sparenet.analysis.queues import time_at
from sparenet.analysis.visits import instant_return
from sparenet.model.network import Name
from sparenet.model.stations import Server, TypicalServer
from sparenet.model.structure import Routes
from sparenet.solving.measures import base_measures, station_measures
from sparenet.solving.result import BaseMeasures, Result, StationMeasures


@attrs.frozen(eq=False)
class Correction:
    """What a solver knows better than the product form does."""

    own: Sequence[Sequence[Array]]
    """For each circuit, the distribution at each of its own stations."""
    stocked: Sequence[Array]
    """For each circuit, the chance of each count at its home while the depot has stock."""
    in_repair: Array
    """The distribution of the number of items in the depot's repair loop."""
    depot_fill_rate: float


@attrs.frozen(eq=False)
class Occupancy:
    """Where the jobs of a `ProductForm` are. Sequences follow the order of its circuits."""

    at_home: Sequence[Array]
    """The distribution of the number of jobs at the circuit's own stations."""
    throughputs: Array
    """The rate of visits home."""
    shared: Mapping[Name, tuple[Array, Array]]
    """At each shared station, the distribution of the total and each circuit's mean number."""
    depot: AggregatedDepot | None = None
    correction: Correction | None = None


def around_depot(form: ProductForm) -> Occupancy:
    """The occupancy of bases around at most one depot, by convolution over its backlog."""
    shared = {s.station: (np.ones(1), np.zeros(len(form.circuits))) for s in form.shared}
    if form.depot is None:
        at_home = [np.append(np.zeros(circuit.population), 1.0) for circuit in form.circuits]
        return Occupancy(at_home, failure_rates(form, at_home), shared)
    backlog = solve_backlog(form)
    shared[form.depot.station] = backlog.total, np.array([mean(own) for own in backlog.per_base])
    return Occupancy(backlog.at_home, backlog.failure_rates, shared, backlog.depot)


def assemble(
    solver: str,
    form: ProductForm,
    occupancy: Occupancy,
    diagnostics: Mapping[str, Any],
    notes: Sequence[str] = (),
) -> Result:
    """The full `Result` for a solved product form."""
    assembly = _Assembly(form, occupancy)
    known = occupancy.correction
    for i, parts in enumerate(known.own if known else form.own_network.split(occupancy.at_home)):
        assembly.add_circuit(i, parts)
    for name in occupancy.shared:
        assembly.add_shared(name)
    if occupancy.depot is not None and known is None:
        diagnostics = {**diagnostics, "wait_probability": occupancy.depot.wait_probability}
    checked = form.structure
    stations = {
        name: assembly.stations.get(name) or station_measures(checked, name, None, {})
        for name in checked.stations
    }
    return Result(
        solver=solver,
        accuracy="approximate" if form.caveats else "exact",
        bases=assembly.bases,
        stations=stations,
        diagnostics=diagnostics,
        notes=(*form.caveats, *notes),
    )


class _Assembly:
    def __init__(self, form: ProductForm, occupancy: Occupancy) -> None:
        self.form, self.occupancy, self.checked = form, occupancy, form.structure
        self.bases: dict[str, BaseMeasures] = {}
        self.stations: dict[Name, StationMeasures] = {}
        self.rates: list[float] = occupancy.throughputs.tolist()
        self.hub = form.depot.station if form.depot else None
        self.typical = {
            name: 1 - station.wait_probability
            for name, station in self.checked.stations.items()
            if isinstance(station, TypicalServer)
        }
        depot = occupancy.depot
        # The chance that a failed item is back on the depot's shelf at once. `None` is unknown.
        self.bounce: float | None = 0.0
        if depot is not None:
            chances = [self._instant(flow.routes, flow.job_class) for flow in depot.loop.flows]
            known = [chance for chance in chances if chance is not None]
            # A request filled by such an item could request again, and set off yet another.
            tangled = any(known) and any(circuit.revisits(self.hub) for circuit in form.circuits)
            self.bounce = None if tangled or None in chances else float(depot.shares @ known)

    def _instant(self, routes: Routes, job_class: str, at_hub: float = 0.0) -> float | None:
        """The chance of an instant round trip, unless that hangs on some other typical server."""

        def passes(name: Name, at_typical: float) -> float:
            if name == self.hub:
                station = self.checked.stations[name]
                return (
                    float(not station.mean_time(job_class))
                    if isinstance(station, Server)
                    else at_hub
                )
            if name in self.typical:
                return 1.0 if self.typical[name] == 1 else at_typical * self.typical[name]
            return float(not time_at(self.checked.stations[name], job_class))

        least = instant_return(routes, lambda name: passes(name, 0.0))
        if self.typical and instant_return(routes, lambda name: passes(name, 1.0)) != least:
            return None
        return least

    @cached_property
    def _cells_when_nobody_waits(self) -> list[Array]:
        full = [np.append(np.zeros(len(p) - 1), 1.0) for p in self.occupancy.at_home]
        return [parts[0] for parts in self.form.own_network.split(full)]

    def _replaced_at_once(self, i: int, at_cell: Array, needed: int) -> float | None:
        """The chance that, were a machine to fail now, `needed` items would still be at hand."""
        circuit, depot = self.form.circuits[i], self.occupancy.depot
        from_shelf = float(at_cell[needed + 1 :].sum())
        at_hub = 1 - depot.wait_probability if depot else self.typical.get(self.hub, 0.0)
        best = self._instant(circuit.routes, circuit.item_class, 1.0)
        if best == 0:
            return from_shelf
        local = self._instant(circuit.routes, circuit.item_class)
        stocked = self._instant(circuit.routes, circuit.item_class, at_hub)
        if local is None or stocked is None or (self.bounce != 0 and best != local):
            return None
        chance = from_shelf + local * float(at_cell[needed])
        if self.occupancy.correction and best is not None:
            chance += (best - local) * float(self.occupancy.correction.stocked[i][needed])
        elif stocked > local:
            nobody_waits = float(self.occupancy.shared[self.hub][0][0])
            chance += (
                (stocked - local) * nobody_waits * float(self._cells_when_nobody_waits[i][needed])
            )
        return chance

    def _fill_rate(self, i: int, at_cell: Array, needed: int, machines: int) -> float | None:
        circuit = self.form.circuits[i]
        chance = self._replaced_at_once(i, at_cell, needed)
        running = self.rates[i] * time_at(self.checked.stations[circuit.home], circuit.name)
        return None if chance is None else chance * machines / running

    def add_circuit(self, i: int, parts: Sequence[Array]) -> None:
        circuit, rate = self.form.circuits[i], self.rates[i]
        distributions = dict(zip(self.form.own[i], parts, strict=False))
        cell = self.checked.bases.get(circuit.name)
        if cell is not None:
            at_cell = distributions[cell.station]
            fill_rate = self._fill_rate(i, at_cell, cell.machines, cell.machines)
            self.bases[circuit.name] = base_measures(cell.machines, at_cell, fill_rate)
            if circuit.stock is not None:
                distributions[cell.station] = self._add_own_stock(i, at_cell, cell.machines)
        for name, distribution in distributions.items():
            classes = {circuit.class_at(name): (mean(distribution), rate * circuit.visits[name])}
            self.stations[name] = station_measures(self.checked, name, distribution, classes)

    def _add_own_stock(self, i: int, at_hand: Array, machines: int) -> Array:
        """Part a base's good items into its stock point and its cell. Returns the cell's part."""
        circuit = self.form.circuits[i]
        jobs = self.checked.classes[circuit.name].population
        at_cell = np.append(at_hand[:jobs], at_hand[jobs:].sum())
        self.stations[circuit.stock] = station_measures(
            self.checked,
            circuit.stock,
            at_cell[::-1],
            {circuit.name: (mean(at_cell[::-1]), self.rates[i])},
            mean_stock=mean(at_hand[jobs:]),
            fill_rate=self._fill_rate(i, at_hand, jobs, machines),
        )
        return at_cell

    def add_shared(self, name: Name) -> None:
        distribution, means = self.occupancy.shared[name]
        classes = {
            circuit.class_at(name): (number, rate * circuit.visits[name])
            for circuit, number, rate in zip(
                self.form.circuits, means.tolist(), self.rates, strict=True
            )
            if name in circuit.visits
        }
        depot = self.occupancy.depot
        if depot is None or name != self.hub:
            self.stations[name] = station_measures(self.checked, name, distribution, classes)
            return
        requests = sum(rate for _, rate in classes.values())
        known, fill_rate = self.occupancy.correction, None
        in_repair = known.in_repair if known else depot.in_repair(distribution)
        if known:
            fill_rate = known.depot_fill_rate if self.bounce == 0 else None
        elif self.bounce is not None:
            passing = in_repair[: depot.spares].sum() + in_repair[depot.spares] * self.bounce
            fill_rate = float(passing) * depot.demand / requests
        on_shelf = mean(in_repair[depot.spares :: -1])
        self.stations[name] = station_measures(
            self.checked, name, distribution, classes, mean_stock=on_shelf, fill_rate=fill_rate
        )
        self._add_loop(depot, in_repair, requests)

    def _add_loop(self, depot: AggregatedDepot, in_repair: Array, requests: float) -> None:
        loop = depot.loop
        rates = {
            flow: (requests * share, visits)
            for flow, share, visits in zip(
                loop.flows, depot.shares.tolist(), loop.visits, strict=True
            )
        }
        for name, distribution in depot.loop_distributions(in_repair).items():
            station = self.checked.stations[name]
            flows = {
                f.job_class: rates[f][0] * rates[f][1][name] for f in self.checked.visitors[name]
            }
            work = {key: rate * time_at(station, key) for key, rate in flows.items()}
            per_work = mean(distribution) / (sum(work.values()) or 1.0)
            classes = {key: (per_work * work[key], rate) for key, rate in flows.items()}
            self.stations[name] = station_measures(self.checked, name, distribution, classes)
