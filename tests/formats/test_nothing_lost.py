"""Writing never destroys what somebody typed, or the rights of a file."""

import os
import shutil
import subprocess
import sys

import openpyxl
import pytest

import sparenet as sn
from sparenet.cli.arguments import money
from sparenet.formats import xlsx_writer
from tests.fleets import DATA, EXAMPLES, base, depot, pair
from tests.formats.books import sheets_of

OTHER = sn.two_echelon(depot(spares=7), [base("north"), base("south", spares=9)])


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def test_a_plan_written_over_a_users_workbook_keeps_it_and_its_remarks(cli, tmp_path):
    original, book = DATA / "tables" / "own_workbook.xlsx", tmp_path / "own.xlsx"
    shutil.copy(original, book)
    status, _, err = cli("optimize", book, "--target", "99.9%", "-o", book)
    assert status == 0
    assert "own.old.xlsx" in err
    assert (tmp_path / "own.old.xlsx").read_bytes() == original.read_bytes()
    assert [row[-1] for row in sheets_of(book)["sites"]] == ["remarks", "vendor", "counted in May"]
    assert sn.solve(sn.load(book)).availability >= 0.999


@pytest.mark.parametrize("suffix", ["toml", "json", "csv", "xlsx"])
def test_sparenets_own_file_is_simply_replaced(tmp_path, suffix):
    for network in (pair(), OTHER):
        sn.save(network, tmp_path / f"m.{suffix}")
        if suffix != "toml":
            sn.save_result(sn.solve(network), tmp_path / f"r.{suffix}")
    assert not [name for name in names(tmp_path) if ".old" in name]


@pytest.mark.parametrize(
    ("suffix", "addition"),
    [("toml", "# ask Kim\n"), ("csv", "checked in May\n"), ("json", "// draft"), ("xlsx", None)],
)
def test_each_edited_file_is_kept(tmp_path, suffix, addition):
    path, versions = tmp_path / f"m.{suffix}", []
    sn.save(pair(), path)
    for network in (OTHER, pair()):
        if addition:
            path.write_bytes(path.read_bytes() + addition.encode())
        else:
            book = openpyxl.load_workbook(path)
            book.create_sheet("Mine")["A1"] = 1
            book.save(path)
        versions.append(path.read_bytes())
        with pytest.warns(sn.FileWarning, match="the old file is kept"):
            sn.save(network, path)
    assert [(tmp_path / f"m.{old}.{suffix}").read_bytes() for old in ("old", "old2")] == versions


def test_a_result_does_not_destroy_a_table_of_another_kind(tmp_path):
    shutil.copy(EXAMPLES / "four_bases.csv", tmp_path / "r.csv")
    with pytest.warns(sn.FileWarning, match=r"r\.old\.csv"):
        sn.save_result(sn.solve(pair()), tmp_path / "r.csv")


def test_a_read_only_file_is_refused_before_the_work(cli, tmp_path):
    (tmp_path / "m.toml").write_text("mine")
    (tmp_path / "m.toml").chmod(0o444)
    status, out, err = cli(
        "optimize", EXAMPLES / "two_bases.toml", "--budget", "3", "-o", tmp_path / "m.toml"
    )
    assert (status, out, names(tmp_path)) == (2, "", ["m.toml"])
    assert "read-only" in err


@pytest.mark.skipif(os.name != "posix", reason="owners and modes are POSIX's")
def test_owner_mode_and_links_stay(tmp_path):
    path = tmp_path / "m.toml"
    path.write_text("# mine")
    path.chmod(0o640)
    owner = (1234, 1234) if os.geteuid() == 0 else (path.stat().st_uid, path.stat().st_gid)
    os.chown(path, *owner)
    with pytest.warns(sn.FileWarning):
        sn.save(pair(), path)
    for status in (path.stat(), (tmp_path / "m.old.toml").stat()):
        assert (status.st_uid, status.st_gid, status.st_mode & 0o777) == (*owner, 0o640)
    (tmp_path / "link.toml").hardlink_to(path)
    sn.save(OTHER, path)
    assert (tmp_path / "link.toml").read_bytes() == path.read_bytes()


def test_the_output_is_written_though_nobody_reads_stdout(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    command = ["-m", "sparenet", "solve", EXAMPLES / "two_bases.toml", "-s", "norton", "--json"]
    done = subprocess.run(
        [sys.executable, *command, "-o", tmp_path / "r.json"],
        stdout=writer,
        stderr=writer,
        check=False,
    )
    os.close(writer)
    assert (done.returncode, sn.load_result(tmp_path / "r.json").solver) == (0, "norton")


def test_what_excel_cannot_hold_is_split_or_cut_aloud(tmp_path, monkeypatch):
    monkeypatch.setattr(xlsx_writer, "MOST_ROWS", 3)
    rows = [{"n": n, "text": "x" * 40_000 if n else "<&>"} for n in range(5)]
    with pytest.warns(sn.FileWarning) as said:
        (tmp_path / "t.xlsx").write_bytes(xlsx_writer.to_workbook({"t": rows}))
    assert {"3 sheets" in str(w.message) for w in said} == {True, False}
    sheets = sheets_of(tmp_path / "t.xlsx")
    found = [row for title in ("t", "t 2", "t 3") for row in sheets[title][1:]]
    assert [(n, len(text)) for n, text in found] == [(0, 3), *((n, 32_767) for n in range(1, 5))]


@pytest.mark.parametrize(
    ("text", "value"), [("20,000", 2e4), ("$1.5M", 1.5e6), ("20.000", 20), ("2e3", 2e3)]
)
def test_a_budget_may_be_typed_as_money(text, value):
    assert money(text, "--budget") == value
