"""Closed classes that get in each other's way, with answers summed over every state."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import combinations_with_replacement, product

import attrs

from sparenet.model.network import Network
from sparenet.model.stations import AmpleServer, MultiServer, Station
from sparenet.testing.case import Case, Expected, circles


@attrs.frozen
class _Tours:
    """Each class's population, and its time at each station of its round, from its home on.

    A station without `servers` is ample.
    """

    servers: Mapping[str, int]
    classes: Mapping[str, tuple[int, Mapping[str, float]]]

    def build(self, speed: float) -> Network:
        times: dict[str, dict[str, float]] = {}
        for job_class, (_, tour) in self.classes.items():
            for name, time in tour.items():
                times.setdefault(name, {})[job_class] = time / speed
        return circles(
            {name: self._station(name, by_class) for name, by_class in times.items()},
            {name: (jobs, next(iter(tour))) for name, (jobs, tour) in self.classes.items()},
            **{name: list(tour) for name, (_, tour) in self.classes.items()},
        )

    def _station(self, name: str, times: Mapping[str, float]) -> Station:
        time, *others = set(times.values())
        if name not in self.servers:
            return AmpleServer(time=times if others else time)
        if others:
            return MultiServer(servers=self.servers[name], time=times, discipline="ps")
        return MultiServer(servers=self.servers[name], time=time)

    def _weight(self, state: Sequence[Counter[str]]) -> float:
        """The product form of Baskett, Chandy, Muntz and Palacios."""
        weight = math.prod(
            tour[name] ** jobs / math.factorial(jobs)
            for (_, tour), counts in zip(self.classes.values(), state, strict=True)
            for name, jobs in counts.items()
        )
        for name, servers in self.servers.items():
            jobs = sum(counts[name] for counts in state)
            weight *= math.prod(n / servers for n in range(servers + 1, jobs + 1))
        return weight

    def expected(self) -> Expected:
        spreads = (
            map(Counter, combinations_with_replacement(tour, jobs))
            for jobs, tour in self.classes.values()
        )
        states = [(self._weight(state), state) for state in product(*spreads)]
        total = sum(weight for weight, _ in states)
        homes = Counter(next(iter(tour)) for _, tour in self.classes.values())
        found: dict[tuple[str, str, str], float] = {}

        def add(group: str, name: str, measure: str, value: float) -> None:
            found[group, name, measure] = found.get((group, name, measure), 0.0) + value

        for r, (job_class, (jobs, tour)) in enumerate(self.classes.items()):
            means = {name: sum(w * state[r][name] for w, state in states) / total for name in tour}
            home = next(iter(tour))
            for name in tour:
                add("stations", name, "mean_number", means[name])
                add("stations", name, "throughput", means[home] / tour[home])
            if homes[home] == 1:
                whole = sum(w for w, state in states if state[r][home] == jobs) / total
                add("bases", job_class, "availability", whole)
                add("bases", job_class, "operating", means[home])
        return found


_NETWORKS = {
    "three classes at two processors": _Tours(
        {"cpu": 1, "disk": 1},
        {
            "a": (3, {"think": 2, "cpu": 1, "disk": 0.3}),
            "b": (2, {"think": 3, "cpu": 0.8, "disk": 0.5}),
            "c": (2, {"think": 1, "cpu": 1.5, "disk": 0.2}),
        },
    ),
    "four classes in one line": _Tours(
        {"desk": 1},
        {
            name: (2, {"think": time, "desk": 1})
            for name, time in zip("abcd", (2, 3, 4, 6), strict=True)
        },
    ),
    "three bases at two shops": _Tours(
        {"strip": 1, "mend": 1},
        {
            "a": (3, {"home a": 4, "strip": 0.4, "mend": 1}),
            "b": (2, {"home b": 2, "strip": 0.4, "mend": 1}),
            "c": (2, {"home c": 3, "strip": 0.4, "mend": 1}),
        },
    ),
    "two classes at multi-servers": _Tours(
        {"pair": 2, "trio": 3},
        {
            "a": (5, {"think": 1, "pair": 2, "trio": 1}),
            "b": (4, {"think": 2, "pair": 2, "trio": 1}),
        },
    ),
}

CONTENDED = tuple(
    Case(name, tours.build, tours.expected(), contended=True) for name, tours in _NETWORKS.items()
)
