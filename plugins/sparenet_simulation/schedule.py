"""Decides how long to warm up, and how long to measure."""

from collections.abc import Callable, Sequence

import numpy as np

from sparenet import Distribution
from sparenet.analysis import Array, Lane, RateServer, Server, Structure
from sparenet_simulation.replications import COUNT, Replications

_BATCHES = 4
_LEAST_EVENTS = 400 * COUNT
# Aiming past the precision makes a second look rare. Stopping at the first good look would favour
# intervals that are too narrow by chance.
_MARGIN = 1.4

Report = Callable[[float], None]


def longest_service(checked: Structure, lanes: Sequence[Lane]) -> float:
    """The longest mean remaining service time: no network forgets its start sooner."""
    longest = 0.0
    for lane in lanes:
        station = checked.stations[lane.station]
        if isinstance(station, RateServer):
            longest = max(longest, 1 / max(station.rates))
        elif isinstance(station, Server):
            time = station.service_time(lane.flow.job_class)
            scv = time.scv if isinstance(time, Distribution) else 1.0
            longest = max(longest, station.mean_time(lane.flow.job_class) * max(1, (1 + scv) / 2))
    return longest


def warm_up(runs: Replications, batch: float, budget: int, report: Report) -> bool:
    """Double the run until its second half looks stationary. `runs` is left with that half's sums.

    Returns False if the `budget` of events runs out first.
    """
    if not runs.run(_BATCHES * batch, budget, report):
        return False
    while True:
        runs.forget()
        before, sums = runs.events, []
        for _ in range(_BATCHES):
            if not runs.run(batch, budget, report):
                return False
            sums.append(_levels(runs))
        levels = np.diff(sums, axis=0, prepend=0) / batch
        if runs.events - before >= _LEAST_EVENTS and _is_stationary(levels):
            return True
        batch *= 2


def _levels(runs: Replications) -> Array:
    lanes, stations = np.arange(len(runs.model.lanes)), np.arange(len(runs.model.stocks))
    return np.hstack([runs.of_lanes("job_time", lanes), runs.of_stations("shelf_time", stations)])


def _is_stationary(levels: Array) -> bool:
    """Whether mean numbers, by batch, replication and lane, neither drift nor remember.

    If a replication remembers its past for longer than a batch, its batches resemble each other
    more than they do those of other replications.
    """
    trifle = 0.002 * np.abs(levels.mean(axis=(0, 1))) + 1e-9
    change = levels[_BATCHES // 2 :].mean(axis=0) - levels[: _BATCHES // 2].mean(axis=0)
    noise = change.std(axis=0, ddof=1) / np.sqrt(COUNT)
    drifts = np.abs(change.mean(axis=0)) > 4.5 * noise + trifle
    between = _BATCHES * levels.mean(axis=0).var(axis=0, ddof=1)
    remembers = between > 3.5 * levels.var(axis=0, ddof=1).mean(axis=0) + trifle**2
    return not (drifts | remembers).any()


def measure(
    runs: Replications,
    imprecision: Callable[[], float],
    settled: bool,
    precision: float,
    budget: int,
    report: Report,
) -> None:
    """Run afresh, for as long as the warm-up says that `precision` needs, and longer if it must."""
    # A warm-up that never settled has used its whole budget, and measuring takes the rest.
    length, goal = 0.0, 4 * runs.clock
    if settled:
        goal = max(runs.clock, _needed(imprecision(), precision, float(runs.time[0])))
    runs.forget()
    while runs.run(goal - length, budget, report) and (reached := imprecision()) > precision:
        length, goal = goal, _needed(reached, precision, goal)


def _needed(reached: float, precision: float, length: float) -> float:
    return length * _MARGIN * (reached / precision) ** 2
