"""The changing part of one replication, and the sums that it keeps."""

from typing import NamedTuple

import numpy as np

from sparenet.analysis import Array
from sparenet_simulation.model import BINS, LINE, STOCK, Ints, Model

# Columns of `State.stations`. FRESH counts the requests that joined the line in event STAMP.
PRESENT, SHELF, HEAD, SLOT, STAMP, FRESH = range(6)
# Columns of `State.clocks`. WORK is what each job has had so far under processor sharing.
CHANGED, WORK = range(2)
# Entries of `State.counters`.
FREE, MOVERS = range(2)


class State(NamedTuple):
    stations: Ints
    clocks: Array
    in_lane: Ints
    lines: Ints
    """The lanes of waiting jobs: a ring per station, or under processor sharing a heap."""
    finishes: Array
    """Under processor sharing, the WORK at which each job is done."""
    due: Array
    winners: Ints
    """With `due`, a tournament tree of completions. Node 1 is the next; the leaves are slots."""
    slot_lanes: Ints
    free_slots: Ints
    movers: Ints
    """Jobs on the move: a lane to leave, or the complement of a lane to enter."""
    counters: Ints


class Tally(NamedTuple):
    """Sums over the measured time. Nothing is kept per event."""

    bins: Array
    """The time that each station held 0, 1, 2... jobs."""
    job_time: Array
    departures: Array
    shelf_time: Array
    marked: Array
    """At a cell, the failures replaced at once. At a stock point, the requests that waited."""


def stocked_start(model: Model, homes: Ints, populations: Ints) -> State:
    """A state with all stock on the shelf, and every job about to enter its home."""
    size = len(model.stations) - 1
    items = int(populations.sum() + model.stations[:, STOCK].sum())
    slots = 1 << max(items - 1, 1).bit_length()
    stations = np.zeros((size, 6), dtype=np.int64)
    stations[:, SHELF] = model.stations[:-1, STOCK]
    entering = ~np.repeat(homes, populations)[::-1]
    return State(
        stations=stations,
        clocks=np.zeros((size, 2)),
        in_lane=np.zeros(len(model.lanes) - 1, dtype=np.int64),
        lines=np.zeros(model.stations[-1, LINE], dtype=np.int64),
        finishes=np.zeros(model.stations[-1, LINE]),
        due=np.full(2 * slots, np.inf),
        winners=np.arange(-slots, slots, dtype=np.int64).clip(0),
        slot_lanes=np.zeros(slots, dtype=np.int64),
        free_slots=np.arange(slots, dtype=np.int64)[::-1].copy(),
        movers=np.concatenate([entering, np.zeros(items + 2 - len(entering), dtype=np.int64)]),
        counters=np.array([slots, len(entering)], dtype=np.int64),
    )


def empty_tally(model: Model) -> Tally:
    lanes, stations = len(model.lanes) - 1, len(model.stations) - 1
    return Tally(*map(np.zeros, (model.stations[-1, BINS], lanes, lanes, stations, stations)))
