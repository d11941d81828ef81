"""Each measure, defined once, from what a solver observes."""

from collections.abc import Mapping
from operator import mul

import numpy as np

from sparenet.model.checks import FrozenDict
from sparenet.model.network import Name
from sparenet.model.stations import MultiServer, RateServer, SynchronizationQueue
from sparenet.model.structure import Structure
from sparenet.numerics.counts import Array, mean
from sparenet.solving.result import BaseMeasures, ClassMeasures, StationMeasures

# Up to this size a distribution has an entry for every possible count, whoever solved it.
_FULL_LENGTH = 1000


def base_measures(machines: int, at_cell: Array, fill_rate: float | None) -> BaseMeasures:
    """A base's measures from the distribution of the number of items at its cell."""
    chances = at_cell.tolist()
    availability = min(sum(chances[machines:]), 1.0)
    # Both are summed directly, since either may be tiny.
    backorders = sum(map(mul, chances, range(machines, 0, -1)))
    operating = sum(map(mul, chances, range(machines))) + machines * availability
    return BaseMeasures(
        availability=float(availability),
        operating=min(float(operating), float(machines)),
        backorders=float(backorders),
        fill_rate=None if fill_rate is None else min(fill_rate, 1.0),
        machines=machines,
    )


def station_measures(
    checked: Structure,
    name: Name,
    distribution: Array | None,
    classes: Mapping[str, tuple[float | None, float]],
    *,
    mean_stock: float | None = None,
    fill_rate: float | None = None,
) -> StationMeasures:
    """A station's measures, from each visiting class's mean number and throughput.

    A class's mean number may be `None` if the distribution is given. For a station that nobody
    visits, pass no classes.
    """
    station = checked.stations[name]
    if not classes:
        distribution = np.ones(1)
        mean_stock = float(station.stock) if isinstance(station, SynchronizationQueue) else None
    chances = None if distribution is None else _listed(distribution, checked.capacity[name])
    busy = None
    if isinstance(station, MultiServer):
        busy = 0.0
    elif isinstance(station, RateServer) and chances:
        busy = min(float(sum(chances[1:])), 1.0)
    shares = {}
    number = throughput = 0.0
    counted = True
    for job_class, (held, rate) in classes.items():
        counted = counted and held is not None
        number += held or 0.0
        throughput += rate
        share = busy if len(classes) == 1 else None
        if isinstance(station, MultiServer):
            share = min(rate * station.mean_time(job_class) / station.servers, 1.0)
            busy = min((busy or 0.0) + share, 1.0)
        shares[job_class] = ClassMeasures(
            mean_number=held,
            throughput=rate,
            sojourn_time=held / rate if rate and held is not None else None,
            utilization=share,
        )
    if not counted and distribution is not None:
        number = mean(distribution)
    return StationMeasures(
        mean_number=number,
        throughput=throughput,
        sojourn_time=number / throughput if throughput else None,
        utilization=busy,
        distribution=chances,
        classes=FrozenDict(shares),
        mean_stock=mean_stock,
        fill_rate=None if fill_rate is None else min(fill_rate, 1.0),
    )


def _listed(distribution: Array, capacity: int) -> tuple[float, ...]:
    if capacity > _FULL_LENGTH:
        size = np.count_nonzero(np.cumsum(distribution[::-1]) > 1e-19)
        return tuple(distribution[:size].tolist())
    chances = tuple(distribution.tolist())
    return chances[: capacity + 1] + (0.0,) * (capacity + 1 - len(chances))
