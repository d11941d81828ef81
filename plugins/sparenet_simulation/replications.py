"""Independent replications that can be extended. Their results do not depend on who runs them."""

from collections.abc import Callable, Sequence
from copy import deepcopy
from functools import partial

import attrs
import numpy as np

from sparenet.analysis import Array, Lane
from sparenet.solving import Pool
from sparenet_simulation import loop
from sparenet_simulation.model import Model
from sparenet_simulation.state import State, Tally, empty_tally, stocked_start

COUNT = 32
_EVENTS_PER_TASK = 1_000_000  # Short enough for Ctrl-C to be prompt.
_WORTH_SHARING = 500_000


@attrs.define(eq=False)
class _Replication:
    state: State
    tally: Tally
    rng: np.random.Generator
    measured: float = 0.0
    events: int = 0
    time_left: float = 0.0
    last_event: int = 0

    @property
    def running(self) -> bool:
        return self.time_left > 0 and self.events < self.last_event


def _advance(model: Model, replication: _Replication) -> _Replication:
    if not replication.state.due.flags.writeable:  # As it may arrive at a remote worker.
        replication, model = deepcopy((replication, model))
    budget = min(_EVENTS_PER_TASK, replication.last_event - replication.events)
    elapsed, events = loop.run(
        model, replication.state, replication.tally, replication.rng, replication.time_left, budget
    )
    replication.measured += elapsed
    replication.time_left -= elapsed
    replication.events += events
    return replication


@attrs.frozen(eq=False)
class Sample:
    """The tallies of all replications, one row each, and the time that each covers."""

    tally: Tally
    time: Array


class Replications:
    def __init__(self, model: Model, lanes: Sequence[Lane], seed: int, pool: Pool) -> None:
        self.model, self._pool = model, pool
        homes = [
            i
            for i, lane in enumerate(lanes)
            if lane.flow.population and lane.station == lane.flow.origin
        ]
        populations = np.array([lanes[i].flow.population for i in homes])
        self._all = [
            _Replication(
                stocked_start(model, np.array(homes), populations),
                empty_tally(model),
                np.random.Generator(np.random.SFC64(stream)),
            )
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
                report(max(self._done(duration), self.events / budget))
            rounds += 1
        self.clock += duration * self._done(duration)
        return not any(replication.time_left > 0 for replication in self._all)

    def _done(self, duration: float) -> float:
        return sum(duration - replication.time_left for replication in self._all) / duration / COUNT

    def sample(self) -> Sample:
        """All that was measured since the last `forget`."""
        columns = zip(*(replication.tally for replication in self._all), strict=True)
        return Sample(Tally(*map(np.array, columns)), np.array([r.measured for r in self._all]))

    def forget(self) -> None:
        for replication in self._all:
            replication.tally, replication.measured = empty_tally(self.model), 0.0
