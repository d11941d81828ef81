"""The work that failures bring to each station, through any number of echelons."""

import math
from collections.abc import Mapping

from sparenet.analysis.times import time_at
from sparenet.analysis.visits import visit_ratios
from sparenet.expecting import expect
from sparenet.model.network import Name
from sparenet.model.stations import MultiServer, RateServer, Station, SynchronizationQueue
from sparenet.model.structure import Flow, Structure


def work_per_failure(checked: Structure) -> Mapping[str, Mapping[Name, float]]:
    """For each base, the service time that one of its failures sets off at each station.

    The base's cell is included, with the mean time to failure.
    """
    expect(checked, Structure, "work_per_failure", "structure(network)")
    return checked.derive(_work_per_failure)


def _work_per_failure(checked: Structure) -> dict[str, dict[Name, float]]:
    behind: dict[Flow, dict[Name, float]] = {}

    def work(flow: Flow) -> dict[Name, float]:
        total: dict[Name, float] = {}
        for name, visits in visit_ratios(flow.routes).items():
            station = checked.stations[name]
            if not isinstance(station, SynchronizationQueue):
                total[name] = total.get(name, 0.0) + visits * time_at(station, flow.job_class)
            elif name != flow.origin:
                for deeper, time in behind[checked.loop(name, flow.job_class)].items():
                    total[deeper] = total.get(deeper, 0.0) + visits * time
        return total

    for loop in reversed(list(checked.loops.values())):
        behind[loop] = work(loop)
    return {name: work(checked.classes[name]) for name in checked.bases}


def top_speed(station: Station) -> float:
    """The most work that a station can do in a unit of time."""
    if isinstance(station, MultiServer):
        return station.servers
    return max(station.rates) if isinstance(station, RateServer) else math.inf


def offered_work(checked: Structure) -> dict[Name, float]:
    """The work per unit of time that reaches each station, cells aside, while all machines run."""
    offered: dict[Name, float] = {}
    for name, work in work_per_failure(checked).items():
        cell = checked.bases[name]
        failures = cell.machines / work[cell.station]
        for station, time in work.items():
            if station != cell.station:
                offered[station] = offered.get(station, 0.0) + failures * time
    return offered


def loads(checked: Structure) -> dict[Name, float]:
    """Each station's traffic intensity while all machines run. Above 1 it cannot keep up."""
    expect(checked, Structure, "loads", "structure(network)")
    offered = offered_work(checked)
    return {name: work / top_speed(checked.stations[name]) for name, work in offered.items()}
