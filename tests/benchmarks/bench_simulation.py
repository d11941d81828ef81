"""events per second on problem 30: one core, once compiled"""

import sparenet as sn
from tests.benchmarks.baselines import simpy_fleet
from tests.benchmarks.measuring import show, timed
from tests.fleets import PROBLEMS, problem


def our_pace(network):
    """Events per second over a whole solve, and its result."""
    sn.solve(network, "simulation", precision=0.05, workers=1)
    seconds, result = timed(lambda: sn.solve(network, "simulation", precision=0.0005, workers=1), 2)
    return result.diagnostics["events"] / seconds, result


def main():
    ours, result = our_pace(problem(30))
    seconds, (availability, events) = timed(lambda: simpy_fleet(PROBLEMS[30], until=10_000), 2)
    assert abs(availability - result.availability) < 0.01
    show("simulation", ours, "events/s")
    show("SimPy", events / seconds, "events/s")
    show("speed-up", ours / (events / seconds), "times", at_least=75)
