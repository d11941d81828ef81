"""METRIC and VARI-METRIC, which take repair capacity to be unlimited."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import ClassVar

import attrs
import numpy as np

from sparenet import Can, Result, Solver, Verdict
from sparenet.analysis import Array, BaseTopology, Graph, loads, mean
from sparenet_metric.pipelines import (
    Demand,
    Pipeline,
    measures,
    negative_binomial,
    poisson,
    steady_demand,
)

STEADY = (
    "Assumes an infinite source: failures are Poisson at machines times failure rate, even while "
    "machines are down."
)


class _AmpleRepair(Solver):
    automatic = False
    pipelines: ClassVar[str]

    @abstractmethod
    def _excess(self, backlog: Array, share: float) -> float:
        """By how much the variance of a base's pipeline exceeds its mean."""

    def assess(self, network: Graph) -> Verdict:
        return Can("approximate", 3e-4 + 1e-4 * len(steady_demand(network).failures))

    def solve(self, network: Graph) -> Result:
        demand = steady_demand(network)

        def pipeline(base: BaseTopology, backlog: Array, share: float) -> Pipeline:
            own = sum(demand.at_base[base.name].values())
            average = own + share * mean(backlog)
            chances = negative_binomial(average, self._excess(backlog, share), base.spares)
            return Pipeline(average, chances, poisson(own, base.spares))

        bases, stations = measures(demand, poisson(sum(demand.at_depot.values())), pipeline)
        notes = [
            STEADY,
            f"Assumes unlimited repair capacity, and {self.pipelines}.",
            *_overloads(demand),
        ]
        return Result(
            solver=self.name, accuracy="approximate", bases=bases, stations=stations, notes=notes
        )


def _overloads(demand: Demand) -> Iterator[str]:
    name, load = max(loads(demand.structure).items(), key=lambda entry: entry[1], default=(None, 0))
    if load > 0.5:
        yield f"In truth {name!r} has a load of {load:.2f}, so items will queue there."


@attrs.frozen
class Metric(_AmpleRepair):
    """Sherbrooke's METRIC: Poisson demand and unlimited repair. For comparison."""

    name = "metric"
    pipelines = "a Poisson number of items on their way to each base"

    def _excess(self, backlog: Array, share: float) -> float:
        return 0.0


@attrs.frozen
class VariMetric(_AmpleRepair):
    """VARI-METRIC: as METRIC, with pipelines fitted to two moments. For comparison."""

    name = "vari-metric"
    pipelines = "a negative binomial number of items on their way to each base"

    def _excess(self, backlog: Array, share: float) -> float:
        # A base's part of the backlog is binomial, given the whole.
        average = mean(backlog)
        variance = float(backlog @ (np.arange(len(backlog)) - average) ** 2)
        return share**2 * (variance - average)
