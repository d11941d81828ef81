"""What a solver may offer `optimize`: a way to value plans without solving a network for each."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Literal

import attrs
import numpy as np
from numpy.typing import NDArray

from sparenet.model.network import Name
from sparenet.numerics.counts import Array

Levels = NDArray[np.int64]


@attrs.frozen
class Item:
    """Something whose level a plan sets: the spares at one place, or one station's repairers.

    Spares with a `base` are all of that base's own, whether they lie at its stock point or queue
    at its cell. Other spares are the station's `stock`, and repairers are its `servers`.
    """

    kind: Literal["spares", "repairers"]
    station: Name
    base: str | None
    """The one base that it serves directly, or `None` for the depot and other shared places."""
    fixed: bool = attrs.field(default=False, kw_only=True)
    """Whether all plans leave it as it is, as they do spare machines in a fleet of many parts."""


class Valuation(ABC):
    """Values the plans for one network. A plan has a level for each item, in the items' order."""

    seconds: float = 1e-3
    """Roughly what one plan of a batch takes, which decides how many are tried. Estimate it from
    the network's size instead of timing it, so that answers repeat."""

    @abstractmethod
    def values(self, plans: Levels) -> Mapping[str, Array]:
        """What `solve` would give for each row of `plans`: `availability`, `operating_share`.

        A `fill_rate`, the share of failures for which a spare is at hand, may be given too.

        Each measure has a row for each plan, and a column for each base in the order of
        `structure(network).bases`. Leave out a measure that the solver does not give, and put NaN
        in the row of a plan that it cannot value.
        """

    def menus(
        self, plan: Levels, measure: str, choices: Sequence[tuple[Sequence[int], Levels]]
    ) -> Sequence[tuple[Array, Array]] | None:
        """Optional: estimates for many changes to `plan`, each made by itself.

        A choice is the indices of some items, and rows of levels for them. Its menu is two arrays
        with an entry for each row: the gain in the fleet's `measure`, and the `measure` of the
        items' base, or NaN if they have none. Menus only steer the search, so they may be rough.
        Given `None`, the search works them out from `values`.
        """
        return None
