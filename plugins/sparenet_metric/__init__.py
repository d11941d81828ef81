"""The infinite-source models, for comparison. They are never chosen automatically."""

from sparenet import Solver, hookimpl
from sparenet_metric.ample import Metric, VariMetric
from sparenet_metric.capacitated import OpenCapacitated

__all__ = ["Metric", "OpenCapacitated", "VariMetric"]


@hookimpl
def sparenet_solvers() -> list[type[Solver]]:
    return [Metric, VariMetric, OpenCapacitated]
