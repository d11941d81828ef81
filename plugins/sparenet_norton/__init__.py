"""The `norton` solver: aggregation of the depot, and convolution over its backlog."""

import attrs
import numpy as np

from sparenet import Can, Result, Solver, Verdict, find_topology, hookimpl
from sparenet.analysis import Graph, ProductForm, failure_rates, mean, product_form, solve_backlog
from sparenet.solving import Occupancy, assemble

__all__ = ["Norton"]


@attrs.frozen
class Norton(Solver):
    """Norton aggregation and convolution: any fleet size, the usual choice."""

    name = "norton"

    def assess(self, network: Graph) -> Verdict:
        find_topology(network)
        form = product_form(network)
        items = sum(circuit.population for circuit in form.circuits)
        seconds = 3e-4 + 1e-4 * len(form.circuits) + 2e-6 * items
        return Can("approximate" if form.caveats else "exact", seconds)

    def solve(self, network: Graph) -> Result:
        form = product_form(network)
        instant = {s.station: (np.ones(1), s.demands) for s in form.shared if not s.demands.any()}
        if form.depot is None:
            at_home = [np.append(np.zeros(c.population), 1.0) for c in form.circuits]
            occupancy = Occupancy(at_home, failure_rates(form, at_home), instant)
            return assemble(self.name, form, occupancy, {})
        backlog = solve_backlog(form)
        waiting = backlog.total, np.array([mean(own) for own in backlog.per_base])
        shared = {**instant, form.depot.station: waiting}
        occupancy = Occupancy(backlog.at_home, backlog.failure_rates, shared, backlog.depot)
        return assemble(self.name, form, occupancy, {"largest_backlog": len(backlog.total) - 1})


@hookimpl
def sparenet_solvers() -> list[type[Solver]]:
    return [Norton]
