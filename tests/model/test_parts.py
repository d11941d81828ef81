"""The builder of many parts, against closed forms and the builder of one part."""

import math
import pickle

import pytest

import sparenet as sn
from sparenet import Part, Shop, Site, Stock
from sparenet.analysis import structure, work_per_failure

SITES = [Site("depot"), Site("north", supplier="depot", machines=2, transport_time=2)]
PUMP = Part("pump", mtbf=50, repair_time=5)


def running(network, solver="ctmc", **options):
    return {
        name: base.operating for name, base in sn.solve(network, solver, **options).bases.items()
    }


def without_stock(machines, *stops):
    """Machines that run when each failure, at its rate, stops one for its mean time."""
    return machines / (1 + sum(rate * time for rate, time in stops))


def test_without_stock_a_machine_waits_for_the_whole_chain():
    sites = [
        Site("depot"),
        Site("hub", supplier="depot", transport_time=3, return_time=1),
        Site("north", supplier="hub", machines=1, transport_time=2, return_time=4, usage=0.5),
    ]
    parts = [
        Part("pump", mtbf=100, quantity=2, local_repair_probability=0.25, local_repair_time=4,
             repair_time=20, scrap_probability=0.1, lead_time=60),
        Part("seal", parent="pump", failure_share=0.5, lead_time=8),
        Part("belt", failure_rate=0.02, lead_time=0),
    ]  # fmt: skip
    seal = {"depot": 8, "hub": 8 + 4, "north": 8 + 4 + 6}
    depot = 0.1 * 60 + 0.9 * (20 + seal["depot"] / 2)
    hub = 0.25 * (4 + seal["hub"] / 2) + 0.75 * (4 + depot)
    north = 0.25 * (4 + seal["north"] / 2) + 0.75 * (6 + hub)
    expected = without_stock(1, (0.01, north), (0.01, 10))
    network = sn.multi_echelon(sites, parts)
    assert running(network)["north"] == pytest.approx(expected, rel=1e-9)
    assert running(network, "simulation", workers=1)["north"] == pytest.approx(expected, abs=0.01)


def test_one_part_is_the_fleet_of_two_echelon():
    shared = {"mtbf": 20, "local_repair_probability": 0.4}
    legs = {"a": {"transport_time": 1, "return_time": 3}, "b": {"transport_time": 2}}
    old = sn.two_echelon(
        sn.Depot(spares=1, repairers=1, repair_time=5),
        [
            sn.Base(n, machines=2, spares=1, repairers=1, repair_time=2, **shared, **legs[n])
            for n in legs
        ],
    )
    new = sn.multi_echelon(
        [Site("depot"), *(Site(n, supplier="depot", machines=2, **legs[n]) for n in legs)],
        [Part("unit", repair_time=5, local_repair_time=2, **shared)],
        [Shop(site, repairers=1) for site in ("depot", *legs)],
        [Stock("unit", site, 1) for site in ("depot", *legs)],
    )
    assert running(new) == pytest.approx(running(old), rel=1e-8)


@pytest.mark.parametrize("solver", ["ctmc", "simulation"])
@pytest.mark.parametrize("spares", [0, 1])
def test_a_part_that_is_bought_in_no_time_never_stops_a_machine(solver, spares):
    free = Part("bolt", mtbf=3, lead_time=0, spare_cost=0)
    options = {"workers": 1} if solver == "simulation" else {}
    for others, expected in (([], 2), ([PUMP], without_stock(2, (0.02, 5)))):
        network = sn.multi_echelon(
            [Site("north", machines=2)], [free, *others], stock=[Stock("bolt", "north", spares)]
        )
        assert running(network, solver, **options)["north"] == pytest.approx(expected, abs=0.02)
        assert network.nodes["north.bolt"]["spare_cost"] == 0


def test_a_demand_rate_is_shared_by_units_that_work():
    sites = [Site("a", machines=2, usage=0.5), Site("b", machines=3), Site("c", machines=4)]
    parts = [Part("pump", demand_rate=14, lead_time=1), Part("fan", failure_rate=1, lead_time=1)]
    stock = [
        Stock("pump", "b", quantity=2),
        Stock("pump", "c", quantity=0),
        Stock("fan", "c", demand_rate=2),
    ]
    nodes = sn.multi_echelon(sites, parts, stock=stock).nodes
    assert [nodes[f"{n}.cell"]["station"].rate for n in "abc"] == pytest.approx([1.5, 5, 0.5])


def test_parts_find_their_shop_or_the_general_one_or_none():
    parts = [
        Part("pump", mtbf=1, repair_time=2, local_repair_probability=0.5, shop="oil"),
        Part("fan", mtbf=1, repair_time=6),
    ]
    shops = [Shop("depot", "oil", repairers=2, repairer_cost=9), Shop("depot", repairers=1)]
    stock = [Stock("pump", "north", repair_time=10, least=1, most=3)]
    network = sn.multi_echelon(SITES, parts, shops, stock)
    work = work_per_failure(structure(network))["north"]
    assert [work[n] for n in ("depot.shop.oil", "depot.shop", "north.repair")] == [0.5, 3, 2.5]
    oil, pump = (network.nodes[name] for name in ("depot.shop.oil", "north.pump"))
    assert (oil["site"], oil["shop"], oil["repairer_cost"]) == ("depot", "oil", 9)
    assert (pump["site"], pump["part"], pump["least_spares"], pump["most_spares"]) == (
        "north",
        "pump",
        1,
        3,
    )


def test_equal_return_legs_need_one_class():
    def classes(*times):
        bases = [
            Site(f"b{i}", supplier="depot", machines=1, return_time=t) for i, t in enumerate(times)
        ]
        loops = structure(sn.multi_echelon([Site("depot"), *bases], [PUMP])).loops
        return sum(point == "depot.pump" for point, _ in loops)

    assert (classes(3, 3, 3), classes(3, 0, 3), classes(1, 2, 3)) == (1, 2, 3)


def test_parts_may_be_named_as_stations_are():
    names = ["cell", "shop", "transport", "a", "a.failed", "cell_"]
    parts = [Part(name, mtbf=100, repair_time=1) for name in names]
    sites = [Site("depot"), Site("north", supplier="depot", machines=1, transport_time=2)]
    network = sn.multi_echelon(sites, parts, [Shop("depot", repairers=1)])
    assert [network.nodes[f"north.{name}"]["part"] for name in names] == names
    assert running(network)["north"] == pytest.approx(without_stock(1, (0.06, 3)))


def test_stock_points_are_made_only_where_demand_or_a_row_is():
    parts = [PUMP, Part("idle", demand_rate=0, lead_time=1), Part("kept", failure_rate=0)]
    network = sn.multi_echelon(
        SITES, parts, [Shop("north", repairers=1)], [Stock("kept", "north", 2)]
    )
    assert {n for n, part in network.nodes(data="part") if part} == {
        "depot.pump",
        "north.pump",
        "north.kept",
    }
    assert structure(network).notes == (
        "No repair reaches the shop at 'north'.",
        "No demand reaches the spares at 'north.kept'.",
    )
    assert running(network)["north"] == pytest.approx(without_stock(2, (0.02, 7)))


def test_a_machine_of_one_unit_may_age():
    part = Part("pump", mtbf=sn.Weibull(shape=2, mean=10), repair_time=1)
    life = (
        sn.multi_echelon([Site("a", machines=1, usage=0.5)], [part]).nodes["a.cell"]["station"].time
    )
    assert (life.mean, life.scv) == pytest.approx((20, 4 / math.pi - 1))


def seal(name="seal", **fields):
    return Part(name, **{"parent": "pump", "failure_share": 0.6, "lead_time": 1} | fields)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"parts": [PUMP, PUMP]}, "part 'pump': it is given twice"),
        ({"stock": [Stock("pump", "North")]}, "no site 'North'; did you mean 'north'"),
        ({"stock": [Stock("pomp", "north")]}, "no part 'pomp'; did you mean 'pump'"),
        ({"stock": [Stock("pump", "north", shop="oil")]}, "no shop 'oil'"),
        ({"stock": [Stock("pump", "north", lead_time=3)]}, "for a site without a supplier"),
        ({"stock": [Stock("pump", "depot", scrap_probability=0.1)]}, "lead_time is missing"),
        (
            {"sites": [Site("a", supplier="b", machines=1), Site("b", supplier="a")]},
            "'a' -> 'b' -> 'a'",
        ),
        ({"sites": [Site("a")]}, "no site has machines"),
        ({"parts": [PUMP, seal(parent="seal")]}, "parents form a loop"),
        ({"parts": [PUMP, seal(), seal("ring")]}, "sum to 1.2"),
        ({"parts": [PUMP, seal(mtbf=3)]}, "fails with its parent"),
        ({"parts": [Part("pump", mtbf=1)]}, "neither repaired nor bought"),
        ({"parts": [Part("pump", lead_time=1)]}, "mtbf is missing"),
        ({"parts": [Part("pump", failure_rate=0)]}, "fail at the rate 0"),
        (
            {"parts": [Part("p", mtbf=sn.Gamma(mean=1, scv=2), quantity=2, lead_time=1)]},
            "one unit of one part",
        ),
        (
            {
                "sites": [Site("a", machines=1), Site("a.b", machines=1)],
                "parts": [Part(name, mtbf=1, lead_time=1) for name in ("c", "b.c")],
            },
            "would both be named 'a.b.c'",
        ),
    ],
)
def test_mistakes_name_the_row_and_the_fix(changes, message):
    with pytest.raises(sn.ModelError, match=message) as caught:
        sn.multi_echelon(**{"sites": SITES, "parts": [PUMP]} | changes)
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


def test_figures_without_effect_get_a_note():
    parts = [
        Part("pump", mtbf=50, repair_time=5, lead_time=9, local_repair_time=1),
        seal(quantity=2),
    ]
    notes = structure(sn.multi_echelon(SITES, parts)).notes
    assert [note.split()[0] for note in notes] == ["lead_time", "local_repair_time", "The"]


def test_a_parts_own_leg_replaces_the_sites():
    network = sn.multi_echelon(SITES, [Part("pump", mtbf=50, repair_time=5, transport_time=20)])
    assert running(network)["north"] == pytest.approx(without_stock(2, (0.02, 25)))
