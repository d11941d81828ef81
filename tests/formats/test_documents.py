import json
from pathlib import Path

import pytest

import sparenet as sn
from sparenet.formats.syntax import parse_json, parse_toml
from sparenet.model.recovery import same_graph
from tests import random_networks
from tests.fleets import DATA, EXAMPLES, base, depot, exchange, overhaul, pair

SITES = (EXAMPLES / "two_bases.toml").read_text()
FLEETS = [
    sn.two_echelon(
        sn.Depot(shop=overhaul()),
        [base("a.b", repair_rate=None, repair_time=sn.Lognormal(mean=0.2, scv=1.5), return_time=1)],
    ),
    sn.two_echelon(None, [base("Zürich", local_repair_probability=1, transport_rate=None)]),
    sn.two_echelon(
        depot(),
        [
            base("=1+1", local_repair_probability=0),
            base("007", repairers=None, repair_rate=None, shop=overhaul()),
        ],
    ),
    *(random_networks.fleet(seed, job_shop=seed % 2, legs=0.5, costs=True) for seed in range(4)),
]


@pytest.mark.parametrize("suffix", ["toml", "json"])
@pytest.mark.parametrize(
    "network", [*FLEETS, *(random_networks.graph(seed, False, seed % 3) for seed in range(8))]
)
def test_any_network_survives_a_round_trip(tmp_path, network, suffix):
    sn.save(network, tmp_path / f"model.{suffix}")
    assert same_graph(sn.load(tmp_path / f"model.{suffix}"), network)


def test_a_fleet_is_saved_in_site_form_and_anything_else_in_graph_form(tmp_path):
    for network, keys in (
        (pair(), {"depot", "bases"}),
        (exchange(), {"stations", "classes", "routes"}),
    ):
        sn.save(network, tmp_path / "model.json")
        assert json.loads((tmp_path / "model.json").read_text()).keys() == {"format", *keys}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_files_from_windows_editors_load(tmp_path, encoding):
    plain = sn.load(EXAMPLES / "two_bases.toml")
    sn.save(plain, tmp_path / "model.json")
    for name, text in (
        ("model.toml", SITES),
        ("model.json", (tmp_path / "model.json").read_text()),
    ):
        (tmp_path / name).write_bytes(text.replace("\n", "\r\n").encode(encoding))
        assert same_graph(sn.load(tmp_path / name), plain)


def test_a_code_page_is_guessed_aloud_or_given(tmp_path):
    (tmp_path / "model.toml").write_bytes(SITES.replace("north", "Łódź").encode("cp1250"))
    with pytest.warns(sn.FileWarning, match="Windows-1252"):
        sn.load(tmp_path / "model.toml")
    assert "Łódź.cell" in sn.load(tmp_path / "model.toml", encoding="cp1250")


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        (
            "m.toml",
            SITES.replace("machines = 5", "machnes = 5"),
            "base 'north': unknown key 'machnes'; did you mean 'machines'",
        ),
        (
            "m.toml",
            SITES.replace("machines = 5", "machines = 1e12"),
            "base 'north': machines is .* over the limit",
        ),
        (
            "m.toml",
            SITES.replace("mtbf = 1.25", "mtbf = nan"),
            "base 'south': mtbf must be a finite number",
        ),
        (
            "m.toml",
            SITES.replace("repair_rate = 5", 'repair_rate = "5"'),
            "depot: repair_rate must be a number",
        ),
        ("m.toml", SITES.replace('name = "south"', ""), "base number 2: name is missing"),
        ("m.toml", SITES.replace("[depot]", "[depo]"), "did you mean 'depot'"),
        ("m.toml", "format = 2\n" + SITES, "upgrade sparenet"),
        ("m.toml", SITES + "[stations.a]", "use one form"),
        ("m.toml", "[bases]\nname = 'a'", "double brackets"),
        ("m.toml", "a = = 1", "not valid TOML.*line 1"),
        ("m.toml", "", "empty"),
        ("m.json", '{"bases": [], "bases": []}', "'bases' is used twice"),
        ("m.json", "[" * 100_000, "not valid JSON"),
        ("m.json", "[1]", "must be a table"),
        (
            "m.json",
            '{"stations": {"a": {"type": "multiserver"}}, "classes": {}, "routes": []}',
            "station 'a'.*did you mean 'multi_server'",
        ),
        ("m.yaml", "a: 1", "must end in one of"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_file_is_named_with_the_cause(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(sn.ModelError, match=f"{name}: .*{message}"):
        sn.load(tmp_path / name)


def test_attributes_that_a_file_cannot_hold_are_mentioned(tmp_path):
    network = exchange()
    network.nodes["cell"]["colour"] = "red"
    with pytest.warns(sn.FileWarning, match="colour"):
        sn.save(network, tmp_path / "model.toml")


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "model.toml").write_text("old")
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(sn.ModelError, match="No space left"):
        sn.save(pair(), tmp_path / "model.toml")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("model.toml", "old")]


@pytest.mark.parametrize("name", ["sites.toml", "graph.json"])
def test_models_of_format_1_open_whole(tmp_path, name):
    parse, released = (
        parse_toml if Path(name).suffix == ".toml" else parse_json,
        DATA / "format1" / name,
    )
    sn.save(sn.load(released), tmp_path / name)
    assert parse((tmp_path / name).read_text()) == parse(released.read_text())


def test_results_of_format_1_open_whole():
    released = DATA / "format1" / "result.json"
    saved, loaded = json.loads(released.read_text()), sn.load_result(released).to_dict()
    assert {key: loaded[key] for key in saved} == saved
