"""Decides how long to warm up, and how long to measure."""

from collections.abc import Callable, Sequence

from sparenet.analysis import Lane, Structure
from sparenet_simulation.forecast import service
from sparenet_simulation.intervals import LEAST_EVENTS, needed
from sparenet_simulation.replications import Replications
from sparenet_simulation.stationarity import BATCHES, Batches

Report = Callable[[float], None]


def longest_service(checked: Structure, lanes: Sequence[Lane]) -> float:
    """The longest mean remaining service time: no network forgets its start sooner."""
    visits = {(lane.station, lane.flow.job_class) for lane in lanes}
    return max(max(service(checked, *visit)) for visit in visits)


def warm_up(runs: Replications, batch: float, budget: int, report: Report) -> bool:
    """Double the run until its second half looks stationary. `runs` is left with that half's sums.

    Returns False if the `budget` of events runs out first.
    """
    if not runs.run(BATCHES * batch, budget, report):
        return False
    while True:
        runs.forget()
        before, batches = runs.events, Batches(runs, batch)
        for number in range(BATCHES):
            if not runs.run(batch, budget, report):
                return False
            batches.record(number)
        if runs.events - before >= LEAST_EVENTS and batches.are_stationary():
            return True
        batch *= 2


def first_length(runs: Replications, imprecision: float, precision: float) -> float:
    """How long to measure, judging by the sums of the warm-up."""
    return max(runs.clock, needed(imprecision, precision, float(runs.time[0])))


def measure(
    runs: Replications,
    imprecision: Callable[[], float],
    goal: float,
    precision: float,
    budget: int,
    report: Report,
) -> None:
    """Run afresh for the time `goal`, and longer if `precision` needs it."""
    length = 0.0
    runs.forget()
    while runs.run(goal - length, budget, report) and (reached := imprecision()) > precision:
        length, goal = goal, needed(reached, precision, goal)
