import csv
import json

import pytest

import sparenet as sn
from tests.fleets import DATA, EXAMPLES, base, depot

TOML, TABLE = EXAMPLES / "two_bases.toml", EXAMPLES / "four_bases.xlsx"


def test_solve_prints_the_result_and_keeps_notes_apart(cli):
    status, out, err = cli("solve", TOML, "--json")
    assert (status, json.loads(out)) == (0, sn.solve(sn.load(TOML)).to_dict())
    assert not err
    status, out, err = cli(
        "solve", DATA / "networks" / "one_long_leg.toml", "-s", "norton", "--json"
    )
    assert (json.loads(out)["error_estimate"] > 0.05, err[:18]) == (True, "note: Bases differ")


def test_max_error_steers_the_choice_and_the_estimate_is_printed(cli):
    assert "solved by norton (approximate), estimated error 0.00" in cli("solve", TOML)[1]
    assert "solved by refined" in cli("solve", TABLE, "--max-error", "0.05%")[1]
    assert "solved by ctmc (exact)\n" in cli("solve", TOML, "--max-error", "0")[1]


def test_options_reach_the_solver(cli):
    _, out, _ = cli(
        "solve",
        TOML,
        "--solver",
        "simulation",
        "--option",
        "seed=5",
        "--option",
        "precision=0.01",
        "--json",
    )
    assert json.loads(out)["diagnostics"]["seed"] == 5


def test_solvers_says_who_can_and_why_not(cli):
    found = json.loads(cli("solvers", TABLE, "--json")[1])["solvers"]
    assert found["norton"]["chosen"]
    assert "states" in found["ctmc"]["reason"]
    assert "cannot: its chain has" in cli("solvers", TABLE)[1]
    assert "max_events" in cli("solvers", "--options")[1]


def test_optimize_saves_a_model_that_solves_to_its_answer(cli, tmp_path):
    plan, curve, plot = (tmp_path / name for name in ("plan.xlsx", "curve.csv", "curve.png"))
    _, out, _ = cli(
        "optimize",
        TABLE,
        "--target",
        "90%",
        "--minimum",
        "island=0.95",
        "--json",
        "-o",
        plan,
        "--curve",
        curve,
        "--plot",
        plot,
    )
    answer, result = json.loads(out), sn.solve(sn.load(plan))
    assert answer["availability"] == pytest.approx(result.availability)
    assert answer["bases"]["island"]["availability"] >= 0.95
    assert answer["depot"]["spares"] == sn.find_topology(sn.load(plan)).depot.spares
    assert len(curve.read_text().splitlines()) == len(answer["curve"]) + 1
    assert plot.read_bytes().startswith(b"\x89PNG")


def test_sweep_reads_ranges_and_lists(cli):
    _, out, _ = cli(
        "sweep",
        TOML,
        "--vary",
        "bases.north.repair_time=0.1:0.3:0.1",
        "--vary",
        "depot.spares=0,4",
        "--csv",
    )
    points = {
        (row["bases.north.repair_time"], row["depot.spares"])
        for row in csv.DictReader(out.splitlines())
    }
    assert points == {(time, spares) for time in ("0.1", "0.2", "0.3") for spares in "04"}


def test_convert_goes_through_every_format(cli, tmp_path):
    path = TOML
    for suffix in ("csv", "xlsx", "tsv", "json", "toml"):
        source, path = path, tmp_path / f"model.{suffix}"
        assert cli("convert", source, path)[0] == 0
    status, _, err = cli("convert", path, "-o", tmp_path / "model.jmva", "--aggregate")
    assert (status, "JMVA has no place for" in err) == (0, True)
    assert sn.solve(sn.load(tmp_path / "model.jmva")).availability == pytest.approx(
        sn.solve(sn.load(TOML)).availability
    )


@pytest.mark.parametrize(
    "command",
    [
        ["solve", "--stations"],
        ["compare", "-s", "norton"],
        ["optimize", "--budget", "2"],
        ["sweep", "--vary", "depot.spares=1"],
        ["transient", "--times", "1"],
    ],
)
def test_names_cannot_steer_the_terminal(cli, tmp_path, command):
    sn.save(sn.two_echelon(depot(), [base("[red]a[/x]\x1b[2J")]), tmp_path / "model.json")
    status, out, err = cli(command[0], tmp_path / "model.json", *command[1:])
    assert (status, "[red]a[/x]\\x1b[2J" in out, "\x1b" in out + err) == (0, True, False)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["solve", "missing.toml"], "missing.toml: cannot read it"),
        (["solve", EXAMPLES], "must end in"),
        (["solve", TOML, "--solver", "nortn"], "did you mean 'norton'"),
        (["solve", TOML, "--option", "seed"], "KEY=VALUE"),
        (["solve", TOML, "--option", "solver=x"], "not a solver's option"),
        (["solve", TOML, "--max-error", "small"], "--max-error takes a number"),
        (["solve", TOML, "--max-error", "5"], "max_error must be"),
        (["solve", TOML, "--max-error", "0.01", "-s", "mda"], "steers the automatic choice"),
        (["solve", TABLE, "--max-error", "0"], "no solver is known to come within 0"),
        (["solve", TOML, "--encoding", "klingon"], "no encoding"),
        (["solve", TABLE, "--solver", "ctmc"], "Solver 'norton' can"),
        (["solve", TABLE, "-o", TABLE], "is the model itself"),
        (["solve", TOML, "-o", "no/such/folder.csv"], "there is no folder"),
        (["optimize", TOML], "give budget or target"),
        (["optimize", TOML, "--target", "high"], "--target takes a number"),
        (["optimize", TABLE, "--budget", "5"], "already costs 25"),
        (["sweep", TOML, "--vary", "depot.spares=0:1e9"], "over the limit"),
        (["sweep", TOML, "--vary", "depot.spares=5:1"], "never lead"),
        (["transient", TOML, "--times", "-1"], "0 or more"),
        (["draw", TOML, "-o", "net.gif"], "must end in"),
        (["report", TOML, "-o", "report.pdf"], "must end in"),
        (["convert", TOML], "name one file"),
    ],
)
def test_a_mistake_is_one_message_and_status_2(cli, arguments, message):
    status, out, err = cli(*arguments)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err
