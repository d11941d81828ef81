"""The time that a visit to a station takes."""

from collections.abc import Iterable

from sparenet.model.stations import Server, Station


def time_at(station: Station, job_class: str) -> float:
    """The work that one visit brings, as a mean time. At a station with `rates` it is 1."""
    return station.mean_time(job_class) if isinstance(station, Server) else 1.0


def is_instant(station: Station, job_classes: Iterable[str]) -> bool:
    return not any(time_at(station, job_class) for job_class in job_classes)
