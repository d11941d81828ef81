"""Warns where the mean of unequal return legs will not do.

While the depot is out of stock, a request is often filled by the very item that it handed in. So a
base with a long leg waits longer than the mean says, and one with a short leg less.
"""

import numpy as np

from sparenet.analysis.factors import ProductForm
from sparenet.analysis.queues import time_at
from sparenet.solving.occupancy import Occupancy

# Items that the mean may misplace. Below this, errors on 1,200 random fleets were under 0.005.
_HARMLESS = 0.02


def unequal_legs(form: ProductForm, occupancy: Occupancy) -> list[str]:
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
    out_of_stock = 1 - occupancy.shared[stock][0][0] * (1 - depot.wait_probability)
    if misplaced.max() * out_of_stock <= _HARMLESS:
        return []
    name = form.circuits[int(misplaced.argmax())].name
    return [
        f"The return leg of {name!r} is far from the mean, and the depot is often out of stock. A "
        "base's availability may then be off by a few hundredths. Check with simulation."
    ]
