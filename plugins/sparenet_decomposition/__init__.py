"""The `decomposition` solver: a fleet taken apart into its stock points, bases and shops."""

import attrs

from sparenet import Result, Solver, Verdict, hookimpl
from sparenet.analysis import Graph
from sparenet.pipelines import PipelineMethod

__all__ = ["Decomposition"]


@attrs.frozen
class Decomposition(Solver):
    """Many parts, any number of echelons, and shared shops with any repair times."""

    name = "decomposition"

    def assess(self, network: Graph) -> Verdict:
        return PipelineMethod().assess(network)

    def solve(self, network: Graph) -> Result:
        return PipelineMethod().solve(network, self.name)


@hookimpl
def sparenet_solvers() -> list[type[Solver]]:
    return [Decomposition]
