"""A plan as orders, tables and a workbook."""

import csv
import json
from collections import Counter

import numpy as np
import openpyxl
import pytest
from scipy.optimize import linprog

import sparenet as sn
from tests.fleets import EXAMPLES, base, depot
from tests.made_up_plans import fleet, optimum_of

SITES = ["depot", "north", "south"]


@pytest.fixture(scope="module")
def pumps():
    """Pumps at 10: the depot has 5 too many, north and south are 2 and 4 short. Seals at 20."""
    stock = [sn.Stock("pump", "depot", 6), sn.Stock("seal", "north", 3)]
    levels = {"depot.pump": 1, "north.pump": 2, "south.pump": 4, "south.seal": 1}
    return optimum_of(fleet(["pump", "seal"], SITES, stock), levels, notes=["=a note"])


def sheets_of(path):
    return {sheet.title: list(sheet.values) for sheet in openpyxl.load_workbook(path)}


def carried_out(orders, stock):
    levels = Counter({(row["part"], row["site"]): row["today"] for row in stock})
    for row in orders:
        levels[row["part"], row["from"]] -= row["count"]
        levels[row["part"], row["to"]] += row["count"]
    return [levels[row["part"], row["site"]] for row in stock]


def test_surplus_is_moved_before_anything_is_bought_or_sold(pumps):
    assert [tuple(row.values()) for row in pumps.rows("orders")] == [
        ("buy", "pump", None, "south", 1, 10, 10),
        ("move", "pump", "depot", "north", 2, 10, 20),
        ("move", "pump", "depot", "south", 3, 10, 30),
        ("move", "seal", "north", "south", 1, 20, 20),
        ("sell", "seal", "north", None, 2, 20, 40),
    ]


@pytest.mark.parametrize("seed", range(6))
def test_orders_reach_the_plan_at_the_least_net_spend_with_no_needless_trade(seed):
    rng, parts, sites = np.random.default_rng(seed), ["a", "b", "c"], list("vwxyz")
    stock = [
        sn.Stock(part, site, int(rng.integers(5)), spare_cost=int(rng.integers(1, 5)))
        for part in parts
        for site in sites
    ]
    optimum = optimum_of(fleet(parts, sites, stock), seed=seed)
    orders, rows = optimum.rows("orders"), optimum.rows("stock")
    assert carried_out(orders, rows) == [row["plan"] for row in rows]
    for part in parts:
        own = [row for row in rows if row["part"] == part]
        change = np.array([row["plan"] - row["today"] for row in own])
        # What each site buys, or sells if negative. It trades only in the direction of its change.
        best = linprog(
            [row["unit_price"] for row in own],
            A_eq=[[1] * len(own)],
            b_eq=[change.sum()],
            bounds=[sorted((0, n)) if n * change.sum() > 0 else (0, 0) for n in change],
        )
        assert sum(row["spend"] - row["sell_value"] for row in own) == pytest.approx(best.fun)


def test_the_workbook_has_totals_that_add_up_to_the_change_in_worth(pumps, tmp_path):
    sn.save_result(pumps, tmp_path / "orders.xlsx", "orders")
    book = sheets_of(tmp_path / "orders.xlsx")
    assert " ".join(book) == "summary buy move sell staff parts sites stock curve notes"
    assert dict(book["summary"])["Net spend"] == pumps.cost - pumps.today.cost == 10 - 40 + 500
    assert book["move"][0] == ("part", "from", "to", "count", "unit_price", "value")
    assert book["move"][-1] == ("Total", None, None, 6, None, 70)
    assert book["staff"][1] == ("depot.shop", 3, 4, 1, 500, 500)
    for table in ("parts", "sites", "stock"):
        total = dict(zip(book[table][0], book[table][-1], strict=True))
        assert [total[key] for key in ("today", "plan", "spend", "worth")] == [9, 8, 10, 90]
    note = openpyxl.load_workbook(tmp_path / "orders.xlsx")["notes"]["A2"]
    assert (note.value, note.data_type) == ("=a note", "s")


def test_sorting_a_sheet_leaves_its_total_alone(pumps, tmp_path):
    sn.save_result(pumps, tmp_path / "orders.xlsx", "orders")
    assert openpyxl.load_workbook(tmp_path / "orders.xlsx")["move"].auto_filter.ref == "A1:F4"


def test_no_orders_make_a_table_with_only_its_header(tmp_path):
    optimum = optimum_of(fleet(["pump"], SITES), {})
    for _ in range(2):
        sn.save_result(optimum, tmp_path / "orders.csv", "orders")
    assert [path.read_text() for path in tmp_path.iterdir()] == [
        "action,part,from,to,count,unit_price,value\n"
    ]


def test_one_part_is_moved_between_the_depot_and_the_bases(tmp_path):
    network = sn.two_echelon(depot(spares=0), [base(spares=8), base("south", spares=0)])
    optimum = sn.optimize(network, budget=8)
    plan, orders = optimum.plan, optimum.rows("orders")
    assert {(row["action"], row["from"]) for row in orders} == {("move", "north")}
    assert carried_out(orders, optimum.rows("stock")) == [
        plan.depot_spares,
        *plan.base_spares.values(),
    ]
    sn.save_result(optimum, tmp_path / "orders.xlsx", "orders")
    assert sheets_of(tmp_path / "orders.xlsx")["buy"][1] == ("Total", 0, None, 0)


def test_with_keep_the_orders_are_the_additions():
    optimum = sn.optimize(sn.load(EXAMPLES / "four_bases.csv"), budget=60, keep=True)
    lines = optimum.rows("orders")
    assert {row["action"] for row in lines} == {"buy"}
    assert sum(row["value"] for row in lines + optimum.rows("staff")) == optimum.cost


def test_unnamed_stock_points_of_different_parts_never_swap_spares():
    network = fleet(["pump", "seal"], SITES[:2], [sn.Stock("pump", "north", 9)])
    for _, data in network.nodes(data=True):
        data.pop("part", None)
    orders = sn.optimize(network, budget=600, solver="metric", exhaustive=0).rows("orders")
    assert {row["action"] for row in orders} == {"buy", "sell"}


@pytest.mark.parametrize(("station", "price"), [("north.cell", 15), ("north.pump", 0)])
def test_whole_machines_and_free_spares_are_priced_as_in_the_search(station, price):
    network = fleet(["pump", "seal"], SITES[:2])
    network.nodes[station]["spare_cost"] = price
    optimum = sn.optimize(network, budget=15, keep=True, solver=None if price else "metric")
    bought = optimum.rows("orders")
    assert price in {row["unit_price"] for row in bought}
    assert sum(row["value"] for row in bought) == optimum.cost


def test_a_large_curve_is_saved_by_site_with_the_changes_between_plans(tmp_path):
    optimum = optimum_of(fleet([f"p{i}" for i in range(700)], SITES))
    sn.save_result(optimum, tmp_path / "curve.csv")
    last = list(csv.DictReader((tmp_path / "curve.csv").read_text().splitlines()))[-1]
    assert sum(int(last[f"spares at {site}"]) for site in SITES) == sum(optimum.plan.stock.values())
    data = json.loads(json.dumps(optimum.to_dict()))
    levels = dict.fromkeys(data["stock"], 0)
    for saved, plan in zip(data["curve"], optimum.curve, strict=True):
        levels |= saved["stock_changes"]
        assert (saved["stock"], levels) == (None, plan.stock)
    changes = optimum.to_pandas("changes")
    assert changes["change"].sum() == sum(levels.values())


def test_a_small_curve_has_every_plan_in_full(pumps, tmp_path):
    assert [plan["stock"] for plan in pumps.to_dict()["curve"]] == [p.stock for p in pumps.curve]
    sn.save_result(pumps, tmp_path / "curve.xlsx")
    assert list(sheets_of(tmp_path / "curve.xlsx")) == ["optimum", "changes", "about"]


def test_an_unknown_table_gets_a_suggestion(pumps):
    with pytest.raises(sn.ModelError, match="did you mean 'orders'"):
        pumps.rows("order")
