"""Compiled arithmetic on distributions of counts.

A distribution is a *window* of a shared array: `room[at : at + size]` holds the chances of `low`,
`low + 1` and so on. What lies outside is negligible: under `floor` of the peak on the left, and
under `tail` of it on the right. Only `widen` subtracts, so small chances keep their digits.
"""

import math
from typing import Any

import numpy as np

from sparenet.numerics.counts import Array
from sparenet.runtime.compiling import compiled_in_place

START: Any = np.int64(0)
"""The first free place. With a plain 0, numba would compile each function that gets it twice."""


@compiled_in_place
def most_terms(mean: float, odds: float) -> int:
    """The room that `counting` needs, for any floor that a float can hold."""
    widening = 1 + max(odds, 0.0)
    return int(50 * (math.sqrt(mean * widening) + widening))


@compiled_in_place
def counting(
    room: Array, at: int, mean: float, odds: float, floor: float, tail: float
) -> tuple[int, int]:
    """Write the count whose variance is `mean * (1 + odds)`. Returns its low and its size.

    It is Poisson at odds of 0, negative binomial above that, and binomial below.
    """
    room[at] = 1.0
    if mean <= 0:
        return 0, 1
    low, value = 0, 1.0
    if mean > 20:
        low = int(max(mean - odds, 0.0))
        while low > 0 and value > floor:
            value *= low * (1 + odds) / (mean + (low - 1) * odds)
            low -= 1
    room[at] = total = peak = value
    size, most = 1, most_terms(mean, odds)
    while size < most:
        value *= (mean + (low + size - 1) * odds) / ((1 + odds) * (low + size))
        if value <= peak * tail:
            break
        room[at + size] = value
        total, peak, size = total + value, max(peak, value), size + 1
    scale(room, at, size, 1 / total)
    return low, size


@compiled_in_place
def scale(room: Array, at: int, size: int, factor: float) -> None:
    window = room[at : at + size]
    for i in range(size):
        window[i] *= factor


@compiled_in_place
def tilt(window: Array, ratio: float) -> None:
    """Weigh each count by `ratio` to its power, and make the chances sum to 1 again."""
    size, total, weight = len(window), 0.0, 1.0
    step = min(ratio, 1 / ratio)
    for i in range(size):
        place = i if ratio <= 1 else size - 1 - i
        window[place] *= weight
        total += window[place]
        weight *= step
    for i in range(size):
        window[i] /= total


@compiled_in_place
def trimmed(room: Array, at: int, size: int, to: int, floor: float, tail: float) -> tuple[int, int]:
    """Move a window down to `to`, without its negligible ends. Returns low's rise, and size."""
    window, peak = room[at : at + size], 0.0
    for i in range(size):
        peak = max(peak, window[i])
    first = 0
    while size > 1 and window[size - 1] <= peak * tail:
        size -= 1
    while first < size - 1 and window[first] <= peak * floor:
        first += 1
    kept, target = window[first:size], room[to : to + size - first]
    for i in range(size - first):
        target[i] = kept[i]
    return first, size - first


@compiled_in_place
def convolve(first: Array, second: Array, out: Array) -> None:
    """The distribution of the sum of two counts, as far as `out` reaches."""
    if len(first) > len(second):
        first, second = second, first
    for n in range(len(out)):
        out[n] = 0.0
    for i in range(min(len(first), len(out))):
        chance, shifted = first[i], out[i:]
        for j in range(min(len(second), len(shifted))):
            shifted[j] += chance * second[j]


@compiled_in_place
def add(
    room: Array, at: int, size: int, other: Array, free: int, floor: float, tail: float
) -> tuple[int, int]:
    """Add an independent count to the window at `at`, working from `free` on. As `trimmed`."""
    both = size + len(other) - 1
    convolve(room[at : at + size], other, room[free : free + both])
    return trimmed(room, free, both, at, floor, tail)


@compiled_in_place
def thin(
    room: Array, at: int, source: Array, low: int, share: float, floor: float, tail: float
) -> tuple[int, int]:
    """Write the number kept, if each of a count is with chance `share`. Returns low and size."""
    size = len(source)
    if share > 1 - 1e-13:
        for i in range(size):
            room[at + i] = source[i]
        return low, size
    # Bernstein's inequality puts under 1e-17 of the probability beyond this.
    most = min(size, int(share * size + 9 * math.sqrt(share * size)) + 27)
    kept = room[at : at + most]
    for j in range(most):
        kept[j] = 0.0
    for n in range(size):  # Horner's scheme, in the generating function of one item.
        carried = source[size - 1 - n]
        for j in range(min(n + 1, most)):
            kept[j], carried = kept[j] * (1 - share) + carried, kept[j] * share
    first, size = trimmed(room, at, most, at, floor, tail)
    if low == 0:
        return first, size
    sure, count = counting(room, at + size, low * share, -share, floor, tail)
    free = at + size + count
    rise, size = add(room, at, size, room[at + size : free], free, floor, tail)
    return first + sure + rise, size


@compiled_in_place
def moments(window: Array, low: int) -> tuple[float, float]:
    """The mean and the variance."""
    first = second = 0.0
    for i in range(len(window)):
        first += i * window[i]
        second += i * i * window[i]
    return low + first, max(second - first * first, 0.0)


@compiled_in_place
def widen(room: Array, at: int, low: int, size: int, variance: float) -> tuple[int, int]:
    """Add to the variance and keep the mean, by second differences. Returns low and size."""
    mean, spread = moments(room[at : at + size], low)
    half, window = min(variance, mean / 2, spread) / 2, room[at : at + size + 2]
    window[size] = window[size + 1] = last = before = 0.0
    for i in range(size + 2):
        here = window[i]
        window[i] = max(here + half * (here - 2 * last + before), here * 1e-3)
        last, before = here, last
    tilt(window, 1.0)
    return low, size + 2


@compiled_in_place
def beyond(room: Array, at: int, low: int, size: int, stock: int) -> tuple[int, int]:
    """Turn the window into that of what exceeds `stock`. Returns its low and size."""
    if stock <= low:
        return low - stock, size
    window, covered = room[at : at + size], min(stock - low, size - 1)
    for i in range(1, covered + 1):
        window[0] += window[i]
    for i in range(1, size - covered):
        window[i] = window[i + covered]
    return 0, size - covered
