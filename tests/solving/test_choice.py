import attrs
import pytest

import sparenet as sn
from sparenet.solving.choice import likely_choice, solve_closely
from sparenet.solving.dispatch import ranked, solve_among
from tests import parts_fleets, random_networks
from tests.fleets import DATA, EXAMPLES, exchange, identical, pair, ring, unequal

NETWORK = exchange()


@attrs.frozen
class Fake(sn.Solver):
    """Promises one error, finds another, and logs that it ran."""

    name: str = "fake"
    seconds: float = 0.0
    promise: float | None = None
    error: float | None = None
    setup: float = 0.0
    availability: float | None = 0.5
    failure: Exception | None = None
    runs: list = attrs.Factory(list)

    def assess(self, network):
        return sn.Can("approximate", self.seconds + self.setup, "", self.promise, self.setup)

    def solve(self, network):
        self.runs.append(self.error)
        if self.failure:
            raise self.failure
        bases = {"plant": sn.BaseMeasures(availability=self.availability, operating=4, machines=5)}
        return sn.Result(
            solver=self.name, accuracy="approximate", bases=bases, error_estimate=self.error
        )


@attrs.frozen
class Sampler(Fake):
    """Takes `seconds` to come within 0.005, and four times as long for half of that."""

    name: str = "sampler"

    def assess(self, network):
        return attrs.evolve(super().assess(network), accuracy="statistical")

    def aiming_at(self, network, max_error):
        seconds = self.seconds * (0.005 / max_error) ** 2
        return attrs.evolve(self, seconds=seconds, promise=max_error, error=max_error)


def sure(name, seconds, error, **more):
    return Fake(name, seconds, error, error, **more)


def chosen(*solvers, **wishes):
    return solve_closely(NETWORK, solvers, **wishes)


@pytest.mark.parametrize(
    ("network", "name"),
    [
        (identical(3), "norton"),
        (sn.load(EXAMPLES / "two_bases.toml"), "norton"),
        (sn.load(EXAMPLES / "four_bases.csv"), "norton"),
        (unequal(10), "norton"),
        (unequal(300), "norton"),
        (ring(3, a=sn.LoadDependentServer(rates=[1]), b=sn.AmpleServer(rate=1)), "mda"),
        (random_networks.closed(1, cells=False), "mda"),
        (random_networks.graph(1, stocks=2), "ctmc"),
    ],
)
def test_ordinary_networks_go_to_the_quick_solver(network, name):
    assert (sn.solve(network).solver, likely_choice(network)) == (name, name)


def test_a_catalogue_of_parts_is_not_simulated_for_minutes():
    network = parts_fleets.catalogue(1000, 10)
    assert likely_choice(network) == "decomposition"


def test_simulation_is_asked_for_just_the_precision_needed():
    uneven = sn.LoadDependentServer(rates=[4, 9, 5])
    network = exchange(
        cell=sn.MultiServer(servers=5, time=sn.Weibull(shape=2, mean=1)), shop=uneven
    )
    loose, usual = sn.solve(network, max_error=0.02), sn.solve(network)
    assert (loose.solver, usual.solver) == ("simulation", "simulation")
    assert 0.002 < usual.error_estimate <= 0.005 < loose.error_estimate <= 0.02
    assert usual == sn.solve(network)


@pytest.mark.parametrize(
    ("file", "right"),
    [
        ("shop_per_base", [0.8304, 0.8304]),
        ("one_long_leg", [0.8373, 0.6757]),
        ("crowded_shop", [0.3946]),
        ("congested_own_shop", [0.2162, 0.7143]),
    ],
)
def test_fleets_on_which_the_aggregation_errs(file, right):
    network = sn.load(DATA / "networks" / f"{file}.toml")
    for solver in (None, "norton", "mda", "refined"):
        result = sn.solve(network, solver)
        error = max(
            abs(b.availability - a) for b, a in zip(result.bases.values(), right, strict=True)
        )
        if solver is None:
            assert error < 5e-5
        else:
            assert (
                result.notes
                if result.error_estimate is None
                else error < result.error_estimate + 5e-5
            )


@pytest.mark.parametrize("solver", [None, "norton", "mda", "refined", "linearizer"])
def test_jobs_in_lockstep_have_no_exact_answer(solver):
    result = sn.solve(sn.load(DATA / "networks" / "clockwork.toml"), solver)
    assert (result.accuracy, result.error_estimate) == ("approximate", None)
    assert "starting phases" in result.notes[0]


def test_ten_classes_go_to_mean_value_analysis():
    result = sn.solve(sn.load(DATA / "networks" / "ten_classes.toml"))
    assert (result.solver, result.error_estimate < 0.02) == ("linearizer", True)
    # By simulation, 13.35 ± 0.03.
    assert result.stations["think"].throughput == pytest.approx(13.35, abs=0.06)


def test_the_quickest_that_turns_out_close_enough_wins():
    rough, slow = Fake("rough", 0.01, error=0.02), sure("slow", 5, 0)
    assert chosen(slow, Fake("good", 0.5, error=0.004), rough).solver == "good"
    assert (len(rough.runs), slow.runs) == (1, [])
    assert chosen(slow, rough, max_error=0.03).solver == "rough"


def test_compiling_does_not_change_the_choice():
    for setup in (0, 30):
        assert chosen(sure("compiled", 1, 0.001, setup=setup), sure("b", 2, 0)).solver == "compiled"


def test_a_solver_that_promises_no_better_is_not_run():
    twin, better = sure("twin", 0.02, 0.02), sure("better", 3, 0.008)
    assert chosen(sure("a", 0.01, 0.02), twin, better, sure("exact", 4, 0)).solver == "exact"
    assert twin.runs == better.runs == []


def test_only_max_error_buys_more_than_ten_seconds():
    solvers = sure("quick", 1, 0.01), Sampler(seconds=300)
    result = chosen(*solvers)
    assert (result.solver, result.error_estimate) == ("quick", 0.01)
    assert "sampler would come that close, in about 5 minutes" in result.notes[-1]
    assert chosen(*solvers, max_error=0.005).solver == "sampler"


@pytest.mark.parametrize(("error", "winner"), [(0.015, 0.015), (0.05, 0.01), (None, 0.01)])
def test_a_coarser_simulation_must_be_clearly_closer(error, winner):
    assert chosen(sure("quick", 1, error), Sampler(seconds=30)).error_estimate == winner


def test_where_nothing_is_quick_the_quickest_runs():
    assert chosen(sure("slow", 40, 0.02), Sampler(seconds=5000)).solver == "slow"
    assert chosen(Sampler(seconds=5000), Sampler("slower", 9000)).solver == "sampler"


def test_a_demand_that_nobody_can_meet_is_refused():
    with pytest.raises(sn.NotApplicableError, match=r"closest is 'b', at 0\.002"):
        chosen(sure("a", 0, 0.01), sure("b", 100, 0.002), max_error=0.001)


def test_an_unknown_error_is_the_last_resort_and_is_owned_up_to():
    assert chosen(Fake("unknown"), sure("known", 1, 0.03)).solver == "known"
    assert "not known" in chosen(Fake("a"), Fake("b")).notes[-1]


def test_a_solver_that_fails_is_passed_over_with_a_note():
    result = chosen(sure("a", 0, 0, failure=KeyError("x")), sure("b", 1, 0))
    assert (result.solver, "'a' was passed over" in result.notes[0]) == ("b", True)
    with pytest.raises(sn.SolverError, match="KeyError"):
        chosen(*(sure(name, 0, 0, failure=KeyError("x")) for name in "ab"))


def test_a_solver_that_gives_only_means_is_taken_only_for_those():
    solvers = [sure("whole", 1, 0), sure("means", 0, 0, availability=None)]
    assert solve_closely(NETWORK, solvers).solver == solve_among(NETWORK, solvers).solver == "whole"
    assert solve_closely(NETWORK, solvers, needs=["operating"]).solver == "means"
    assert [s.name for s in ranked(NETWORK, solvers, needs=["availability"])] == ["whole"]


def test_installing_a_solver_of_means_spoils_neither_solve_nor_optimize(registry):
    @sn.register
    class Means(sn.Solver):
        name = "means"

        def assess(self, network):
            return sn.Can("exact", 0)

        def solve(self, network):
            bases = {
                "north": sn.BaseMeasures(operating=1.0, machines=3),
                "south": sn.BaseMeasures(operating=1.0, machines=2),
            }
            return sn.Result(solver=self.name, accuracy="exact", bases=bases)

    assert sn.solve(pair()).solver == "norton"
    assert sn.optimize(pair(), target=0.85).result.availability >= 0.85


def test_with_a_name_max_error_goes_to_the_solver():
    @attrs.frozen
    class Own(sn.Solver):
        name = "own"
        max_error: float = 1.0

        def solve(self, network):
            return Fake(error=self.max_error).solve(network)

        def assess(self, network):
            return sn.Can("approximate", 0)

    assert sn.solve(NETWORK, Own, max_error=0.25).error_estimate == 0.25
