"""A network as flat arrays for the event loop."""

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import sparenet as sn
from sparenet.analysis import Array, Lane, Name, Role, Server, Structure, flattened
from sparenet.productform import queue_of

Ints = NDArray[np.int64]

EXPONENTIAL, FIXED, GAMMA, LOGNORMAL, WEIBULL, UNIFORM, MIXTURE, EMPIRICAL = range(8)
# Columns of `Model.lanes`. A lane's routes and parameters run up to the next lane's.
STATION, ROLE, SENDS, SHAPE, ROUTES, PARAMETERS = range(6)
# Columns of `Model.stations`. A station's LINE, BINS and RATES run up to the next station's.
SERVERS, MACHINES, SOLE_LANE, LINE, BINS, RATES, STOCK = range(7)

_NO_CELL = 2**62
_MOST_BINS = 2_000_000


class Model(NamedTuple):
    lanes: Ints
    stations: Ints
    route_targets: Ints
    route_limits: Array
    """Cumulative probabilities."""
    parameters: Array
    rates: Array
    wait_chances: Array


def visited(checked: Structure) -> list[Name]:
    """The stations of the model, in its order."""
    return [name for name, flows in checked.visitors.items() if flows]


def _cumulative(shares: Sequence[float]) -> list[float]:
    return [*list(accumulate(shares))[:-1], 2.0]  # No rounding may let a draw run past the end.


def _shape(station: sn.Station, job_class: str) -> tuple[int, Sequence[float]]:
    if not isinstance(station, Server):
        return FIXED, ()
    if station.is_exponential(job_class):
        return EXPONENTIAL, [station.mean_time(job_class)]
    match station.service_time(job_class):
        case sn.Deterministic(value=value):
            return FIXED, [value]
        case sn.Erlang(mean=mean, scv=scv) | sn.Gamma(mean=mean, scv=scv):
            return GAMMA, [1 / scv, mean * scv]
        case sn.Lognormal(mu=mu, sigma=sigma):
            return LOGNORMAL, [mu, sigma]
        case sn.Weibull(shape=shape, scale=scale):
            return WEIBULL, [1 / shape, scale]
        case sn.Uniform(low=low, high=high):
            return UNIFORM, [low, high - low]
        case sn.Hyperexponential(probabilities=shares, rates=rates):
            return MIXTURE, [*_cumulative(shares), *(1 / rate for rate in rates)]
        case sn.Empirical(weights=shares, values=values):
            return EMPIRICAL, [*_cumulative(shares), *values]
        case other:
            raise sn.NotApplicableError(f"it cannot draw from {other!r}")


def build(checked: Structure, lanes: Sequence[Lane]) -> Model:
    names = visited(checked)
    place = {name: i for i, name in enumerate(names)}
    shapes = [_shape(checked.stations[lane.station], lane.flow.job_class) for lane in lanes]
    route_starts, targets = flattened([list(lane.routes) for lane in lanes])
    parameter_starts, parameters = flattened([values for _, values in shapes])
    lane_table = np.zeros((len(lanes) + 1, 6), dtype=np.int64)
    lane_table[:-1, :SHAPE] = [(place[lane.station], lane.role, lane.sends) for lane in lanes]
    lane_table[:-1, SHAPE] = [shape for shape, _ in shapes]
    lane_table[:, ROUTES], lane_table[:, PARAMETERS] = route_starts, parameter_starts

    queues = [queue_of(checked.stations[name]) for name in names]
    rate_starts, rates = flattened([queue.rates for queue in queues])
    return Model(
        lanes=lane_table,
        stations=_station_table(checked, lanes, place, rate_starts),
        route_targets=targets.astype(np.int64),
        route_limits=flattened([_cumulative(list(lane.routes.values())) for lane in lanes])[1],
        parameters=parameters,
        rates=rates,
        wait_chances=np.array([queue.wait_probability for queue in queues]),
    )


def _station_table(
    checked: Structure, lanes: Sequence[Lane], place: dict[Name, int], rate_starts: Ints
) -> Ints:
    held: dict[Name, list[int]] = {name: [] for name in place}
    for i, lane in enumerate(lanes):
        if lane.role not in (Role.RETURN, Role.INSTANT):
            held[lane.station].append(i)
    machines = {cell.station: cell.machines for cell in checked.bases.values()}
    # Each of a thousand return legs could in theory hold the whole fleet. They get fewer bins.
    crowded = sum(checked.capacity.values()) > _MOST_BINS
    table = np.zeros((len(place) + 1, 7), dtype=np.int64)
    table[:, RATES] = rate_starts
    for i, (name, members) in enumerate(held.items()):
        station, most = checked.stations[name], checked.capacity[name]
        role = lanes[members[0]].role if members else Role.INSTANT
        row = table[i]
        row[SERVERS] = station.servers if isinstance(station, sn.MultiServer) else 0
        row[STOCK] = checked.stock(name)
        row[MACHINES] = machines.get(name, _NO_CELL)
        row[SOLE_LANE] = members[0] if len(members) == 1 else -1
        in_line = role == Role.PS or (len(members) > 1 and role != Role.AMPLE)
        table[i + 1, LINE] = row[LINE] + (most if in_line else 0)
        if crowded and role == Role.AMPLE and not lanes[members[0]].flow.population:
            most = min(most, max(64, _MOST_BINS // len(place)))
        table[i + 1, BINS] = row[BINS] + most + 1
    return table
