"""The `norton` solver: aggregation of the depot, and convolution over its backlog."""

from collections.abc import Iterator

import attrs

from sparenet import Can, Result, Solver, Verdict, find_topology, hookimpl
from sparenet.analysis import Graph, ProductForm, loads, product_form
from sparenet.solving import around_depot, assemble

__all__ = ["Norton"]

_HEAVY_DEPOT = 0.7
_HEAVY_BASE = 0.7


@attrs.frozen
class Norton(Solver):
    """Norton aggregation and convolution: any fleet size, the usual choice."""

    name = "norton"
    aggregated = True

    def assess(self, network: Graph) -> Verdict:
        find_topology(network)
        form = product_form(network)
        items = sum(circuit.population for circuit in form.circuits)
        seconds = 3e-4 + 1e-4 * len(form.circuits) + 2e-6 * items
        return Can("approximate" if form.caveats else "exact", seconds)

    def solve(self, network: Graph) -> Result:
        form = product_form(network)
        occupancy = around_depot(form)
        backlog = occupancy.shared[form.depot.station][0] if form.depot else [1]
        diagnostics = {"largest_backlog": len(backlog) - 1}
        return assemble(self.name, form, occupancy, diagnostics, list(_warnings(form)))


def _warnings(form: ProductForm) -> Iterator[str]:
    """Points to a better solver where the aggregation is known to err."""
    if not (form.caveats and form.depot and form.depot.spares):
        return
    load = loads(form.structure)
    depot = max(form.depot.shop, key=load.__getitem__)
    users = (
        own
        for c, own in zip(form.circuits, form.own, strict=True)
        if form.depot.station in c.visits
    )
    shop = max((name for own in users for name in own[1:]), key=load.__getitem__, default=None)
    if shop is not None and load[depot] >= _HEAVY_DEPOT and load[shop] >= _HEAVY_BASE:
        yield (
            f"Both {depot!r} (load {load[depot]:.2f}) and {shop!r} (load {load[shop]:.2f}) are "
            "heavily loaded. That is where this approximation errs most, by up to about 0.03 in "
            "availability. Check with the refined solver, or with simulation."
        )


@hookimpl
def sparenet_solvers() -> list[type[Solver]]:
    return [Norton]
