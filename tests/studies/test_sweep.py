import attrs
import numpy as np
import pytest

import sparenet as sn
from tests.fleets import base, depot, exchange, overhaul, pair


def availabilities(study):
    return [point.measures[0]["fleet_availability"] for point in study.points]


def shaped(mean=0.2, scv=2):
    return pair(0, transport_rate=None, transport_time=sn.Gamma(mean=mean, scv=scv))


def job_shop(repairers):
    strip, mend, test = overhaul().centres
    return sn.two_echelon(
        sn.Depot(shop=sn.JobShop([strip, attrs.evolve(mend, repairers=repairers), test])), [base()]
    )


@pytest.mark.parametrize(
    ("network", "path", "value", "expected"),
    [
        (pair(), "depot.spares", 3, pair(3)),
        (pair(), "bases.*.mtbf", 4, pair(failure_rate=0.25)),
        (pair(), "bases.*.local_repair_probability", 0, pair(local_repair_probability=0)),
        (pair(), "bases.*.return_time", 0.3, pair(return_time=0.3)),
        (job_shop(2), "bases.north.machines", 5, job_shop(2)),
        (job_shop(2), "depot.shop.repair.repairers", 3, job_shop(3)),
        (job_shop(2), "stations.depot.shop.repair.servers", 3, job_shop(3)),
        (shaped(), "bases.*.transport_rate", 2, shaped(mean=0.5)),
        (exchange(), "stations.stock.stock", 4, exchange(stock=4)),
        (exchange(stock=0), "classes.plant.population", 7, exchange()),
        (
            job_shop(2),
            "routes.north.north.cell.north.shop",
            0.2,
            sn.two_echelon(sn.Depot(shop=overhaul()), [base(local_repair_probability=0.2)]),
        ),
    ],
)
def test_a_path_changes_what_it_names(network, path, value, expected):
    assert availabilities(sn.sweep(network, {path: [value]})) == pytest.approx(
        [sn.solve(expected).availability]
    )


def test_a_new_mean_keeps_the_shape_and_a_new_scv_the_mean():
    from sparenet.studies.parameters import Parameters

    for path, expected in (
        ("north.transport_time", (3, 2)),
        ("bases.north.transport_time.scv", (0.2, 3)),
    ):
        time = (
            Parameters(shaped(), [path]).apply({path: 3}).nodes["north.transport"]["station"].time
        )
        assert (time.kind, time.mean, time.scv) == ("gamma", *map(pytest.approx, expected))


def test_a_failed_point_is_recorded_and_the_rest_are_kept():
    frame = sn.sweep(
        pair(), {"depot.spares": np.arange(-1, 2), "bases.north.spares": [1, 2]}
    ).to_pandas()
    assert len(frame) == 2 + 4 * 2
    assert frame["error"].str.contains("depot: spares must be").sum() == 2
    assert frame["availability"].notna().sum() == 8


def test_ctrl_c_keeps_the_points_that_are_done():
    def build(spares):
        if spares == 2:
            raise KeyboardInterrupt
        return pair(spares)

    study = sn.sweep(build, {"spares": range(5)}, workers=1)
    assert (study.interrupted, [point.values["spares"] for point in study.points]) == (True, [0, 1])


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ({"depot.spars": [1]}, "did you mean 'spares'"),
        ({"bases.nort.spares": [1]}, "did you mean 'north'"),
        ({"spares": [1]}, "write depot.FIELD"),
        ({"depot.spares": []}, "at least one entry"),
        ({"depot.spares": range(10**12)}, "over the limit"),
    ],
)
def test_a_bad_grid_is_refused_before_any_work(grid, message):
    with pytest.raises(sn.ModelError, match=message):
        sn.sweep(pair(), grid)


GRID = {"depot.spares": range(3), "bases.*.spares": [0, 1]}


def test_worker_processes_give_the_serial_results_even_with_a_solver_of_this_process(registry):
    @sn.register
    class Mine(sn.solvers()["mda"]):
        name = "mine"

    assert sn.sweep(pair(), GRID, "mine", workers=2) == sn.sweep(pair(), GRID, "mine", workers=1)


def test_a_dask_cluster_gives_the_serial_results():
    from distributed import Client, LocalCluster

    network, options = sn.two_echelon(depot(), [base()]), {"seed": 4, "precision": 0.001}
    simulated = sn.solve(network, "simulation", workers=1, **options)
    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        for run, serial in (
            (lambda **where: sn.sweep(pair(), GRID, **where), sn.sweep(pair(), GRID, workers=1)),
            (lambda **where: sn.solve(network, "simulation", **options, **where), simulated),
        ):
            before = sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())
            assert run(scheduler=cluster.scheduler_address) == serial
            assert (
                sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())
                > before
            )
