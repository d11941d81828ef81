import math

import pytest

import sparenet as sn
from sparenet.model.recovery import sites_of
from sparenet.studies.parameters import Parameters
from tests import random_networks
from tests.fleets import base, depot, exchange, overhaul


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"machines": 10**12}, "machines is 1000000000000, over the limit of 100,000"),
        ({"machines": 10**400}, "machines must be a finite number"),
        ({"machines": 0}, "machines must be a whole number, 1 or more"),
        ({"machines": "5"}, "machines must be a number"),
        ({"spares": -1}, "spares must be"),
        ({"spares": 99_999}, "machines plus spares is"),
        ({"mtbf": 2}, "failure_rate and mtbf are both given"),
        ({"failure_rate": None}, "give failure_rate or mtbf"),
        ({"failure_rate": 1e-300}, "failure_rate is 1e-300, beyond the limits"),
        ({"local_repair_probability": 50}, "between 0 and 1"),
        ({"repairers": None, "repairer_cost": 5}, "without a number of repairers"),
        ({"transport_rate": 0}, "transport_rate must be greater than 0"),
        ({"spare_cost": -1}, "spare_cost must be 0 or more"),
        ({"shop": overhaul()}, "shop and repairers are both given"),
    ],
)
def test_a_bad_base_names_site_and_field(changes, message):
    with pytest.raises(sn.ModelError, match=f"base 'north': .*{message}"):
        base(**changes)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sn.two_echelon(depot(), [base(), base()]), "'north': the name is used twice"),
        (lambda: sn.two_echelon(None, [base()]), "the depot is missing"),
        (lambda: sn.two_echelon(depot(), []), "at least one entry"),
        (
            lambda: sn.validate(
                sn.two_echelon(depot(), [base(str(i), machines=90_000) for i in range(30)])
            ),
            "over the limit",
        ),
        (
            lambda: sn.JobShop([sn.WorkCentre("a", repair_rate=1, routes={"don": 1})]),
            "did you mean 'done'",
        ),
        (lambda: sn.WorkCentre("a", repair_rate=1, routes={"a": 0.2}), "'a': .* sum to 0.2"),
    ],
)
def test_a_bad_fleet_is_explained(make, message):
    with pytest.raises(sn.ModelError, match=message):
        make()


def test_a_zero_time_is_the_same_as_no_leg():
    zero = sn.two_echelon(depot(), [base(transport_rate=None, transport_time=0, return_time=0)])
    assert set(zero) == {"depot.stock", "depot.shop", "north.cell", "north.shop"}


@pytest.mark.parametrize(
    "shop", [{"repairers": None, "repair_rate": None}, {"repairers": 0, "repair_rate": 0}]
)
def test_a_base_that_repairs_nothing_needs_no_shop(shop):
    assert "north.shop" not in sn.two_echelon(depot(), [base(local_repair_probability=0, **shop)])


@pytest.mark.parametrize("seed", range(12))
def test_sites_are_recovered_from_their_graph(seed):
    central, bases = random_networks.sites(seed, job_shop=seed % 2, legs=0.5, costs=True)
    found = sites_of(sn.two_echelon(central, bases))
    assert found.depot == central
    assert set(found.bases) == set(bases)
    assert [b.name for b in found.bases] == [b.name for b in bases]


def test_other_graphs_have_no_sites():
    edited = sn.two_echelon(depot(), [base()])
    edited.nodes["depot.shop"]["station"] = sn.MultiServer(servers=2, rate=5, discipline="ps")
    assert sites_of(edited) is None
    assert sites_of(exchange()) is None


@pytest.mark.parametrize("repairers", [None, "unlimited", math.inf])
def test_repair_may_be_unlimited(repairers):
    network = sn.two_echelon(
        sn.Depot(repairers=repairers, repair_time=5), [sn.Base("a", machines=4, mtbf=10, usage=0.5)]
    )
    result = sn.solve(network)
    assert result.availability == pytest.approx(0.8**4)
    assert any("No repairers are given" in note for note in result.notes) == (repairers is None)


def test_usage_survives_a_file_and_a_sweep(tmp_path):
    network = sn.two_echelon(depot(), [sn.Base("a", machines=4, mtbf=10 / 7, usage=1 / 3)])
    sn.save(network, tmp_path / "m.csv")
    swept = Parameters(sn.load(tmp_path / "m.csv"), ["bases.a.mtbf"]).apply({"bases.a.mtbf": 2})
    assert swept.nodes["a.cell"]["station"].time == pytest.approx(6)
