"""four identical bases and a depot without spares, beside LINE, SimPy and Ciw"""

import ciw
import line_solver as line
import numpy as np

import sparenet as sn
from tests.benchmarks.baselines import simpy_fleet
from tests.benchmarks.bench_simulation import our_pace
from tests.benchmarks.measuring import show, timed
from tests.fleets import PROBLEMS, identical

BASES = 4
# Without depot spares, a request and its item travel together, so the depot is a plain queue.
# Each base has a cell, a shop and a road, in that order, and the depot comes last.
SERVERS, RATES = [5, 2, None] * BASES + [BASES], [1, 5, 10] * BASES + [5]


def routes(base):
    cell, shop, road, depot = 3 * base, 3 * base + 1, 3 * base + 2, 3 * BASES
    return {
        (cell, shop): 0.5,
        (cell, depot): 0.5,
        (shop, cell): 1,
        (depot, road): 1,
        (road, cell): 1,
    }


def line_model():
    model, nodes = line.Network("fleet"), []
    for i, servers in enumerate(SERVERS):
        nodes.append(
            line.Queue(model, f"n{i}", line.SchedStrategy.FCFS)
            if servers
            else line.Delay(model, f"n{i}")
        )
        if servers:
            nodes[-1].setNumberOfServers(servers)
    classes = [line.ClosedClass(model, f"base{b}", 7, nodes[3 * b]) for b in range(BASES)]
    matrix = model.initRoutingMatrix()
    for b, job_class in enumerate(classes):
        for i in {source for source, _ in routes(b)}:
            nodes[i].setService(job_class, line.Exp(RATES[i]))
        for (source, target), probability in routes(b).items():
            matrix.set(job_class, job_class, nodes[source], nodes[target], probability)
    model.link(matrix)
    return model


def line_failure_rate(solver):
    """With failures at rate 1, a cell's throughput is its mean number of running machines."""
    return float(np.asarray(solver.getAvgTput())[0, 0])


def ciw_fleet(until):
    """The first cell's throughput and the number of service completions."""
    size, names = len(SERVERS), [f"base{b}" for b in range(BASES)]

    def arrivals(b):
        once = ciw.dists.Sequential([1e-9] * 7 + [float("inf")])
        return [once if i == 3 * b else None for i in range(size)]

    def matrix(b):
        return [[float(routes(b).get((i, j), 0)) for j in range(size)] for i in range(size)]

    ciw.seed(1)
    simulation = ciw.Simulation(
        ciw.create_network(
            arrival_distributions={name: arrivals(b) for b, name in enumerate(names)},
            service_distributions={
                name: [ciw.dists.Exponential(rate) for rate in RATES] for name in names
            },
            routing={name: matrix(b) for b, name in enumerate(names)},
            number_of_servers=[servers or float("inf") for servers in SERVERS],
        )
    )
    simulation.simulate_until_max_time(until)
    records = simulation.get_all_records()
    return sum(record.node == 1 for record in records) / until, len(records)


def main():
    network = identical(BASES)
    exact = sn.solve(network).bases["base0"]
    model = line_model()
    theirs, operating = timed(
        lambda: line_failure_rate(line.SolverMVA(model, method="exact", verbose=False))
    )
    assert abs(operating - exact.operating) < 1e-6, operating
    show("LINE SolverMVA, exact", theirs, "s")
    for solver, target in (("norton", 2000), ("mda", 30)):
        ours, result = timed(lambda solver=solver: sn.solve(network, solver), repeats=50)
        assert abs(result.bases["base0"].operating - operating) < 1e-6
        show(solver, ours * 1e3, "ms")
        show(f"{solver}, speed-up", theirs / ours, "times", at_least=target)

    pace, result = our_pace(network)
    assert abs(result.availability - exact.availability) < 0.001
    show("simulation, one core", pace, "events/s")

    def ldes(events=10_000_000):
        solver = line.SolverLDES(line_model(), samples=events, seed=1, verbose=False)
        return line_failure_rate(solver), events

    rows = [dict(PROBLEMS[30][0], depot_spares=0, depot_repairers=BASES) for _ in range(BASES)]
    for name, run, truth, target in (
        ("LINE SolverLDES", ldes, exact.operating, 3),
        ("SimPy", lambda: simpy_fleet(rows, 10_000), exact.availability, 75),
        ("Ciw", lambda: ciw_fleet(3000), exact.operating, None),
    ):
        seconds, (estimate, events) = timed(run)
        assert abs(estimate / truth - 1) < 0.02, (name, estimate)
        show(name, events / seconds, "events/s")
        show(
            f"simulation, speed-up over {name}", pace / (events / seconds), "times", at_least=target
        )
