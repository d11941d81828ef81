"""What a solver is, and what it may say of a network."""

from abc import ABC, abstractmethod
from typing import ClassVar

import attrs

from sparenet.model.network import Graph
from sparenet.solving.result import Accuracy, Result


@attrs.frozen
class Can:
    """The solver can solve the network: this accurately, in about this many seconds."""

    accuracy: Accuracy = attrs.field(
        validator=attrs.validators.in_(("exact", "approximate", "statistical"))
    )
    seconds: float = attrs.field(converter=float)
    note: str = ""


@attrs.frozen
class Cannot:
    """The solver cannot solve the network. `reason` says why, in the user's terms."""

    reason: str


Verdict = Can | Cannot


class Solver(ABC):
    """A way to solve networks. Subclass it as a frozen attrs class whose fields are the options.

    Every option needs a type and a default. Its help text goes in `metadata={"help": ...}`, and
    the first line of the class's docstring describes the solver in `sparenet solvers`.
    """

    name: ClassVar[str]
    automatic: ClassVar[bool] = True
    """Whether `solve` may choose this solver when the user names none."""
    aggregated: ClassVar[bool] = False
    """Whether its answers are those of the aggregated product form. If so, `optimize` works them
    out itself for each plan, which is far quicker than solving. Subclasses do not inherit this."""

    @abstractmethod
    def assess(self, network: Graph) -> Verdict:
        """Say quickly, without solving, whether `network` can be solved.

        The network is valid. Raising `NotApplicableError` is the same as returning `Cannot`.
        """

    @abstractmethod
    def solve(self, network: Graph) -> Result:
        """Solve a network that `assess` accepted, and leave it unchanged.

        Raise `SolverError` rather than return a number that may be wrong.
        """
