import pytest

import sparenet as sn
from tests import random_networks
from tests.agreement import assert_agree
from tests.analysis.test_topology import explicit_pair
from tests.fleets import base, compose, exchange, overhaul, pair, ring


def test_a_stock_point_becomes_a_typical_server_with_the_known_wait_probability():
    network, load = exchange(), 5 / 6
    aggregated = sn.aggregate(network)
    server = aggregated.nodes["stock"]["station"]
    assert set(aggregated) == {"cell", "stock"}
    assert server.wait_probability == pytest.approx(load**2 / (1 + load + load**2))
    assert server.rates == pytest.approx([6])
    assert "shop" in network


@pytest.mark.parametrize("seed", range(12))
def test_the_chain_of_the_aggregated_network_is_its_product_form(seed):
    network = random_networks.fleet(seed, bases=(1, 2), job_shop=seed % 2, legs=0.3)
    aggregated = sn.aggregate(network)
    chain = sn.solve(aggregated, "ctmc", backlog="ordered")
    for solver in ("mda", "norton"):
        result = sn.solve(aggregated, solver)
        assert result.accuracy == "exact"
        assert_agree(result, chain, 1e-9)
    assert sn.solve(network, "norton").availability == pytest.approx(chain.availability, abs=1e-9)


def test_base_stock_points_fold_into_their_cells():
    assert_agree(sn.solve(sn.aggregate(explicit_pair())), sn.solve(sn.aggregate(pair())), 1e-12)


def test_every_depot_is_aggregated():
    stations = {"cell": sn.MultiServer(servers=2, rate=1)}
    routes = []
    for kind in "ab":
        stations |= {
            kind: sn.SynchronizationQueue(stock=1, sends=f"{kind}!"),
            f"{kind} shop": sn.MultiServer(servers=1, rate=4),
        }
        routes += [
            ("plant", "cell", kind, 0.5),
            ("plant", kind, "cell"),
            (f"{kind}!", kind, f"{kind} shop"),
            (f"{kind}!", f"{kind} shop", kind),
        ]
    aggregated = sn.aggregate(compose(stations, {"plant": (2, "cell")}, routes))
    assert [aggregated.nodes[kind]["station"].wait_probability for kind in "ab"] == pytest.approx(
        [0.2, 0.2]
    )


def test_three_echelons_are_not_aggregated():
    with pytest.raises(sn.NotApplicableError, match="more than two echelons"):
        sn.aggregate(random_networks.graph(1, stocks=2))


def test_two_equal_queues_in_a_row_have_the_known_throughput():
    queue = sn.MultiServer(servers=1, rate=2)
    reduced = sn.flow_equivalent(
        ring(4, cell=sn.AmpleServer(rate=1), a=queue, b=queue), ["a", "b"], "both"
    )
    assert reduced.nodes["both"]["station"].rates == pytest.approx(
        [2 * n / (n + 1) for n in range(1, 5)]
    )


def test_a_flow_equivalent_server_changes_nothing_outside_it():
    network = sn.two_echelon(
        sn.Depot(shop=overhaul()), [base(machines=3), base("south", machines=2)]
    )
    reduced = sn.flow_equivalent(
        network, [name for name in network if name.startswith("depot.shop")], "shop"
    )
    reduced = sn.flow_equivalent(reduced, ["north.shop"], "bench")
    assert_agree(sn.solve(reduced, "ctmc"), sn.solve(network, "norton"), 1e-9)


@pytest.mark.parametrize(
    ("stations", "message"),
    [
        (["north.shop", "south.shop"], "different work"),
        (["north.cell"], "home of a class"),
        (["depot.stock"], "use aggregate"),
        (["north.shp"], "did you mean 'north.shop'"),
    ],
)
def test_what_cannot_be_replaced_is_refused(stations, message):
    with pytest.raises(sn.SparenetError, match=message):
        sn.flow_equivalent(pair(), stations, "new")
