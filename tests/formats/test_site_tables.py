import csv
import datetime
import io

import openpyxl
import pytest

import sparenet as sn
from sparenet.model.recovery import same_graph
from tests import random_networks
from tests.analysis.test_topology import explicit_pair
from tests.fleets import EXAMPLES, base, depot, exchange, pair
from tests.formats.test_documents import FLEETS

CLEAN = """\
name,machines,spares,failure_rate,local_repair_probability,repairers,repair_rate
depot,,1,,,2,5
Nîmes,5,2,1.125,0.5,1,5
south,1200,0,0.001,0,,
"""
EXPECTED = sn.two_echelon(
    depot(),
    [
        base("Nîmes", failure_rate=1.125, repairers=1, transport_rate=None),
        sn.Base("south", machines=1200, failure_rate=0.001),
    ],
)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def load(tmp_path):
    def read(content, name="sites.csv", **options):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return sn.load(tmp_path / name, **options)

    return read


def workbook(edit=lambda sheet: None):
    book, out = openpyxl.Workbook(), io.BytesIO()
    for row in csv.reader(io.StringIO(CLEAN)):
        book.active.append([float(cell) if cell[:1].isdigit() else cell or None for cell in row])
    edit(book.active)
    book.save(out)
    return out.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        EUROPEAN,
        "sep=;\n" + EUROPEAN,
        EUROPEAN.replace("1200", "1\N{NO-BREAK SPACE}200"),
        CLEAN.replace("0.5", "50%").replace("5,2", "5.0, 2.0 ").replace("1200", '"1,200.0"'),
        CLEAN.replace("name,machines", "Site, MACHINES ")
        .replace("_", " ")
        .replace("depot", "Depot"),
        'Fleet plan, spring\n"machines, mostly"\n\n' + CLEAN.replace("\n", "\n,,,\n\n"),
        CLEAN.replace("\n", ",remarks\n", 1).replace("1,5\n", '1,5,"new roof, ""soon""\nmaybe"\n'),
        CLEAN.replace("depot,,1,,,", "depot,-,1,n/a,0,"),
    ],
    ids=range(11),
)
def test_a_table_as_people_save_it_is_the_clean_table(load, content):
    assert same_graph(load(content), EXPECTED)


def test_what_is_guessed_or_skipped_is_said(load):
    with pytest.warns(sn.FileWarning, match="Windows-1252"):
        assert same_graph(load(EUROPEAN.encode("cp1252")), EXPECTED)
    with pytest.warns(sn.FileWarning, match="Row 5 was taken for a row of totals"):
        assert same_graph(load(CLEAN + "Total,1205,3,,,3,\n"), EXPECTED)
    with pytest.warns(sn.FileWarning, match="shop of base 'Nîmes' stays idle"):
        load(CLEAN.replace("0.5", ""))
    with pytest.warns(sn.FileWarning, match="skipped: 'region'"):
        assert same_graph(load(CLEAN.replace("\n", ",region\n")), EXPECTED)


def test_the_user_can_settle_an_ambiguous_number(load):
    assert same_graph(load(CLEAN.replace("1200", '"1,200"'), decimal="point"), EXPECTED)
    assert same_graph(load(EUROPEAN.replace("1200", "1.200"), decimal="comma"), EXPECTED)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('name,machines,mtbf\na,"1,250",3', r"row 2, column B \(machines\): '1,250' is ambiguous"),
        ("name;machines;mtbf;usage\na;1.250;2,5;0.5", "row 2, column B.*ambiguous"),
        ("name;machines;mtbf;local_repair_probability\na;1;1,250;0", "row 2, column C.*ambiguous"),
        (CLEAN.replace("spares", "spars"), "row 1, column C: .*did you mean 'spares'"),
        (CLEAN.replace("spares", "stock at site"), "did you mean 'spares'"),
        (CLEAN.replace("repair_rate", "repair rate (per shift)"), "column G.*'repair_rate'"),
        (CLEAN.replace("spares", "machines"), "machines has two columns"),
        (CLEAN.replace("0.5", "0,5"), "row 3 has 8 cells"),
        (CLEAN.replace("0.5", "50"), "row 3, column E.*write 0.5 or 50%"),
        (CLEAN.replace("5,2", "5.5,2"), "row 3, column B.*machines must be a whole number"),
        (CLEAN.replace("1.125", "3 days"), "row 3, column D.*not a unit for failure_rate"),
        (CLEAN.replace("south", "Nîmes"), "row 4: .*used twice"),
        (CLEAN.replace("south", ""), "row 4: name is empty"),
        (CLEAN.replace("depot,,", "depot,4,"), "row 2, column B.*machines belongs to the bases"),
        (CLEAN.replace("1,5\n", '1,5,"oops\n'), "row 3: a quote is opened"),
        (CLEAN.replace("depot,,1,,,2,5\n", ""), "the depot is missing"),
        ("a,b\n1,2\n", "no header row"),
        (workbook(), "it is a workbook"),
    ],
    ids=range(18),
)
def test_a_doubtful_table_gets_row_column_and_cause(load, content, message):
    with pytest.raises(sn.ModelError, match=f"sites.csv: .*{message}"):
        load(content)


def test_a_workbook_may_have_a_title_a_cover_sheet_and_merged_cells(load):
    def dress(sheet):
        sheet.insert_rows(1, 2)
        sheet["A1"] = "Fleet plan"
        sheet.merge_cells("G4:G5")
        sheet.parent.create_sheet("Cover", 0)["A1"] = "machines"

    assert same_graph(load(workbook(dress), "sites.xlsx"), EXPECTED)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            workbook(lambda sheet: sheet.cell(3, 3, "=1+1")),
            "row 3, column C.*formula without a stored value",
        ),
        (
            workbook(lambda sheet: sheet.cell(3, 4, datetime.date(2020, 5, 1))),
            "row 3, column D.*a date",
        ),
        (workbook(lambda sheet: sheet.parent.copy_worksheet(sheet)), "each hold a site table"),
        (CLEAN, "not a readable XLSX"),
    ],
    ids=range(4),
)
def test_a_doubtful_workbook_is_explained(load, content, message):
    with pytest.raises(sn.ModelError, match=message):
        load(content, "sites.xlsx")


@pytest.mark.parametrize("suffix", ["csv", "tsv", "xlsx"])
@pytest.mark.parametrize(
    "network",
    [*FLEETS, sn.two_echelon(depot(), [base(transport_rate=1.125, local_repair_probability=1)])],
)
def test_any_fleet_survives_a_table(tmp_path, network, suffix):
    sn.save(network, tmp_path / f"sites.{suffix}")
    assert same_graph(sn.load(tmp_path / f"sites.{suffix}"), network)


@pytest.mark.parametrize("network", [exchange(), explicit_pair(), explicit_pair(queued=1)])
def test_a_hand_composed_fleet_goes_into_a_table_with_a_warning(tmp_path, network):
    with pytest.warns(sn.FileWarning, match="renamed"):
        sn.save(network, tmp_path / "sites.csv")
    assert sn.solve(sn.load(tmp_path / "sites.csv")).availability == pytest.approx(
        sn.solve(network).availability
    )


@pytest.mark.parametrize(
    "network",
    [
        sn.aggregate(pair()),
        random_networks.graph(3, stocks=2),
        sn.two_echelon(depot(), [base(" padded ")]),
    ],
)
def test_what_a_table_cannot_hold_is_refused(tmp_path, network):
    with pytest.raises(sn.ModelError, match=r"use \.toml"):
        sn.save(network, tmp_path / "sites.csv")
    assert not list(tmp_path.iterdir())


def test_the_example_tables_are_one_fleet():
    assert same_graph(sn.load(EXAMPLES / "four_bases.csv"), sn.load(EXAMPLES / "four_bases.xlsx"))
