"""Compiled: random service times and routes."""

import numpy as np
from numpy.random import Generator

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
def next_lane(routes: Records, rng: Generator, lane: Record) -> int:
    """Where a job goes from `lane`. However many routes there are, about one is tried."""
    target: int = lane.onward
    if lane.routes > 1:
        chance = rng.random()
        route = routes[lane.onward + np.uint32(chance * lane.routes)].guide
        while routes[route].limit <= chance:
            route += np.uint32(1)
        target = routes[route].target
    return target
