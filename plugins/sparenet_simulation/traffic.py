"""A rough model of a network, from which the length of a run is foreseen.

It passes the mean, the variance and the memory of the number of items that are away from each
repair loop to the flows that call on it.
"""

import math
from collections import defaultdict
from typing import NamedTuple

from sparenet import MultiServer
from sparenet.analysis import Flow, Name, RateServer, Structure

_FEW_SPARES = 40


class Count(NamedTuple):
    """A number of jobs that changes over time."""

    mean: float
    variance: float
    memory: float
    """The integral of its autocovariance."""

    @property
    def time(self) -> float:
        return self.memory / self.variance if self.variance else 0.0


class Stop(NamedTuple):
    name: Name
    visits: float
    mean: float
    residual: float
    loop: Flow | None
    """At a stock point, the loop that a request sets off."""


def machines_of(checked: Structure, flow: Flow) -> int:
    home = checked.stations[flow.origin]
    return min(home.servers, flow.population) if isinstance(home, MultiServer) else flow.population


class Traffic:
    """The rates everywhere, from those at which the classes leave home."""

    def __init__(
        self, checked: Structure, stops: dict[Flow, list[Stop]], rates: dict[Flow, float]
    ) -> None:
        self._checked, self._stops, self.events = checked, stops, 0.0
        self.rates: dict[Flow, float] = defaultdict(float, rates)
        self.work: dict[Name, float] = defaultdict(float)
        self._arrivals: dict[Name, float] = defaultdict(float)
        self._residual_work: dict[Name, float] = defaultdict(float)
        # The items that can pile up at a place before machines stop, and the machines behind them.
        self._spares: dict[Name, float] = defaultdict(float)
        self._machines: dict[Name, float] = defaultdict(float)
        for flow, own in stops.items():
            if flow.population:
                machines: float = machines_of(checked, flow)
                spares = flow.population - machines
            else:
                share = self.rates[flow] / self._arrivals[flow.origin]
                spares = share * (checked.stock(flow.origin) + self._spares[flow.origin])
                machines = share * self._machines[flow.origin]
            for stop in own:
                self._add(stop, self.rates[flow] * stop.visits, spares, machines)

    def _add(self, stop: Stop, rate: float, spares: float, machines: float) -> None:
        self._arrivals[stop.name] += rate
        self.work[stop.name] += rate * stop.mean
        self._residual_work[stop.name] += rate * stop.mean * stop.residual
        self._spares[stop.name] += spares
        self._machines[stop.name] += min(1.5 * stop.visits, 1) * machines
        self.events += rate * (stop.mean > 0)
        if stop.loop:
            self.rates[stop.loop] += rate

    def servers(self, name: Name) -> float:
        station = self._checked.stations[name]
        if isinstance(station, MultiServer) and station.servers < self._checked.capacity[name]:
            return station.servers
        return 1 if isinstance(station, RateServer) else math.inf

    def load(self, name: Name) -> float:
        return self.work[name] / self.servers(name)

    def queue(self, name: Name, demanded: float) -> Count:
        """The jobs that wait: a diffusion, pushed by the load, and held back as machines stop."""
        servers, spares, machines = self.servers(name), self._spares[name], self._machines[name]
        mean_time = self.work[name] / self._arrivals[name]
        noise = self._residual_work[name] / self.work[name] / mean_time
        load = demanded if self.load(name) > 0.99 else self.load(name)
        # The jobs that a busier shop holds up may as well come here.
        crowd = machines if self._checked.loops else self._checked.capacity[name]
        room = spares + math.sqrt(machines) + crowd * max(1 - load / demanded, 0)
        push = abs(math.log(load)) / noise
        length, deviation = 1 / (push + 2 / room), 1 / (push + 3.5 / room)
        if load < 1:
            waits = load ** (math.sqrt(2 * servers + 2) - 1)
            mean, variance = waits * length, waits * (deviation**2 + (1 - waits) * length**2)
        else:
            mean = max(spares + machines * (1 - 1 / load), room - length)
            variance = deviation**2 + noise * min(machines / load, (mean - spares) ** 2)
        time = max(variance, deviation**2 + deviation) * 2 * mean_time / servers / noise
        return Count(mean, variance, variance * time)

    def away(self, queues: dict[Name, Count]) -> dict[Flow, Count]:
        """For each class, its jobs that are not at home."""
        pipelines: dict[Name, list[Count]] = defaultdict(list)
        found, backlogs = {}, dict(queues)
        for flow, stops in reversed(self._stops.items()):
            parts = [] if flow.population else pipelines[flow.origin]
            for stop in stops[bool(flow.population) :]:
                rate = self.rates[flow] * stop.visits
                parts.append(
                    Count(rate * stop.mean, rate * stop.mean, rate * stop.mean * stop.residual)
                )
                if stop.loop and stop.name not in backlogs:
                    stock = self._checked.stock(stop.name)
                    backlogs[stop.name] = excess(_total(pipelines[stop.name]), stock)[1]
                if stop.name in backlogs:
                    parts.append(_share(backlogs[stop.name], rate, self._arrivals[stop.name]))
            found[flow] = _total(parts)
        return found


def _total(counts: list[Count]) -> Count:
    return Count(*map(sum, zip(Count(0.0, 0.0, 0.0), *counts, strict=True)))


def _share(count: Count, rate: float, of: float) -> Count:
    """The part of a line that comes at `rate`, when the whole comes at the rate `of`."""
    share = min(rate / of, 1.0)
    scatter, wait = share * (1 - share) * count.mean, max(count.mean, 1) / of
    return Count(
        share * count.mean,
        share**2 * count.variance + scatter,
        share**2 * count.memory + scatter * min(wait, count.time + count.mean / of) / 2,
    )


def spell_time(count: Count, level: int) -> float:
    """The memory of whether a count is over `level`. It is shorter out in a tail."""
    if not count.variance:
        return 0.0
    steady = min(count.mean / count.variance, 1.0)  # The rest comes from queues, with long tails.
    return count.time / (
        1 + steady**2 * (level - count.mean) ** 2 / (2 * count.variance + level + 1)
    )


def excess(count: Count, level: int) -> tuple[float, Count]:
    """The chance that a count is over `level`, and by how much it is."""
    if not count.mean:
        return 0.0, count
    mean, variance = count.mean, max(count.variance, count.mean * 1.001)
    if level > _FEW_SPARES or mean > 4 * _FEW_SPARES:
        deviation = math.sqrt(count.variance * max(1, (level + mean) / 2 / mean))
        z = (level + 0.5 - mean) / deviation
        over, density = math.erfc(z / 2**0.5) / 2, math.exp(-z * z / 2) / 2.5066
        first = deviation * (density - z * over)
        second = deviation**2 * ((1 + z * z) * over - z * density)
    else:  # A negative binomial.
        odds, size = 1 - mean / variance, mean**2 / (variance - mean)
        chance, over = (1 - odds) ** size, 1.0
        first, second = mean - level, variance + (mean - level) ** 2
        for k in range(level + 1):
            over, first = over - chance, first + chance * (level - k)
            second -= chance * (level - k) ** 2
            chance *= odds * (size + k) / (k + 1)
    first, spread = max(first, 0.0), max(second - first**2, 0.0)
    time = count.time if level < mean else spell_time(count, level)
    return max(over, 0.0), Count(first, spread, spread * time)
