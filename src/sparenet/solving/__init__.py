"""Tools for solver authors: building a `Result`, and showing progress."""

from sparenet.solving.assembly import Occupancy, assemble
from sparenet.solving.measures import base_measures, station_measures
from sparenet.solving.progress import progress

__all__ = ["Occupancy", "assemble", "base_measures", "progress", "station_measures"]
