"""Tools for solver authors: building a `Result`, compiling, running in parallel, and progress."""

import typing

from sparenet.moved import forwarder
from sparenet.runtime.bars import progress
from sparenet.runtime.compiling import compiled, compiled_in_place, for_work, startup_seconds
from sparenet.runtime.parallel import Pool, pool
from sparenet.solving.measures import base_measures, station_measures
from sparenet.solving.valuation import Item, Valuation

__all__ = [
    "Correction",
    "Item",
    "Occupancy",
    "Pool",
    "Valuation",
    "around_depot",
    "assemble",
    "base_measures",
    "compiled",
    "compiled_in_place",
    "for_work",
    "pool",
    "progress",
    "startup_seconds",
    "station_measures",
]

# These were released here, before the product form had a package of its own.
if typing.TYPE_CHECKING:
    from sparenet.productform import Correction, Occupancy, around_depot, assemble
else:
    __getattr__ = forwarder(__name__, __all__, "sparenet.productform")
