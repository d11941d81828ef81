"""A valuation under which the parts of a catalogue can be planned one by one. It is not public.

With the shops' waits and the bases' rates held as under some plan, items fall into *families* that
do not affect each other. A family costs each base that it serves some *loss*. These *terms* add up
over the families, and the sum gives the base's measure.
"""

from abc import ABC, abstractmethod
from typing import Literal

import attrs
import numpy as np

from sparenet.numerics.counts import Array
from sparenet.runtime.parallel import Pool
from sparenet.solving.valuation import Levels, Valuation

Link = Literal["log", "odds", "share"]
_TINY = 1e-300


def measure_of(link: Link, losses: Array) -> Array:
    """The measure that a sum of losses stands for: e^-x, 1/(1 + x) or 1 - x."""
    losses = np.maximum(losses, 0.0)
    return np.exp(-losses) if link == "log" else 1 / (1 + losses) if link == "odds" else 1 - losses


def loss_of(link: Link, measures: Array) -> Array:
    measures = np.maximum(measures, _TINY)
    return (
        -np.log(measures) if link == "log" else 1 / measures - 1 if link == "odds" else 1 - measures
    )


def slope_of(link: Link, measures: Array) -> Array:
    """What a little less loss adds to the measure."""
    return measures ** {"log": 1, "odds": 2, "share": 0}[link]


@attrs.frozen(eq=False)
class Market:
    """Each item's price, and the levels that are open to it."""

    prices: Array
    least: Levels
    most: Levels


class Margins(ABC):
    """The fleet, held as it is under one plan."""

    link: Link
    item_family: Levels
    term_family: Levels
    term_base: Levels

    @abstractmethod
    def ladder(self, weights: Array, worths: Array, workers: Pool) -> tuple[Levels, Array]:
        """Rows of levels and of terms: for the least plan, and then for each of `worths`.

        At a worth of money, each family has the levels that minimise its cost times that worth,
        plus its losses times their bases' `weights`. The worths fall.
        """

    @abstractmethod
    def terms(self) -> Array:
        """Those of the plan itself."""

    @abstractmethod
    def nudges(self, weights: Array) -> tuple[Array, Array]:
        """How one more, and one fewer, of each item would change the weighted sum of losses."""


class SeparableValuation(Valuation):
    @abstractmethod
    def margins(self, plan: Levels, measure: str, market: Market) -> Margins:
        """The margins of `measure` at a plan that has a value."""
