import json
import pickle

import pytest

import sparenet as sn
from tests.fleets import pair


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
