"""Tools for solver authors: building a `Result`, compiling, running in parallel, and progress."""

from sparenet.solving.assembly import Occupancy, assemble
from sparenet.solving.compiling import compiled
from sparenet.solving.measures import base_measures, station_measures
from sparenet.solving.parallel import Pool, pool
from sparenet.solving.progress import progress

__all__ = ["Occupancy", "Pool", "assemble", "base_measures", "compiled", "pool", "progress", "station_measures"]
