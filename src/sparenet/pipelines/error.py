"""When the method is exact, and otherwise how far it may be off.

The weights below are fitted so that the estimate covers the error on seeded random fleets.
`docs/accuracy.md` shows how it does on others.
"""

import numpy as np

from sparenet.numerics.counts import Array
from sparenet.pipelines.closure import BLAME, UPSTREAM
from sparenet.pipelines.fleet import Fleet, Solution
from sparenet.pipelines.stock_points import DEEPEST_TILT, WHOLE

_WEIGHTS = np.array([0.004, 0.03, 0.3, 0.02, 0.05, 0.02, 0.02, 0.1])


def is_exact(fleet: Fleet) -> bool:
    supply, tree = fleet.supply, fleet.supply.tree
    alone = np.bincount(supply.root_base)[supply.root_base] == 1
    elsewhere = np.ones(len(supply.stock), dtype=bool)
    elsewhere[supply.root_top] = False
    if (
        len(tree.loop_node) > len(supply.stock)
        or len(fleet.can_queue(supply.stock, supply.servers))
        or supply.stock[elsewhere].any()
        or supply.stock[supply.root_top[~alone]].any()
    ):
        return False
    if not supply.stock.any():
        return True
    flows = fleet.steady_flows()
    away = flows.away.sum()
    ratio = 1 / (1 + away / fleet.machines.min())
    return bool(away * (1 - ratio + ratio * np.log(ratio)) <= DEEPEST_TILT)


def error_estimate(fleet: Fleet, solution: Solution) -> float | None:
    """How far any base's availability may be off. The infinite-source models do not say."""
    if fleet.fit != WHOLE:
        return None
    return float(f"{(_WEIGHTS @ causes(fleet, solution)).max():.2g}")


def causes(fleet: Fleet, solution: Solution) -> Array:
    """The size of each cause of error at each base, in units of availability."""
    supply, tree, machines = fleet.supply, fleet.supply.tree, fleet.machines
    queues, free = solution.queues, solution.unqueued.settled
    available = np.clip(solution.availability, 1e-12, 1 - 1e-12)
    # What a relative error in the backorders does to the availability.
    exposure = -available * np.log(available)
    blame, owner = (queues.centre if queues else free).blame, supply.root_base
    down = solution.standing / machines
    flows = fleet.bench.flows_at(solution.unqueued.setting, solution.running)
    asker = np.repeat(np.arange(len(supply.stock)), np.diff(tree.edge_start))

    def per_root(by_node: Array) -> Array:
        worst = np.maximum.reduceat(by_node[tree.step_node], tree.step_start[:-1])
        return np.asarray(np.bincount(owner, blame[:, BLAME] * worst), float)

    skewed = np.zeros(len(supply.stock))
    np.maximum.at(skewed, asker, np.abs(flows.skew - 1))
    again = np.zeros(len(supply.stock))
    again[tree.loop_node[supply.passage_loop[supply.passages.reworks[supply.passages.flow]]]] = 1
    stocked = per_root(np.minimum(solution.stock, 1.0))
    upstream = np.bincount(owner, blame[:, BLAME] * blame[:, UPSTREAM])
    found = [
        stocked,
        stocked * np.sqrt(down) * upstream,
        per_root(skewed),
        stocked * per_root(again),
    ]
    queued = irregular = meeting = np.zeros(len(machines))
    if queues is not None:
        queued = np.clip(1 - free.standing / np.maximum(solution.standing, 1e-300), 0.02, 1)
        odd, count = np.zeros((2, len(machines)))
        for shop, table in zip(queues.shops, queues.tables, strict=True):
            law = queues.laws
            own = abs(np.log(law.second[shop] / 2)) + 0.3 * (law.servers[shop] > 1)
            odd[table.bases] = np.maximum(odd[table.bases], own * np.sqrt(law.waiting[shop]))
            count[table.bases] += 1
        irregular, meeting = queued * odd, queued * (count > 1)
    return (
        np.array([*found, queued, irregular, meeting, queued * np.sqrt(down) / machines]) * exposure
    )
