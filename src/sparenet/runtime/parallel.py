"""Runs independent tasks: on local cores through joblib, or on a Dask cluster."""

import sys
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, nullcontext
from typing import Any, TypeVar

import attrs

from sparenet.model import checks
from sparenet.runtime import interrupts
from sparenet.runtime.parcel import WorkersLostError, do, packed

T = TypeVar("T")
R = TypeVar("R")

MOST_WORKERS = 1024
_ROUND = 64  # Tasks at a time, for a back end that returns nothing until all are done.


@attrs.frozen
class Pool:
    """Workers to hand tasks to. Get one from `pool`."""

    _workers: int
    _prefer: str | None
    _client: Any = None

    def map(self, task: Callable[[T], R], items: Sequence[T]) -> Generator[R, None, None]:
        """`task` of each item, in order, as they finish. Raises `SolverError` if a worker dies."""
        early: dict[int, R] = {}
        with closing(as_done(self, task, items)) as results:
            for wanted in range(len(items)):
                while wanted not in early:
                    early.update([next(results)])
                yield early.pop(wanted)
            next(results, None)  # Closing joblib's generator before its end would kill the workers.


@contextmanager
def pool(workers: int | None, scheduler: str | None, *, threads: bool = False) -> Iterator[Pool]:
    """`workers` local workers, by default one per core, or the Dask cluster at `scheduler`.

    Ask for `threads` if the tasks release the GIL. An enclosing `joblib.parallel_config` holds.
    """
    count = None if workers is None else checks.count(workers, "workers", 1, MOST_WORKERS)
    if scheduler is not None:
        from sparenet.runtime import cluster

        with cluster.connected(scheduler) as client:
            yield Pool(-1, None, client)
        return
    client = None
    if "joblib" in sys.modules:  # Otherwise nobody has configured it.
        backend, configured = sys.modules["joblib"].parallel.get_active_backend()
        count, client = count or configured, getattr(backend, "client", None)
        client = client if type(backend).__name__ == "DaskDistributedBackend" else None
    yield Pool(count or -1, "threads" if threads else None, client)


def _has_processes(shared: Pool) -> bool:
    from joblib.parallel import get_active_backend

    return not getattr(get_active_backend(prefer=shared._prefer)[0], "supports_sharedmem", False)


def as_done(
    shared: Pool, task: Callable[[T], R], items: Sequence[T]
) -> Generator[tuple[int, R], None, None]:
    """Each item's number and its result, in whatever order they finish."""
    if shared._workers == 1:
        yield from enumerate(map(task, items))
    elif shared._client:
        from sparenet.runtime import cluster

        yield from cluster.as_done(shared._client, packed(task), items)
    else:
        from concurrent.futures import BrokenExecutor

        try:
            yield from _through_joblib(shared, task, items)
        except BrokenExecutor:
            raise WorkersLostError(
                "a worker process died, perhaps for want of memory; try fewer workers"
            ) from None


def _through_joblib(
    shared: Pool, task: Callable[[T], R], items: Sequence[T]
) -> Iterator[tuple[int, R]]:
    import joblib

    processes = _has_processes(shared)
    sent = packed(task) if processes else task
    calls = (joblib.delayed(do)(sent, *numbered) for numbered in enumerate(items))
    backend, _ = joblib.parallel.get_active_backend(prefer=shared._prefer)
    starting = interrupts.kept_from_children() if processes else nullcontext()
    if not backend.supports_return_generator:
        yield from _in_rounds(joblib.Parallel(shared._workers), list(calls), starting)
        return
    parallel = joblib.Parallel(
        shared._workers, prefer=shared._prefer, return_as="generator_unordered"
    )
    results = None
    try:
        with interrupts.held_back(), starting:
            results = parallel(calls)
        for result in results:  # noqa: UP028 - `yield from` would close it outside the filter
            yield result
    finally:
        with warnings.catch_warnings(), interrupts.held_back():
            warnings.simplefilter("ignore")  # joblib warns of the tasks that Ctrl-C cancels.
            if results is not None:
                results.close()


def _in_rounds(parallel: Any, calls: list[Any], starting: Any) -> Iterator[Any]:
    with ExitStack() as stack:
        with interrupts.held_back(), starting:
            stack.enter_context(parallel)
        for first in range(0, len(calls), _ROUND):
            yield from parallel(calls[first : first + _ROUND])
