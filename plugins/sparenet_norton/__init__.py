"""The `norton` solver: aggregation of the depot, and convolution over its backlog."""

from collections.abc import Sequence

import attrs

from sparenet import Can, Result, Solver, Verdict, find_topology, hookimpl
from sparenet.analysis import Graph
from sparenet.productform import around_depot, assemble, plan_valuation, product_form, weak_spots
from sparenet.solving import Item, Valuation

__all__ = ["Norton"]


@attrs.frozen
class Norton(Solver):
    """Norton aggregation and convolution: any fleet size, the usual choice."""

    name = "norton"

    def assess(self, network: Graph) -> Verdict:
        form = product_form(network)
        find_topology(network)
        items = sum(circuit.population for circuit in form.circuits)
        seconds = 3e-4 + 1e-4 * len(form.circuits) + 2e-6 * items
        return Can("approximate" if form.caveats else "exact", seconds)

    def valuation(self, network: Graph, items: Sequence[Item]) -> Valuation | None:
        return plan_valuation(network, items)

    def solve(self, network: Graph) -> Result:
        form = product_form(network)
        occupancy = around_depot(form)
        backlog = occupancy.shared[form.depot.station][0] if form.depot else [1]
        diagnostics = {"largest_backlog": len(backlog) - 1}
        return assemble(self.name, form, occupancy, diagnostics, [*weak_spots(form, occupancy)])


@hookimpl
def sparenet_solvers() -> list[type[Solver]]:
    return [Norton]
