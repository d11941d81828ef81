"""Solvers against each other, on graphs of any shape."""

import pytest

import sparenet as sn
from sparenet.testing import check_result
from tests import random_networks
from tests.agreement import assert_agree, differences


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
