"""Whether the replications have forgotten their start, judged from a few batches of each."""

import numpy as np

from sparenet.analysis import Array, Role
from sparenet_simulation.intervals import COUNT, ENOUGH, rarer, student
from sparenet_simulation.replications import Replications

BATCHES = 4
_FEW_LEVELS = 100  # The limits below are seldom passed by chance in any of so many.
_DRIFT_LIMIT = 4.5  # Of Student's t.
_MEMORY_LIMIT = 3.5  # Of Fisher's F.
_LEVELS_AT_A_TIME = 5000


class Batches:
    """The mean levels in each batch: of every lane and shelf, and of some totals.

    A lane that is seldom used cannot show a slow drift by itself, but its station or all lanes of
    its kind together can. The totals are few, so they are judged more strictly.
    """

    def __init__(self, runs: Replications, length: float) -> None:
        self._runs, self._length = runs, length
        lanes = runs.model.lanes[: -len(runs.model.populations)]
        self._lanes = np.flatnonzero(lanes["role"] < Role.RETURN)
        self._stations, self._roles = lanes["station"][self._lanes], lanes["role"][self._lanes]
        servers = self._stations[self._roles < Role.REQUEST]
        visitors = np.bincount(servers, minlength=len(runs.model.stocks))
        self._main = np.flatnonzero((visitors > 1) | (runs.model.machines > 0))
        self._shelves = np.flatnonzero(runs.model.stocks)
        self._totals, self._details = (
            np.zeros((BATCHES, COUNT, size), dtype=np.float32)
            for size in (len(self._main) + Role.RETURN, len(self._lanes) + len(self._shelves))
        )

    def record(self, batch: int) -> None:
        """Note the sums at the end of a batch."""
        for row, state in enumerate(self._runs.states):
            jobs = state.flows["job_time"][self._lanes] / self._length
            shelved = state.stations["shelf_time"][self._shelves] / self._length
            by_station = np.bincount(self._stations, jobs)[self._main]
            by_role = np.bincount(self._roles, jobs, Role.RETURN)
            self._totals[batch, row] = np.concatenate([by_station, by_role])
            self._details[batch, row] = np.concatenate([jobs, shelved])

    def are_stationary(self) -> bool:
        for sums in (self._totals, self._details):
            size = sums.shape[2]
            for first in range(0, size, _LEVELS_AT_A_TIME):
                some = sums[:, :, first : first + _LEVELS_AT_A_TIME].astype(float)
                if _unsettled(np.diff(some, axis=0, prepend=0), size / _FEW_LEVELS).any():
                    return False
        return True


def _unsettled(levels: Array, crowd: float) -> Array:
    """Which of these levels, by batch, replication and column, drift or remember.

    If a replication remembers its past for longer than a batch, its batches resemble each other
    more than they do those of other replications.
    """
    drift_limit, memory_limit = _limits(crowd)
    trifle = 0.002 * np.abs(levels.mean(axis=(0, 1))) + 1e-9
    change = levels[BATCHES // 2 :].mean(axis=0) - levels[: BATCHES // 2].mean(axis=0)
    noise = change.std(axis=0, ddof=1) / np.sqrt(COUNT)
    drifts = np.abs(change.mean(axis=0)) > drift_limit * noise + trifle
    between, within = BATCHES * levels.mean(axis=0).var(axis=0, ddof=1), levels.var(axis=0, ddof=1)
    remembers = between > memory_limit * within.mean(axis=0) + trifle**2
    if crowd > 1:
        # Among many rare spells, some will straddle batches, and that alone looks like memory.
        remembers &= np.count_nonzero(within > trifle**2, axis=0) >= ENOUGH
    return np.asarray(drifts | remembers)


def _limits(crowd: float) -> tuple[float, float]:
    """The limits, raised so that `crowd` times as many levels give as few false alarms."""
    usual = 3.9  # The normal deviate that is as rare as _DRIFT_LIMIT.
    raised = rarer(usual, max(crowd, 1))
    # The tail of log F is about normal.
    return _DRIFT_LIMIT * student(raised) / student(usual), _MEMORY_LIMIT ** (raised / usual)
