"""How far the aggregation may be off.

Each cause of error has a power law in the network's `symptoms`, which vanishes with the cause. A
base's estimate is their sum. `python -m tests.benchmarks.calibration` fits the constants, and
docs/accuracy.md shows how they do on other fleets.
"""

from collections.abc import Iterable, Mapping

import numpy as np

from sparenet.numerics.counts import Array
from sparenet.productform.symptoms import Symptoms

Law = tuple[float, Mapping[str, float]]
"""A factor, and the power of each symptom."""


def _law(factor: float, **powers: float) -> Law:
    return factor, powers


LAWS: Mapping[str, Law] = {
    # A base that is short of items asks for fewer, so the shelf's level depends on its state.
    "demand": _law(
        0.312, stocked=1.13, visits=1.6, lost=0.96, backlog=0.81, slowdown=-0.25, shape=0.11
    ),
    # One failure fills both the depot's shop and the base's own pipeline.
    "pipeline": _law(
        0.0166,
        stocked=0.59,
        backlog=0.68,
        all_lost=0.1,
        pipeline=0.1,
        again=4.23,
        size=0.83,
        shape=0.78,
    ),
    # At an empty depot a request is often filled by its own item, not by the average one.
    "legs": _law(
        0.532,
        misplaced=0.82,
        wait_probability=0.58,
        empty=0.76,
        edge=0.88,
        in_repair=-1.39,
        visits=0.18,
        shape=0.61,
    ),
    "own shops": _law(
        0.0641, apart=0.13, wait_probability=0.51, edge=1.78, in_repair=-0.9, others=0.1
    ),
    # What is left of the first two once each base is solved in full beside the depot.
    "other bases": _law(
        0.0508, stocked=0.13, visits=1.38, all_lost=1.27, others=1.64, backlog=0.72, shape=0.92
    ),
    "job shop": _law(
        0.0602,
        stocked=0.81,
        visits=0.78,
        lost=0.59,
        spread=1.02,
        backlog=0.73,
        again=1.68,
        shape=0.6,
    ),
    "shapes": _law(0.00352, stocked=0.96, backlog=0.71, shaped=0.57),
}
AGGREGATED = ("demand", "pipeline", "legs", "own shops", "shapes")
CORRECTED = ("other bases", "job shop", "legs", "own shops", "shapes")
LEAST_ERROR = 5e-5
FAINT = 1e-20
"""A symptom counts as at least this, so that it can be raised to any power."""


_WORTH_A_NOTE = 0.005
_UNSTEADY = (
    "The depot's demand is far from steady, which is where this approximation errs most. Check "
    "with the refined solver or simulation."
)
_UNEQUAL = (
    "Bases differ in their return legs or shops at the depot, which enter only as a mean. Check "
    "with simulation."
)
_NOTES = {"demand": _UNSTEADY, "pipeline": _UNSTEADY, "legs": _UNEQUAL, "own shops": _UNEQUAL}


def estimate(
    found: Symptoms | None, causes: Iterable[str], laws: Mapping[str, Law] = LAWS
) -> float | None:
    """How far the worst base may be off, through these causes."""
    if found is None:
        return None
    worst = np.max(sum(_by_cause(found, causes, laws).values()))
    return float(f"{min(LEAST_ERROR + worst, 1.0):.3g}")


def _by_cause(found: Symptoms, causes: Iterable[str], laws: Mapping[str, Law]) -> dict[str, Array]:
    logs = {name: np.log(np.maximum(value, FAINT)) for name, value in found.items()}
    errors = {}
    for cause in causes:
        factor, powers = laws[cause]
        errors[cause] = factor * np.exp(sum(power * logs[name] for name, power in powers.items()))
    return errors


def warnings(found: Symptoms, causes: Iterable[str]) -> list[str]:
    """A note on the main cause, if the error may be large."""
    errors = _by_cause(found, causes, LAWS)
    cause = max(_NOTES, key=lambda name: np.max(errors.get(name, 0.0)))
    return [_NOTES[cause]] if np.max(sum(errors.values())) > _WORTH_A_NOTE else []
