from pathlib import Path

import pytest

import sparenet as sn
from sparenet.testing import CASES, check_solver


def test_conforms():
    assert "machine repair" in check_solver("bounds")


@pytest.mark.parametrize("case", CASES, ids=str)
def test_is_an_upper_bound_or_declines(case):
    network = case.build(1)
    verdict = sn.assess(network)["bounds"]
    if isinstance(verdict, sn.Cannot):
        assert verdict.reason
    elif (truth := case.expected.get(("bases", "plant", "operating"))) is not None:
        bound = sn.solve(network, "bounds").bases["plant"].operating
        assert bound > truth or bound == pytest.approx(truth)  # It is tight where nothing queues.


def test_the_bundled_solvers_take_the_new_station():
    network = sn.load(Path(__file__).parents[1] / "crowded.toml")
    weights = [1, 3 / 4, 3 / 4 * 2 / 6, 3 / 4 * 2 / 6 / 6]
    for solver in ("norton", "mda", "ctmc"):
        assert sn.solve(network, solver).availability == pytest.approx(1 / sum(weights))
