"""Tools for solver authors: building a `Result`, compiling, running in parallel, and progress."""

from sparenet.solving.assembly import assemble
from sparenet.solving.bars import progress
from sparenet.solving.compiling import compiled, compiled_in_place
from sparenet.solving.measures import base_measures, station_measures
from sparenet.solving.occupancy import Correction, Occupancy, around_depot
from sparenet.solving.parallel import Pool, pool

__all__ = [
    "Correction",
    "Occupancy",
    "Pool",
    "around_depot",
    "assemble",
    "base_measures",
    "compiled",
    "compiled_in_place",
    "pool",
    "progress",
    "station_measures",
]
