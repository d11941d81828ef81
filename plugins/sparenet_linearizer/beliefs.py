"""A first picture of every station's distribution, by belief propagation.

Each class is solved exactly, as a closed network of its own in which a shared station has the
weights that it last offered. Each shared station is then solved exactly, with the classes as
independent sources. That is right unless two classes meet at more than one queue.
"""

from collections import deque
from collections.abc import Sequence

import attrs
import numpy as np

from sparenet import SolverError
from sparenet.analysis import Array, ProductTree, log_factorials, mean, normalised
from sparenet_linearizer.layout import Layout, Means, logs

_MOST_ROUNDS = 500
_SETTLED = 1e-5
_FAINT = 1e-200
_MEMORY = 6
_NEAR = 0.01

Visit = tuple[int, int]
"""A class, and a shared station at which it spends time."""


@attrs.frozen(eq=False)
class Beliefs:
    """The distribution at each class's `own` stations and at each `shared` one."""

    own: Sequence[Array]
    shared: Sequence[Array]
    means: Means
    extras: dict[Visit, Array]
    """What waiting adds to the log weight that a station gives each number of a class's jobs."""
    rounds: int


def propagate(layout: Layout, start: Beliefs | None = None) -> Beliefs:
    """Pass weights between classes and stations until both agree on every mean number."""
    exchange = _Exchange(layout)
    alone = exchange.alone
    sizes = [len(weights) for weights in alone.values()]
    mixer, ends = _Mixer(sizes), np.cumsum(sizes)[:-1]
    extras = {
        visit: start.extras[visit][: len(weights)] if start else np.zeros(len(weights))
        for visit, weights in alone.items()
    }
    for rounds in range(1, _MOST_ROUNDS + 1):
        offers = {visit: alone[visit] + extra for visit, extra in extras.items()}
        throughputs, own, by_class = exchange.solve_classes(offers)
        sources = {v: alone[v] + _divided(p, offers[v]) for v, p in by_class.items()}
        shared, by_station = exchange.solve_stations(sources)
        numbers = exchange.numbers(by_class, own)
        gaps = np.abs(numbers - exchange.numbers(by_station, own))
        if (gaps <= _SETTLED * (numbers + _SETTLED)).all():
            return Beliefs(own, shared, Means(throughputs, numbers), extras, rounds)
        wanted = {v: _divided(p, sources[v]) for v, p in by_station.items()}
        flat = (np.concatenate([each[v] for v in alone]) for each in (extras, wanted, by_class))
        mixed = mixer.next(float(gaps.sum()), *flat)
        extras = dict(zip(alone, np.split(mixed, ends), strict=True))
    raise SolverError("the mean numbers of jobs did not settle; use simulation")


def _divided(chances: Array, log_weights: Array) -> Array:
    """log(chances / weights), 0 at no jobs. Where the chances underflow, it goes straight on."""
    found = logs(chances) - log_weights
    if min(chances[0], chances[-1]) < _FAINT:
        first, last = np.flatnonzero(chances >= _FAINT)[[0, -1]]
        below, above = np.arange(-first, 0), np.arange(1, len(found) - last)
        slopes = np.diff(found[first : last + 1]) if last > first else np.zeros(1)
        found[:first] = found[first] + below * slopes[0]
        found[last + 1 :] = found[last] + above * slopes[-1]
    return np.asarray(found - found[0])


class _Mixer:
    """Damping, and then Anderson's acceleration: with several saturated stations, plain rounds
    first swing to and fro, and then crawl."""

    def __init__(self, sizes: Sequence[int]) -> None:
        self._sizes, self._near = sizes, _NEAR * sum(sizes)
        self._past: deque[tuple[Array, Array]] = deque(maxlen=_MEMORY + 1)
        self._gaps: list[float] = []
        self._step = 0.8

    def next(self, gap: float, now: Array, wanted: Array, chances: Array) -> Array:
        self._gaps.append(gap)
        if len(self._gaps) == 1:
            return wanted  # Where there is no loop, that is the answer.
        if len(self._gaps) > 2 and gap > 0.9 * self._gaps[-3]:
            self._step = max(0.7 * self._step, 0.1)
        change = wanted - now
        if gap > self._near or gap > 2 * self._gaps[-2]:
            self._past.clear()
        self._past.append((now, change))
        if len(self._past) > 1:
            moves, changes = (np.diff(column, axis=0) for column in zip(*self._past, strict=True))
            shares = np.linalg.lstsq(
                self._spread(changes, chances).T, self._spread(change, chances), rcond=1e-8
            )[0]
            now, change = now - shares @ moves, change - shares @ changes
        return now + self._step * change

    def _spread(self, changes: Array, chances: Array) -> Array:
        """Changes as far as they matter: where there is probability, and but for a constant."""
        means = np.add.reduceat(changes * chances, np.cumsum(self._sizes) - self._sizes, axis=-1)
        return np.asarray((changes - np.repeat(means, self._sizes, axis=-1)) * np.sqrt(chances))


class _Exchange:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._stations = [np.flatnonzero(row).tolist() for row in layout.demands]
        self._classes = [np.flatnonzero(column).tolist() for column in layout.demands.T]
        self.alone: dict[Visit, Array] = {
            (r, k): np.arange(jobs + 1) * np.log(layout.demands[r, k]) - log_factorials(jobs)
            for r, jobs in enumerate(layout.populations)
            for k in self._stations[r]
        }
        """The weights of a station where nobody waits."""

    def solve_classes(
        self, offers: dict[Visit, Array]
    ) -> tuple[Array, list[Array], dict[Visit, Array]]:
        """Each class's throughput, and its distributions at its own and the shared stations."""
        layout = self._layout
        groups = [
            [own, *(offers[r, k] for k in self._stations[r])] for r, own in enumerate(layout.own)
        ]
        tree = ProductTree(groups, layout.populations)
        parts = tree.split([np.append(np.zeros(jobs), 1.0) for jobs in layout.populations])
        rates = [np.exp(total[-2] - total[-1]) if len(total) > 1 else 0.0 for total in tree.totals]
        away = {
            (r, k): chances
            for r, stations in enumerate(self._stations)
            for k, chances in zip(stations, parts[r][1:], strict=True)
        }
        return np.array(rates), [part[0] for part in parts], away

    def solve_stations(self, sources: dict[Visit, Array]) -> tuple[list[Array], dict[Visit, Array]]:
        """Each shared station's distribution, and that of each class there."""
        layout = self._layout
        most = [sum(layout.populations[r] for r in classes) for classes in self._classes]
        groups = [[sources[r, k] for r in classes] for k, classes in enumerate(self._classes)]
        tree = ProductTree(groups, most)
        totals = [
            normalised(total + log_factorials(jobs) + weights[: jobs + 1])
            for total, jobs, weights in zip(tree.totals, most, layout.shared, strict=True)
        ]
        by_class = {
            (r, k): chances
            for k, parts in enumerate(tree.split(totals))
            for r, chances in zip(self._classes[k], parts, strict=True)
        }
        return totals, by_class

    def numbers(self, away: dict[Visit, Array], own: Sequence[Array]) -> Array:
        numbers = np.zeros((len(own), len(self._classes) + 1))
        for visit, chances in away.items():
            numbers[visit] = mean(chances)
        numbers[:, -1] = [mean(chances) for chances in own]
        return numbers
