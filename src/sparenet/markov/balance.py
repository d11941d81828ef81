"""The stationary distribution: by elimination if that is cheap, else by iteration with a proof.

A small residual alone proves little when rates are stiff. But the error in the distribution is at
most twice the sum of |residual| times the mean time to reach some fixed state, and an upper bound
on those times can be checked. An answer is returned only if that error bound is small.
"""

import sys
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from sparenet.errors import SolverError
from sparenet.markov import kernels
from sparenet.numerics.counts import Array
from sparenet.runtime.compiling import for_work, startup_seconds

_CHEAP_WORK = 1.5e9
_WORTHWHILE_WORK = 1e11
_MOST_WORK = 5e11
_AIM = 1e-10
_ACCEPTED = 1e-7
_STEPS_PER_ROUND = 200
_SCIPY_SECONDS = 0.3
_INTERPRETED_SECONDS = 2e-6  # For each entry on one side of the band.


@attrs.frozen(eq=False)
class Stationary:
    """A stationary distribution, with its `residual` and how it was found."""

    probabilities: Array
    diagnostics: dict[str, Any]


def stationary(
    rates: Any,
    *,
    guess: Array | None = None,
    max_iterations: int = 20_000,
    memory: float = 2e9,
    tick: Callable[[], None] = lambda: None,
) -> Stationary:
    """Solve the chain whose rate from i to j is `rates[i, j]`, a CSR array with no diagonal.

    Elimination may use `memory` bytes, and `tick` is called as work goes on. Raises `SolverError`
    unless the answer is right to 1e-7 in all, and as a rule it is right to 1e-10.
    """
    rates.sum_duplicates()  # SciPy's search for strong components never ends on duplicates.
    recurrent = _recurrent(rates)
    closed = rates if recurrent.all() else rates[recurrent][:, recurrent]
    size = closed.shape[0]
    band = _Band(closed) if _may_be_narrow(closed) else None
    cheap = band is not None and band.work <= _CHEAP_WORK and band.bytes <= memory
    found = band.solve(tick) if band and cheap else None
    facts: dict[str, Any] = {"method": "elimination"}
    if found is None:
        iteration = _Iteration(closed, max_iterations, tick)
        found, bound = iteration.solve(None if guess is None else guess[recurrent])
        facts = {"method": "iteration", "iterations": iteration.steps, "error_bound": bound}
        if not bound <= 10 * _AIM:
            band, usable = band or _Band(closed), bound <= _ACCEPTED
            fits = (
                band.work <= (_WORTHWHILE_WORK if usable else _MOST_WORK) and band.bytes <= memory
            )
            direct = band.solve(tick) if fits else None
            if direct is not None:
                found, facts = direct, {"method": "elimination"}
            elif not usable:
                found = None
        if found is None:
            raise SolverError(
                f"the chain of {size:,} states did not converge in {iteration.steps:,} iterations; "
                "raise max_iterations, or use simulation"
            )
    flow = found * closed.sum(axis=1)
    residual = float(np.abs(found @ closed - flow).sum() / flow.sum()) if size > 1 else 0.0
    probabilities = np.zeros(rates.shape[0])
    probabilities[recurrent] = found
    return Stationary(probabilities, {"residual": residual, **facts})


def setup_seconds(states: int) -> float:
    """About what importing and compiling would now add to `stationary`, for so many states."""
    entries = states ** (5 / 3)  # As in a chain of three dimensions.
    seconds = startup_seconds(
        kernels.eliminate, kernels.substitute, interpreted=_INTERPRETED_SECONDS * entries
    )
    return seconds + _SCIPY_SECONDS * ("scipy.sparse.csgraph" not in sys.modules)


def _recurrent(rates: Any) -> Any:
    """The states that the chain keeps coming back to."""
    from scipy.sparse.csgraph import connected_components

    count, labels = connected_components(rates, connection="strong")
    if count == 1:
        return labels == 0
    sources, targets = (labels[side] for side in rates.nonzero())
    closed = np.setdiff1d(np.arange(count), sources[sources != targets])
    if len(closed) > 1:
        raise SolverError(
            "the long run depends on chance early on, since jobs that cannot overtake each other "
            "settle into different orders; use simulation"
        )
    return labels == closed[0]


def _may_be_narrow(rates: Any) -> bool:
    """Whether a better numbering is worth looking for. It seldom narrows a band tenfold."""
    size = rates.shape[0]
    if size < 20_000:
        return True
    reach = (rates.indices[rates.indptr[1:] - 1] - np.arange(size)).max()
    return bool(size * (reach / 10) ** 2 <= _CHEAP_WORK)


def elimination_work(rates: Any) -> float:
    """Roughly how many operations a direct factorisation of the chain would take."""
    return _Band(rates).work


class _Band:
    """The states renumbered to keep all rates near the diagonal."""

    def __init__(self, rates: Any) -> None:
        from scipy.sparse.csgraph import reverse_cuthill_mckee

        self._order = reverse_cuthill_mckee(rates)[::-1]
        self._place = np.argsort(self._order).astype(np.int32)
        entries = rates.tocoo()
        self._rows, self._rates = self._place[entries.row], entries.data
        self._offsets = self._place[entries.col] - self._rows
        self._reach = int(np.abs(self._offsets).max(initial=0))
        self.work = len(self._order) * float(self._reach) ** 2
        self.bytes = len(self._order) * (2 * self._reach + 1) * 8.0

    def solve(self, tick: Callable[[], None]) -> Array | None:
        band = np.zeros((len(self._order), 2 * self._reach + 1))
        np.add.at(band, (self._rows, self._reach + self._offsets), self._rates)
        stride = 1 + 500_000_000 // (self._reach + 1) ** 2
        seconds = _INTERPRETED_SECONDS * len(band) * (self._reach + 1)
        eliminate = for_work(kernels.eliminate, seconds)
        for high in range(len(band) - 1, 0, -stride):
            if not eliminate(band, self._reach, high, max(1, high - stride + 1)):
                return None
            tick()
        weights = np.zeros(len(band))
        for_work(kernels.substitute, seconds / 4)(band, self._reach, weights)
        return weights[self._place] / weights.sum() if np.isfinite(weights).all() else None


class _Iteration:
    """Symmetric Gauss-Seidel, accelerated by Krylov methods."""

    def __init__(self, rates: Any, most: int, tick: Callable[[], None]) -> None:
        self._out, self._in = rates, rates.T.tocsr()
        self._leaving: Array = rates.sum(axis=1)
        self._holding = 1 / self._leaving
        self._most, self._tick = most, tick
        self.steps = 0

    def _swept(self, matrix: Any, x: Array, source: float = 0.0, pinned: int = -1) -> Array:
        x = np.array(x, dtype=float).ravel()
        kernels.sweep(matrix.indptr, matrix.indices, matrix.data, self._holding, x, source, pinned)
        self.steps += 1
        self._tick()
        return x

    def _correction(
        self, matrix: Any, gap: Array, pinned: int, tolerance: float, *, steady: bool
    ) -> Array:
        """Solves x - sweep(x) = gap. BiCGSTAB is quick, and GCROT is steady."""
        from scipy.sparse.linalg import LinearOperator, bicgstab, gcrotmk

        scale = np.abs(gap).max()
        if scale == 0:
            return gap
        operator = LinearOperator(
            matrix.shape, lambda x: x - self._swept(matrix, x, 0.0, pinned), dtype=float
        )
        steps = max(1, min(_STEPS_PER_ROUND, (self._most - self.steps) // 2))
        with np.errstate(all="ignore"):
            if steady:
                x, _ = gcrotmk(
                    operator,
                    gap / scale,
                    rtol=tolerance,
                    atol=0,
                    maxiter=1 + steps // 5,
                    m=20,
                    k=10,
                )
            else:
                x, _ = bicgstab(operator, gap / scale, rtol=tolerance, maxiter=steps)
            return x * scale if np.isfinite(x).all() else np.zeros_like(gap)

    def _smoothed(self, x: Array, sweeps: int) -> Array:
        """Plain sweeps only add, so they restore the relative precision of small entries."""
        x = np.maximum(x, 0)
        for _ in range(sweeps):
            x = self._swept(self._in, x)
            x /= x.sum()
        return x

    def _residual(self, x: Array) -> Array:
        residual: Array = np.abs(self._in @ x - self._leaving * x)
        return residual

    def solve(self, guess: Array | None) -> tuple[Array, float]:
        x = self._smoothed(self._holding, 10) if guess is None else self._smoothed(guess, 2)
        error, steady, times, bound = np.inf, False, None, np.inf
        while self.steps < self._most:
            gap = self._swept(self._in, x) - x
            tolerance = float(
                np.clip(1e-15 * np.linalg.norm(x) / (np.linalg.norm(gap) or 1), 1e-12, 1e-2)
            )
            moved = x + self._correction(self._in, gap, -1, tolerance, steady=steady)
            better = self._smoothed(moved * np.sign(moved.sum()), 5)
            new_error = self._residual(better).sum() / (better @ self._leaving)
            stalled = not new_error < error / 2
            if new_error < error:
                x, error = better, new_error
            if error < 1e-12:
                times = self._hitting_times(int(x.argmax())) if times is None else times
                if times is None:
                    break
                # Rounding could hide this much of the residual.
                bound = float(2 * (self._residual(x) + 2e-16 * self._leaving * x) @ times)
                if bound <= _AIM or error < 1e-15 or (stalled and steady):
                    break
            steady = steady or stalled
        return x, bound

    def _hitting_times(self, goal: int) -> Array | None:
        """An upper bound on the mean time from each state to `goal`."""
        times, steady, worst = np.zeros(len(self._leaving)), False, np.inf
        while self.steps < self._most:
            gap = self._swept(self._out, times, 1.0, goal) - times
            times = self._swept(
                self._out,
                times + self._correction(self._out, gap, goal, 1e-4, steady=steady),
                1.0,
                goal,
            )
            # If the times fall at a rate of `least` or more everywhere, times / least is a bound.
            falls = self._leaving * times - self._out @ times
            falls[goal] = 1.0
            least = falls.min()
            if least > 0.5:
                return np.asarray(times / least)
            miss = np.abs(falls - 1).max()
            steady, worst = steady or (np.isfinite(worst) and not miss < worst / 2), miss
        return None
