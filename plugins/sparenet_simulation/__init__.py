"""The `simulation` solver: compiled discrete-event simulation of any network."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import attrs

from sparenet import Can, Cannot, HalfWidths, Result, Solver, SolverError, Verdict, hookimpl
from sparenet.analysis import Graph, lanes, structure
from sparenet.solving import pool, progress

if TYPE_CHECKING:
    from sparenet_simulation.bases import BaseEstimate

__all__ = ["Simulation"]

_START_SECONDS = 1.0
_EVENTS_PER_SECOND = 2e7
_EVENTS_PER_ITEM = 200  # Fewer than this, over all replications, could not even leave the start.


@attrs.frozen
class Simulation(Solver):
    """Compiled discrete-event simulation of any network."""

    name = "simulation"
    seed: int = attrs.field(
        default=0,
        validator=attrs.validators.ge(0),
        metadata={"help": "the same seed gives the same result, for any number of workers"},
    )
    precision: float = attrs.field(
        default=0.002,
        validator=[attrs.validators.ge(1e-12), attrs.validators.lt(1)],
        metadata={
            "help": "the 95% half-width wanted on each base's availability; without bases, on "
            "throughputs and mean numbers, as a share of the throughput or the population"
        },
    )
    max_events: int = attrs.field(
        default=1_000_000_000,
        validator=[attrs.validators.ge(1000), attrs.validators.le(10**15)],
        metadata={"help": "the budget of service completions, warm-up included"},
    )
    workers: int | None = attrs.field(
        default=None, metadata={"help": "the number of cores to use; all by default"}
    )
    scheduler: str | None = attrs.field(
        default=None, metadata={"help": "the address of a Dask cluster to run on"}
    )

    def assess(self, network: Graph) -> Verdict:
        checked = structure(network)
        checked.require_bundled_stations()
        jobs = sum(flow.population for flow in checked.classes.values())
        if self.max_events < min(jobs * _EVENTS_PER_ITEM, 10**9) and jobs > 50:
            return Cannot(f"{jobs:,} jobs need max_events of {jobs * _EVENTS_PER_ITEM:,} or more")
        events = min(self.max_events, 1000 * jobs + 20 * len(checked.classes) / self.precision**2)
        return Can("statistical", _START_SECONDS + events / _EVENTS_PER_SECOND)

    def solve(self, network: Graph) -> Result:
        from sparenet_simulation import model, schedule, stations
        from sparenet_simulation.bases import Bases
        from sparenet_simulation.replications import COUNT, Replications

        checked = structure(network)
        every = lanes(checked)
        with pool(self.workers, self.scheduler, threads=True) as workers:
            runs = Replications(model.build(checked, every), self.seed, workers)
            observer = Bases(checked, every, runs)
            with progress("Warming up") as report:
                batch = schedule.longest_service(checked, every)
                settled = schedule.warm_up(runs, batch, self.max_events // 3, report)
            warm_up = runs.clock
            if not warm_up:
                raise SolverError("max_events ran out before any time had passed; raise it")
            with progress("Simulating") as report:
                schedule.measure(
                    runs, observer.imprecision, settled, self.precision, self.max_events, report
                )
        bases, reached = observer.estimates(), observer.imprecision()
        measures, widths = stations.estimate(checked, every, runs)
        return Result(
            solver=self.name,
            accuracy="statistical",
            bases={name: base.measures for name, base in bases.items()},
            stations=measures,
            half_widths=HalfWidths(
                bases={name: base.widths for name, base in bases.items()}, stations=widths
            ),
            diagnostics={
                "events": runs.events,
                "seed": self.seed,
                "replications": COUNT,
                "warm_up": warm_up,
                "measured_time": float(runs.time.sum()),
                "precision": reached,
                "converged": settled and reached <= self.precision,
            },
            notes=list(self._notes(bases, reached, settled=settled)),
        )

    def _notes(
        self, bases: Mapping[str, "BaseEstimate"], reached: float, *, settled: bool
    ) -> Iterator[str]:
        if not settled:
            yield (
                "The warm-up did not finish within a third of max_events, so the results may still "
                "lean towards the fully stocked start, by more than their intervals. Raise "
                "max_events."
            )
        if reached > self.precision:
            yield (
                f"The precision of {self.precision:g} was missed: the budget of "
                f"{self.max_events:,} events ran out at {reached:.2g}. Raise max_events."
            )
        rare: dict[str, list[str]] = {}
        for name, base in bases.items():
            if base.is_rare:
                often = "Never" if min(base.short, base.whole) == 0 else "Seldom"
                what = "a shortage" if base.short < base.whole else "all machines running"
                rare.setdefault(f"{often} saw {what}", []).append(name)
        for what, names in rare.items():
            listed = ", ".join(map(repr, names[:5])) + (
                f" and {len(names) - 5} more" if names[5:] else ""
            )
            yield (
                f"{what} at {listed}, so the half-width there is only a rough bound. Ask for a "
                "finer precision, or use an analytic solver."
            )


@hookimpl
def sparenet_solvers() -> list[type[Solver]]:
    return [Simulation]
