"""Bends the beliefs to the corrected means, so that all measures still obey the network's laws."""

from collections.abc import Sequence

import attrs
import numpy as np

from sparenet.analysis import Array, mean, normalised
from sparenet_linearizer.beliefs import Beliefs
from sparenet_linearizer.layout import Layout, Means, logs, speeds, stays

# How much a miss in the share of a class at its own stations counts, beside one in throughput.
_NUMBER_WEIGHT = 0.1


def fitted(layout: Layout, beliefs: Beliefs, target: Means) -> Beliefs:
    """The beliefs, with each distribution tilted towards the means of `target`."""
    rates = _within_capacity(layout, target.throughputs)
    own, numbers = list(beliefs.own), target.numbers.copy()
    for r, jobs in enumerate(layout.populations):
        if len(own[r]) > 1:
            speed, counts = np.append(0.0, speeds(layout.own[r])), np.arange(jobs + 1)
            shares = (counts - numbers[r, -1]) / jobs
            own[r] = _tilted(own[r], [speed / rates[r] - 1, _NUMBER_WEIGHT * shares])
            rates[r], numbers[r, -1] = own[r] @ speed, mean(own[r])
            numbers[r, :-1] *= mean(own[r][::-1]) / numbers[r, :-1].sum()
    shared = [
        _tilted(chances, [np.arange(len(chances)) - number])
        for chances, number in zip(beliefs.shared, numbers.sum(axis=0), strict=False)
    ]
    return attrs.evolve(beliefs, own=own, shared=shared, means=Means(rates, numbers))


def widened(layout: Layout, beliefs: Beliefs, means: Means) -> Beliefs:
    """The beliefs, widened until each shared station is as busy as `means` has it.

    Classes that meet at several queues come and go together, which the beliefs leave out. It
    matters only where speed depends on the number of jobs.
    """
    work, shared = means.throughputs @ layout.demands, list(beliefs.shared)
    for k, weights in enumerate(layout.shared):
        if np.abs(np.diff(stays(weights), 2)).max(initial=0) > 1e-6:
            shared[k] = _widened(shared[k], weights, means.numbers[:, k].sum(), work[k])
    return attrs.evolve(beliefs, shared=shared)


def _widened(chances: Array, log_weights: Array, number: float, work: float) -> Array:
    counts, speed = np.arange(len(chances), dtype=np.float64), np.append(0.0, speeds(log_weights))
    # What narrows a distribution is the bend in the weights that the rest of the network gives.
    rest = logs(chances) - log_weights
    bend = rest - counts * (chances @ ((counts - mean(chances)) * rest)) / _variance(chances)

    def with_less(share: float) -> Array:
        return _tilted(normalised(logs(chances) - share * bend), [counts - number])

    shares = np.linspace(1, 0, 5)
    busy = np.maximum.accumulate([with_less(share) @ speed for share in shares])
    return with_less(float(np.interp(work, busy, shares)))


def _variance(chances: Array) -> float:
    return float(chances @ (np.arange(len(chances)) - mean(chances)) ** 2) + 1e-300


def _within_capacity(layout: Layout, throughputs: Array) -> Array:
    """The throughputs, less whatever would keep a station more than fully busy."""
    loads = throughputs @ layout.demands / [speeds(weights).max() for weights in layout.shared]
    return np.asarray(throughputs / ((layout.demands > 0) * loads).max(axis=1, initial=1.0))


def _tilted(chances: Array, misses: Sequence[Array]) -> Array:
    """`chances[n]` times e^(tn), with t such that the means of `misses` are nearest to 0."""
    log_chances, counts, table = logs(chances), np.arange(len(chances)), np.array(misses)
    tilt, reach, last = 0.0, max(_variance(chances), 1) ** -0.5, 0.0
    for _ in range(200):
        centred = counts - mean(chances)
        slopes = table @ (chances * centred)
        step = -(slopes @ (table @ chances)) / (slopes @ slopes + 1e-300)
        if abs(step) * _variance(chances) <= 1e-12 * mean(chances):
            break
        reach = reach / 2 if step * last < 0 else reach
        last = float(np.clip(step, -reach, reach))
        tilt += last
        chances = normalised(log_chances + tilt * counts)
    return chances
