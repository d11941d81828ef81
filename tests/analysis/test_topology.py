import networkx as nx
import numpy as np
import pytest

import sparenet as sn
from sparenet.testing import check_result
from tests.agreement import assert_agree
from tests.fleets import base, compose, depot, overhaul, pair


def explicit_pair(depot_spares=1, transport=True, queued=0):
    """`pair()`, with each base's spares on a stock point of its own."""
    stations = {
        "hub": sn.SynchronizationQueue(stock=depot_spares, sends="broken"),
        "works": sn.MultiServer(servers=1, rate=4),
    }
    routes, classes = [("broken", "hub", "works"), ("broken", "works", "hub")], {}
    for name, machines, rate in (("north", 3, 1), ("south", 2, 1.5)):
        cell, shelf, bench, van, item = (
            f"{name} {part}" for part in ("cell", "shelf", "bench", "van", "item")
        )
        stations |= {
            cell: sn.MultiServer(servers=machines, rate=rate)
            if queued
            else sn.AmpleServer(rate=rate),
            shelf: sn.SynchronizationQueue(stock=1 - queued, sends=item),
            bench: sn.MultiServer(servers=2, rate={item: 5}),
            van: sn.AmpleServer(time=0.1 * transport),
        }
        classes[name] = machines + queued, cell
        routes += [
            (name, cell, shelf),
            (name, shelf, cell),
            (item, shelf, bench, 0.5),
            (item, bench, shelf),
        ]
        routes += [(item, shelf, "hub", 0.5), (item, "hub", van), (item, van, shelf)]
    return compose(stations, classes, routes)


def shuffled(network, seed):
    """The same graph under meaningless names, in a random order. Also returns the names."""
    rng = np.random.default_rng(seed)
    names = dict(zip(network, map(int, rng.permutation(len(network))), strict=True))
    nodes, edges = list(network.nodes(data=True)), list(network.edges(data=True))
    graph = nx.MultiDiGraph()
    graph.add_nodes_from((names[nodes[i][0]], nodes[i][1]) for i in rng.permutation(len(nodes)))
    graph.add_edges_from(
        (names[a], names[b], d) for a, b, d in (edges[i] for i in rng.permutation(len(edges)))
    )
    return graph, names


@pytest.mark.parametrize("seed", range(3))
def test_roles_come_from_the_structure_alone(seed):
    built = sn.two_echelon(
        sn.Depot(spares=3, shop=overhaul()), [base(return_time=0.2), base("south", return_time=0.1)]
    )
    graph, names = shuffled(built, seed)
    found = sn.find_topology(graph)
    north = found.bases["north"]
    assert (found.depot.station, found.depot.spares) == (names["depot.stock"], 3)
    assert set(found.depot.shop) == {names[f"depot.shop.{c}"] for c in ("strip", "repair", "test")}
    assert (north.cell, north.machines, north.spares, north.depot_visits) == (
        names["north.cell"],
        5,
        2,
        0.5,
    )
    assert north.repair + north.transport + north.return_leg == tuple(
        names[f"north.{s}"] for s in ("shop", "transport", "return")
    )
    assert sn.solve(graph).availability == pytest.approx(sn.solve(built).availability, abs=1e-11)


@pytest.mark.parametrize("solver", ["norton", "mda", "ctmc", "refined", "vari-metric"])
@pytest.mark.parametrize(("transport", "queued"), [(True, 0), (False, 0), (True, 1)])
def test_both_spellings_of_base_stock_give_the_same_base_measures(solver, transport, queued):
    explicit = explicit_pair(transport=transport, queued=queued)
    result = sn.solve(explicit, solver)
    check_result(explicit, result)
    assert_agree(result, sn.solve(pair(transport_rate=10 if transport else None), solver), 1e-9)


@pytest.mark.parametrize("transport", [True, False])
def test_a_bases_own_stock_point_has_the_chains_measures(transport):
    network = explicit_pair(0, transport)
    assert_agree(sn.solve(network, "norton"), sn.solve(network, "ctmc", backlog="ordered"), 1e-9)


def test_other_shapes_are_declined_with_the_reason():
    network = sn.two_echelon(depot(), [base()])
    network.add_class("visitor", 1, "depot.shop")
    network.add_route("depot.shop", "depot.shop", "visitor")
    with pytest.raises(sn.NotApplicableError, match=r"'depot\.shop' serves both"):
        sn.find_topology(network)
