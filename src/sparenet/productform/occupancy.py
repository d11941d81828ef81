"""Where the jobs of a product form are: what a solver finds, before it is put into measures."""

from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from sparenet.expecting import expect
from sparenet.model.network import Name
from sparenet.numerics.counts import Array, mean
from sparenet.productform.backlog import failure_rates, solve_backlog
from sparenet.productform.depot import AggregatedDepot
from sparenet.productform.factors import ProductForm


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
    expect(form, ProductForm, "around_depot", "product_form(network)")
    shared = {s.station: (np.ones(1), np.zeros(len(form.circuits))) for s in form.shared}
    if form.depot is None:
        at_home = [np.append(np.zeros(circuit.population), 1.0) for circuit in form.circuits]
        return Occupancy(at_home, failure_rates(form, at_home), shared)
    backlog = solve_backlog(form)
    shared[form.depot.station] = backlog.total, np.array([mean(own) for own in backlog.per_base])
    return Occupancy(backlog.at_home, backlog.failure_rates, shared, backlog.depot)
