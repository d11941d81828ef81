"""How well the error estimates and the automatic choice do. `accuracy` writes these tables."""

from collections import Counter
from functools import cache

import numpy as np

import sparenet as sn
from tests.agreement import worst_availability_gap, worst_throughput_gap
from tests.benchmarks import references
from tests.benchmarks.climbing import Drawn, climb
from tests.benchmarks.samples import (
    CLOSED,
    EVENTS,
    FIRST,
    HARD,
    SETS,
    SMALL_FAMILIES,
    digits,
    spread,
    table,
    with_truth,
)
from tests.hard_fleets import FAMILIES

WANTED = 0.005
TRIFLE = 2e-4  # Added to both an error and its estimate before one is divided by the other.


@cache
def fleets():
    built = [pair for name in SETS for pair in with_truth(SETS[name], EVENTS.get(name))]
    others = {name: list(with_truth(*how, references.MOST_STATES)) for name, how in HARD.items()}
    return {"built by `two_echelon`": built, **others}


@cache
def closed_networks():
    """By kind, `linearizer`'s results and the exact ones."""
    return {
        name: [
            [sn.solve(build(FIRST + seed), s) for s in ("linearizer", "mda")] for seed in range(100)
        ]
        for name, build in CLOSED.items()
    }


def error_of(result, truth):
    return references.error_between(references.availabilities(result), truth)[0]


def gap_to(result, exact):
    return (worst_availability_gap if exact.bases else worst_throughput_gap)(result, exact)


def approximated(network, solver):
    """The solver's result, unless it declines, is exact, or would be slow."""
    verdict = sn.assess(network)[solver]
    if isinstance(verdict, sn.Can) and verdict.accuracy != "exact":
        return sn.solve(network, solver) if verdict.seconds - verdict.setup_seconds < 2 else None
    return None


def linearizer_table():
    rows = []
    for name, pairs in closed_networks().items():
        rates = [worst_throughput_gap(*pair) for pair in pairs]
        whole = spread([gap_to(*pair) for pair in pairs]) if pairs[0][1].bases else "-"
        rows.append([name, len(pairs), spread(rates), sum(gap > 0.02 for gap in rates), whole])
    return table(["networks", "count", "throughput", "over 0.02", "availability"], rows)


def coverage(pairs):
    """From pairs of an estimate and an error."""
    estimates, errors = np.array([pair for pair in pairs if pair[0] is not None]).reshape(-1, 2).T
    if not len(errors):
        return [len(pairs), 0, "-", "-"]
    width = np.median((estimates + TRIFLE) / (errors + TRIFLE))
    return [len(pairs), len(errors), f"{np.mean(errors <= estimates):.1%}", f"{width:.1f}"]


def coverage_table():
    rows = []
    for solver in ("norton", "refined", "decomposition"):
        for name, cases in fleets().items():
            found = [(approximated(network, solver), truth) for network, truth in cases]
            pairs = [(r.error_estimate, error_of(r, truth)) for r, truth in found if r]
            rows.append([f"`{solver}`", name, *coverage(pairs)])
    for name, found in closed_networks().items():
        pairs = [
            (r.error_estimate, gap_to(r, exact)) for r, exact in found if r.accuracy != "exact"
        ]
        rows.append(["`linearizer`", name, *coverage(pairs)])
    return table(
        ["solver", "systems", "approximated", "with an estimate", "covered", "estimate / error"],
        rows,
    )


def default_table():
    rows = []
    for name, cases in fleets().items():
        found = [(sn.solve(network), truth) for network, truth in cases]
        errors = [error_of(*pair) for pair in found]
        chosen = Counter(result.solver for result, _ in found).most_common()
        listed = ", ".join(f"`{solver}` {count}" for solver, count in chosen)
        rows.append(
            [name, len(errors), digits(max(errors)), sum(e > WANTED for e in errors), listed]
        )
    return table(["systems", "count", "largest error", f"over {WANTED}", "solved by"], rows)


def measured(network, solver):
    """The error and its estimate, where both are quick to find."""
    if solver == "linearizer":
        result = sn.solve(network, solver)
        return gap_to(result, sn.solve(network, "mda")), result.error_estimate or 1
    truth = references.exact(network, 8000)
    result = truth and approximated(network, solver)
    return (error_of(result, truth), result.error_estimate or 1) if result else (0, 1)


def climbed_table():
    small = [FAMILIES[name] for name in SMALL_FAMILIES]
    closed = [Drawn(CLOSED[name]) for name in list(CLOSED)[:2]] * 2
    rows, climbs = [], dict.fromkeys(("norton", "refined", "decomposition"), small)
    climbs["linearizer"] = closed
    for solver, families in climbs.items():

        def shortfall(network, solver=solver):
            error, estimate = measured(network, solver)
            return error / (estimate + TRIFLE)

        ends = [measured(climb(f, shortfall, FIRST + i), solver) for i, f in enumerate(families)]
        ratios = [error / (estimate + TRIFLE) for error, estimate in ends]
        error, estimate = ends[np.argmax(ratios)]
        worst = f"{digits(error)}, estimated at {digits(estimate)}"
        rows.append([f"`{solver}`", len(ends), f"{np.median(ratios):.1f}", worst])
    return table(["solver", "climbs", "median error / estimate", "worst found"], rows)
