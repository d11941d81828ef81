"""The `ctmc` solver: the exact Markov chain of any exponential network."""

import os
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import attrs

from sparenet import Can, NotApplicableError, Result, Solver, Transient, Verdict, hookimpl
from sparenet.analysis import Graph, Structure, structure
from sparenet.solving import progress
from sparenet_ctmc import size
from sparenet_ctmc.chain import Backlog, Chain, plan

if TYPE_CHECKING:
    from sparenet.solving.markov import Stationary
    from sparenet_ctmc.generator import Generator

__all__ = ["Ctmc"]

_START_SECONDS = 1.2  # To load numba, SciPy and the compiled code.
_BYTES_PER_STATE = 350
_BYTES_PER_RATE = 36
_UNORDERED = (
    "The order of waiting jobs is left out, and a random one goes next. That is close to first "
    "come first served, but not the same."
)


@attrs.frozen
class Ctmc(Solver):
    """Exact Markov chain of any exponential network, and availability over time."""

    name = "ctmc"
    backlog: Backlog = attrs.field(
        default="fcfs",
        metadata={
            "help": "fcfs keeps the order of waiting jobs where it matters, ordered keeps it "
            "everywhere, and unordered drops it for a far smaller, approximate chain"
        },
    )
    max_states: int = attrs.field(
        default=5_000_000,
        validator=[attrs.validators.gt(0), attrs.validators.le(200_000_000)],
        metadata={"help": "the most states to take on; a million need about 0.6 GB"},
    )
    max_iterations: int = attrs.field(
        default=20_000,
        validator=attrs.validators.gt(0),
        metadata={"help": "the most sweeps of the iterative method"},
    )

    def assess(self, network: Graph) -> Verdict:
        chain, states = self._plan(network)
        seconds = _START_SECONDS + 1e-5 * states
        return Can("exact" if chain.exact else "approximate", seconds, f"about {states:,} states")

    def solve(self, network: Graph) -> Result:
        from sparenet_ctmc import measures

        with progress("Solving the chain") as report:
            generator = self._build(*self._plan(network), report)
            solution = self._stationary(generator, _creeping(report))
            bases, stations = measures.measure(generator, solution.probabilities)
        exact = generator.chain.exact
        notes = [] if exact else [_UNORDERED]
        if any(c.mean_number is None for s in stations.values() for c in s.classes.values()):
            notes.append(
                "Failed items that behave alike are counted together. For their mean numbers by "
                "class, set backlog=ordered."
            )
        return Result(
            solver=self.name,
            accuracy="exact" if exact else "approximate",
            bases=bases,
            stations=stations,
            diagnostics={
                "states": len(generator.states),
                "transitions": generator.rates.nnz,
                **solution.diagnostics,
            },
            notes=notes,
        )

    def transient(self, network: Graph, times: Sequence[float]) -> Transient:
        """The bases at each of `times`, from a fully stocked start."""
        from sparenet_ctmc import measures, transient

        with progress("Following the chain") as report:
            generator = self._build(*self._plan(network, stationary=False), lambda _: None)
            values, method = transient.evolve(
                generator.rates,
                measures.observer(generator),
                times,
                lambda: self._stationary(generator, lambda: None).probabilities,
                report,
            )
        names, exact = list(generator.chain.structure.bases), generator.chain.exact
        whole, running = values.T[: len(names)].clip(0, 1), values.T[len(names) :]
        return Transient(
            solver=self.name,
            accuracy="exact" if exact else "approximate",
            times=tuple(times),
            availability=dict(zip(names, map(tuple, whole.tolist()), strict=True)),
            operating=dict(zip(names, map(tuple, running.tolist()), strict=True)),
            diagnostics={"states": len(generator.states), "method": method},
            notes=() if exact else (_UNORDERED,),
        )

    def _plan(self, network: Graph, *, stationary: bool = True) -> tuple[Chain, int]:
        """The chain and its size. Raises `NotApplicableError` if it cannot be built."""
        checked = structure(network)
        _require_exponential(checked)
        least = size.at_least(checked)
        # Nearer the limit, the true size is cheap to count and more use to the reader.
        if least > max(1000 * self.max_states, 10**10):
            raise self._too_large(f"over {_rounded(least)}", "")
        chain = plan(network, self.backlog, stationary=stationary)
        states, counted = size.count(chain)
        states = max(states, least)
        amount = f"{'about' if counted and states < size.HOPELESS else 'over'} {_rounded(states)}"
        if states > self.max_states:
            smaller = chain.ordered and self.backlog != "unordered" and least <= self.max_states
            raise self._too_large(amount, ", or try backlog=unordered" if smaller else "")
        needed = states * (_BYTES_PER_STATE + _BYTES_PER_RATE * min(len(chain.lanes), 30))
        if needed > _memory():
            raise NotApplicableError(
                f"its chain has {amount} states and needs about {needed / 1e9:.1f} GB, over "
                "half of this machine's memory; use simulation"
            )
        return chain, states

    def _stationary(self, generator: "Generator", tick: Callable[[], None]) -> "Stationary":
        from sparenet.solving.markov import stationary

        return stationary(
            generator.rates, max_iterations=self.max_iterations, memory=_memory(), tick=tick
        )

    def _too_large(self, amount: str, more: str) -> NotApplicableError:
        return NotApplicableError(
            f"its chain has {amount} states, and max_states is {self.max_states:,}; "
            f"use simulation{more}"
        )

    def _build(self, chain: Chain, states: int, report: Callable[[float], None]) -> "Generator":
        from sparenet_ctmc.generator import build

        most_rates = int(min(_memory() / _BYTES_PER_RATE, 2e9))
        return build(
            chain, self.max_states, most_rates, lambda done: report(0.2 * min(done / states, 1))
        )


def _require_exponential(checked: Structure) -> None:
    checked.require_bundled_stations()
    for name in checked.stations:
        if not checked.is_exponential(name):
            raise NotApplicableError(f"the time at station {name!r} is not exponential")


def _rounded(states: int) -> str:
    return f"{states:,}" if states < 10**12 else f"10^{len(str(states)) - 1}"


def _memory() -> float:
    """The bytes that a chain may use: half of what the machine has, where it will say."""
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2
    except (AttributeError, ValueError, OSError):
        return 4e9


def _creeping(report: Callable[[float], None]) -> Callable[[], None]:
    """Moves the bar for each step of work whose length is not known."""
    left = 0.8

    def tick() -> None:
        nonlocal left
        left *= 0.995
        report(1 - left)

    return tick


@hookimpl
def sparenet_solvers() -> list[type[Solver]]:
    return [Ctmc]
