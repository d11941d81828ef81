"""exact chains, built and solved, once compiled"""

import os
import subprocess
import sys
import tempfile

import sparenet as sn
from tests.benchmarks.baselines import dictionary_chain
from tests.benchmarks.measuring import in_fresh_process, show, timed
from tests.fleets import PROBLEMS, base, depot, pair, problem


def million():
    sn.solve(problem(2), "ctmc")
    bases = [base(f"base{n}", machines=n, spares=3, repairers=1) for n in (5, 6)]
    network = sn.two_echelon(depot(spares=1, repairers=1, repair_rate=10), bases)
    seconds, result = timed(lambda: sn.solve(network, "ctmc"))
    return seconds, result.diagnostics["states"]


def cold_process(solver):
    """The processor time of a whole `sparenet solve` of 1,508 states, with nothing in the cache."""
    with tempfile.TemporaryDirectory() as folder:
        sn.save(pair(), f"{folder}/pair.toml")
        command = [sys.executable, "-m", "sparenet", "solve", f"{folder}/pair.toml", "-s", solver]
        cold = os.environ | {"NUMBA_CACHE_DIR": folder}
        before = sum(os.times()[2:4])
        subprocess.run(command, env=cold, capture_output=True, check=True)
        return sum(os.times()[2:4]) - before


def main():
    ctmc, norton = (min(cold_process(name) for _ in range(3)) for name in ("ctmc", "norton"))
    show(
        "a small chain from a cold cache, against a norton process",
        ctmc / norton,
        "times",
        at_most=5,
    )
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
