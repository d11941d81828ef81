"""How many events a run will need, foreseen from a rough model of the network.

The time to reach a precision goes with the variance of what is measured, and with how long that
takes to change. Both come from the mean, the variance and the memory of the number of items that
are away, passed from each repair loop to the flows that call on it. Factors of two do not matter.
"""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from sparenet import Distribution, MultiServer, SynchronizationQueue
from sparenet.analysis import Cell, Flow, Name, RateServer, Server, Structure, visit_ratios
from sparenet_simulation.intervals import COUNT, LEAST_EVENTS, needed

_SETTLING_TIMES = 14  # What the warm-up takes, as a rule.
_MOST_LANES = 400  # The model of a larger network would take longer than a verdict may.
_FEW_SPARES = 40
_ROUNDS = 100


class Forecast(NamedTuple):
    lanes: int
    jobs: int
    settling: float
    """The events that pass while a replication forgets its state."""
    variance: float
    """That of the least precise measure, times the number of events that it is averaged over."""

    def events(self, precision: float) -> tuple[float, float]:
        """Those of the warm-up, and those of the measuring."""
        warming = max(_SETTLING_TIMES * COUNT * self.settling, 3 * LEAST_EVENTS)
        return warming, max(warming, needed(2 * math.sqrt(self.variance), precision, 1.0))

    def seconds(self, events: float) -> float:
        """On one core. Events cost more as the agenda deepens and data outgrow the cache."""
        per_event = 4e-8 + 1e-8 * math.log2(self.jobs + self.lanes) + 4e-13 * min(self.lanes, 5e5)
        return 0.03 + 3e-5 * self.lanes + 3e-6 * self.jobs + events * per_event


class _Count(NamedTuple):
    """A number of jobs that changes over time."""

    mean: float
    variance: float
    memory: float
    """The integral of its autocovariance."""

    @property
    def time(self) -> float:
        return self.memory / self.variance if self.variance else 0.0


def forecast(checked: Structure) -> Forecast:
    classes = checked.classes.values()
    lanes = 4 * len(checked.loops) + sum(len(flow.routes) for flow in classes)
    if lanes <= _MOST_LANES:
        return _Model(checked).forecast()
    # These figures are typical of large fleets whose shops are busy, but keep up.
    jobs = sum(flow.population for flow in classes)
    return Forecast(lanes, jobs, 6 * jobs, 0.7 * jobs)


def service(checked: Structure, name: Name, job_class: str) -> tuple[float, float]:
    """The mean time of a service, and the mean time left of one that is under way."""
    station = checked.stations[name]
    if isinstance(station, RateServer):
        return (1 / max(station.rates),) * 2
    if not isinstance(station, Server):
        return 0.0, 0.0
    time = station.service_time(job_class)
    return (
        (time.mean, time.mean * (1 + time.scv) / 2)
        if isinstance(time, Distribution)
        else (time, time)
    )


class _Model:
    def __init__(self, checked: Structure) -> None:
        self._checked, self._classes = checked, [*checked.classes.values()]
        self._flows = [*self._classes, *checked.loops.values()]
        self._stops = {flow: list(self._stops_of(flow)) for flow in self._flows}

    def _stops_of(self, flow: Flow) -> "list[_Stop]":
        stops = []
        for name, visits in visit_ratios(flow.routes).items():
            asks = isinstance(self._checked.stations[name], SynchronizationQueue)
            if flow.population or name != flow.origin:
                loop = self._checked.loop(name, flow.job_class) if asks else None
                stops.append(
                    _Stop(name, visits, *service(self._checked, name, flow.job_class), loop)
                )
        return stops

    def forecast(self) -> Forecast:
        rates = {flow: self._free_rate(flow) for flow in self._classes}
        demand = _Traffic(self._checked, self._stops, rates)
        worst = self._busiest(demand)
        rates = {flow: rate / worst[flow] for flow, rate in rates.items()}
        if not self._checked.loops and len(rates) > 1 and max(worst.values()) > 1:
            rates = self._competing(demand)
        traffic = _Traffic(self._checked, self._stops, rates)
        shops = filter(traffic.load, list(traffic.work))
        queues = {name: traffic.queue(name, demand.load(name)) for name in shops}
        away = traffic.away(queues)
        times = [stop.residual for stops in self._stops.values() for stop in stops]
        settling = max(*times, *(queue.time for queue in queues.values()), 0.0)
        if self._checked.bases:
            variance = max(
                self._of_availability(cell, away, worst[self._checked.classes[name]])
                for name, cell in self._checked.bases.items()
            )
        else:
            variance = max(1 / traffic.rates[flow] for flow in self._classes)
            for name, queue in queues.items():
                variance = max(variance, 2 * queue.memory / self._checked.capacity[name] ** 2)
        events = traffic.events
        return Forecast(
            len(times),
            sum(flow.population for flow in self._classes),
            settling * events,
            variance * events,
        )

    def _busiest(self, demand: "_Traffic") -> dict[Flow, float]:
        """The load of the busiest shop that each flow needs, or else 1. That sets its pace."""
        worst: dict[Flow, float] = {}
        for flow in reversed(self._flows):
            loads = (worst[s.loop] if s.loop else demand.load(s.name) for s in self._stops[flow])
            worst[flow] = max([1.0, *loads])
        return worst

    def _competing(self, demand: "_Traffic") -> dict[Flow, float]:
        """Classes shift to fill several bottlenecks, which mean value analysis roughly shows."""
        names = {name: i for i, name in enumerate(demand.work)}
        times = np.zeros((len(self._classes), len(names)))
        for row, flow in zip(times, self._classes, strict=True):
            for stop in self._stops[flow]:
                row[names[stop.name]] = stop.visits * stop.mean
        servers = np.array([demand.servers(name) for name in names])
        populations = np.array([flow.population for flow in self._classes])
        stretch = np.ones(len(names))
        for _ in range(_ROUNDS):
            rates = populations / (times @ stretch)
            stretch = np.maximum(1, (1 + rates @ times * stretch) / servers)
        return dict(zip(self._classes, rates.tolist(), strict=True))

    def _free_rate(self, flow: Flow) -> float:
        """How often a class would leave home if nothing queued, and no shelf ran out."""
        times = [stop.visits * stop.mean for stop in self._stops[flow]]
        waits = sum(s.visits * self._wait(s.loop) for s in self._stops[flow] if s.loop)
        return min(
            _machines(self._checked, flow) / times[0], flow.population / (sum(times) + waits)
        )

    def _wait(self, loop: Flow) -> float:
        if self._checked.stock(loop.origin):
            return 0.0
        return sum(s.visits * (self._wait(s.loop) if s.loop else s.mean) for s in self._stops[loop])

    def _of_availability(self, cell: Cell, away: dict[Flow, _Count], load: float) -> float:
        (flow,) = self._checked.visitors[cell.station]
        count, spares = away[flow], flow.population - cell.machines
        if cell.stock is not None:
            loop = self._checked.loop(cell.stock, flow.job_class)
            count, spares = away[loop], spares + self._checked.stock(cell.stock)
        short, _ = _excess(count, spares)
        spell = _spell(count, spares)
        if load > 1:  # The machines that run are then about a Poisson count, fed by the shop.
            spell = max(spell, count.time / 2)
            short = min(short, math.erfc((1 - load) * math.sqrt(cell.machines / load / 2)) / 2)
        return 2 * short * max(1 - short, 0) * spell


class _Stop(NamedTuple):
    name: Name
    visits: float
    mean: float
    residual: float
    loop: Flow | None
    """At a stock point, the loop that a request sets off."""


def _machines(checked: Structure, flow: Flow) -> int:
    home = checked.stations[flow.origin]
    return min(home.servers, flow.population) if isinstance(home, MultiServer) else flow.population


class _Traffic:
    """The rates everywhere, from those at which the classes leave home."""

    def __init__(
        self, checked: Structure, stops: dict[Flow, list[_Stop]], rates: dict[Flow, float]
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
                machines: float = _machines(checked, flow)
                spares = flow.population - machines
            else:
                share = self.rates[flow] / self._arrivals[flow.origin]
                spares = share * (checked.stock(flow.origin) + self._spares[flow.origin])
                machines = share * self._machines[flow.origin]
            for stop in own:
                self._add(stop, self.rates[flow] * stop.visits, spares, machines)

    def _add(self, stop: _Stop, rate: float, spares: float, machines: float) -> None:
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

    def queue(self, name: Name, demanded: float) -> _Count:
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
        return _Count(mean, variance, variance * time)

    def away(self, queues: dict[Name, _Count]) -> dict[Flow, _Count]:
        """For each class, its jobs that are not at home."""
        pipelines: dict[Name, list[_Count]] = defaultdict(list)
        found, backlogs = {}, dict(queues)
        for flow, stops in reversed(self._stops.items()):
            parts = [] if flow.population else pipelines[flow.origin]
            for stop in stops[bool(flow.population) :]:
                rate = self.rates[flow] * stop.visits
                parts.append(
                    _Count(rate * stop.mean, rate * stop.mean, rate * stop.mean * stop.residual)
                )
                if stop.loop and stop.name not in backlogs:
                    stock = self._checked.stock(stop.name)
                    backlogs[stop.name] = _excess(_total(pipelines[stop.name]), stock)[1]
                if stop.name in backlogs:
                    parts.append(_share(backlogs[stop.name], rate, self._arrivals[stop.name]))
            found[flow] = _total(parts)
        return found


def _total(counts: list[_Count]) -> _Count:
    return _Count(*map(sum, zip(_Count(0.0, 0.0, 0.0), *counts, strict=True)))


def _share(count: _Count, rate: float, of: float) -> _Count:
    """The part of a line that comes at `rate`, when the whole comes at the rate `of`."""
    share = min(rate / of, 1.0)
    scatter, wait = share * (1 - share) * count.mean, max(count.mean, 1) / of
    return _Count(
        share * count.mean,
        share**2 * count.variance + scatter,
        share**2 * count.memory + scatter * min(wait, count.time + count.mean / of) / 2,
    )


def _spell(count: _Count, level: int) -> float:
    """The memory of whether a count is over `level`. It is shorter out in a tail."""
    if not count.variance:
        return 0.0
    steady = min(count.mean / count.variance, 1.0)  # The rest comes from queues, with long tails.
    return count.time / (
        1 + steady**2 * (level - count.mean) ** 2 / (2 * count.variance + level + 1)
    )


def _excess(count: _Count, level: int) -> tuple[float, _Count]:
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
    time = count.time if level < mean else _spell(count, level)
    return max(over, 0.0), _Count(first, spread, spread * time)
