"""A product form as arrays: who takes how long where."""

from collections.abc import Sequence

import attrs
import numpy as np

from sparenet.analysis import Array

# Chances too small to hold count as this, so that a count which is ruled out can come back.
_LEAST = 1e-280


@attrs.frozen(eq=False)
class Layout:
    """Each class's own stations as one, and the stations that classes share.

    `own[r][n]` is the log weight of n jobs of class r at its own stations, and `shared[k][n]` that
    of n jobs at station k which each bring unit demand. Class r brings `demands[r, k]`.
    """

    populations: Sequence[int]
    own: Sequence[Array]
    shared: Sequence[Array]
    demands: Array

    def without_one(self, job_class: int) -> "Layout":
        fewer = [n - (r == job_class) for r, n in enumerate(self.populations)]
        return attrs.evolve(self, populations=fewer)


@attrs.frozen(eq=False)
class Means:
    """Each class's throughput, and its mean numbers: at the shared stations, then at its own."""

    throughputs: Array
    numbers: Array


def speeds(log_weights: Array) -> Array:
    """A station's speed with 1, 2... jobs."""
    return np.exp(-np.diff(log_weights))


def logs(chances: Array) -> Array:
    return np.log(np.maximum(chances, _LEAST))


def stays(log_weights: Array) -> Array:
    """What a job that finds 0, 1... others adds to the mean stay, per unit of demand."""
    return np.arange(1, len(log_weights)) / speeds(log_weights)
