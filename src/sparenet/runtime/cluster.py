"""Runs tasks on a Dask cluster.

joblib's own back end waits for ever once the scheduler has died, or if that cannot import a task.
Here the scheduler is sent only bytes, so it needs neither sparenet nor the user's code.
"""

import logging
import pickle
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from itertools import islice
from typing import Any

from sparenet.errors import ModelError, SparenetError
from sparenet.runtime.parcel import UnsendableError, WorkersLostError, do, packed

_CONNECT_SECONDS = 10
_SECONDS_WITHOUT_WORKERS = 60.0  # An adaptive cluster takes a while to start some.
_BATCH_SECONDS = 0.3
_LOOK_SECONDS = 2


@contextmanager
def connected(scheduler: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise SparenetError(
            "a scheduler needs Dask; run: pip install 'dask[distributed]'"
        ) from None
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ModelError(f"scheduler {scheduler!r} cannot be reached ({error}); check it") from None
    try:
        yield client
    finally:
        # Closed while it looks for a lost scheduler, it would log a long traceback.
        log = logging.getLogger("distributed.client")
        before, log.disabled = log.disabled, True
        try:
            client.close()
        finally:
            log.disabled = before


def _batch_runner() -> Callable[[bytes, bytes], bytes]:
    def run_batch(task: bytes, batch: bytes) -> bytes:  # Nested, so that it is pickled whole.
        began = time.monotonic()
        try:
            ((run, items),) = pickle.loads(batch)
        except ImportError as error:
            return pickle.dumps(str(error))
        results = [run(task, *item) for item in items]
        from sparenet.runtime.parcel import packed

        return packed((time.monotonic() - began, results))

    return run_batch


def as_done(client: Any, task: bytes, items: Sequence[Any]) -> Iterator[tuple[int, Any]]:
    """Each item's number and result. Quick tasks go in batches, a few for each thread at a time."""
    from distributed import KilledWorker

    waiting, running, size, run_batch = enumerate(items), set[Any](), 1, _batch_runner()
    try:
        room = 2 * max(_threads(client), 1)
        shared = client.submit(bytes, task, pure=False)
        while True:
            while len(running) < room and (batch := list(islice(waiting, size))):
                running.add(client.submit(run_batch, shared, packed((do, batch)), pure=False))
            if not running:
                return
            finished, threads = _some_finished(client, running)
            room = 2 * threads if threads else room
            for future in sorted(finished, key=lambda future: future.status != "finished"):
                running.remove(future)
                seconds, results = _outcome(future)
                fitting = int(len(results) * _BATCH_SECONDS / max(seconds, 1e-6))
                size = max(1, min(fitting, 2 * size, len(items) // room))
                yield from results
    except (KilledWorker, CancelledError) as error:
        raise _lost(type(error).__name__) from None
    except Exception as error:
        if client.status != "running":
            raise _lost(type(error).__name__) from None
        raise
    finally:
        with suppress(Exception):  # Nothing is left to cancel where the scheduler has gone.
            for future in running:
                future.release()


def _lost(why: str) -> WorkersLostError:
    return WorkersLostError(
        f"the Dask cluster lost its scheduler or its workers ({why}); see its logs"
    )


def _threads(client: Any) -> int:
    try:
        return int(sum(client.nthreads().values()))
    except OSError as error:
        raise _lost(type(error).__name__) from None


def _some_finished(client: Any, running: set[Any]) -> tuple[set[Any], int | None]:
    """Waits for some futures. If that took a while, it also counts the cluster's threads."""
    looked = staffed = time.monotonic()
    threads = None
    while not (finished := {future for future in running if future.done()}):
        time.sleep(0.005)
        if time.monotonic() - looked > _LOOK_SECONDS:
            threads, looked = _threads(client), time.monotonic()
            staffed = looked if threads else staffed
            if looked - staffed > _SECONDS_WITHOUT_WORKERS:
                raise _lost(f"no worker for {_SECONDS_WITHOUT_WORKERS:.0f} s")
    return finished, threads


def _outcome(future: Any) -> tuple[float, list[tuple[int, Any]]]:
    outcome = pickle.loads(future.result())
    if isinstance(outcome, str):
        raise UnsendableError(f"a worker cannot load the work ({outcome}); install sparenet there")
    seconds, results = outcome[0]
    return seconds, results
