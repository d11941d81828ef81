"""The time that a visit to a station takes."""

import math
from collections.abc import Iterable

from sparenet.model.distributions import (
    Distribution,
    Empirical,
    Hyperexponential,
    Lognormal,
    Time,
    Uniform,
    Weibull,
)
from sparenet.model.stations import Server, Station


def time_at(station: Station, job_class: str) -> float:
    """The work that one visit brings, as a mean time. At a station with `rates` it is 1."""
    return station.mean_time(job_class) if isinstance(station, Server) else 1.0


def is_instant(station: Station, job_classes: Iterable[str]) -> bool:
    return not any(time_at(station, job_class) for job_class in job_classes)


def shape_of(time: Time) -> tuple[float, float, float]:
    """The mean of a time, and its second and third moments in units of that mean."""
    if not isinstance(time, Distribution):
        return time, 2.0, 6.0
    return time.mean, 1 + time.scv, _third_moment(time) if time.scv else 1.0


def _third_moment(time: Distribution) -> float:
    match time:
        case Lognormal(scv=scv):
            return (1 + scv) ** 3
        case Uniform(scv=scv):
            return 1 + 3 * scv
        case Weibull(shape=shape):
            return math.exp(math.lgamma(1 + 3 / shape) - 3 * math.lgamma(1 + 1 / shape))
        case Hyperexponential(probabilities=shares, rates=rates, mean=mean):
            return sum(6 * p / (rate * mean) ** 3 for p, rate in zip(shares, rates, strict=True))
        case Empirical(weights=shares, values=values, mean=mean):
            return sum(p * (value / mean) ** 3 for p, value in zip(shares, values, strict=True))
    return (1 + time.scv) * (1 + 2 * time.scv)  # The gamma family.
