"""What `optimize` refuses, and what it must not."""

import attrs
import numpy as np
import pytest

import sparenet as sn
from sparenet.studies.optimize.ceiling import ceiling
from sparenet.studies.optimize.space import Space
from tests.fleets import exchange, ring


def one_slow_repairer(repair_time, spares=0):
    return sn.two_echelon(
        sn.Depot(repairers=1, repair_time=repair_time),
        [sn.Base("a", machines=10, spares=spares, mtbf=100)],
    )


def test_variable_repair_times_can_beat_erlangs_ceiling():
    with pytest.raises(sn.ModelError, match=r"availability is 0\.4876"):
        sn.optimize(one_slow_repairer(12), target=0.6)
    variable = sn.Hyperexponential(mean=12, scv=4)
    space = Space(one_slow_repairer(variable), keep=False)
    # Simulation gives 0.6113 with 40 spares. The shop keeps 100 / 12 of ten machines going.
    assert ceiling(space, 0, np.zeros(1)).value == pytest.approx(10 / 12)


def test_no_times_let_all_machines_run_for_longer_than_the_shop_allows():
    fleet = one_slow_repairer(sn.Hyperexponential(mean=12, scv=4))
    with pytest.raises(sn.ModelError, match=r"is at most 0\.8333"):
        sn.optimize(fleet, target=0.84)


@pytest.mark.parametrize(
    ("shop", "target"),
    [
        (sn.LoadDependentServer(rates=[4, 4, 4, 4, 4, 4, 4, 4, 3.9]), None),
        (sn.TypicalServer(rates=[4], wait_probability=0.01), 0.85),
    ],
)
def test_erlangs_ceiling_is_not_claimed_for_shops_that_work_in_bursts(shop, target):
    network = ring(5, cell=sn.MultiServer(servers=5, rate=1), shop=shop)
    if target:
        assert sn.optimize(network, target=target).availability >= target
    else:
        with pytest.raises(sn.ModelError, match=r"is at most 0\.8000"):
            sn.optimize(network, target=0.81)


@attrs.frozen(kw_only=True)
class Crew(sn.Station):
    """Each further repairer adds nine tenths of what the one before did."""

    servers: int

    def equivalent(self):
        return sn.LoadDependentServer(rates=[30 * (1 - 0.9**n) for n in range(1, self.servers + 1)])


@attrs.frozen(kw_only=True)
class Pairs(sn.Station):
    """Repairers who are hired two at a time."""

    servers: int

    def equivalent(self):
        return sn.MultiServer(servers=2 * self.servers, rate=1.5)


@pytest.mark.parametrize("kind", [Crew, Pairs])
def test_a_plugins_station_may_have_a_repairer_cost(kind):
    network = exchange(shop=kind(servers=1))
    network.nodes["shop"]["repairer_cost"] = 2
    network.nodes["cell"]["spare_cost"] = 99
    found = sn.optimize(network, budget=11, solver="norton")
    best = max(
        sn.solve(exchange(stock=11 - 2 * n, shop=kind(servers=n)), "norton").availability
        for n in range(1, 6)
    )
    assert found.availability == pytest.approx(best)
    assert found.network.nodes["shop"]["station"] == kind(servers=found.plan.repairers["shop"])


@pytest.mark.parametrize(
    ("station", "key", "price", "message"),
    [
        ("cell", "repairer_cost", 1, "'cell': repairer_cost belongs on a repair shop"),
        ("stock", "repairer_cost", 1, "'stock': repairer_cost belongs on a repair shop"),
        ("shop", "spare_cost", 1, "'shop': spare_cost belongs on a stock point"),
        ("stock", "spare_cost", -1.0, "'stock': spare_cost must be 0 or more"),
    ],
)
def test_a_price_that_cannot_be_used_is_explained(station, key, price, message):
    network = exchange()
    network.nodes[station][key] = price
    with pytest.raises(sn.ModelError, match=message):
        sn.optimize(network, budget=5)
