from statistics import median

import pytest

import sparenet as sn
from sparenet.testing import check_result
from tests import random_networks
from tests.agreement import assert_agree, worst_availability_gap
from tests.fleets import base, depot, identical, overhaul


@pytest.mark.parametrize(
    "network",
    [
        *(random_networks.fleet(seed, bases=(1, 1), machines=(1, 8)) for seed in range(8)),
        sn.two_echelon(depot(spares=2), [base(repairers=None, repair_rate=None, shop=overhaul())]),
        sn.two_echelon(
            depot(spares=2), [base(), base("apart", machines=2, local_repair_probability=1)]
        ),
    ],
)
def test_is_exact_for_one_base_at_a_plain_depot(network):
    result = sn.solve(network, "refined")
    assert result.accuracy == "exact"
    assert_agree(result, sn.solve(network, "ctmc"), 1e-9)


def test_mends_the_known_bad_case():
    heavy = base(
        machines=4, spares=1, local_repair_probability=0.2, repair_rate=0.43, transport_rate=None
    )
    assert sn.solve(
        sn.two_echelon(depot(spares=7, repair_rate=1.4), [heavy]), "refined"
    ).availability == pytest.approx(0.364126, abs=1e-6)


def test_is_far_closer_than_norton_on_300_random_systems():
    errors = {"norton": [], "refined": []}
    for seed in range(300):
        three = seed % 5 == 0
        network = random_networks.fleet(
            seed,
            bases=(2 + three,) * 2,
            machines=(2, 3 - three),
            spares=(0, 2 - three),
            transport=0.25,
        )
        truth = sn.solve(network, "ctmc")
        for solver, found in errors.items():
            found.append(worst_availability_gap(sn.solve(network, solver), truth))
    assert median(errors["refined"]) < median(errors["norton"]) / 3
    assert max(errors["refined"]) < 0.01


@pytest.mark.parametrize("seed", range(6))
def test_obeys_the_laws_and_owns_up_to_job_shops(seed):
    network = random_networks.fleet(seed, job_shop=True, legs=0.5)
    result = sn.solve(network, "refined")
    check_result(network, result)
    assert result.accuracy == "approximate"
    assert 0 < result.error_estimate < 0.05


def test_takes_twenty_bases_of_ten_machines():
    network = identical(20, depot_spares=5, machines=10, failure_rate=0.8)
    simulated = sn.solve(network, "simulation", workers=1, precision=0.003)
    assert sn.solve(network, "refined").availability == pytest.approx(
        simulated.availability, abs=0.002
    )


@pytest.mark.parametrize("network", [identical(2, 1, machines=400), identical(300, 1)])
def test_declines_what_is_too_large(network):
    with pytest.raises(sn.NotApplicableError, match="use norton"):
        sn.solve(network, "refined")
