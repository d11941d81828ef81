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

Observe = Callable[[Array], Array]


def evolve(
    rates: Any,
    observe: Observe,
    times: Sequence[float],
    stationary: Callable[[], Array],
    report: Callable[[float], None],
) -> tuple[Array, str]:
    """`observe` of the distribution at each time, and the name of the method."""
    leaving = rates.sum(axis=1)
    generator = (rates.T - diags_array(leaving)).tocsr()
    start = np.zeros(len(leaving))
    start[0] = 1.0
    pace = 1.02 * float(leaving.max()) or 1.0
    steps, step_work = _last_step(pace * max(times)), generator.nnz + 10 * len(start) + 30_000
    long = steps * step_work > _CHEAP_WORK
    if long and elimination_work(rates) <= _MOST_IMPLICIT_WORK:
        return _implicit(generator, start, observe, times, report), "implicit integration"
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
        found[time] = observe(now / now.sum())
    return np.array([found[time] for time in times])
