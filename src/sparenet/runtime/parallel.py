"""Runs independent tasks through joblib: on local cores, or on a Dask cluster."""

import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

import attrs

from sparenet.errors import ModelError, SparenetError
from sparenet.model import checks

T = TypeVar("T")
R = TypeVar("R")

MOST_WORKERS = 1024
_CONNECT_SECONDS = 10


@attrs.frozen
class Pool:
    """Workers to hand tasks to. Get one from `pool`."""

    _workers: int
    _prefer: str | None

    def map(self, task: Callable[[T], R], items: Sequence[T]) -> Generator[R, None, None]:
        """`task` of each item, in order, as they finish."""
        if self._workers == 1:
            yield from map(task, items)
            return
        import joblib

        parallel = joblib.Parallel(self._workers, prefer=self._prefer, return_as="generator")
        results = parallel(joblib.delayed(task)(item) for item in items)
        try:
            for result in results:  # noqa: UP028 - `yield from` would close it outside the filter
                yield result
        finally:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # joblib warns of the tasks that Ctrl-C cancels.
                results.close()


@contextmanager
def pool(workers: int | None, scheduler: str | None, *, threads: bool = False) -> Iterator[Pool]:
    """`workers` local workers, by default one per core, or the Dask cluster at `scheduler`.

    Ask for `threads` if the tasks release the GIL. An enclosing `joblib.parallel_config` holds.
    """
    count = -1 if workers is None else checks.count(workers, "workers", 1, MOST_WORKERS)
    if scheduler is None:
        yield Pool(count, "threads" if threads else None)
        return
    import joblib

    with ExitStack() as stack:
        stack.enter_context(_client(scheduler))
        stack.enter_context(joblib.parallel_config(backend="dask"))
        yield Pool(-1, None)


def _client(scheduler: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise SparenetError(
            "a scheduler needs Dask; run: pip install 'dask[distributed]'"
        ) from None
    try:
        return Client(scheduler, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise ModelError(f"scheduler {scheduler!r} cannot be reached ({error}); check it") from None
