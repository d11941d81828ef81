"""Solvers against each other, on graphs of any shape."""

from contextlib import suppress

import attrs
import numpy as np
import pytest

import sparenet as sn
from sparenet.testing import check_result
from tests import random_networks
from tests.agreement import assert_agree, differences, worst_availability_gap
from tests.fleets import DATA, exchange
from tests.hard_fleets import FAMILIES


@pytest.mark.parametrize("seed", range(60))
def test_analytic_solvers_match_the_full_chain_wherever_they_claim_to_be_exact(seed):
    network = random_networks.graph(seed, stocks=seed % 2)
    chain = sn.solve(network, "ctmc", backlog="ordered")
    check_result(network, chain)
    verdicts = sn.assess(network)
    assert seed % 2 or verdicts["mda"].accuracy == "exact"
    for name in ("mda", "norton", "refined", "ctmc"):
        if isinstance(verdicts[name], sn.Can):
            result = sn.solve(network, name)
            check_result(network, result)
            if result.accuracy == "exact":
                assert_agree(result, chain, 1e-9)


@pytest.mark.parametrize("seed", range(30))
def test_simulation_matches_the_chain_through_any_number_of_echelons(seed):
    network = random_networks.graph(seed, product_form=False, stocks=seed % 3)
    chain, simulated = (
        sn.solve(network, "ctmc"),
        sn.solve(network, "simulation", precision=0.003, workers=1),
    )
    check_result(network, chain)
    check_result(network, simulated)
    for place, truth, estimate, width in differences(chain, simulated):
        # Rare states are seen too seldom for their intervals to mean much.
        assert abs(estimate - truth) <= 2.6 * (width or 0) + 1e-4, place


def test_error_estimates_cover_the_true_error_and_are_not_far_wider():
    found = {"norton": [], "refined": []}
    for seed in range(2_000_000, 2_000_120):
        family = ("one base", "small, odd", "small, idle depot")[seed % 3]
        network = FAMILIES[family].fleet(seed)
        with suppress(sn.NotApplicableError):
            truth = sn.solve(network, "ctmc", max_states=3000)
            for solver, pairs in found.items():
                result = sn.solve(network, solver)
                if result.accuracy != "exact":
                    pairs.append((result.error_estimate, worst_availability_gap(result, truth)))
    for pairs in found.values():
        estimates, errors = np.array(pairs).T
        assert len(errors) > 30
        assert np.mean(errors <= estimates) >= 0.9  # 95%, less the noise of a small sample.
        assert np.median((estimates + 2e-4) / (errors + 2e-4)) < 4


def test_an_error_estimate_does_not_depend_on_the_unit_of_time():
    def fleet(speed):
        network = sn.load(DATA / "networks" / "congested_own_shop.toml")
        for cell in "AB":
            station = network.nodes[cell]["station"]
            network.nodes[cell]["station"] = attrs.evolve(station, time=station.time / speed)
        for shop in ("Wa", "Wb"):
            network.nodes[shop]["station"] = sn.LoadDependentServer(rates=[speed / 8, speed / 6])
        return sn.solve(network, "norton")

    assert fleet(1000).error_estimate == pytest.approx(fleet(1).error_estimate)
    assert fleet(1).error_estimate > 0.005


def test_a_repair_loop_that_takes_no_time_stops_no_machine():
    network = sn.multi_echelon([sn.Site("n", machines=2)], [sn.Part("bolt", mtbf=3, lead_time=0)])
    assert "takes no time" in sn.assess(network)["norton"].reason
    assert sn.solve(network).availability == 1


def test_requests_that_come_in_bunches_have_no_estimate():
    network = exchange()
    network.remove_edge("stock", "cell")
    network.add_route("stock", "cell", "plant", 0.7)
    network.add_route("stock", "stock", "plant", 0.3)
    assert sn.solve(network, "norton").error_estimate is None
    assert sn.solve(network).accuracy == "exact"
