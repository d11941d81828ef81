"""unequal bases of about 24 items at depot load 0.95, timing the whole sn.solve"""

import numpy as np

import sparenet as sn
from tests.benchmarks.baselines import untruncated_availabilities
from tests.benchmarks.measuring import in_fresh_process, show, timed
from tests.fleets import DATA, unequal, unequal_sites


def solve_seconds(count, load=0.95):
    network = unequal(count, load)
    return timed(lambda: sn.solve(network), repeats=7 if count <= 1000 else 2)[0]


def main():
    sites = unequal_sites(300)
    network = sn.two_echelon(*sites)
    ours, result = timed(lambda: sn.solve(network), repeats=7)
    theirs, truth = timed(lambda: untruncated_availabilities(*sites), repeats=3)
    np.testing.assert_allclose([b.availability for b in result.bases.values()], truth, atol=1e-9)
    show("300 bases, norton", ours * 1e3, "ms")
    show("300 bases, untruncated log-domain convolution", theirs * 1e3, "ms")
    show("speed-up", theirs / ours, "times", at_least=20)
    (small, _), (large, memory) = (in_fresh_process(solve_seconds, count) for count in (100, 1000))
    show("1,000 bases over 100 bases", large / small, "times", at_most=20)
    show("1,000 bases, peak memory of the process", memory, "MB", at_most=500)
    overloaded = sn.load(DATA / "networks" / "overloaded_20x20000.csv")
    taken, expected = (
        timed(lambda: sn.solve(overloaded))[0],
        sn.assess(overloaded)["norton"].seconds,
    )
    show("20 overloaded bases of 20,000 machines", taken, "s")
    show("off from its estimate by", max(taken / expected, expected / taken), "times", at_most=3)
