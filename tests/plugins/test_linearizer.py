import pytest

import sparenet as sn
from sparenet.testing import check_result
from tests import random_networks
from tests.agreement import assert_agree, worst_throughput_gap
from tests.fleets import compose, identical, pair, ring


def crowd(classes, jobs, queues, load, servers=1):
    """Equal classes that spread evenly over equal queues."""
    shop = sn.MultiServer(servers=servers, time=servers)
    stations = {f"queue{k}": shop for k in range(queues)}
    routes, homes = [], {}
    for name in map(str, range(classes)):
        stations[name], homes[name] = (
            sn.AmpleServer(rate=load / jobs / classes * queues),
            (jobs, name),
        )
        for k in range(queues):
            routes += [(name, name, f"queue{k}", 1 / queues), (name, f"queue{k}", name)]
    return compose(stations, homes, routes)


@pytest.mark.parametrize("cells", [True, False])
@pytest.mark.parametrize("seed", range(500, 520))
def test_throughputs_are_within_two_percent_of_mda(seed, cells):
    network = random_networks.closed(seed, cells)
    result = sn.solve(network, "linearizer")
    check_result(network, result)
    assert worst_throughput_gap(result, sn.solve(network, "mda")) < 0.02


@pytest.mark.parametrize("seed", range(500, 530))
def test_takes_stations_of_every_type_and_any_routing(seed):
    network = random_networks.graph(seed)
    result = sn.solve(network, "linearizer")
    check_result(network, result)
    assert worst_throughput_gap(result, sn.solve(network, "mda")) < 0.02


@pytest.mark.parametrize(
    "network",
    [
        crowd(3, 9, 1, load=1.1, servers=4),
        ring(40, a=sn.LoadDependentServer(rates=[1, 3, 2]), b=sn.MultiServer(servers=3, rate=0.7)),
        identical(4),
    ],
)
def test_is_exact_where_classes_meet_at_one_queue(network):
    result = sn.solve(network, "linearizer")
    assert result.accuracy == "exact"
    assert_agree(result, sn.solve(network, "mda"), 1e-9)


def test_aggregates_a_depot_as_norton_does():
    assert_agree(sn.solve(pair(), "linearizer"), sn.solve(pair(), "norton"), 1e-9)


@pytest.mark.parametrize(
    ("classes", "jobs", "queues", "load", "servers"),
    [(10, 50, 20, 1.5, 1), (10, 50, 5, 1, 4), (40, 2, 3, 5, 1), (2, 1500, 2, 1.2, 50)],
)
def test_many_equal_classes_behave_as_one(classes, jobs, queues, load, servers):
    network = crowd(classes, jobs, queues, load, servers)
    result = sn.solve(network, "linearizer")
    check_result(network, result)
    truth = sn.solve(crowd(1, classes * jobs, queues, load, servers), "mda")
    assert result.stations["queue0"].throughput == pytest.approx(
        truth.stations["queue0"].throughput, rel=0.01
    )
    assert result.stations["queue0"].throughput <= 1.0001
