"""The systems on which docs/accuracy.md reports. None was used to calibrate an estimate."""

from functools import partial

import numpy as np

from tests import random_networks
from tests.benchmarks import references
from tests.fleets import PROBLEMS, SINGLE_BASE, published
from tests.hard_fleets import FAMILIES

MOST_STATES = 300_000
FIRST = 1_000_000


def seeded(first, count, **ranges):
    return [partial(random_networks.fleet, seed, **ranges) for seed in range(first, first + count)]


SMALL = {"bases": (2, 2), "machines": (2, 4), "spares": (0, 2)}
SHOPS = {
    "bases": (1, 2),
    "machines": (2, 3),
    "spares": (0, 1),
    "depot_spares": (1, 4),
    "job_shop": True,
    "legs": 0.5,
}
SETS = {
    "published, one base": [partial(published, [row]) for row in SINGLE_BASE],
    "published, several bases": [partial(published, rows) for rows in PROBLEMS.values()],
    "one base, loads 0.3 to 1.2": seeded(1000, 80, bases=(1, 1), machines=(2, 10), spares=(0, 4)),
    "two bases, loads 0.3 to 0.7": seeded(2000, 80, load=(0.3, 0.7), **SMALL),
    "two bases, loads 0.8 to 1.2": seeded(3000, 80, load=(0.8, 1.2), **SMALL),
    "three bases, loads 0.3 to 1.2": seeded(
        4000, 60, bases=(3, 3), machines=(2, 3), spares=(0, 1), transport=0.25
    ),
    "job shops, loads 0.3 to 0.7": seeded(5000, 60, load=(0.3, 0.7), **SHOPS),
    "job shops, loads 0.8 to 1.2": seeded(6000, 60, load=(0.8, 1.2), **SHOPS),
    "long return legs, loads 0.3 to 0.7": seeded(
        8000,
        60,
        load=(0.3, 0.7),
        transport=0,
        legs=0.6,
        return_rate=(0.7, 4),
        depot_spares=(0, 4),
        **SMALL,
    ),
    "eight bases, loads 0.6 to 1.1": seeded(
        7000, 12, bases=(8, 8), machines=(3, 8), spares=(1, 3), load=(0.6, 1.1)
    ),
}


EVENTS = {"published, several bases": 20_000_000, "eight bases, loads 0.6 to 1.1": 200_000_000}


def hard(names, count):
    return [
        partial(FAMILIES[name].fleet, FIRST + 1000 * i + seed)
        for i, name in enumerate(names)
        for seed in range(count)
    ]


SMALL_FAMILIES = [name for name in FAMILIES if name.startswith(("one base", "small"))]
HARD = {
    "hand-composed, small": (hard(SMALL_FAMILIES, 50), 0),
    "hand-composed, large or with shaped times": (
        hard([name for name in FAMILIES if name not in SMALL_FAMILIES], 7),
        references.MOST_EVENTS,
    ),
    "random graphs with a stock point": (
        [partial(random_networks.graph, 2 * FIRST + seed, stocks=1) for seed in range(600)],
        0,
    ),
}
CLOSED = {
    "bases at shared shops": random_networks.shared_shops,
    "bases at queues of all kinds": random_networks.closed,
    "large bases at shared shops": partial(random_networks.shared_shops, large=True),
    "no bases, random routes": partial(random_networks.closed, cells=0),
    "no bases, balanced queues in a ring": random_networks.tandem,
    "bases at stations that may slow as they fill": partial(random_networks.closed, irregular=True),
}


def with_truth(builders, events, most_states=MOST_STATES):
    """Each network with its true availabilities. Without `events` to simulate, only exact ones."""
    for build in builders:
        network = build()
        truth = (
            references.truth(network, most_states, events)
            if events
            else references.exact(network, most_states)
        )
        if truth:
            yield network, truth


def digits(x):
    if x < 1e-5:
        return "0" if x < 1e-9 else "<0.00001"
    return np.format_float_positional(x, 2, fractional=False, trim="-")


def spread(errors):
    """The median and the largest."""
    errors = np.array(errors)
    solved = errors[~np.isnan(errors)]
    if not len(solved):
        return "declines"
    text = f"{digits(np.median(solved))} / {digits(solved.max())}"
    return text if len(solved) == len(errors) else f"{text} ({len(solved)} solved)"


def table(header, rows):
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in (header, *rows)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])
