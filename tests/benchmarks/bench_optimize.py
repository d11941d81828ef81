"""the curve for 50 unequal bases and 300 spares"""

import attrs

import sparenet as sn
from tests.benchmarks.measuring import show, timed
from tests.fleets import unequal_sites

SPARES = 300


def greedy(central, bases):
    """Buys the best single spare each time, with a full solve for every candidate."""
    sites = [attrs.evolve(site, spares=0) for site in (central, *bases)]
    solving = 0.0
    for _ in range(SPARES):
        offers = []
        for i, site in enumerate(sites):
            candidate = [*sites[:i], attrs.evolve(site, spares=site.spares + 1), *sites[i + 1 :]]
            network = sn.two_echelon(candidate[0], candidate[1:])
            seconds, result = timed(lambda network=network: sn.solve(network, "norton"))
            solving += seconds
            offers.append((result.availability, candidate))
        availability, sites = max(offers, key=lambda offer: offer[0])
    return solving, availability


def main():
    sites = unequal_sites(50)
    ours, found = timed(lambda: sn.optimize(sn.two_echelon(*sites), budget=SPARES), repeats=2)
    show(
        f"optimize ({len(found.curve)} points, availability {found.availability:.5f})",
        ours,
        "s",
        at_most=10,
    )
    theirs, availability = greedy(*sites)
    show(f"greedy, its solves alone (availability {availability:.5f})", theirs, "s")
    show("speed-up", theirs / ours, "times", at_least=20)
