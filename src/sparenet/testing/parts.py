"""Fleets of many parts whose answers are known."""

from collections.abc import Callable, Sequence

from sparenet.model.network import Network
from sparenet.model.parts import Part, Shop, Site, Stock
from sparenet.model.parts_builder import multi_echelon
from sparenet.testing.case import Case, birth_death


def _four_parts(shops: Sequence[Shop], time: float) -> Callable[[float], Network]:
    """Two machines, each of four parts that fail at the rate 1/4. There is no stock."""
    return lambda speed: multi_echelon(
        [Site("plant", machines=2)],
        [Part(name, failure_rate=speed / 4, repair_time=time / speed) for name in "abcd"],
        shops,
    )


def _nested(speed: float) -> Network:
    """No stock and no queues, so machines are independent, and each failure costs a fixed mean.

    A pump is away for 0.02 + 0.01 on the road, 0.05 in repair, and 0.1 for a seal half of the time.
    """
    return multi_echelon(
        [
            Site("depot"),
            Site("region", supplier="depot", transport_time=0.02 / speed),
            Site("plant", supplier="region", machines=2, transport_time=0.01 / speed),
        ],
        [
            Part("pump", mtbf=2 / speed, repair_time=0.05 / speed),
            Part("seal", parent="pump", failure_share=0.5, lead_time=0.1 / speed),
            Part("lamp", mtbf=4 / speed, lead_time=0.07 / speed),
        ],
    )


def _one_machine(speed: float) -> Network:
    """One machine, with a spare of its first part and none of its second."""
    return multi_echelon(
        [Site("plant", machines=1)],
        [Part(name, failure_rate=speed, repair_time=1 / speed) for name in "ab"],
        stock=[Stock(part="a", site="plant", spares=1)],
    )


_DOWN = 0.13 / 2 + 0.1 / 4
_QUEUED = birth_death([2, 1], lambda _: 2)

MANY_PARTS = (
    Case(
        "four parts",
        _four_parts((), 0.1),
        {
            ("bases", "plant", "availability"): 1.1**-2,
            ("bases", "plant", "operating"): 2 / 1.1,
            ("stations", "plant.c", "mean_number"): 0.05 / 1.1,
        },
        light=True,
    ),
    Case(
        "sub-parts at three echelons",
        _nested,
        {
            ("bases", "plant", "availability"): (1 + _DOWN) ** -2,
            ("stations", "depot.seal", "throughput"): 0.5 / (1 + _DOWN),
        },
        light=True,
    ),
    Case(
        "four parts at one shop",
        _four_parts([Shop(site="plant", repairers=1)], 0.5),
        {
            ("bases", "plant", "availability"): _QUEUED[0],
            ("bases", "plant", "operating"): 2 * _QUEUED[0] + _QUEUED[1],
        },
    ),
    # By the balance equations, with the spare on the shelf and without: running 6 and 4, and
    # waiting for b 8 and 2. Waiting for a, 2.
    Case(
        "a spare of one part",
        _one_machine,
        {
            ("bases", "plant", "availability"): 10 / 22,
            ("stations", "plant.a", "mean_number"): 2 / 22,
        },
    ),
)
