"""Plans that nobody searched for, so that large and odd ones cost nothing to test with."""

import attrs
import numpy as np

import sparenet as sn


def fleet(parts, sites, stock=()):
    """A depot and bases of four machines, with these names."""
    return sn.multi_echelon(
        [sn.Site(sites[0]), *(sn.Site(s, supplier=sites[0], machines=4) for s in sites[1:])],
        [
            sn.Part(name, mtbf=500 * len(parts), repair_time=9, spare_cost=10 * (1 + i % 97))
            for i, name in enumerate(parts)
        ],
        [sn.Shop(sites[0], repairers=len(sites), repairer_cost=500)],
        stock,
    )


def plan_of(network, result, levels, value, hired=0):
    nodes, stock = network.nodes, dict(zip(result.stock_points, map(int, levels), strict=True))
    staff = {
        name: nodes[name]["station"].servers + hired
        for name, wage in nodes(data="repairer_cost")
        if wage
    }
    cost = sum(n * nodes[name].get("spare_cost", 1) for name, n in stock.items() if n)
    return sn.Plan(
        cost=float(cost + sum(n * nodes[name]["repairer_cost"] for name, n in staff.items())),
        availability=value,
        operating_share=value ** (1 / 4),
        by_base=dict.fromkeys(result.bases, value),
        depot_spares=None,
        base_spares={
            base: sum(n for name, n in stock.items() if base in result.stock_points[name].stops)
            for base in result.bases
        },
        stock=stock,
        repairers=staff,
    )


def optimum_of(network, levels=None, *, steps=5, seed=0, **fields):
    """A curve of `steps` plans that ends at `levels`, by stock point, or else at random ones."""
    result, rng = sn.solve(network, "metric"), np.random.default_rng(seed)
    points = result.stock_points
    last = rng.integers(0, 4, len(points)) if levels is None else [levels.get(p, 0) for p in points]
    delay = rng.random(len(points))
    curve = [
        plan_of(network, result, np.floor(np.multiply(last, x) + delay), 0.95 * x**0.5, int(x == 1))
        for x in np.linspace(0, 1, steps).tolist()
    ]
    today = plan_of(network, result, [point.spares for point in points.values()], 0.5)
    made = sn.Optimum(
        plan=curve[-1],
        network=network,
        result=result,
        objective="availability",
        proven=False,
        curve=curve,
        buy_list=(),
        today=today,
    )
    return attrs.evolve(made, **fields)
