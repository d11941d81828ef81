"""Distributions on 0, 1, 2 and so on."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


def normalised(log_weights: Array) -> Array:
    """The probabilities that are proportional to `exp(log_weights)`."""
    weights = np.exp(log_weights - log_weights.max())
    result: Array = weights / weights.sum()
    return result


def mean(distribution: Array) -> float:
    """The mean of a distribution on 0, 1, 2 and so on."""
    return float(distribution @ np.arange(len(distribution), dtype=float))


def running_sum(steps: Array) -> Array:
    """0, then the partial sums. Extended precision keeps 100,000 logarithms from drifting."""
    sums = np.zeros(len(steps) + 1)
    sums[1:] = np.cumsum(steps, dtype=np.longdouble)
    return sums


@lru_cache(maxsize=256)
def log_factorials(most: int) -> Array:
    """log(n!) for n from 0 to `most`. The array is shared, so leave it unchanged."""
    return running_sum(np.log(np.arange(1, most + 1, dtype=float)))


def thinned(distribution: Array, share: float, most: float = math.inf) -> Array:
    """The chance that 0, 1... up to `most` are kept, if each is with probability `share`."""
    if share in (0, 1):
        return distribution if share else np.ones(1)
    support = np.flatnonzero(distribution > 1e-30)
    n = np.arange(support[0], support[-1] + 1)
    centre = share * n[-1]
    # Bernstein's inequality puts under 1e-20 of the probability beyond this.
    j = np.arange(int(min(n[-1], most, centre + 10 * math.sqrt(centre) + 32)) + 1)[:, None]
    factorials = log_factorials(int(n[-1]))
    kept = np.zeros(len(j))
    for block in np.array_split(n, 1 + len(n) * len(j) // 1_000_000):
        rest = block - j
        logs = factorials[block] - factorials[j] - factorials[np.abs(rest)]
        logs += j * math.log(share) + rest * math.log1p(-share)
        kept += np.exp(np.where(rest >= 0, logs, -np.inf)) @ distribution[block]
    return kept
