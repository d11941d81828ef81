"""The chain of one base in full, beside the number of items in depot repair."""

import math
from collections.abc import Mapping

import attrs
import numpy as np
from numpy.typing import NDArray

from sparenet.analysis import Array, Name, bypass, log_factorials, normalised, time_at
from sparenet.productform import ProductForm, queue_of

Ints = NDArray[np.int64]


@attrs.frozen
class BaseModel:
    """A base's stations that take time, its cell first. In `routes`, the depot comes last.

    Equal bases have equal models, and so share their chain.
    """

    population: int
    speeds: tuple[tuple[float, ...], ...]
    """Each station's rate of completions with 0, 1, 2... jobs."""
    routes: tuple[tuple[float, ...], ...]
    visits: tuple[float, ...]
    stations: tuple[Name, ...] = attrs.field(eq=False)

    @property
    def layouts(self) -> int:
        """The number of ways to spread the base's jobs over its stations and the depot."""
        return math.comb(self.population + len(self.speeds), self.population)


def base_model(form: ProductForm, index: int) -> BaseModel:
    assert form.depot is not None
    checked, circuit, hub = form.structure, form.circuits[index], form.depot.station
    times = {
        name: time_at(checked.stations[name], circuit.class_at(name)) for name in circuit.routes
    }
    routes = bypass(circuit.routes, {name for name, time in times.items() if not time})
    names = [name for name in routes if name != hub]
    jobs = np.arange(circuit.population + 1)
    speeds = []
    for name in names:
        queue = queue_of(checked.stations[name])
        servers = checked.bases[circuit.name].machines if name == circuit.home else queue.servers
        busy = (
            np.array([0, *queue.rates]).take(jobs, mode="clip")
            if queue.rates
            else np.minimum(jobs, servers)
        )
        speeds.append(tuple((busy / times[name]).tolist()))
    order = [*names, hub]
    return BaseModel(
        population=circuit.population,
        speeds=tuple(speeds),
        routes=tuple(tuple(routes.get(a, {}).get(b, 0.0) for b in order) for a in order),
        visits=tuple(circuit.visits.get(name, 0.0) for name in order),
        stations=tuple(names),
    )


def _layouts(population: int, places: int) -> Ints:
    """Every way to spread the jobs over the places."""
    found = np.zeros((1, 0), dtype=np.int64)
    for _ in range(places - 1):
        choices = population - found.sum(axis=1) + 1
        counts = np.arange(choices.sum()) - np.repeat(np.cumsum(choices) - choices, choices)
        found = np.column_stack([np.repeat(found, choices, axis=0), counts])
    return np.column_stack([found, population - found.sum(axis=1)])


class TaggedChain:
    """A state is a layout of the base's jobs and the number n of items in depot repair.

    The other bases are one source. `others[j]` is the log weight of their having j requests
    waiting, and `depot[n]` that of n items in repair under unit demand. States that together have
    under `neglect` of the product form's probability are left out.
    """

    def __init__(
        self, base: BaseModel, others: Array, depot: Array, spares: int, neglect: float
    ) -> None:
        self.base, self._spares = base, spares
        self._speeds, self._routes = np.array(base.speeds), np.array(base.routes)
        self._repair_rates = np.exp(-np.diff(depot, prepend=-np.inf))
        self._others_rates = np.append(np.arange(1, len(others)) * np.exp(np.diff(others)), 0.0)
        self._all = _layouts(base.population, len(base.routes))
        self._numbers = {layout: i for i, layout in enumerate(map(tuple, self._all.tolist()))}
        weights = self._product_form(others, depot)
        kept = np.isfinite(weights)
        chances = normalised(weights)
        if neglect:
            ranked = np.sort(chances[chances > 0])
            kept = chances >= ranked[np.searchsorted(np.cumsum(ranked), neglect)]
        self._layout, self.level = np.nonzero(kept)
        self._state = np.pad(
            np.where(kept, np.cumsum(kept).reshape(kept.shape) - 1, -1), (0, 1), constant_values=-1
        )
        self.jobs = self._all[self._layout]
        self.probabilities = chances[kept] / chances[kept].sum()
        self._completions = self._speeds[np.arange(len(self._speeds)), self.jobs[:, :-1]]
        self.requests = self._completions @ self._routes[:-1, -1]
        """The rate at which the base calls on the depot, in each state."""
        self._fixed = self._own_moves()

    def _product_form(self, others: Array, depot: Array) -> Array:
        """The log weight of each layout and level, were the network of product form."""
        jobs, spares, visits = self._all, self._spares, self.base.visits
        own = np.zeros(len(jobs))
        for i, speeds in enumerate(self._speeds):
            own += np.concatenate([[0.0], np.cumsum(np.log(visits[i] / speeds[1:]))])[jobs[:, i]]
        waiting = jobs[:, -1]
        own += waiting * math.log(visits[-1]) - log_factorials(self.base.population)[waiting]
        total = np.maximum(np.arange(len(depot)) - spares, 0)
        demand = math.exp(
            np.logaddexp.reduce(own[waiting == 1]) - np.logaddexp.reduce(own[waiting == 0])
        )
        demand += self._others_rates[0]
        level = (
            depot
            + log_factorials(len(depot))[total]
            + np.minimum(np.arange(len(depot)), spares) * math.log(demand)
        )
        theirs = total - waiting[:, None]
        possible = (theirs >= 0) & (theirs < len(others))
        return np.where(possible, own[:, None] + level + others.take(theirs, mode="clip"), -np.inf)

    def _moved(self, source: int, target: int) -> Ints:
        """For each state, the layout after one job moves, or -1."""
        present, back = np.unique(self._layout, return_inverse=True)
        jobs = self._all[present]
        jobs[:, source] -= 1
        jobs[:, target] += 1
        return np.array([self._numbers.get(layout, -1) for layout in map(tuple, jobs.tolist())])[
            back
        ]

    def _own_moves(self) -> list[tuple[Ints, Array]]:
        """The target state and the rate of each kind of move, but for the other bases' requests."""
        hub, level, stocked = len(self._speeds), self.level, self.level < self._spares
        onward = [(b, p) for b, p in enumerate(self._routes[hub]) if p]
        moves = []
        for a, b in zip(*np.nonzero(self._routes[:-1]), strict=True):
            rates = self._completions[:, a] * self._routes[a, b]
            if b != hub:
                moves.append((self._state[self._moved(a, b), level], rates))
                continue
            moves.append((self._state[self._moved(a, hub), level + 1], rates * ~stocked))
            moves += [
                (self._state[self._moved(a, c), level + 1], rates * stocked * p) for c, p in onward
            ]
        # A repaired item fills a random request, so this base's with its share of those waiting.
        ours = self.jobs[:, hub] / np.maximum(level - self._spares, 1)
        repairs = self._repair_rates[level]
        moves.append((self._state[self._layout, level - 1], repairs * (1 - ours)))
        moves += [
            (self._state[self._moved(hub, c), level - 1], repairs * ours * p) for c, p in onward
        ]
        return moves

    def solve(self, factors: Array) -> None:
        """Solve with the other bases' demand at each level multiplied by `factors`."""
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import connected_components

        from sparenet.solving.markov import stationary

        theirs = np.maximum(self.level - self._spares, 0) - self.jobs[:, -1]
        arrivals = (
            self._state[self._layout, self.level + 1],
            self._others_rates[theirs] * factors[self.level],
        )
        targets, rates = (
            np.concatenate(column) for column in zip(*self._fixed, arrivals, strict=True)
        )
        size = len(self.level)
        sources = np.arange(len(rates)) % size
        real = (targets >= 0) & (targets != sources) & (rates > 0)
        ends = sources[real].astype(np.int32), targets[real].astype(np.int32)
        chain = csr_array((rates[real], ends), shape=(size, size))
        chain.sum_duplicates()  # The search for strong components needs this.
        # Pruning can leave a few remote states with no way back, which must not trap the chain.
        _, parts = connected_components(chain, connection="strong")
        main = np.flatnonzero(parts == parts[self.probabilities.argmax()])
        found = stationary(chain[main][:, main], guess=self.probabilities[main]).probabilities
        self.probabilities = np.zeros(size)
        self.probabilities[main] = found

    def by_level(self, values: Array | float, levels: int) -> Array:
        """The mean of `values` over each level, times the level's probability."""
        return np.asarray(np.bincount(self.level, self.probabilities * values, levels), float)

    def distribution(self, place: int, where: NDArray[np.bool_] | bool = True) -> Array:
        """The distribution of the jobs at one of the base's places."""
        counts = np.bincount(
            self.jobs[:, place], self.probabilities * where, self.base.population + 1
        )
        return np.asarray(counts, float)

    def distributions(self, names: tuple[Name, ...]) -> Mapping[Name, Array]:
        return {name: self.distribution(i) for i, name in enumerate(names)}

    @property
    def failure_rate(self) -> float:
        return float(self.probabilities @ self._completions[:, 0])
