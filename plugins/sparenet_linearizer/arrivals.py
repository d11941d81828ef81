"""Mean value analysis: a job that arrives finds the network as it would be without that job."""

import numpy as np

from sparenet.analysis import Array
from sparenet_linearizer.beliefs import Beliefs, propagate
from sparenet_linearizer.layout import Layout, Means, logs, speeds, stays

_MOST_ROUNDS = 5000
_SETTLED = 1e-7
_TILTS = 0.02 * np.sinh(np.linspace(-6.5, 6.5, 131))


def rises_evenly(speed: Array) -> bool:
    """Whether a further job never slows a station, nor adds more speed than the one before."""
    gains, noise = np.diff(speed, prepend=0), 1e-7 * speed.max(initial=0)
    return bool((gains >= -noise).all() and (np.diff(gains) <= noise).all())


def is_regular(layout: Layout) -> bool:
    return all(rises_evenly(speeds(weights)) for weights in (*layout.shared, *layout.own))


def one_step(layout: Layout, beliefs: Beliefs) -> Means:
    """One exact step of the recursion, from the beliefs with one job fewer of each class."""
    times = np.zeros_like(beliefs.means.numbers)
    for r, demands in enumerate(layout.demands):
        found = propagate(layout.without_one(r), beliefs)
        for k in np.flatnonzero(demands).tolist():
            times[r, k] = demands[k] * found.shared[k] @ stays(layout.shared[k])
        if len(layout.own[r]) > 1:
            times[r, -1] = found.own[r] @ stays(layout.own[r])
    return _by_little(layout, times)


def _by_little(layout: Layout, times: Array) -> Means:
    throughputs = np.array(layout.populations) / times.sum(axis=1)
    return Means(throughputs, throughputs[:, None] * times)


def linearize(layout: Layout, beliefs: Beliefs) -> Means | None:
    """Chandy and Neuse's Linearizer, or `None` if it does not settle.

    `shares[s, r, k]` is the share of class r that is at station k: for s = 0 in the whole network,
    and otherwise with one job fewer of class s - 1. Taking out a second job is assumed to move the
    shares as much as it would have alone. That gives the mean number that an arrival finds.
    """
    jobs = np.array(layout.populations, dtype=float)
    shared = [_Stay(*pair) for pair in zip(beliefs.shared, layout.shared, strict=True)]
    own = [_Stay(*pair) for pair in zip(beliefs.own, layout.own, strict=True)]
    absent = np.vstack([np.zeros(len(jobs)), np.eye(len(jobs))])
    visits = absent @ (layout.demands > 0)
    shares = np.tile(beliefs.means.numbers / jobs[:, None], (len(absent), 1, 1))
    times = np.empty_like(shares)
    for _ in range(_MOST_ROUNDS):
        at_shared, at_own = _found_on_arrival(jobs - absent, shares)
        for k, stay in enumerate(shared):
            times[..., k] = layout.demands[:, k] * stay(at_shared[..., k], visits[:, k, None])
        for r, stay in enumerate(own):
            times[:, r, -1] = stay(at_own[:, r], absent[:, r])
        change = times / times.sum(axis=2, keepdims=True) - shares
        if np.abs(change).max() < _SETTLED:
            return _by_little(layout, times[0])
        shares += 0.5 * change
    return None


def _found_on_arrival(jobs: Array, shares: Array) -> tuple[Array, Array]:
    """By population and arriving class: the mean number at each shared station, and at its own."""
    shifts = shares[1:] - shares[0]
    own_shift = np.einsum("rrk->rk", shifts)
    present = np.einsum("sc,sck->sk", jobs, shares)[:, None] - shares
    moved = np.einsum("c,rck->rk", jobs[0], shifts) - own_shift
    found = present + moved
    found[1:] -= shifts.swapaxes(0, 1)
    return found[..., :-1], np.maximum(jobs - 1, 0) * (shares[..., -1] + own_shift[:, -1])


class _Stay:
    """The mean stay at a station per unit of demand, by the mean number that an arrival finds.

    With several servers that depends on the whole distribution. It is taken to have the shape of
    the belief, tilted to the right mean.
    """

    def __init__(self, belief: Array, log_weights: Array) -> None:
        rest, stay = logs(belief) - log_weights, stays(log_weights)
        self._curves = [_curve(rest[gone:] + log_weights[:-gone], stay) for gone in (1, 2)]

    def __call__(self, found: Array, one_fewer: Array) -> Array:
        """`one_fewer` is 1 where a job that might have been here is out of the network."""
        whole, reduced = (np.interp(found, *curve) for curve in self._curves)
        return np.asarray(whole + one_fewer * (reduced - whole))


def _curve(log_chances: Array, stay: Array) -> tuple[Array, Array]:
    if not len(log_chances):
        return np.zeros(1), stay[:1] if len(stay) else np.zeros(1)
    counts = np.arange(len(log_chances))
    tilted = log_chances + _TILTS[:, None] * counts
    chances = np.exp(tilted - tilted.max(axis=1, keepdims=True))
    chances /= chances.sum(axis=1, keepdims=True)
    return chances @ counts, chances @ stay[: len(counts)]
