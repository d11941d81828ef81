import csv

import attrs
import openpyxl
import pytest

import sparenet as sn
from tests.fleets import base, depot

NAMES = ["=HYPERLINK(1)", "+1", "@x", "-2", "bell\a"]
RESULT = sn.solve(sn.two_echelon(depot(), [base(name) for name in NAMES]))


def test_formulas_stay_text_in_csv(tmp_path):
    sn.save_result(RESULT, tmp_path / "out.csv")
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert [row["base"] for row in rows[:4]] == [f"'{name}" for name in NAMES[:4]]
    assert (float(rows[0]["availability"]), rows[0]["accuracy"]) == (
        RESULT.bases[NAMES[0]].availability,
        "approximate",
    )


def test_formulas_stay_text_in_xlsx(tmp_path):
    sn.save_result(RESULT, tmp_path / "out.xlsx")
    book = openpyxl.load_workbook(tmp_path / "out.xlsx")
    assert book.sheetnames == ["bases", "parts", "stations", "classes", "about"]
    assert book["bases"]["A2"].value == NAMES[0]
    assert not [cell for sheet in book for row in sheet for cell in row if cell.data_type == "f"]


def test_a_study_may_lay_out_its_own_sheets_with_filters_and_sums_of_money(tmp_path):
    class Study:
        rows = to_dict = dict

        def sheets(self, table, *, workbook):
            return {
                table: [{"part": "007", "value": 1250.5}],
                "about": [{"item": "a", "value": 0.5}],
            }

    sn.save_result(Study(), tmp_path / "out.xlsx", "orders")
    orders, about = openpyxl.load_workbook(tmp_path / "out.xlsx")
    assert (orders.title, orders.auto_filter.ref, orders["A2"].value) == ("orders", "A1:B2", "007")
    assert (orders["B2"].number_format, about["B2"].number_format) == ("#,##0.00", "General")


def test_json_comes_back_whole_and_never_holds_nan(tmp_path):
    sn.save_result(RESULT, tmp_path / "out.json")
    with pytest.raises(sn.ModelError, match="cannot be written as JSON"):
        sn.save_result(attrs.evolve(RESULT, diagnostics={"x": float("nan")}), tmp_path / "out.json")
    assert sn.load_result(tmp_path / "out.json") == RESULT
    with pytest.raises(sn.ModelError, match="a result, not a model"):
        sn.load(tmp_path / "out.json")
