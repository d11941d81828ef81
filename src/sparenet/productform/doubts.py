"""How far the aggregation may be off.

Each cause of error has a power law in the network's `symptoms`, which vanishes with the cause. A
base's estimate is their sum. `python -m tests.benchmarks.calibration` fits the constants, and
docs/accuracy.md shows how they do on other fleets.
"""

from collections.abc import Iterable, Mapping

import numpy as np

from sparenet.productform.symptoms import Symptoms

Law = tuple[float, Mapping[str, float]]
"""A factor, and the power of each symptom."""


def _law(factor: float, **powers: float) -> Law:
    return factor, powers


LAWS: Mapping[str, Law] = {
    # A base that is short of items asks for fewer, so the shelf's level depends on its state.
    "demand": _law(
        0.333, stocked=1.11, visits=1.66, lost=0.98, backlog=0.78, slowdown=-0.24, shape=0.76
    ),
    # One failure fills both the depot's shop and the base's own pipeline.
    "pipeline": _law(
        0.025,
        stocked=0.6,
        backlog=0.69,
        all_lost=0.1,
        pipeline=0.1,
        again=4.02,
        size=0.8,
        shape=0.92,
    ),
    # At an empty depot a request is often filled by its own item, not by the average one.
    "legs": _law(
        0.441,
        misplaced=0.83,
        wait_probability=2.02,
        empty=-0.65,
        edge=0.26,
        in_repair=-1.12,
        visits=0.34,
        shape=0.82,
    ),
    "own shops": _law(0.0357, apart=0.6, wait_probability=0.2, edge=1.22, in_repair=-0.14),
    # What is left of the first two once each base is solved in full beside the depot.
    "other bases": _law(
        0.0129, stocked=0.22, visits=0.77, all_lost=0.75, others=1.15, backlog=0.56, shape=0.98
    ),
    "job shop": _law(
        0.0478,
        stocked=0.94,
        visits=0.55,
        lost=0.53,
        spread=0.98,
        backlog=0.68,
        again=1.22,
        shape=0.9,
    ),
    "shapes": _law(0.00434, stocked=1.02, backlog=0.67, shaped=0.97),
}
AGGREGATED = ("demand", "pipeline", "legs", "own shops", "shapes")
CORRECTED = ("other bases", "job shop", "legs", "own shops", "shapes")
LEAST_ERROR = 5e-5
FAINT = 1e-12
"""A symptom counts as at least this, so that it can be raised to any power."""


def estimate(found: Symptoms | None, laws: Iterable[Law]) -> float | None:
    if found is None:
        return None
    logs = {name: np.log(np.maximum(value, FAINT)) for name, value in found.items()}
    by_base = sum(
        factor * np.exp(sum(power * logs[name] for name, power in powers.items()))
        for factor, powers in laws
    )
    return float(f"{min(LEAST_ERROR + np.max(by_base), 1.0):.3g}")
