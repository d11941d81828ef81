"""The tagged chains of all bases, brought into agreement with each other."""

from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from sparenet.analysis import Array, ProductTree, mean, normalised
from sparenet.productform import Backlog, Correction, Occupancy, ProductForm, backlog_polynomials
from sparenet_refined.tagged import BaseModel, TaggedChain

_NEGLECT = 1e-7
_MOST_ROUNDS = 6
_SETTLED = 2e-4


def largest_backlog(backlog: Array, *, alone: bool) -> int:
    """How far the chains follow the depot's backlog. A lone base is followed all the way."""
    tail = np.cumsum(backlog[::-1])
    reach = np.count_nonzero(tail) - 1 if alone else np.count_nonzero(tail > _NEGLECT / 100)
    return max(1, int(reach))


class Fleet:
    def __init__(self, form: ProductForm, backlog: Backlog, models: dict[int, BaseModel]) -> None:
        assert backlog.depot is not None
        self._form, self._backlog, self._models = form, backlog, models
        self._spares = backlog.depot.spares
        alone = len(models) == 1
        rates = backlog.depot.repair_rates[
            : self._spares + largest_backlog(backlog.total, alone=alone)
        ]
        depot = np.concatenate([[0.0], -np.cumsum(np.log(rates))])
        self._levels, most = len(depot), len(depot) - 1 - self._spares
        self._copies = Counter(models.values())
        polynomials = backlog_polynomials(form)
        firsts = {model: i for i, model in reversed(models.items())}
        self.chains: dict[BaseModel, TaggedChain] = {}
        self._expected: dict[BaseModel, Array] = {}
        for model, i in firsts.items():
            (others,) = ProductTree([[polynomials[m] for m in models if m != i]], [most + 1]).totals
            chain = TaggedChain(model, others, depot, self._spares, 0 if alone else _NEGLECT)
            by_backlog = form.own_throughputs[i][::-1] * model.visits[-1]
            self.chains[model], self._expected[model] = chain, by_backlog[chain.jobs[:, -1]]

    def solve(self, report: Callable[[float], None]) -> int:
        """Solve the chains until they agree, and return the number of rounds.

        The product form takes a base's demand to depend on its own backlog alone. Its chain shows
        how much higher or lower that demand really is at each level of the depot, and the other
        chains then use this.
        """
        real = dict.fromkeys(self.chains, np.ones(self._levels))
        expected, cells = dict(real), dict[BaseModel, Array]()
        for rounds in range(1, _MOST_ROUNDS + 1):
            change = 0.0
            for done, (model, chain) in enumerate(self.chains.items()):
                chain.solve(self._factors(model, real, expected))
                mass = chain.by_level(1.0, self._levels) + 1e-300
                real[model] = chain.by_level(chain.requests, self._levels) / mass
                expected[model] = chain.by_level(self._expected[model], self._levels) / mass
                cell = np.cumsum(chain.distribution(0))
                change = max(change, float(np.abs(cell - cells.get(model, np.inf)).max()))
                cells[model] = cell
                report(1 - 0.5 ** (rounds - 1 + done / len(self.chains)))
            if change < _SETTLED or len(self._models) == 1:
                break
        return rounds

    def _factors(
        self, tagged: BaseModel, real: dict[BaseModel, Array], expected: dict[BaseModel, Array]
    ) -> Array:
        copies = [(model, count - (model == tagged)) for model, count in self._copies.items()]
        above = sum((count * real[model] for model, count in copies), np.zeros(self._levels))
        below = sum((count * expected[model] for model, count in copies), np.zeros(self._levels))
        return np.asarray(
            np.divide(above, below, out=np.ones(self._levels), where=(below > 0) & (above > 0))
        )

    def occupancy(self) -> Occupancy:
        form, backlog, spares = self._form, self._backlog, self._spares
        assert form.depot is not None
        own: list[Sequence[Array]] = list(form.own_network.split(backlog.at_home))
        stocked = [np.zeros(circuit.population + 1) for circuit in form.circuits]
        rates, waiting = backlog.failure_rates.copy(), np.zeros(len(own))
        in_repair, served = np.zeros(self._levels), 0.0
        for i, model in self._models.items():
            chain = self.chains[model]
            found = chain.distributions(model.stations)
            own[i] = [found.get(name, np.ones(1)) for name in form.own[i]]
            stocked[i] = chain.distribution(0, chain.level < spares)
            rates[i], waiting[i] = chain.failure_rate, mean(chain.distribution(-1))
            in_repair += rates[i] * model.visits[-1] * chain.by_level(1.0, self._levels)
            served += chain.by_level(chain.requests, self._levels)[:spares].sum()
        fill_rate = float(served / in_repair.sum())
        in_repair = _with_backlog(in_repair / in_repair.sum(), spares, float(waiting.sum()))
        total = np.concatenate([[in_repair[: spares + 1].sum()], in_repair[spares + 1 :]])
        shared = {s.station: (np.ones(1), np.zeros(len(own))) for s in form.shared}
        shared[form.depot.station] = total, waiting
        depot = backlog.depot and backlog.depot.serving(form.circuits, rates)
        known = Correction(own, stocked, in_repair, fill_rate)
        return Occupancy(backlog.at_home, rates, shared, depot, known)


def _with_backlog(in_repair: Array, spares: int, backlog: float) -> Array:
    """The nearest distribution whose mean backlog is the sum of the bases', so no item is lost."""
    waiting = np.maximum(np.arange(len(in_repair)) - spares, 0)
    for _ in range(50):
        now = in_repair @ waiting
        variance = in_repair @ (waiting - now) ** 2
        if abs(backlog - now) <= 1e-13 * (1 + backlog) or not variance:
            break
        with np.errstate(divide="ignore"):
            in_repair = normalised(
                np.log(in_repair) + np.clip((backlog - now) / variance, -1, 1) * waiting
            )
    return in_repair
