"""Fits and prints the laws behind the error estimates: python -m tests.benchmarks.calibration

They go in productform/doubts.py and sparenet_linearizer/correction.py. The sample is seeded, and
shares no fleet with that of docs/accuracy.md. After a first fit, hill climbing adds the fleets on
which it does worst. A fit starts from the present laws, and keeps near them.
"""

from functools import partial

import attrs
import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

import sparenet as sn
from sparenet.productform import doubts, product_form
from sparenet.productform.solution import aggregated
from tests.agreement import worst_availability_gap, worst_throughput_gap
from tests.benchmarks import references
from tests.benchmarks.climbing import climb
from tests.hard_fleets import FAMILIES
from tests.random_networks import closed, shared_shops, tandem

# The first seed and the count. Those under EXACT are kept only if their chain is small.
EXACT = {
    "one base": (0, 300),
    "one base, job shop": (10_000, 200),
    "small": (20_000, 350),
    "small, legs": (30_000, 300),
    "small, job shop": (40_000, 250),
    "small, odd": (50_000, 350),
    "small, own shops": (120_000, 250),
    "small, idle depot": (140_000, 400),
    "small, long legs": (150_000, 400),
}
BY_REFINED = {"medium": (60_000, 100), "many bases": (70_000, 80)}
SIMULATED = {
    "medium, mixed": (80_000, 35),
    "many bases, mixed": (90_000, 15),
    "large bases": (100_000, 25),
    "shaped times": (110_000, 40),
    "medium, legs": (130_000, 20),
}
CAUSES = {"norton": doubts.AGGREGATED, "refined": doubts.CORRECTED}
CLOSED = [
    (closed, 150),
    (shared_shops, 250),
    (partial(closed, cells=False), 120),
    (tandem, 150),
    (partial(shared_shops, large=True), 100),
]
LINEARIZER = {
    "with bases": (0.1, {"jobs": 0.7, "doubt": 0.3}),
    "without bases": (0.05, {"throughput": 0.5}),
}
COVERAGE = 0.96
TRIFLE = 2e-4  # Errors well under this count as alike.


@attrs.frozen
class Sample:
    """A solver's error at the worst base, which lies between `least` and `most`."""

    solver: str
    symptoms: dict
    least: float
    most: float


def samples(network, truth, solvers=CAUSES):
    result, symptoms = aggregated(product_form(network))
    for solver in solvers if truth and symptoms else ():
        found = references.availabilities(result)
        if solver == "refined":
            found = references.solved(network, solver, max_states=300_000)
        least, most = references.error_between(found, truth) if found else (0, 0)
        if most > 1e-9:
            yield Sample(solver, symptoms, least, most)


def seeded(counts):
    for name, (first, count) in counts.items():
        yield from (FAMILIES[name].fleet(seed) for seed in range(first, first + count))


def whole_sample():
    for network in seeded(EXACT):
        yield from samples(network, references.exact(network))
    for network in seeded(BY_REFINED):
        yield from samples(
            network, references.solved(network, "refined", max_states=300_000), ["norton"]
        )
    for network in seeded(SIMULATED):
        yield from samples(network, references.truth(network))


def fit(sample, laws):
    """Quantile regression of the log of the error, with powers held near those in `laws`."""
    sizes = [max(map(np.size, one.symptoms.values())) for one in sample]
    starts, owner = np.cumsum([0, *sizes[:-1]]), np.repeat(np.arange(len(sample)), sizes)

    def logs(name):
        each = [np.broadcast_to(s.symptoms[name], n) for s, n in zip(sample, sizes, strict=True)]
        return np.log(np.maximum(np.concatenate(each), doubts.FAINT))

    tables = [np.column_stack([np.ones(len(owner)), *map(logs, p)]) for _, p in laws.values()]
    applies = [
        np.array([law in CAUSES.get(s.solver, [s.solver]) for s in sample])[owner] for law in laws
    ]
    least, most = np.log(np.array([(s.least, s.most) for s in sample]).T + TRIFLE)
    first = np.concatenate([[np.log(factor), *powers.values()] for factor, powers in laws.values()])
    cuts = np.cumsum([table.shape[1] for table in tables])[:-1]

    def loss(constants):
        pieces = zip(tables, np.split(constants, cuts), applies, strict=True)
        terms = [on * np.exp(np.minimum(table @ c, 5)) for table, c, on in pieces]
        total = sum(terms)
        worst = np.maximum.reduceat(total, starts) + doubts.LEAST_ERROR + TRIFLE
        under, over = 10 * (least - np.log(worst)), 10 * (np.log(worst) - most)
        cost = COVERAGE * np.logaddexp(0, under) + (1 - COVERAGE) * np.logaddexp(0, over)
        slope = (1 - COVERAGE) * expit(over) - COVERAGE * expit(under)
        top = total == np.maximum.reduceat(total, starts)[owner]
        pull = (10 * slope / worst / np.add.reduceat(top * 1.0, starts))[owner] * top
        gradient = np.concatenate(
            [(pull * t) @ table for t, table in zip(terms, tables, strict=True)]
        )
        moved = constants - first
        return cost.sum() + moved @ moved, gradient + 2 * moved

    # A law whose cause is absent must stay 0, so a positive power stays positive.
    bounds = [
        (min(c, 0.3) if c > 0 and i not in (0, *cuts) else None, None) for i, c in enumerate(first)
    ]
    found = np.split(minimize(loss, first, jac=True, bounds=bounds).x, cuts)
    return {
        law: (float(f"{np.exp(c[0]):.3g}"), dict(zip(powers, c[1:].round(2).tolist(), strict=True)))
        for (law, (_, powers)), c in zip(laws.items(), found, strict=True)
    }


def shortfall(one, laws):
    """The error over its estimate."""
    return one.least / (doubts.estimate(one.symptoms, CAUSES[one.solver], laws) + TRIFLE)


def worst_cases(laws):
    for solver in CAUSES:

        def measured(network, solver=solver):
            return list(samples(network, references.exact(network, 8000), [solver]))

        def score(network):
            return max((shortfall(one, laws) for one in measured(network)), default=0)

        for name, (first, _) in EXACT.items():
            for seed in range(first + 5000, first + 5002):
                yield from measured(climb(FAMILIES[name], score, seed))


def linearizer_sample():
    for build, count in CLOSED:
        for network in map(build, range(count)):
            result, truth = (sn.solve(network, solver) for solver in ("linearizer", "mda"))
            if shift := result.diagnostics.get("shift"):
                whole = [base.availability for base in result.bases.values()]
                doubt = max((share * (1 - share) for share in whole), default=1)
                error = (worst_availability_gap if whole else worst_throughput_gap)(result, truth)
                law = "with bases" if whole else "without bases"
                yield Sample(law, shift | {"doubt": doubt}, error, error)


def main():
    sample = list(whole_sample())
    laws = fit(sample, doubts.LAWS)
    sample += worst_cases(laws)
    laws = fit(sample, laws) | fit(list(linearizer_sample()), LINEARIZER)
    for law, (factor, powers) in laws.items():
        listed = ", ".join(f"{name}={power}" for name, power in powers.items())
        print(f'"{law}": _law({factor}, {listed}),')


if __name__ == "__main__":
    main()
