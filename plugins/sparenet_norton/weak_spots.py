"""Where the aggregation is known to err, so that a result can point to a better solver.

It takes the depot's demand to be steady while there is stock. That is least true when a few bases
make up the demand, and either the depot is busy or one missing item slows a base down.
docs/accuracy.md shows how well the limits below tell the large errors from the small.
"""

from collections.abc import Iterator

import numpy as np

from sparenet.analysis import ProductForm, loads
from sparenet.solving import Occupancy

_HEAVY = 0.7
_SHARE, _SHARE_WITH_BUSY_SHOP = 0.3, 0.045
_SLOWDOWN, _OUT_OF_STOCK = 0.15, 0.1


def warnings(form: ProductForm, occupancy: Occupancy) -> Iterator[str]:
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
    depot = max(form.depot.shop, key=load.__getitem__)
    shops = (name for v, own in zip(visits, form.own, strict=True) if v for name in own[1:])
    busy = [name for name in shops if load[name] >= _HEAVY]
    if load[depot] >= _HEAVY and (busy or largest >= _SHARE):
        heavy = " and ".join(f"{name!r} ({load[name]:.2f})" for name in [depot, *busy[:1]])
        return f"The load is heavy at {heavy}."

    slowdowns = (whole - one_short) / whole.sum()
    stocked = occupancy.shared[hub][0][0] * (1 - occupancy.depot.wait_probability)
    if slowdowns.max() > _SLOWDOWN and 1 - stocked > _OUT_OF_STOCK:
        name = form.circuits[int(slowdowns.argmax())].name
        return f"One item fewer at {name!r} cuts the depot's demand by {slowdowns.max():.0%}."
    return None
