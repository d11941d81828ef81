"""Hand-composed fleets around one depot, as hard as the aggregation is likely to meet.

A fleet is a function of a point in the unit cube, so that a search can move through them.
"""

import math
from itertools import pairwise

import attrs
import numpy as np

import sparenet as sn
from tests.fleets import compose

_BLOCK = 32


@attrs.frozen
class Family:
    """Pairs are ranges. `legs` and the fields after it are chances."""

    kinds: tuple[int, int]
    """The number of different bases."""
    machines: tuple[int, int]
    copies: tuple[int, int] = (1, 1)
    load: tuple[float, float] = (0.2, 1.4)
    most_spares: int = 10_000
    """At a base, and a third of the most at the depot. Few keep the exact chain small."""
    depot_load: float = 1.0
    """Scales the load of the depot's common shop."""
    longest_leg: float = 1.0
    """Roughly the most items on a return leg, for each machine."""
    legs: float = 0.0
    job_shop: float = 0.0
    oddities: float = 0.0
    """A base's own shop at the depot, a second request, a load-dependent or sharing shop."""
    shaped: float = 0.0

    def point(self, seed):
        return np.random.default_rng(seed).random((1 + self.kinds[1], _BLOCK))

    def build(self, point):
        return _Builder(self, point).network()

    def fleet(self, seed):
        return self.build(self.point(seed))


def _between(u, low, high):
    """Evenly in the logarithm."""
    return low * (high / low) ** u


def _whole(u, low, high):
    return min(int(_between(u, low, high + 1)), high)


def _spares(u, pipeline):
    """From none to plenty, for this mean number of items away."""
    return max(0, round(pipeline + (4 * u - 1.5) * math.sqrt(pipeline + 0.5)))


def _queue(work, load):
    """Roughly the mean number at a shop with this much work in hand."""
    load = min(load, 0.88)
    return work + load**2 / (1 - load)


class _Builder:
    def __init__(self, family, point):
        self.family, self.point = family, point
        self.stations, self.classes, self.routes = {}, {}, []
        self.sends, self.on_legs = {}, 0.0

    def network(self):
        u = self.point[0]
        kinds = _whole(u[0], *self.family.kinds)
        copies = _whole(u[1], *self.family.copies)
        self.with_legs = u[2] < self.family.legs
        demand = sum(
            self.add_base(f"base{kind}.{copy}", self.point[1 + kind])
            for kind in range(kinds)
            for copy in range(copies)
        )
        away = self.add_depot_shop(u[3:], demand) + self.on_legs
        stock = min(_spares(u[-1], away), 3 * self.family.most_spares + int(3 * u[-2]))
        stock = stock if self.with_legs or self.family.oddities else max(stock, 1)
        self.stations["depot"] = sn.SynchronizationQueue(stock=stock, sends=self.sends)
        return compose(self.stations, self.classes, self.routes)

    def delay(self, u, mean):
        if u >= self.family.shaped:
            return sn.AmpleServer(time=mean)
        scv = (0, 0, 0.25, 0.5, 2, 4)[int(u / self.family.shaped * 6)]
        return sn.AmpleServer(time=sn.Gamma(mean=mean, scv=scv) if scv else sn.Deterministic(mean))

    def add_shop(self, name, u, demand, scale=1.0):
        """Returns roughly the mean number of items there."""
        low, high = self.family.load
        load, servers = scale * (low + u[0] * (high - low)), _whole(u[1], 1, 2 + int(demand / 2))
        time = load * servers / demand
        if u[2] < 0.15 + self.family.shaped / 2:
            self.stations[name] = self.delay(u[3], time)
            return load * servers
        if u[3] >= self.family.oddities:
            self.stations[name] = sn.MultiServer(servers=servers, time=time)
        elif u[2] < 0.5:
            self.stations[name] = sn.MultiServer(servers=servers, time=time, discipline="ps")
        else:
            rates = (np.arange(1, servers + 3) / (servers + 2)) ** (2 * u[2] - 1) * demand / load
            self.stations[name] = sn.LoadDependentServer(rates=rates)
        return _queue(load * servers, load)

    def add_base(self, name, u):
        """Returns its demand on the depot."""
        machines, rate = _whole(u[0], *self.family.machines), _between(u[1], 0.3, 3)
        local, failures = max(0, 1.2 * u[2] - 0.3), machines * rate
        demand, away = failures * (1 - local), 0.3 * math.sqrt(machines)
        cell, shop, transport = (f"{name}.{role}" for role in ("cell", "shop", "transport"))
        self.stations[cell] = sn.MultiServer(servers=machines, rate=rate)
        self.routes.append((name, cell, "depot", 1 - local))
        if local:
            away += self.add_shop(shop, u[3:], failures * local)
            self.routes += [(name, cell, shop, local), (name, shop, cell)]
        if u[7] < 0.6 or not (local or self.with_legs):
            moving = _between(u[8], 0.02, 0.7) * machines**0.8
            self.stations[transport], away = self.delay(u[9], moving / demand), away + moving
            again = 0.4 * u[11] if u[10] < self.family.oddities / 2 else 0
            self.routes += [(name, "depot", transport), (name, transport, cell, 1 - again)]
            self.routes.append((name, transport, "depot", again))
        else:
            self.routes.append((name, "depot", cell))
        self.classes[name] = machines + min(_spares(u[12], away), self.family.most_spares), cell
        self.add_way_to_depot_shop(name, u[13:], demand, machines)
        return demand

    def add_way_to_depot_shop(self, name, u, demand, machines):
        own_shop = u[0] < self.family.oddities / 2
        leg = self.with_legs and u[1] < 0.7
        item = self.sends[name] = f"{name}.failed" if own_shop or leg else "failed"
        way = ["depot"]
        if leg:
            moving = _between(u[2], 0.02, 1) * self.family.longest_leg * machines**0.8
            way.append(f"{name}.return")
            self.stations[way[-1]] = self.delay(u[3], moving / demand)
            self.on_legs += moving
        if own_shop:
            way.append(f"{name}.bench")
            self.on_legs += self.add_shop(way[-1], u[4:], demand)
        if item != "failed" or ("failed", "depot", "shop0") not in self.routes:
            self.routes += [(item, a, b) for a, b in pairwise([*way, "shop0"])]

    def add_depot_shop(self, u, demand):
        centres = 2 + (u[1] < 0.5) if u[0] < self.family.job_shop else 1
        rework = max(0, 0.6 * u[2] - 0.2) if centres > 1 else 0
        names = [f"shop{i}" for i in range(centres)]
        for item in dict.fromkeys(self.sends.values()):
            self.routes += [(item, a, b) for a, b in pairwise(names)]
            self.routes.append((item, names[-1], "depot", 1 - rework))
            self.routes.append((item, names[-1], names[0], rework))
        return sum(
            self.add_shop(name, u[3 + 4 * i :], demand / (1 - rework), self.family.depot_load)
            for i, name in enumerate(names)
        )


_MIXED = {"legs": 0.4, "job_shop": 0.4}
FAMILIES = {
    "one base": Family((1, 1), (1, 40)),
    "one base, job shop": Family((1, 1), (1, 8), most_spares=3, legs=0.5, job_shop=1),
    "small": Family((2, 3), (1, 4), most_spares=2),
    "small, legs": Family((2, 2), (1, 4), most_spares=1, legs=1),
    "small, job shop": Family((2, 2), (1, 3), most_spares=1, legs=0.2, job_shop=1),
    "small, odd": Family((1, 2), (1, 4), most_spares=2, legs=0.3, job_shop=0.2, oddities=0.5),
    "medium": Family((2, 5), (3, 20), (1, 2), (0.3, 1.1)),
    "medium, mixed": Family((2, 5), (3, 20), (1, 2), (0.3, 1.1), **_MIXED, oddities=0.1),
    "many bases": Family((1, 3), (2, 20), (4, 40), (0.3, 1.1)),
    "many bases, mixed": Family((2, 3), (2, 12), (3, 12), (0.3, 1), legs=0.8, job_shop=0.4),
    "large bases": Family((1, 3), (40, 300), load=(0.3, 1), legs=0.3, job_shop=0.3),
    "shaped times": Family((1, 3), (1, 12), load=(0.3, 1.1), **_MIXED, shaped=0.7),
    "small, own shops": Family((2, 2), (1, 10), most_spares=0, legs=0.3, oddities=1),
    "medium, legs": Family((2, 4), (3, 15), load=(0.3, 0.8), most_spares=2, legs=1),
    "small, idle depot": Family(
        (2, 2), (1, 4), load=(0.1, 1.2), most_spares=0, depot_load=0.05, legs=0.6, oddities=1
    ),
    "small, long legs": Family(
        (2, 2), (1, 3), load=(0.05, 0.7), most_spares=2, longest_leg=3, legs=1
    ),
}
