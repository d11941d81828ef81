"""The `norton` solver: aggregation of the depot, and convolution over its backlog."""

from collections.abc import Iterator

import attrs

from sparenet import Can, Result, Solver, Verdict, find_topology, hookimpl
from sparenet.analysis import Graph, ProductForm, loads, product_form
from sparenet.solving import around_depot, assemble

__all__ = ["Norton"]

_HEAVY = 0.7
# The error fades as the largest base's share of the depot's demand falls.
_SHARE, _SHARE_WITH_BUSY_SHOP = 0.3, 0.045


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
    load, hub = loads(form.structure), form.depot.station
    depot = max(form.depot.shop, key=load.__getitem__)
    if load[depot] < _HEAVY:
        return
    visits = [circuit.visits.get(hub, 0.0) for circuit in form.circuits]
    requests = [v * rates[-1] for v, rates in zip(visits, form.own_throughputs, strict=True)]
    largest = max(requests) / sum(requests)
    shops = (name for v, own in zip(visits, form.own, strict=True) if v for name in own[1:])
    busy = [name for name in shops if load[name] >= _HEAVY]
    if largest >= (_SHARE_WITH_BUSY_SHOP if busy else _SHARE):
        heavy = " and ".join(f"{name!r} ({load[name]:.2f})" for name in [depot, *busy[:1]])
        yield (
            f"The load is heavy at {heavy}. That is where this approximation errs most, at worst "
            "by a few hundredths in availability. Check with the refined solver or simulation."
        )


@hookimpl
def sparenet_solvers() -> list[type[Solver]]:
    return [Norton]
