"""Distributions of service times, by their usual parameters or by mean and scv.

The scv is the squared coefficient of variation: variance / mean².
"""

import inspect
import math
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import attrs

from sparenet.errors import ModelError, located
from sparenet.model import checks
from sparenet.model.checks import FrozenDict, assign


@attrs.frozen(init=False, repr=False)
class Distribution:
    """A random time. Every distribution has its `mean`, its `scv` and its usual parameters."""

    kind: ClassVar[str]
    mean: float
    scv: float
    _given: FrozenDict[str, Any] = attrs.field(eq=False)

    @property
    def is_exponential(self) -> bool:
        """Whether this is the exponential distribution, under whatever name."""
        return isinstance(self, Exponential | Erlang | Hyperexponential | Gamma | Weibull) and (
            abs(self.scv - 1) < 1e-12
        )

    def to_dict(self) -> dict[str, Any]:
        """The table that stands for this distribution in a model file."""
        given = {k: list(v) if isinstance(v, tuple) else v for k, v in self._given.items()}
        return {"distribution": self.kind, **given}

    def __repr__(self) -> str:
        given = ", ".join(f"{key}={value!r}" for key, value in self._given.items())
        return f"{type(self).__name__}({given})"

    def _take(self, spellings: Sequence[str], **arguments: object) -> dict[str, Any]:
        """Check and keep the arguments that were given, which must make up one spelling."""
        given = {key: value for key, value in arguments.items() if value is not None}
        if not any(set(given) == set(spelling.split()) for spelling in spellings):
            ways = ", or ".join(" and ".join(spelling.split()) for spelling in spellings)
            found = " and ".join(given) or "nothing"
            raise ModelError(f"the {self.kind} distribution takes {ways}; found {found}")
        clean = {key: _CHECKS.get(key, checks.positive)(v, key) for key, v in given.items()}
        assign(self, _given=FrozenDict(clean))
        return clean

    def _finish(self, mean: float, scv: float, **parameters: object) -> None:
        if not scv <= _LARGEST_SCV:
            raise ModelError(f"scv is {scv:g}, over the limit of {_LARGEST_SCV:g}; lower it")
        assign(self, mean=checks.amount(mean, "mean"), scv=scv, **parameters)


_LARGEST_SCV = 1e6


def _amounts(value: object, field: str) -> tuple[float, ...]:
    return tuple(checks.amount(entry, field) for entry in checks.items(value, field))


_CHECKS: dict[str, Any] = {
    "phases": lambda value, field: checks.count(value, field, least=1),
    "mu": checks.number,
    "low": checks.amount,
    "value": checks.amount,
    "values": _amounts,
    "weights": _amounts,
    "probabilities": _amounts,
    "rates": lambda value, field: tuple(checks.positive(v, field) for v in _amounts(value, field)),
}


def _exp(exponent: float) -> float:
    """exp, held where the checks on mean and scv will refuse it."""
    return math.exp(max(-700, min(exponent, 700)))


def _drop_scv(scv: float | None, fixed: float, kind: str) -> None:
    if scv is not None and checks.number(scv, "scv") != fixed:
        raise ModelError(f"the {kind} distribution has scv {fixed:g}, not {scv}; leave scv out")


@attrs.frozen(init=False, repr=False)
class Exponential(Distribution):
    """`Exponential(rate=2)` or `Exponential(mean=0.5)`."""

    kind = "exponential"
    rate: float

    def __init__(
        self, *, rate: float | None = None, mean: float | None = None, scv: float | None = None
    ) -> None:
        _drop_scv(scv, 1, self.kind)
        given = self._take(["rate", "mean"], rate=rate, mean=mean)
        average = given.get("mean") or 1 / given["rate"]
        self._finish(average, 1.0, rate=given.get("rate", 1 / average))


@attrs.frozen(init=False, repr=False)
class Erlang(Distribution):
    """The sum of `phases` exponential times, each with `rate`. The scv is 1 / phases."""

    kind = "erlang"
    phases: int
    rate: float

    def __init__(
        self,
        *,
        phases: int | None = None,
        rate: float | None = None,
        mean: float | None = None,
        scv: float | None = None,
    ) -> None:
        spellings = ["phases rate", "phases mean", "mean scv"]
        given = self._take(spellings, phases=phases, rate=rate, mean=mean, scv=scv)
        k = given.get("phases") or round(1 / given["scv"])
        if "scv" in given and abs(k * given["scv"] - 1) > 2e-3:
            raise ModelError(
                f"the erlang distribution has scv 1, 1/2, 1/3 and so on, not {scv}; use gamma"
            )
        average = given.get("mean") or k / given["rate"]
        self._finish(average, 1 / k, phases=k, rate=k / average)


@attrs.frozen(init=False, repr=False)
class Hyperexponential(Distribution):
    """A mixture of exponential times. By mean and scv it has two phases with balanced means."""

    kind = "hyperexponential"
    probabilities: tuple[float, ...]
    rates: tuple[float, ...]

    def __init__(
        self,
        *,
        probabilities: Sequence[float] | None = None,
        rates: Sequence[float] | None = None,
        mean: float | None = None,
        scv: float | None = None,
    ) -> None:
        spellings = ["probabilities rates", "mean scv"]
        given = self._take(spellings, probabilities=probabilities, rates=rates, mean=mean, scv=scv)
        if "mean" in given:
            average, spread = given["mean"], given["scv"]
            if spread < 1:
                raise ModelError(f"a hyperexponential scv is 1 or more, not {scv}; use gamma")
            first = (1 + math.sqrt((spread - 1) / (spread + 1))) / 2
            shares: tuple[float, ...] = (first, 1 - first)
            speeds = tuple(2 * share / average for share in shares)
        else:
            total, speeds = sum(given["probabilities"]), given["rates"]
            if len(given["probabilities"]) != len(speeds) or abs(total - 1) > checks.SUM_TOLERANCE:
                raise ModelError("probabilities must sum to 1, with one for each entry of rates")
            shares = tuple(share / total for share in given["probabilities"])
            phases = list(zip(shares, speeds, strict=True))
            average = sum(p / r for p, r in phases)
            spread = sum(2 * p / r**2 for p, r in phases) / average**2 - 1
        self._finish(average, spread, probabilities=shares, rates=speeds)


@attrs.frozen(init=False, repr=False)
class Gamma(Distribution):
    """`Gamma(shape=2, scale=0.1)` or `Gamma(mean=0.2, scv=0.5)`."""

    kind = "gamma"
    shape: float
    scale: float

    def __init__(
        self,
        *,
        shape: float | None = None,
        scale: float | None = None,
        mean: float | None = None,
        scv: float | None = None,
    ) -> None:
        spellings = ["shape scale", "shape mean", "mean scv"]
        given = self._take(spellings, shape=shape, scale=scale, mean=mean, scv=scv)
        k = given.get("shape") or 1 / given["scv"]
        average = given.get("mean") or k * given["scale"]
        self._finish(average, 1 / k, shape=k, scale=average / k)


@attrs.frozen(init=False, repr=False)
class Lognormal(Distribution):
    """A time whose logarithm is normal, with mean `mu` and standard deviation `sigma`."""

    kind = "lognormal"
    mu: float
    sigma: float

    def __init__(
        self,
        *,
        mu: float | None = None,
        sigma: float | None = None,
        mean: float | None = None,
        scv: float | None = None,
    ) -> None:
        given = self._take(["mu sigma", "mean scv"], mu=mu, sigma=sigma, mean=mean, scv=scv)
        if "mean" in given:
            variance = math.log1p(given["scv"])
            centre = math.log(given["mean"]) - variance / 2
            self._finish(given["mean"], given["scv"], mu=centre, sigma=math.sqrt(variance))
        else:
            variance = given["sigma"] ** 2
            self._finish(_exp(given["mu"] + variance / 2), _exp(variance) - 1, **given)


def _weibull_scv(shape: float) -> float:
    return _exp(math.lgamma(1 + 2 / shape) - 2 * math.lgamma(1 + 1 / shape)) - 1


def _weibull_shape(scv: float) -> float:
    from scipy.optimize import brentq

    if not 1e-8 <= scv <= _LARGEST_SCV:
        raise ModelError(f"a weibull scv is between 1e-8 and {_LARGEST_SCV:g}, not {scv:g}")
    return float(brentq(lambda shape: _weibull_scv(shape) - scv, 0.05, 1e5, xtol=1e-14))


@attrs.frozen(init=False, repr=False)
class Weibull(Distribution):
    """A time with P(T > t) = exp(-(t / scale) ** shape)."""

    kind = "weibull"
    shape: float
    scale: float

    def __init__(
        self,
        *,
        shape: float | None = None,
        scale: float | None = None,
        mean: float | None = None,
        scv: float | None = None,
    ) -> None:
        spellings = ["shape scale", "shape mean", "mean scv"]
        given = self._take(spellings, shape=shape, scale=scale, mean=mean, scv=scv)
        k = given.get("shape") or _weibull_shape(given["scv"])
        per_scale = _exp(math.lgamma(1 + 1 / k))
        average = given.get("mean") or given["scale"] * per_scale
        self._finish(average, _weibull_scv(k), shape=k, scale=average / per_scale)


@attrs.frozen(init=False, repr=False)
class Uniform(Distribution):
    """`Uniform(low=1, high=3)`, or by mean and an scv of at most 1/3."""

    kind = "uniform"
    low: float
    high: float

    def __init__(
        self,
        *,
        low: float | None = None,
        high: float | None = None,
        mean: float | None = None,
        scv: float | None = None,
    ) -> None:
        given = self._take(["low high", "mean scv"], low=low, high=high, mean=mean, scv=scv)
        if "mean" in given:
            if given["scv"] > 1 / 3:
                raise ModelError(f"a uniform scv is at most 1/3, not {scv}; use gamma")
            average = given["mean"]
            reach = min(average, average * math.sqrt(3 * given["scv"]))
        else:
            if given["low"] >= given["high"]:
                raise ModelError(f"low must be below high, not {low} and {high}")
            average = (given["low"] + given["high"]) / 2
            reach = given["high"] - average
        spread = (reach / average) ** 2 / 3
        self._finish(average, spread, low=max(average - reach, 0.0), high=average + reach)


@attrs.frozen(init=False, repr=False)
class Deterministic(Distribution):
    """Always the same time: `Deterministic(value=2)` or `Deterministic(mean=2)`."""

    kind = "deterministic"
    value: float

    def __init__(
        self, value: float | None = None, *, mean: float | None = None, scv: float | None = None
    ) -> None:
        _drop_scv(scv, 0, self.kind)
        (time,) = self._take(["value", "mean"], value=value, mean=mean).values()
        self._finish(time, 0.0, value=time)


@attrs.frozen(init=False, repr=False)
class Empirical(Distribution):
    """One of the observed `values`, each equally likely unless `weights` are given."""

    kind = "empirical"
    values: tuple[float, ...]
    weights: tuple[float, ...]

    def __init__(
        self, values: Sequence[float] | None = None, weights: Sequence[float] | None = None
    ) -> None:
        given = self._take(["values", "values weights"], values=values, weights=weights)
        times = given["values"]
        raw = given.get("weights", (1.0,) * len(times))
        total = sum(raw)
        if len(raw) != len(times) or total == 0:
            raise ModelError("weights must have one entry for each of values, and not all be 0")
        shares = tuple(weight / total for weight in raw)
        pairs = list(zip(shares, times, strict=True))
        average = sum(p * t for p, t in pairs)
        spread = sum(p * (t / average - 1) ** 2 for p, t in pairs) if average else 0.0
        self._finish(average, spread, values=times, weights=shares)


_KINDS: dict[str, type[Distribution]] = {
    kind.kind: kind
    for kind in (
        Exponential,
        Erlang,
        Hyperexponential,
        Gamma,
        Lognormal,
        Weibull,
        Uniform,
        Deterministic,
        Empirical,
    )
}

Time = float | Distribution


def as_time(value: object, field: str, *, zero: bool = False) -> Time:
    """A mean, a distribution or a distribution's table, checked. `zero` allows no time at all."""
    if type(value) is not float and isinstance(value, Mapping):
        with located(field):
            value = _from_table(value)
    check = checks.amount if zero else checks.positive
    if isinstance(value, Distribution):
        if type(value) not in _KINDS.values():
            raise ModelError(f"{field}: {type(value).__name__} is unknown; use Empirical")
        check(value.mean, field)
        return value
    return check(value, field)


def mean_of(time: Time) -> float:
    return time.mean if isinstance(time, Distribution) else time


def with_mean(time: Distribution, mean: float) -> Distribution:
    """The same shape, stretched to another mean."""
    stretch = mean / time.mean if time.mean else 0.0
    if isinstance(time, Empirical) and stretch:
        return Empirical([value * stretch for value in time.values], time.weights)
    if isinstance(time, Hyperexponential):
        return Hyperexponential(
            probabilities=time.probabilities, rates=[rate / stretch for rate in time.rates]
        )
    return _from_table(
        {"distribution": time.kind if stretch else "deterministic", "mean": mean, "scv": time.scv}
    )


def in_calendar_time(life: Time, usage: float) -> Time:
    """The time to failure of a machine that works, and wears, a share of the time."""
    if usage == 1:
        return life
    return with_mean(life, life.mean / usage) if isinstance(life, Distribution) else life / usage


def _from_table(table: Mapping[Any, Any]) -> Distribution:
    name = table.get("distribution")
    if name is None:
        raise ModelError('distribution is missing; write { distribution = "gamma", mean = ... }')
    kind = _KINDS.get(str(name).lower())
    if kind is None:
        raise ModelError(
            f"unknown distribution {checks.show(name)}; {checks.suggest(name, _KINDS)}"
        )
    checks.keys(table, ["distribution", *inspect.signature(kind).parameters])
    return kind(**{key: value for key, value in table.items() if key != "distribution"})
