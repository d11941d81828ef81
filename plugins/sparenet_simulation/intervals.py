"""95% intervals from the spread between replications. Rows are replications."""

import numpy as np

from sparenet.analysis import Array
from sparenet_simulation.replications import COUNT

_STUDENT = 2.0395134463964077  # The 97.5% point of t with COUNT - 1 = 31 degrees of freedom.
ENOUGH = 24
"""With an event seen in fewer replications than this, their spread says little."""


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


def listed(values: Array) -> list[float | None]:
    return [None if value != value else value for value in values.tolist()]
