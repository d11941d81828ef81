"""The work and the items on their way while all machines run, for networks of any size."""

from collections.abc import Mapping

import attrs
import numpy as np

from sparenet.analysis.passages import passages
from sparenet.analysis.times import time_at
from sparenet.model.network import Name
from sparenet.model.structure import Structure


@attrs.frozen(eq=False)
class Traffic:
    failures: Mapping[str, float]
    """Of each base, per unit of time."""
    work: Mapping[Name, float]
    """The work per unit of time that reaches each server, cells aside."""
    away: Mapping[Name, float]
    """The items that each cell and stock point would lack without stock or queues anywhere."""


def traffic(checked: Structure) -> Traffic:
    ways = checked.derive(passages)
    failures = {
        name: cell.machines / time_at(checked.stations[cell.station], name)
        for name, cell in checked.bases.items()
    }
    count, asks = len(ways.flows), ways.sends >= 0
    asker, asked, visits = ways.flow[asks], ways.sends[asks], ways.visits[asks]
    rates, step = np.zeros(count), np.zeros(count)
    step[: len(checked.classes)] = [failures.get(name, 0.0) for name in checked.classes]
    trips = onward = np.bincount(ways.flow, ways.visits * ways.time, count)
    while step.any() or onward.any():
        rates += step
        step = np.bincount(asked, step[asker] * visits, count).astype(float)
        onward = np.bincount(asker, onward[asked] * visits, count)
        trips = trips + onward
    work = np.bincount(ways.station, rates[ways.flow] * ways.visits * ways.time, len(ways.names))
    away: dict[Name, float] = {}
    for flow, items in zip(ways.flows, (rates * trips).tolist(), strict=True):
        away[flow.origin] = away.get(flow.origin, 0.0) + items
    return Traffic(failures, {ways.names[i]: float(work[i]) for i in np.flatnonzero(work)}, away)
