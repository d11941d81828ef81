"""Independent replications that can be extended. Their results do not depend on who runs them."""

from collections.abc import Callable
from copy import deepcopy
from functools import partial

import attrs
import numpy as np

from sparenet.analysis import Array
from sparenet.solving import Pool
from sparenet_simulation import loop
from sparenet_simulation.intervals import COUNT
from sparenet_simulation.model import Ints, Model
from sparenet_simulation.state import State, forget, stocked_start, with_room

_EVENTS_PER_TASK = 1_000_000  # Short enough for Ctrl-C to be prompt.
_WORTH_SHARING = 500_000


@attrs.define(eq=False)
class _Replication:
    state: State
    rng: np.random.Generator
    measured: float = 0.0
    events: int = 0
    time_left: float = 0.0
    last_event: int = 0

    @property
    def running(self) -> bool:
        return self.time_left > 0 and self.events < self.last_event


def _advance(model: Model, replication: _Replication) -> _Replication:
    if not replication.state.bins.flags.writeable:  # As it may arrive at a remote worker.
        replication, model = deepcopy((replication, model))
    last_event = min(replication.events + _EVENTS_PER_TASK, replication.last_event)
    state, rng, duration = replication.state, replication.rng, replication.time_left
    elapsed = loop.run(model, state, rng, duration, last_event)
    while state.cursor["cramped"][0]:
        state = with_room(state)
        elapsed = loop.run(model, state, rng, duration, last_event)
    replication.state, replication.events = state, int(state.cursor["events"][0])
    replication.measured += elapsed
    replication.time_left -= elapsed
    return replication


class Replications:
    """Its sums cover the time since the last `forget`, and have a row for each replication."""

    def __init__(self, model: Model, seed: int, pool: Pool) -> None:
        self.model, self._pool = model, pool
        self._all = [
            _Replication(stocked_start(model), np.random.Generator(np.random.SFC64(stream)))
            for stream in np.random.SeedSequence(seed).spawn(COUNT)
        ]
        self.clock = 0.0
        """The time that each replication has run, on average."""

    @property
    def events(self) -> int:
        return sum(replication.events for replication in self._all)

    def run(self, duration: float, budget: int, report: Callable[[float], None]) -> bool:
        """Run on for `duration`. Returns False if the total `budget` of events ran out first."""
        large = not self.clock or self.events / self.clock * duration > _WORTH_SHARING
        for replication in self._all:
            replication.time_left, replication.last_event = duration, budget // COUNT
        task, rounds = partial(_advance, self.model), 0
        while running := [i for i, replication in enumerate(self._all) if replication.running]:
            # The first of all runs here, so that the loop is compiled and cached only once.
            share = rounds or (large and self.clock)
            results = (self._pool.map if share else map)(task, [self._all[i] for i in running])
            for i, replication in zip(running, results, strict=True):
                self._all[i] = replication
                if share:
                    report(max(self._done(duration), self.events / budget))
            rounds += 1
        self.clock += duration * self._done(duration)
        return not any(replication.time_left > 0 for replication in self._all)

    def _done(self, duration: float) -> float:
        return sum(duration - replication.time_left for replication in self._all) / duration / COUNT

    def forget(self) -> None:
        for replication in self._all:
            forget(replication.state)
            replication.measured = 0.0

    @property
    def states(self) -> list[State]:
        return [replication.state for replication in self._all]

    @property
    def time(self) -> Array:
        return np.array([replication.measured for replication in self._all])

    def of_lanes(self, field: str, lanes: Ints) -> Array:
        return np.array([r.state.flows[field][lanes] for r in self._all], dtype=float)

    def of_stations(self, field: str, stations: Ints) -> Array:
        return np.array([r.state.stations[field][stations] for r in self._all], dtype=float)

    def bins(self, stations: Ints, least: Ints | int = 1) -> tuple[Array, Ints]:
        """The time that each of `stations` held 0, 1, 2... jobs, and where each starts.

        A station has a column for every count that it reached, and at `least` so many.
        """
        lengths = self.of_stations("bins", stations).astype(np.int64)
        starts = np.cumsum([0, *np.maximum(lengths.max(axis=0), least)])
        times = np.zeros((COUNT, starts[-1]))
        for row, own, replication in zip(times, lengths, self._all, strict=True):
            first = replication.state.stations["first_bin"][stations].astype(np.int64)
            counts = np.arange(own.sum()) - np.repeat(np.cumsum(own) - own, own)
            found = replication.state.bins[np.repeat(first, own) + counts]
            row[np.repeat(starts[:-1], own) + counts] = found
        return times, starts
