"""Where the aggregation is known to err, so that a result can point to a better solver.

It takes the depot's demand to be steady while there is stock. That is least true when a few bases
make up the demand, and either the depot is busy or one missing item slows a base down.
docs/accuracy.md shows how well the limits below tell the large errors from the small.
"""

from collections.abc import Iterator

import numpy as np

from sparenet.analysis.times import time_at
from sparenet.analysis.workload import loads
from sparenet.productform.factors import ProductForm
from sparenet.productform.occupancy import Occupancy

_HEAVY = 0.7
_SHARE, _SHARE_WITH_BUSY_SHOP = 0.3, 0.045
_SLOWDOWN, _OUT_OF_STOCK = 0.15, 0.1
# Items that the mean may misplace. Below this, errors on 1,200 random fleets were under 0.005.
_HARMLESS = 0.02


def weak_spots(form: ProductForm, occupancy: Occupancy) -> Iterator[str]:
    """A note, if the depot's demand is far from steady."""
    cause = _cause(form, occupancy)
    if cause is not None:
        yield (
            f"{cause} That is where this approximation errs most, at worst by a few hundredths in "
            "availability. Check with the refined solver or simulation."
        )


def _cause(form: ProductForm, occupancy: Occupancy) -> str | None:
    if not (form.caveats and form.depot and form.depot.spares and occupancy.depot):
        return None
    hub = form.depot.station
    visits = np.array([circuit.visits.get(hub, 0.0) for circuit in form.circuits])
    one_short, whole = visits * np.array([rates[-2:] for rates in form.own_throughputs]).T
    largest = whole.max() / whole.sum()
    if largest < _SHARE_WITH_BUSY_SHOP:
        return None

    load = loads(form.structure)
    depot = max(form.depot.shop, key=lambda name: load.get(name, 0))
    shops = (name for v, own in zip(visits, form.own, strict=True) if v for name in own[1:])
    busy = [name for name in shops if load[name] >= _HEAVY]
    if load.get(depot, 0) >= _HEAVY and (busy or largest >= _SHARE):
        heavy = " and ".join(f"{name!r} ({load[name]:.2f})" for name in [depot, *busy[:1]])
        return f"The load is heavy at {heavy}."

    slowdowns = (whole - one_short) / whole.sum()
    if slowdowns.max() > _SLOWDOWN and _out_of_stock(occupancy) > _OUT_OF_STOCK:
        name = form.circuits[int(slowdowns.argmax())].name
        return f"One item fewer at {name!r} cuts the depot's demand by {slowdowns.max():.0%}."
    return None


def unequal_legs(form: ProductForm, occupancy: Occupancy) -> list[str]:
    """A note, if the mean of unequal return legs will not do.

    While the depot is out of stock, a request is often filled by the very item that it handed in.
    So a base with a long leg waits longer than the mean says, and one with a short leg less.
    """
    depot = occupancy.depot
    if depot is None or len(depot.loop.flows) < 2:
        return []
    loop, stations = depot.loop, form.structure.stations
    stock = loop.flows[0].origin
    by_loop = [
        sum(
            n * time_at(stations[name], flow.job_class)
            for name, n in visits.items()
            if name != stock
        )
        for flow, visits in zip(loop.flows, loop.visits, strict=True)
    ]
    requests = occupancy.throughputs * [circuit.visits.get(stock, 0) for circuit in form.circuits]
    times = np.array(by_loop)[loop.taken_by(form.circuits, requests)]
    misplaced = np.abs(times - np.average(times, weights=requests)) * requests
    if misplaced.max() * _out_of_stock(occupancy) <= _HARMLESS:
        return []
    name = form.circuits[int(misplaced.argmax())].name
    return [
        f"The return leg of {name!r} is far from the mean, and the depot is often out of stock. A "
        "base's availability may then be off by a few hundredths. Check with simulation."
    ]


def _out_of_stock(occupancy: Occupancy) -> float:
    depot = occupancy.depot
    assert depot is not None
    backlog, _ = occupancy.shared[depot.loop.flows[0].origin]
    return float(1 - backlog[0] * (1 - depot.wait_probability))
