"""`optimize` and `report`, from the flags to the files."""

import json

import attrs
import openpyxl
import pytest

import sparenet as sn
from sparenet.report.decision import standing
from tests.fleets import EXAMPLES
from tests.made_up_plans import fleet, optimum_of

TOML = EXAMPLES / "two_bases.toml"


@pytest.fixture
def made_up(monkeypatch, tmp_path):
    """Saves a model, and has its search end with a made-up plan. Returns the keywords it gets."""

    def prepare(network, **fields):
        keywords, optimum = {}, optimum_of(network, **fields)
        sn.save(network, tmp_path / "model.json")
        monkeypatch.setattr(
            sn, "optimize", lambda _, **given: keywords.update(given) or optimum, raising=False
        )
        return keywords

    return prepare


def test_a_catalogue_is_planned_and_every_file_holds_that_plan(cli, tmp_path):
    plan, orders, page = (tmp_path / name for name in ("plan.toml", "orders.xlsx", "plan.html"))
    stock, model = [sn.Stock("pump", "depot", 5)], tmp_path / "model.toml"
    sn.save(fleet(["pump", "seal"], ["depot", "north"], stock), model)
    status, out, _ = cli(
        *("optimize", model, "--objective", "fill_rate", "--target", "90%", "--workers", "1"),
        *("-s", "decomposition", "--json", "-o", plan, "--orders", orders, "--report", page),
        *("--plot", tmp_path / "curve.svg"),
    )
    answer = json.loads(out)
    assert (status, answer["fill_rate"] >= 0.9) == (0, True)
    book = openpyxl.load_workbook(orders)
    summary = dict(book["summary"].values)
    assert summary["Net spend"] == pytest.approx(answer["cost"] - answer["today"]["cost"])
    saved = sn.load(plan).nodes
    rows = list(book["stock"].values)[1:-2]
    assert all(saved[f"{row[0]}.{row[1]}"]["station"].stock == row[4] for row in rows)
    assert f"{answer['fill_rate']:.1%}</strong> of failures find a spare" in page.read_text("utf-8")
    assert "spare at hand" in (tmp_path / "curve.svg").read_text("utf-8")


def test_the_summary_opens_with_the_decision_and_stays_short(cli, made_up, tmp_path):
    sites = ["depot", *(f"\x1b[2J{i}" for i in range(30))]
    network = fleet([f"p{i}" for i in range(40)], sites, [sn.Stock("p0", "depot", 3)])
    made_up(network, levels={f"depot.p{i}": 1 for i in range(1, 40)}, steps=50, lower_bound=24_000)
    _, out, _ = cli("optimize", tmp_path / "model.json", "--target", "0.95")
    assert out.splitlines()[:4] == [
        "Buy 39 spares for 8,190, sell 3 worth 30 and add 1 repairer.",
        "Then all of a base's machines run 95.0% of the time, against 50.0% today.",
        "With all its stock and staff, the plan costs 24,190: the best found, within 0.8% of the "
        "cheapest.",
        "Today's stock and staff are worth 15,530.",
    ]
    assert len(out.splitlines()) < 60
    assert "(11 more)" in out
    assert "\x1b" not in out


@pytest.mark.parametrize(("bound", "words"), [(0.5, "100%"), (1 / 1.0101, "1.1%"), (1, "0.1%")])
def test_the_distance_from_the_cheapest_is_never_understated(bound, words):
    optimum = optimum_of(fleet(["pump"], ["depot", "north"]))
    bounded = attrs.evolve(optimum, lower_bound=bound * optimum.cost)
    assert f"within {words} of" in standing(bounded)


def test_an_interrupted_search_still_writes_its_files(cli, made_up, tmp_path):
    made_up(fleet(["pump", "seal"], ["depot", "north"]), interrupted=True)
    names = {"-o": "plan.toml", "--orders": "orders.csv", "--curve": "c.csv", "--report": "p.html"}
    flags = [word for flag, name in names.items() for word in (flag, tmp_path / name)]
    status, out, err = cli("optimize", tmp_path / "model.json", "--budget=9", "-smetric", *flags)
    assert (status, "before the interruption" in out, err.count("wrote:")) == (130, True, 4)
    assert all((tmp_path / name).stat().st_size for name in names.values())
    assert "The search was interrupted" in (tmp_path / "p.html").read_text("utf-8")


def test_an_interrupted_report_is_written_too(cli, monkeypatch, tmp_path):
    def stopped(network, **question):
        return attrs.evolve(sn.optimize(network, **question), interrupted=True)

    monkeypatch.setattr("sparenet.report.advice.optimize", stopped)
    status, _, err = cli("report", TOML, "--budget", "3", "-o", tmp_path / "p.html")
    assert (status, "has the best plan so far" in err) == (130, True)
    assert "The search was interrupted" in (tmp_path / "p.html").read_text("utf-8")


def test_flags_reach_the_search(cli, made_up, tmp_path):
    keywords = made_up(fleet(["pump"], ["depot", "north"]))
    flags = ["--budget", "1.5M", "--max-error", "0.2%", "--scheduler", "unused"]
    cli("optimize", tmp_path / "model.json", *flags, "--workers", "3")
    expected = {"budget": 1.5e6, "max_error": 0.002, "scheduler": "unused", "workers": 3}
    assert expected.items() <= keywords.items()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["optimize", "--orders", "o.json"], "must end in one of .xlsx"),
        (["optimize", "--report", "o.pdf"], "must end in one of .html"),
        (["optimize", "--orders", "o.xlsx", "-o", "./o.xlsx"], "named for two outputs"),
        (["optimize", "--orders", "model.xlsx"], "is the model itself"),
        (["report", "-o", "o.html", "--no-plan"], "target has no effect"),
        (["report", "-o", "o.html", "--budget", "5"], "budget"),
        (["report", "-o", "o.html", "--objective", "operate"], "did you mean 'operating'"),
    ],
)
def test_mistakes_are_refused_and_nothing_is_written(cli, tmp_path, monkeypatch, flags, message):
    monkeypatch.chdir(tmp_path)
    sn.save(sn.load(EXAMPLES / "four_bases.csv"), "model.xlsx")
    status, _, err = cli(flags[0], "model.xlsx", "--target", "0.5", *flags[1:])
    assert (status, message in err) == (2, True), err
    assert [path.name for path in tmp_path.iterdir()] == ["model.xlsx"]
