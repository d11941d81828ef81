"""Fill rates in a product form. They turn on which round trips can take no time at all."""

from functools import cached_property

import numpy as np

from sparenet.analysis.times import time_at
from sparenet.analysis.visits import instant_return
from sparenet.model.network import Name
from sparenet.model.stations import Server, TypicalServer
from sparenet.model.structure import Routes
from sparenet.numerics.counts import Array
from sparenet.productform.depot import AggregatedDepot
from sparenet.productform.factors import ProductForm
from sparenet.productform.occupancy import Occupancy


class FillRates:
    def __init__(self, form: ProductForm, occupancy: Occupancy) -> None:
        self.form, self.occupancy, self.checked = form, occupancy, form.structure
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
                if not isinstance(station, Server):
                    return at_hub
            elif name in self.typical:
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

    def at_base(self, i: int, at_cell: Array, needed: int, machines: int) -> float | None:
        """The share of circuit i's failures after which it still has `needed` items at hand."""
        circuit = self.form.circuits[i]
        chance = self._replaced_at_once(i, at_cell, needed)
        running = float(self.occupancy.throughputs[i]) * time_at(
            self.checked.stations[circuit.home], circuit.name
        )
        return None if chance is None else chance * machines / running

    def at_depot(self, depot: AggregatedDepot, in_repair: Array, requests: float) -> float | None:
        """The share of the depot's requests that do not wait."""
        if self.occupancy.correction:
            return self.occupancy.correction.depot_fill_rate if self.bounce == 0 else None
        if self.bounce is None:
            return None
        passing = in_repair[: depot.spares].sum() + in_repair[depot.spares] * self.bounce
        return float(passing) * depot.demand / requests
