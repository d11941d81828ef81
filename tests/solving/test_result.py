import json
import pickle

import pytest

import sparenet as sn
from sparenet.analysis import structure
from sparenet.solving import base_measures, station_measures
from tests.fleets import DATA, exchange, pair


@pytest.fixture(scope="module", params=["norton", "simulation", "metric"])
def result(request):
    return sn.solve(pair(), request.param)


def test_survives_json_and_pickle(result):
    assert sn.Result.from_dict(json.loads(json.dumps(result.to_dict(), allow_nan=False))) == result
    assert pickle.loads(pickle.dumps(result)) == result


def test_is_frozen(result):
    with pytest.raises(TypeError):
        result.bases["north"] = None


def test_the_fleet_is_weighted_by_machines(result):
    north, south = result.bases.values()
    assert result.availability == pytest.approx(
        (3 * north.availability + 2 * south.availability) / 5
    )
    assert result.operating_share == pytest.approx((north.operating + south.operating) / 5)


def test_goes_to_pandas(result):
    assert result.to_pandas().loc["south", "availability"] == result.bases["south"].availability
    assert (
        result.to_pandas("stations").loc["depot.stock", "mean_stock"]
        == result.stations["depot.stock"].mean_stock
    )
    assert len(result.to_pandas("classes")) == sum(len(s.classes) for s in result.stations.values())


def test_an_exact_answer_has_no_error_and_an_unknown_one_is_none():
    assert sn.Can("exact", 1).error_estimate == 0
    assert sn.Can("approximate", 1).error_estimate is None
    assert sn.solve(pair(), "ctmc").to_dict()["error_estimate"] == 0
    assert sn.load_result(DATA / "format1" / "result.json").stock_points == {}
    with pytest.raises(ValueError, match="error_estimate must be 0 or more"):
        sn.Result(solver="mine", accuracy="approximate", error_estimate=float("nan"))


def bare_machines():
    """No stock and no queues: a machine is up, short of a pump or short of a seal as 1:0.2:0.1."""
    return sn.multi_echelon(
        [sn.Site("depot"), sn.Site("north", supplier="depot", machines=2)],
        [sn.Part("pump", mtbf=50, repair_time=10), sn.Part("007", mtbf=200, lead_time=20)],
    )


@pytest.mark.parametrize(("solver", "slack"), [("ctmc", 1e-9), ("simulation", 0.02)])
def test_any_solver_gives_a_row_for_each_part_at_each_site(solver, slack):
    network = bare_machines()
    network.graph["time_unit"] = "days"
    result = sn.solve(network, solver)
    parts = result.to_pandas("parts")
    expected = {"spares": 0, "demand": 2 / 1.3 / 50, "backorders": 0.4 / 1.3, "fill_rate": 0}
    expected |= {"mean_wait": 10, "machines_down": 0.4 / 1.3, "share_of_down": 2 / 3}
    assert dict(parts.loc["north", "pump"][list(expected)]) == pytest.approx(expected, rel=slack)
    assert parts.loc["depot", "007"]["backorders"] == pytest.approx(0.2 / 1.3, rel=slack)
    assert parts.loc["depot", "007"]["share_of_down"] == 0
    assert parts["share_of_down"].sum() == pytest.approx(1)
    again = sn.Result.from_dict(json.loads(json.dumps(result.to_dict())))
    assert (again, again.time_unit) == (result, "days")


def test_a_waiting_spare_is_not_counted_as_a_machine():
    network = exchange()
    assert sn.solve(network).rows("parts")[0]["share_of_down"] == pytest.approx(1)
    network.nodes["cell"]["classes"] = {"plant": 7}
    assert sn.solve(network).to_pandas("parts").loc["stock", "machines_down"] is None


def test_the_terminal_names_the_parts_that_stop_machines(cli, tmp_path):
    sn.save(bare_machines(), tmp_path / "fleet.json")
    lines = cli("solve", tmp_path / "fleet.json", "-s", "ctmc")[1].splitlines()
    assert lines[0].startswith("Fleet availability 0.5917, 76.9% of machines running")
    assert [line.split() for line in lines[-2:]] == [
        ["pump", "north", "0.3077", "66.7%", "10.0000"],
        ["007", "north", "0.1538", "33.3%", "20.0000"],
    ]
    assert "depot.007" in cli("solve", tmp_path / "fleet.json", "-s", "ctmc", "--parts")[1]


def test_thousands_of_distributions_are_not_padded():
    parts = [sn.Part(f"p{i}", mtbf=1e4, lead_time=1) for i in range(1100)]
    checked = structure(sn.multi_echelon([sn.Site("n", machines=900)], parts))
    found = station_measures(checked, "n.p0", [0.75, 0.25, 1e-25, 0], {"n": (None, 2)})
    assert (found.distribution, found.sojourn_time) == ((0.75, 0.25), 0.125)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda net: station_measures(net, "shop", None, {}),
            r"from structure\(network\), not the Network",
        ),
        (lambda net: station_measures(structure(net), "shp", None, {}), "did you mean 'shop'"),
        (lambda net: station_measures(structure(net), "shop", None, {"failed": 1}), "a dict of"),
        (lambda net: station_measures(structure(net), "shop", None, [(1, 1)]), "a dict of"),
        (lambda net: station_measures(structure(net), "shop", 1, {"failed": (1, 1)}), "an array"),
        (
            lambda net: station_measures(structure(net), "shop", None, {"failed": (None, 1)}),
            "needs",
        ),
        (lambda net: base_measures(structure(net).bases["plant"], [1], None), "number of machines"),
        (sn.productform.solve_backlog, r"needs a ProductForm, from product_form\(network\)"),
        (lambda net: base_measures(2, 0.9, None), "an array"),
    ],
)
def test_a_helper_given_the_wrong_type_says_so(call, message):
    with pytest.raises(sn.ModelError, match=message):
        call(exchange())
