import numpy as np
import pytest
from scipy.stats import nbinom, poisson

import sparenet as sn
from tests.fleets import base, depot, overhaul, pair

MODELS = ["metric", "vari-metric", "open-capacitated"]
N = np.arange(200)


def test_metric_and_vari_metric_follow_their_formulas():
    network = sn.two_echelon(depot(spares=1), [base(return_time=0.1), base("south", machines=10)])
    backlog = np.maximum(N - 1, 0)
    in_repair = poisson.pmf(N, 7.5 * 0.2 + 2.5 * 0.1)
    waiting, variance = in_repair @ backlog, in_repair @ backlog**2 - (in_repair @ backlog) ** 2
    own, share = 2.5 * 0.2 + 2.5 * 0.1, 1 / 3
    mean = own + share * waiting
    spread = own + share * (1 - share) * waiting + share**2 * variance
    for solver, pipeline in (
        ("metric", poisson(mean)),
        ("vari-metric", nbinom(mean**2 / (spread - mean), mean / spread)),
    ):
        found = sn.solve(network, solver).bases["north"]
        truth = pipeline.cdf(2), pipeline.cdf(1), pipeline.pmf(N) @ np.maximum(N - 2, 0)
        assert (found.availability, found.fill_rate, found.backorders) == pytest.approx(
            truth, abs=1e-12
        )


@pytest.mark.parametrize("load", [0.3, 0.999])
def test_one_repairer_gives_the_geometric_answer(load):
    network = sn.two_echelon(
        depot(spares=2, repairers=1, repair_rate=1 / load),
        [sn.Base("a", machines=1000, spares=3, mtbf=1000)],
    )
    result = sn.solve(network, "open-capacitated")
    assert result.availability == pytest.approx(1 - load**6)
    assert result.bases["a"].backorders == pytest.approx(load**6 / (1 - load))
    assert result.stations["depot.shop"].mean_number == pytest.approx(load / (1 - load))


def huge(name, repairers):
    """So many machines that a few being down does not slow the failures."""
    return base(name, machines=50_000, failure_rate=1e-4, repairers=repairers)


def test_open_capacitated_is_norton_with_an_endless_source():
    network = sn.two_echelon(sn.Depot(spares=2, shop=overhaul(1.5)), [huge("a", 1), huge("b", 2)])
    assert sn.solve(network, "open-capacitated").availability == pytest.approx(
        sn.solve(network, "norton").availability, abs=1e-4
    )


@pytest.mark.parametrize("solver", MODELS)
def test_all_meet_norton_when_repair_is_unlimited_too(solver):
    network = sn.two_echelon(depot(spares=0, repairers=500), [huge("a", 500), huge("b", 500)])
    assert sn.solve(network, solver).availability == pytest.approx(
        sn.solve(network, "norton").availability, abs=1e-4
    )


def test_open_capacitated_declines_a_full_load():
    with pytest.raises(sn.NotApplicableError, match=r"'depot\.shop' has a load of 1,"):
        sn.solve(sn.two_echelon(depot(repairers=1, repair_rate=2.5), [base()]), "open-capacitated")


@pytest.mark.parametrize("solver", MODELS)
def test_they_state_their_assumptions_and_are_never_chosen(solver):
    assert "infinite source" in sn.solve(pair(), solver).notes[0]
    assert not sn.solvers()[solver].automatic
