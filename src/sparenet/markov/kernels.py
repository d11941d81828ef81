"""Compiled linear algebra for Markov chains."""

import numpy as np
from numpy.typing import NDArray

from sparenet.numerics.counts import Array
from sparenet.runtime.compiling import compiled_in_place, interpreted_as

Index = NDArray[np.int32]


def _add_share_at_once(row: Array, share: float, other: Array) -> None:
    row += share * other


@interpreted_as(_add_share_at_once)
@compiled_in_place
def _add_share(row: Array, share: float, other: Array) -> None:
    for j in range(len(row)):
        row[j] += share * other[j]


@compiled_in_place
def eliminate(band: Array, reach: int, high: int, low: int) -> bool:
    """Remove the states from `high` down to `low` by the Grassmann-Taksar-Heyman method.

    `band[i, reach + j - i]` is the rate from i to j. A state's pivot is the sum of its remaining
    rates, so nothing is subtracted and even tiny probabilities keep their relative precision.
    Returns False if a pivot has underflowed.
    """
    for k in range(high, low - 1, -1):
        first = max(0, k - reach)
        while first < k and band[k, reach + first - k] == 0:
            first += 1
        onward = band[k, reach + first - k : reach]
        leaving = 0.0
        for rate in onward:
            leaving += rate
        if leaving < 1e-250:
            return False
        for i in range(max(0, k - reach), k):
            share = band[i, reach + k - i] / leaving
            if share > 0:
                band[i, reach + k - i] = share
                _add_share(band[i, reach + first - i : reach + k - i], share, onward)
    return True


@compiled_in_place
def substitute(band: Array, reach: int, weights: Array) -> None:
    """Fill in the stationary weights, once all states but the first have been eliminated."""
    weights[0] = 1.0
    oldest = 0
    for k in range(1, len(band)):
        for i in range(max(0, k - reach), k):
            weights[k] += weights[i] * band[i, reach + k - i]
        if weights[k] > 1e30:
            for i in range(oldest, k + 1):
                weights[i] /= weights[k]
            while weights[oldest] == 0:
                oldest += 1


@compiled_in_place
def sweep(
    starts: Index, others: Index, rates: Array, holding: Array, x: Array, source: float, pinned: int
) -> None:
    """Gauss-Seidel, forward and back, on x[i] = holding[i] * (source + sum of rates * x[others]).

    x[pinned] is left as it is.
    """
    size = len(x)
    for step in range(2 * size - 1):
        i = np.uint32(step if step < size else 2 * size - 2 - step)  # Unsigned spares a check.
        if i != pinned:
            total = source
            for k in range(np.uint32(starts[i]), np.uint32(starts[i + np.uint32(1)])):
                total += rates[k] * x[np.uint32(others[k])]
            x[i] = total * holding[i]
