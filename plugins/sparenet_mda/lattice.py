"""Marginal distribution analysis on the lattice of population vectors, in logarithms.

The textbook recursion takes p(0|z) = 1 - p(1|z) - ..., which cancels. Here every probability is
kept multiplied by the normalising constant G(z). Then p(0|z) is simply the constant of the network
without the station, and nothing is ever subtracted.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property, reduce
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from sparenet.analysis import Array, log_factorials

_NONE = -1e300  # The log of nothing. Finite, so that differences of it stay quiet.


@attrs.frozen(eq=False)
class LatticeStation:
    """A shared station. `log_weights[k]` is the weight of k jobs that each bring unit demand."""

    demands: Array
    log_weights: Array

    @property
    def depth(self) -> int:
        """The number of jobs from which the station's speed no longer changes."""
        steps = np.diff(self.log_weights)
        changing = np.flatnonzero(
            np.abs(steps - steps[-1]) > 1e-13 * np.abs(self.log_weights).max()
        )
        return int(changing[-1]) + 2 if len(changing) else 1


def _log_sum(terms: Array) -> Array:
    peak = terms.max(axis=0)
    result: Array = peak + np.log(np.exp(terms - peak).sum(axis=0))
    return result


class Lattice:
    """Arrays with one entry for each vector z of jobs per class, up to `populations`."""

    def __init__(self, populations: Sequence[int]) -> None:
        self.shape = tuple(n + 1 for n in populations)
        self.jobs = self.outer([np.arange(n, dtype=np.int32) for n in self.shape])

    def outer(self, terms: Sequence[NDArray[Any]]) -> Any:
        """The sum of one term per class, for every z."""
        return reduce(np.add.outer, terms)

    def separable(self, factors: Sequence[Array]) -> Array:
        """The log weight of stations that each class has to itself."""
        padded = [_padded(g, n) for g, n in zip(factors, self.shape, strict=True)]
        return np.asarray(self.outer(padded))

    def alone(self, station: LatticeStation) -> Array:
        """The log weight of the jobs z all being at `station`."""
        total = sum(self.shape) - len(self.shape)
        per_class = [
            np.arange(n) * math.log(demand) - log_factorials(n - 1) if demand else np.zeros(1)
            for demand, n in zip(station.demands, self.shape, strict=True)
        ]
        by_total = _padded(station.log_weights, total + 1) + log_factorials(total)
        return np.asarray(self.separable(per_class) + by_total[self.jobs])

    @cached_property
    def _levels(self) -> list[tuple[NDArray[np.intp], NDArray[np.intp]]]:
        """For each total, its vectors z, and where each z - e_r is among those of the total below.

        A z - e_r that does not exist points at -1.
        """
        jobs = self.jobs.ravel().astype(np.intp)
        order = np.argsort(jobs, kind="stable")
        levels = np.split(order, np.cumsum(np.bincount(jobs))[:-1])
        place = np.empty(len(jobs), dtype=np.intp)
        strides = np.cumprod([1, *self.shape[:0:-1]])[::-1, None]
        found = []
        for level in levels:
            place[level] = np.arange(len(level))
            present = np.array(np.unravel_index(level, self.shape)) > 0
            found.append((level, np.where(present, place[np.maximum(level - strides, 0)], -1)))
        return found

    def add(self, constants: Array, station: LatticeStation) -> Array:
        """The log normalising constants once `station` has joined a network with `constants`.

        With P(k|z) = G(z) p(k|z), the recursion is P(k|z) = sum of demand_r P(k-1|z - e_r) over
        speed(k). The last row gathers all k from which the speed is constant.
        """
        if len(station.log_weights) == 1:
            return constants
        depth = station.depth
        steps = np.diff(station.log_weights)[:depth, None]
        users = np.flatnonzero(station.demands)
        log_demands = np.log(station.demands[users])[:, None, None]
        without = constants.ravel()
        result = without.copy()
        marginals = np.array([[without[0], _NONE]])
        for level, below in self._levels[1:]:
            arriving = _log_sum(marginals[:, below[users]].swapaxes(0, 1) + log_demands)
            if len(arriving) > depth:
                arriving[-2] = np.logaddexp(arriving[-2], arriving[-1])
                arriving = arriving[:-1]
            marginals = np.full((len(arriving) + 1, len(level) + 1), _NONE)
            marginals[0, :-1] = without[level]
            marginals[1:, :-1] = arriving + steps[: len(arriving)]
            result[level] = _log_sum(marginals[:, :-1])
        return result.reshape(self.shape)

    def leaving_out(self, constants: Array, stations: Sequence[LatticeStation]) -> Iterator[Array]:
        """For each station in turn, the constants with all the others added.

        Halving the list shares most of the additions.
        """
        if len(stations) == 1:
            yield constants
            return
        first, second = stations[: len(stations) // 2], stations[len(stations) // 2 :]
        yield from self.leaving_out(reduce(self.add, second, constants), first)
        yield from self.leaving_out(reduce(self.add, first, constants), second)


def _padded(logs: Array, size: int) -> Array:
    return np.concatenate([logs[:size], np.full(max(size - len(logs), 0), _NONE)])
