"""What-if studies over a grid of parameter values."""

import math
import time
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from itertools import islice, product
from typing import Any

import attrs
import numpy as np

from sparenet.errors import ModelError, SparenetError
from sparenet.model import checks, limits
from sparenet.model.network import Graph
from sparenet.model.validation import validate
from sparenet.runtime.bars import progress
from sparenet.runtime.parallel import Pool, pool
from sparenet.solving.dispatch import SolverChoice, candidates, solve_among
from sparenet.solving.solver import Solver
from sparenet.studies.parameters import Parameters
from sparenet.tables import Row, Table, columns

_SECONDS_BEFORE_SHARING = 0.7  # About what it costs to start worker processes.


@attrs.frozen(kw_only=True)
class SweepPoint:
    """One combination of `values`, with its rows of measures or else its `error`."""

    values: Mapping[str, Any]
    measures: Sequence[Row] = ()
    notes: Sequence[str] = ()
    error: str | None = None


@attrs.frozen(kw_only=True)
class Sweep(Table):
    """The points of a sweep in grid order. After Ctrl-C it is `interrupted`, and has those done."""

    parameters: Sequence[str]
    points: Sequence[SweepPoint]
    interrupted: bool = False

    def rows(self) -> list[Row]:
        """One dict per point and base, or per point and station if there are no bases."""
        rows = [
            {**{key: _cell(value) for key, value in point.values.items()}, **measures}
            for point in self.points
            for measures in point.measures or [{"error": point.error}]
        ]
        header = [*(key for key in columns(rows) if key != "error"), "error"]
        return [{key: row.get(key) for key in header} for row in rows]

    @property
    def notes(self) -> list[str]:
        """The solvers' caveats, each once."""
        return list({note: None for point in self.points for note in point.notes})

    def to_dict(self) -> dict[str, Any]:
        """What `sparenet sweep --json` prints."""
        return {
            "parameters": list(self.parameters),
            "rows": self.rows(),
            "interrupted": self.interrupted,
            "notes": self.notes,
        }


def _cell(value: Any) -> Any:
    finite = isinstance(value, float) and math.isfinite(value)
    return value if finite or isinstance(value, int | str | None) else str(value)


@attrs.frozen(eq=False)  # joblib hashes a task on its way to Dask.
class _Task:
    build: Callable[[Mapping[str, Any]], Graph]
    solvers: Sequence[Solver]

    def __call__(self, values: Mapping[str, Any]) -> SweepPoint:
        try:
            result = solve_among(self.build(values), self.solvers)
        except Exception as error:  # noqa: BLE001 - a user's own builder may raise anything
            kind = "" if isinstance(error, SparenetError) else f"{type(error).__name__}: "
            return SweepPoint(values=values, error=f"{kind}{error}")
        shared: Row = {"fleet_availability": result.availability} if result.bases else {}
        shared |= {"solver": result.solver, "accuracy": result.accuracy}
        rows = result.rows("bases" if result.bases else "stations")
        return SweepPoint(
            values=values, measures=[row | shared for row in rows], notes=result.notes
        )


def sweep(
    model: Graph | Callable[..., Graph],
    grid: Mapping[str, Iterable[Any]],
    solver: SolverChoice = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    **options: object,
) -> Sweep:
    """Solve `model` for every combination of the values in `grid`.

    The keys of `grid` are paths such as `"depot.spares"`, `"bases.*.failure_rate"` or
    `"stations.shop.servers"`. If `model` is a function that returns a network, they are its keyword
    arguments. Points run on `workers` cores, by default all, or on the Dask cluster at `scheduler`.
    A point that fails is recorded. Ctrl-C ends the sweep and returns the points that are done.
    """
    points = _points(grid)
    if callable(model):
        task = _Task(lambda values: model(**values), candidates(solver, options))
    else:
        validate(model)
        task = _Task(Parameters(model, grid).apply, candidates(solver, options))
    done: list[SweepPoint] = []
    try:
        with pool(workers, scheduler) as shared, progress("Sweeping") as report:
            alone = _SECONDS_BEFORE_SHARING if workers is None and scheduler is None else 0
            with closing(_solved(task, points, shared, alone)) as results:
                for point in results:
                    done.append(point)
                    report(len(done) / len(points))
    except KeyboardInterrupt:
        return Sweep(parameters=tuple(grid), points=tuple(done), interrupted=True)
    return Sweep(parameters=tuple(grid), points=tuple(done))


def _solved(
    task: _Task, points: Sequence[Mapping[str, Any]], shared: Pool, alone: float
) -> Generator[SweepPoint, None, None]:
    """The points in order: here for the first `alone` seconds, and then on the workers."""
    deadline, started = time.monotonic() + alone, 0
    while started < len(points) and time.monotonic() < deadline:
        yield task(points[started])
        started += 1
    if started < len(points):
        yield from shared.map(task, points[started:])


def _points(grid: Mapping[str, Iterable[Any]]) -> list[dict[str, Any]]:
    if not checks.table(grid, "grid"):
        raise ModelError("there is nothing to vary; give at least one parameter")
    axes = [
        checks.items(list(_values(values)), f"the values of {key!r}")
        for key, values in grid.items()
    ]
    if math.prod(map(len, axes)) > limits.POINTS:
        raise ModelError(
            f"the grid is over the limit of {limits.POINTS:,} points; use fewer values"
        )
    return [dict(zip(grid, values, strict=True)) for values in product(*axes)]


def _values(given: Any) -> Iterator[Any]:
    listed = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
    for value in islice(given if listed else [given], limits.POINTS + 1):
        yield value.item() if isinstance(value, np.generic) else value
