import sys
from typing import Literal

import attrs
import pytest

import sparenet as sn
from sparenet.solving.registry import Registry
from tests import random_networks
from tests.fleets import EXAMPLES, exchange, pair


def solver(label, verdict, **more):
    @attrs.frozen
    class Fake(sn.Solver):
        name = label
        rounds: int = 1
        mode: Literal["fast", "slow"] = "fast"
        gap: float | None = None
        loud: bool = False

        def assess(self, network):
            return verdict() if callable(verdict) else verdict

        def solve(self, network):
            if "failure" in more:
                raise more["failure"]
            return sn.Result(
                solver=label,
                accuracy="exact",
                diagnostics=attrs.asdict(self),
                bases=more.get("bases", {}),
            )

    return Fake


def test_a_solver_that_steps_back_or_cannot_assess_leaves_the_choice_to_the_rest(registry):
    sn.register(solver("eager", sn.Can("exact", 0), failure=sn.NotApplicableError("too large")))
    sn.register(solver("broken", lambda: 1 / 0))
    assert sn.solve(pair()).solver == "norton"
    assert "ZeroDivisionError" in sn.assess(pair())["broken"].reason


@pytest.mark.parametrize(
    "more",
    [{"failure": KeyError("x")}, {"bases": {"north": sn.BaseMeasures(availability=float("nan"))}}],
)
def test_a_crash_or_an_impossible_number_is_a_solver_error(more):
    with pytest.raises(sn.SolverError, match="solver 'mine'"):
        sn.solve(pair(), solver("mine", sn.Can("exact", 0), **more))


def test_options_are_typed_and_read_from_text():
    mine = solver("mine", sn.Can("exact", 0))
    result = sn.solve(pair(), mine(gap=2.0), rounds="1e3", mode="SLOW", loud="yes")
    assert result.diagnostics == {"rounds": 1000, "mode": "slow", "gap": 2.0, "loud": True}
    for options, message in [
        ({"round": 1}, "did you mean 'rounds'"),
        ({"rounds": True}, "a whole number"),
        ({"mode": "x"}, "'fast' or 'slow'"),
    ]:
        with pytest.raises(sn.ModelError, match=message):
            sn.solve(pair(), mine, **options)


def test_an_option_without_a_name_picks_the_solver_that_takes_it():
    assert sn.solve(pair(), backlog="unordered").solver == "ctmc"


def test_a_refusal_names_a_solver_that_can():
    with pytest.raises(sn.NotApplicableError, match=r"more than two echelons\. Solver '\w+' can"):
        sn.solve(random_networks.graph(1, stocks=2), "norton")


@pytest.mark.parametrize(
    ("source", "problem"),
    [
        ("import no_such_module", "ModuleNotFoundError"),
        ("raise SystemExit(3)", "SystemExit"),
        (
            "import sparenet\n@sparenet.hookimpl\ndef sparenet_solvers(): return [42]",
            "expected a Solver",
        ),
        ("import sparenet\n@sparenet.hookimpl\ndef sparenet_solver(): return []", "unknown hook"),
        (
            "from sparenet_mda import Mda\nclass Twin(Mda): pass\n"
            "import sparenet\n@sparenet.hookimpl\ndef sparenet_solvers(): return [Twin]",
            "is taken",
        ),
    ],
)
def test_a_broken_plugin_is_reported_and_the_rest_work(
    tmp_path, monkeypatch, registry, cli, source, problem
):
    info = tmp_path / "a_bad-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: a-bad\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[sparenet]\na_bad = a_bad\n")
    (tmp_path / "a_bad.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "a_bad", raising=False)
    registry.load_installed()
    assert problem in sn.plugin_problems()["a_bad"]
    assert sn.solvers()["mda"].__module__ == "sparenet_mda"
    for command in (["solvers"], ["solve", EXAMPLES / "two_bases.toml"]):
        status, out, err = cli(*command)
        assert (status, "norton" in out, "'a_bad' failed to load" in err) == (0, True, True)


def test_the_core_has_no_solver_of_its_own():
    assert not Registry().solvers


@attrs.frozen(kw_only=True)
class Crew(sn.MultiServer):
    kind = "crew"


def test_a_new_station_type_is_saved_and_never_mistaken_for_its_parent(registry, tmp_path):
    network = exchange(shop=Crew(servers=1, rate=6))
    with pytest.raises(sn.NotApplicableError, match="'shop' is a Crew"):
        sn.solve(network)
    with pytest.raises(sn.ModelError, match="could not be read back"):
        sn.save(network, tmp_path / "crew.toml")
    sn.register(Crew)
    sn.save(network, tmp_path / "crew.toml")
    assert sn.load(tmp_path / "crew.toml").nodes["shop"]["station"] == Crew(servers=1, rate=6)
