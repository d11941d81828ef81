"""Compiled: random service times and routes."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from sparenet.analysis import Array
from sparenet.solving import compiled, compiled_in_place
from sparenet_simulation.model import (
    EXPONENTIAL,
    FIXED,
    GAMMA,
    LOGNORMAL,
    MIXTURE,
    UNIFORM,
    WEIBULL,
    Model,
    Record,
    Records,
)
from sparenet_simulation.state import AHEAD, WIDE, State

if TYPE_CHECKING:  # A verdict imports this module, and should not wait for NumPy's.
    from numpy.random import Generator


@compiled_in_place
def service_time(model: Model, rng: Generator, lane: int) -> float:
    if model.lanes[lane].shape == EXPONENTIAL:
        return float(model.lanes[lane].mean * rng.standard_exponential())
    first, stop = model.parameter_starts[lane], model.parameter_starts[lane + 1]
    return _shaped_time(rng, model.lanes[lane].shape, model.parameters[first:stop])


@compiled
def _shaped_time(rng: Generator, shape: int, values: Array) -> float:
    if shape == GAMMA:
        return float(rng.standard_gamma(values[0]) * values[1])
    if shape == LOGNORMAL:
        return float(np.exp(values[0] + values[1] * rng.standard_normal()))
    if shape == WEIBULL:
        return float(values[1] * rng.standard_exponential() ** values[0])
    if shape == UNIFORM:
        return float(values[0] + values[1] * rng.random())
    if shape == FIXED:
        return float(values[0])
    half = len(values) // 2
    chosen = values[half + np.searchsorted(values[:half], rng.random(), side="right")]
    return float(chosen * rng.standard_exponential() if shape == MIXTURE else chosen)


@compiled_in_place
def next_lane(model: Model, state: State, rng: Generator, lane: Record) -> int:
    """Where a job goes from `lane`."""
    target: int = lane.onward
    if lane.routes >= WIDE:
        ahead = state.ahead[lane.onward // WIDE]
        if not ahead.left:
            _draw_ahead(model, state, rng, lane, ahead)
        ahead.left -= 1
        target = ahead.targets[ahead.left]
    elif lane.routes > 1:
        target = _route(model.routes, lane, rng.random())
    return target


@compiled_in_place
def _route(routes: Records, lane: Record, chance: float) -> int:
    """However many routes there are, the guide leaves about one to try."""
    route = routes[lane.onward + np.uint32(chance * lane.routes)].guide
    while routes[route].limit <= chance:
        route += np.uint32(1)
    target: int = routes[route].target
    return target


@compiled_in_place
def _draw_ahead(model: Model, state: State, rng: Generator, lane: Record, ahead: Record) -> None:
    """Draw the next few routes, and read the records that each will need.

    Thousands of parts do not fit the processor's cache. Read together, they are fetched together.
    """
    lanes, routes, chances, read = model.lanes, model.routes, ahead.chances, 0
    for k in range(AHEAD):
        chances[k] = rng.random()
    for chance in chances:
        read += routes[lane.onward + np.uint32(chance * lane.routes)].guide
    for k in range(AHEAD):
        ahead.targets[k] = _route(routes, lane, chances[k])
    for target in ahead.targets:
        read += _read(model, state, target)
    for target in ahead.targets:
        loop = lanes[target].sends
        read += routes[lanes[loop].onward if lanes[loop].routes > 1 else 0].guide
    for target in ahead.targets:
        for step in range(1, 4):  # The lanes of a repair loop stand together.
            read += _read(model, state, min(lanes[target].sends + step, len(lanes) - 1))
    ahead.left, ahead.read = AHEAD, read  # Kept, or the compiler would leave the reading out.


@compiled_in_place
def _read(model: Model, state: State, number: int) -> int:
    lane = model.lanes[number]
    here = state.flows[number].present + state.stations[lane.station].present
    return int(here + state.flows[lane.sends].present + model.lanes[lane.sends].role)
