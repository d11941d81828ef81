"""exact chains, built and solved, once compiled"""

import sparenet as sn
from tests.benchmarks.baselines import dictionary_chain
from tests.benchmarks.measuring import in_fresh_process, show, timed
from tests.fleets import PROBLEMS, base, depot, problem


def million():
    sn.solve(problem(2), "ctmc")
    bases = [base(f"base{n}", machines=n, spares=3, repairers=1) for n in (5, 6)]
    network = sn.two_echelon(depot(spares=1, repairers=1, repair_rate=10), bases)
    seconds, result = timed(lambda: sn.solve(network, "ctmc"))
    return seconds, result.diagnostics["states"]


def main():
    sn.solve(problem(2), "ctmc")
    ours, result = timed(lambda: sn.solve(problem(4), "ctmc"), repeats=3)
    theirs, (availability, states) = timed(lambda: dictionary_chain(PROBLEMS[4]), repeats=3)
    assert states == result.diagnostics["states"]
    assert abs(availability - result.bases["1"].availability) < 1e-8
    show(f"problem 4 ({states:,} states), ctmc", ours, "s")
    show("problem 4, Python dictionary and SciPy", theirs, "s")
    show("speed-up", theirs / ours, "times", at_least=5)
    (seconds, states), memory = in_fresh_process(million)
    show(f"{states:,} states", seconds, "s", at_most=30)
    show("peak memory of the process", memory, "MB", at_most=2000)
