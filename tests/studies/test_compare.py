import pytest

import sparenet as sn
from tests.fleets import identical, pair, ring


def test_every_solver_is_set_against_the_exact_one():
    comparison = sn.compare(pair(), seed=3)
    rows = {row["solver"]: row for row in comparison.rows() if row["base"] == "north"}
    assert (comparison.reference, rows.keys()) == (
        "ctmc",
        sn.solvers().keys() - comparison.skipped.keys(),
    )
    assert (
        rows["norton"]["deviation"] == rows["norton"]["availability"] - rows["ctmc"]["availability"]
    )
    assert rows["simulation"]["half_width"] > 0
    assert comparison.results["simulation"].diagnostics["seed"] == 3


def test_simulation_is_the_reference_when_nothing_is_exact():
    comparison = sn.compare(identical(6, 1), ["norton", "ctmc", "simulation"], precision=0.01)
    assert comparison.reference == "simulation"
    assert "states" in comparison.skipped["ctmc"]
    assert sn.compare(pair(), ["norton", "ctmc"], max_seconds=0.005).reference is None


def test_without_bases_the_stations_are_compared():
    frame = sn.compare(
        ring(3, a=sn.LoadDependentServer(rates=[1]), b=sn.AmpleServer(rate=1)), ["mda", "ctmc"]
    ).to_pandas()
    assert list(frame["station"]) == ["a", "b"] * 2
    assert frame["deviation"].abs().max() < 1e-12


def test_an_option_that_nobody_takes_is_refused():
    with pytest.raises(sn.ModelError, match="did you mean 'seed'"):
        sn.compare(pair(), sead=1)


def test_throughputs_and_mean_numbers_are_compared_too():
    comparison = sn.compare(pair(), ["norton", "ctmc"])
    ours, truth = (result.stations for result in comparison.results.values())
    (largest,) = comparison.largest_deviations()
    for measure in ("throughput", "mean_number"):
        gaps = {n: getattr(ours[n], measure) - getattr(truth[n], measure) for n in ours}
        assert abs(largest[measure]) == max(map(abs, gaps.values())) > 1e-4
        assert gaps[largest[f"{measure}_at"]] == comparison.rows()[0][f"{measure}_deviation"]
