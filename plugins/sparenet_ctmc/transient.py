"""Expected values over time, from the first state."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.integrate import Radau
from scipy.sparse import diags_array

from sparenet import NotApplicableError, SolverError
from sparenet.analysis import Array, normalised
from sparenet.solving.markov import elimination_work

_CHEAP_WORK = 2e9
_MOST_WORK = 2e11
_MOST_IMPLICIT_WORK = 5e9
_SETTLED = 1e-7
_NEGLIGIBLE = 1e-15

Observe = Callable[[Array], Array]


def evolve(
    rates: Any,
    observe: Observe,
    times: Sequence[float],
    stationary: Callable[[], Array],
    report: Callable[[float], None],
) -> tuple[Array, str]:
    """`observe` of the distribution at each time, and the name of the method."""
    generator, start, pace = _generator(rates, rates.sum(axis=1))
    steps, step_work = _last_step(pace * max(times)), _step_work(generator)
    long = steps * step_work > _CHEAP_WORK
    if long and elimination_work(rates) <= _MOST_IMPLICIT_WORK:
        found = _implicit(generator, start, lambda now: observe(now / now.sum()), times, report)
        return found, "implicit integration"
    limit = stationary() if long else None
    seen, now = [observe(start)], start
    while len(seen) <= steps:
        # The distance to the limit never grows, so from here on nothing changes.
        if limit is not None and len(seen) % 16 == 0 and np.abs(now - limit).sum() < _SETTLED:
            seen.append(observe(limit))
            break
        if len(seen) * step_work > _MOST_WORK:
            raise NotApplicableError(
                f"the chain is too large to follow past time {0.9 * len(seen) / pace:.3g}; "
                "ask for earlier times"
            )
        now = now + generator @ now / pace
        seen.append(observe(now))
        report(len(seen) / steps)
    table = np.array(seen)
    return np.array([_mixed(table, pace * time) for time in times]), "uniformisation"


def survival(
    rates: Any, safe: Any, times: Sequence[float], report: Callable[[float], None]
) -> Array | None:
    """The chance of having stayed among the `safe` states up to each time. `None` if out of reach.

    The chain is cut down to those states, and what leaves them is lost.
    """
    inner = rates[safe][:, safe]
    generator, now, pace = _generator(inner, rates.sum(axis=1)[safe])
    steps, step_work = _last_step(pace * max(times)), _step_work(generator)
    leaks = rates[safe] @ (~safe).astype(float)
    if not leaks.any():
        return np.ones(len(times))
    if steps * step_work > _CHEAP_WORK and elimination_work(inner) <= _MOST_IMPLICIT_WORK:
        return _implicit(generator, now, np.sum, times, report)
    left, earlier = [1.0], now
    while len(left) <= steps and left[-1] > _NEGLIGIBLE:
        if len(left) * step_work > _MOST_WORK:
            return None
        if len(left) % 256 == 0 and len(left).bit_count() == 1:
            # Once the shape of what is left holds still, it all leaks away at one rate.
            leak, before = leaks @ now, leaks @ earlier
            if np.abs(now - earlier).sum() < _SETTLED and abs(leak - before) < _SETTLED * leak:
                return np.array([_decayed(np.array(left), leak / pace, pace * t) for t in times])
            earlier = now
        now = now + generator @ now / pace
        kept = now.sum()
        now /= kept
        left.append(left[-1] * kept)
        report(len(left) / steps)
    return np.array([_mixed(np.array(left), pace * time) for time in times])


def _decayed(left: Array, share: float, mean: float) -> float:
    """As `_mixed`, for a series that goes on by losing the same `share` at each step."""
    if mean - 9 * math.sqrt(mean) >= len(left):
        return float(left[-1] * math.exp(-share * mean - (len(left) - 1) * math.log1p(-share)))
    later = left[-1] * (1 - share) ** np.arange(1, max(_last_step(mean) - len(left), 0) + 2)
    return float(_mixed(np.concatenate([left, later]), mean))


def _generator(rates: Any, leaving: Array) -> tuple[Any, Array, float]:
    """The transposed generator, the first distribution, and a pace above every state's."""
    start = np.zeros(len(leaving))
    start[0] = 1.0
    return (rates.T - diags_array(leaving)).tocsr(), start, 1.02 * float(leaving.max()) or 1.0


def _step_work(generator: Any) -> int:
    return int(generator.nnz + 10 * generator.shape[0] + 30_000)


def _last_step(mean: float) -> int:
    """A Poisson count exceeds this with probability under 1e-15."""
    return int(mean + 9 * math.sqrt(mean) + 30)


def _mixed(table: Array, mean: float) -> Array:
    """The mean row after a Poisson number of steps. The last row holds for all later steps."""
    first = max(0, int(mean - 9 * math.sqrt(mean)))
    if mean == 0 or first >= len(table):
        return np.asarray(table[-1 if mean else 0])
    counts = np.arange(first, _last_step(mean) + 1)
    weights = normalised(np.concatenate([[0.0], np.cumsum(np.log(mean / counts[1:]))]))
    return weights @ table[np.minimum(counts, len(table) - 1)]


def _implicit(
    generator: Any,
    start: Array,
    observe: Observe,
    times: Sequence[float],
    report: Callable[[float], None],
) -> Array:
    """For stiff rates, where uniformisation would crawl at the pace of the fastest."""
    solver = Radau(
        lambda _, p: generator @ p,
        0,
        start,
        max(times),
        jac=generator.tocsc(),
        rtol=1e-9,
        atol=1e-12,
    )
    found = {0.0: observe(start)}
    for time in sorted(set(times) - {0.0}):
        while solver.t < time:
            if solver.step() is not None:
                raise SolverError(
                    f"the integration failed at time {solver.t:g}; ask for earlier times"
                )
            report(solver.t / solver.t_bound)
        now = np.maximum(solver.dense_output()(time), 0)
        found[time] = observe(now)
    return np.array([found[time] for time in times])
