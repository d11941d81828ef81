"""Corrects the beliefs' means where classes meet at several queues, and judges what is left."""

import operator

import attrs
import numpy as np

from sparenet import Result
from sparenet_linearizer.arrivals import is_regular, linearize, one_step
from sparenet_linearizer.beliefs import Beliefs
from sparenet_linearizer.fitting import widened
from sparenet_linearizer.layout import Layout, Means

# Linearizer's own error in throughput. A smaller correction is more noise than news.
_NOISE = 0.003
_REFITS = 2
_LEAST_ERROR = 1e-4


@attrs.frozen
class Shift:
    """How far Linearizer is from the beliefs, at most: in jobs, and in share of throughput."""

    jobs: float
    throughput: float

    def error(self, result: Result) -> float:
        """The error that goes with such a shift, as tests.benchmarks.calibration fits it."""
        whole = [base.availability or 0.0 for base in result.bases.values()]
        if not whole:
            return float(f"{_LEAST_ERROR + 0.036 * self.throughput**0.44:.3g}")
        doubt = max(share * (1 - share) for share in whole)
        return float(f"{min(_LEAST_ERROR + 0.186 * self.jobs**0.76 * doubt**0.35, 1.0):.3g}")


def corrected(layout: Layout, beliefs: Beliefs) -> tuple[Means, Shift | None]:
    """The means, and their shift if it tells their error."""
    first = beliefs.means
    # Linearizer takes shares to move smoothly, which they do not if a station slows as it fills.
    second = linearize(layout, beliefs) if is_regular(layout) else None
    if second is None:
        return one_step(layout, beliefs), None
    for _ in range(_REFITS):
        wider = widened(layout, beliefs, second)
        if any(map(operator.is_not, wider.shared, beliefs.shared)):
            second = linearize(layout, wider) or second
    rates, numbers = second.throughputs - first.throughputs, second.numbers - first.numbers
    shift = Shift(float(np.abs(numbers).max()), float(np.abs(rates / first.throughputs).max()))
    trust = shift.throughput**2 / (shift.throughput**2 + _NOISE**2)
    return Means(first.throughputs + trust * rates, first.numbers + trust * numbers), shift
