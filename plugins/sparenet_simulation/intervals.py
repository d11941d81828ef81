"""95% intervals from the spread between replications. Rows are replications."""

import math

import numpy as np

from sparenet.analysis import Array

COUNT = 32
"""The number of replications."""
_STUDENT = 2.0395134463964077  # The 97.5% point of t with COUNT - 1 = 31 degrees of freedom.
LEAST_EVENTS = 400 * COUNT
# Aiming past the precision makes a second look rare. Stopping at the first good look would favour
# intervals that are too narrow by chance.
_MARGIN = 1.4
_SKEWED = 0.2
ENOUGH = 24
"""With an event seen in fewer replications than this, their spread says little."""


def needed(reached: float, precision: float, length: float) -> float:
    """How long to run for `precision`, if a run of `length` has `reached` some half-width."""
    return length * _MARGIN * (reached / precision) ** 2


def for_all(count: int) -> float:
    """How much wider intervals must be to hold for so many things at once, by Bonferroni's rule."""
    return student(rarer(1.96, count)) / student(1.96)


def rarer(deviate: float, times: float) -> float:
    """The normal deviate whose tail is so many `times` smaller than that of `deviate`."""
    wanted = math.erfc(deviate / math.sqrt(2)) / times
    for _ in range(5):  # Newton's method, on the logarithm.
        tail = math.erfc(deviate / math.sqrt(2))
        deviate += (
            math.log(tail / wanted) * tail * math.exp(deviate**2 / 2) * math.sqrt(math.pi / 2)
        )
    return deviate


def student(deviate: float) -> float:
    """About the point of t that is as rare as a normal `deviate`."""
    return math.sqrt((COUNT - 1) * math.expm1(deviate**2 / (COUNT - 1.5)))


def spread(sums: Array, per: Array) -> Array:
    """For each column the half-width of sum(sums) / sum(per), by the delta method."""
    per = per.reshape(COUNT, -1)
    total = per.sum(axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        residuals = sums - sums.sum(axis=0) / total * per
        widths: Array = _STUDENT * np.sqrt((residuals**2).sum(axis=0) * COUNT / (COUNT - 1)) / total
    return widths


def widths_of(sums: Array, per: Array) -> Array:
    """As `spread`, but NaN where the replications show none, since ± 0 would be a false promise."""
    widths = spread(sums, per)
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.where(widths > 1e-13 * np.abs(sums.sum(axis=0) / per.sum(axis=0)), widths, np.nan)


def allow_for_skew(widths: Array, means: Array) -> Array:
    """A run that happens to see few of some rare event also sees little spread.

    So where a half-width is not small beside its mean, the variance is taken at the far end of the
    interval, in proportion to the mean, as in a score interval.
    """
    with np.errstate(invalid="ignore", divide="ignore"):
        shift = widths**2 / (2 * means)
        return np.where(widths > _SKEWED * means, shift + np.hypot(shift, widths), widths)


def share_widths(hits: Array, trials: Array, spell: Array) -> Array:
    """The half-widths of the shares of trials that hit, where hits come in bunches and may be rare.

    If few replications saw any, three more bunches of `spell` may be due, by the rule of three.
    """
    total = trials.sum(axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        share = hits.sum(axis=0) / total
        widths = allow_for_skew(widths_of(hits, trials), np.minimum(share, 1 - share))
        rare = (np.count_nonzero(hits, axis=0) < ENOUGH) & (share < 0.5)
        return np.where(rare, np.nan_to_num(widths) + 3 * spell / total, widths).clip(max=1)


def listed(values: Array) -> list[float | None]:
    return [None if value != value else value for value in values.tolist()]
