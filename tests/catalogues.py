"""Seeded fleets of many parts, for the simulator and the drawings."""

import math

import numpy as np

import sparenet as sn


def catalogue(parts, bases, load=0.8, seed=1, shops=4, machines=20):
    """A depot with shared shops, and bases that repair a third of their failures without a queue.

    Failure rates span two orders of magnitude. Stock is about two deviations over each pipeline.
    """
    rng = np.random.default_rng(seed)
    rates = rng.lognormal(0, 1.2, parts)
    rates *= 0.1 / rates.sum()
    times = rng.uniform(10, 60, parts)
    names = [f"base{i}" for i in range(bases)]
    sites = [sn.Site("depot")]
    sites += [
        sn.Site(name, supplier="depot", machines=machines, transport_time=3) for name in names
    ]
    listed = [
        sn.Part(
            f"part{i}",
            failure_rate=rates[i],
            repair_time=times[i],
            local_repair_probability=1 / 3,
            local_repair_time=5,
            shop=f"shop{i % shops}",
        )
        for i in range(parts)
    ]
    work = rates * machines * bases * 2 / 3 * times
    staff = [
        sn.Shop("depot", f"shop{k}", repairers=max(1, round(work[k::shops].sum() / load)))
        for k in range(shops)
    ]
    pipelines = {"depot": work} | dict.fromkeys(names, rates * machines * 4)
    stock = [
        sn.Stock(f"part{i}", site, math.ceil(mean + 2 * mean**0.5))
        for site, means in pipelines.items()
        for i, mean in enumerate(means)
    ]
    return sn.multi_echelon(sites, listed, staff, stock)


def with_idle_parts(count):
    """Five machines and one part that matters, beside some that come at once or never fail."""
    parts = [
        sn.Part("real", failure_rate=1, repair_time=0.2),
        sn.Part("idle", failure_rate=0, lead_time=9),
    ]
    parts += [sn.Part(f"instant{i}", failure_rate=0.02, lead_time=0) for i in range(count)]
    held = {"real": 1, "idle": 3} | {f"instant{i}": i % 2 for i in range(count)}
    stock = [sn.Stock(part, "fleet", spares) for part, spares in held.items()]
    return sn.multi_echelon([sn.Site("fleet", machines=5)], parts, stock=stock)
