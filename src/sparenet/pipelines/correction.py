"""Corrects a shop's law of T against a chain for the number of items in it.

The law is right for an open queue's first two moments. It misses the shape of the repair time, and
that arrivals stop as a queue grows. A chain of the count n alone has both, given the rate λ(n) at
which items arrive. So the weights of T are moved, by expectation maximisation, until they give
the count the distribution that the chain does.
"""

import math

import numpy as np

from sparenet.numerics.counts import Array, log_factorials, normalised
from sparenet.pipelines.shops import Laws
from sparenet.runtime.compiling import compiled, for_work

_MOST_ITEMS = 600  # Beyond this the count is all but T itself, and needs no correction.
_MOST_PHASES = 32
# More rounds than these fit the noise of λ(n), and come no closer to simulation.
_SHARPENINGS, _ROUNDS = 10, 30


def phases(second: float, third: float) -> tuple[Array, Array]:
    """The rates of a Coxian time of mean 1 with these moments, and the chances of going on.

    Below an scv of 1 it is a mixture of two Erlang times, and the third moment is not matched.
    """
    scv = max(second - 1, 1 / _MOST_PHASES)
    if scv < 1 + 1e-6:
        count = math.ceil(1 / scv - 1e-9)
        short = (count * scv - math.sqrt(max(count * (1 + scv - count * scv), 0))) / (1 + scv)
        onward = np.array([*[1.0] * (count - 2), 1 - short, 0.0][-count:])
        return np.full(count, count - short * (count > 1)), onward
    half, sixth = second / 2, max(third / 6, 1.001 * second**2 / 4)
    total, product = (sixth - half) / (half - 1), (sixth - half**2) / (half - 1)
    slow = (total + math.sqrt(total**2 - 4 * product)) / 2
    fast = product / slow
    return np.array([1 / fast, 1 / slow]), np.array([(1 - fast) / slow, 0.0])


@compiled
def _completions(arrivals: Array, rates: Array, onward: Array) -> Array:
    """The mean rate of completions with 1, 2... jobs at one server. `arrivals[0]` is that at 1."""
    found, count = np.empty(len(arrivals)), len(rates)
    phase, fresh = np.zeros(count), np.zeros(count)
    phase[0] = 1.0
    for n in range(len(arrivals)):
        carried, started, stay, leaves = 0.0, 1.0, 0.0, 0.0
        for i in range(count):
            phase[i] = (phase[i] + carried) / (arrivals[n] + rates[i])
            fresh[i] = started / (arrivals[n] + rates[i])
            carried, started = phase[i] * rates[i] * onward[i], fresh[i] * rates[i] * onward[i]
            stay += phase[i]
            leaves += fresh[i] * rates[i] * (1 - onward[i])
        found[n] = leaves / stay
        for i in range(count):
            phase[i] = phase[i] * found[n] + arrivals[n] * fresh[i]
    return found


def correction(
    laws: Laws, shop: int, times: Array, loads: Array, masses: Array, bursts: float
) -> Array:
    """The log of the factor by which the mass at each time should change.

    Bursts of arrivals enter as that much more scv in the repair time.
    """
    servers, wider = int(laws.servers[shop]), 1 + bursts / laws.second[shop]
    second, third = laws.second[shop] * wider, laws.third[shop] * wider**2
    times, arrivals, weights = times / laws.mean[shop], loads * servers, masses / masses.sum()
    items = np.maximum.accumulate(arrivals * times)
    most = int(items[-1] + 5 * math.sqrt(items[-1]) + 4)
    if most > _MOST_ITEMS or most <= servers or (servers == 1 and abs(second - 2) < 1e-6):
        return np.zeros(len(times))
    counts = np.arange(most + 1)
    slope = (arrivals[-1] - arrivals[-5]) / max(items[-1] - items[-5], 1e-9)
    by_count = np.interp(counts, items, arrivals) + min(slope, 0) * np.maximum(
        counts - items[-1], 0
    )
    by_count = np.maximum(by_count, 1e-9 * arrivals[0])
    powers = np.log(np.maximum(times, 1e-200))[:, None] * counts - log_factorials(most)

    def given_time() -> Array:
        logs = powers + np.concatenate([[0.0], np.cumsum(np.log(by_count[:-1]))])
        chances = np.exp(logs - logs.max(axis=1, keepdims=True))
        return np.asarray(chances / chances.sum(axis=1, keepdims=True))

    # The rate at a time is a mean over the counts, which blurs where the stock runs out.
    for _ in range(_SHARPENINGS):
        chances = given_time()
        by_count *= ((weights * arrivals / (chances @ by_count)) @ chances + 1e-200) / (
            weights @ chances + 1e-200
        )
    chances = given_time()
    rates, onward = phases(second, third)
    busy = for_work(_completions, 3e-6 * most * len(rates))(
        by_count[servers:], rates * servers, onward
    )
    steps = np.log(by_count[:-1] / np.concatenate([counts[1:servers], busy]))
    wanted = normalised(np.concatenate([[0.0], np.cumsum(steps)]))
    factors = np.ones(len(times))
    for _ in range(_ROUNDS):
        factors *= chances @ (wanted / ((weights * factors) @ chances + 1e-200)) + 1e-6
    return np.log(factors)
