"""A task on its way to other processes."""

import pickle
from collections.abc import Callable
from functools import lru_cache
from typing import Any

from sparenet.errors import ModelError, SolverError
from sparenet.runtime.bars import silenced


class WorkersLostError(SolverError):
    """A worker or a scheduler died, or could not be reached."""


class UnsendableError(ModelError):
    """A task cannot be pickled here, or unpickled at a worker."""


def packed(value: object) -> bytes:
    """`value` pickled, with the code of any function or class that a worker could not import."""
    import joblib

    try:
        return pickle.dumps(joblib.wrap_non_picklable_objects([value], keep_wrapper=False))
    except Exception as error:  # noqa: BLE001 - an object's own pickling may raise anything
        raise UnsendableError(
            f"the work cannot be sent to other processes ({type(error).__name__}: {error}); keep "
            "locks, files and connections out of a builder or solver, or set workers=1"
        ) from None


@lru_cache(maxsize=1)
def _opened(parcel: bytes) -> Any:
    try:
        return pickle.loads(parcel)[0]
    except (ImportError, AttributeError) as error:
        raise UnsendableError(
            f"a worker cannot load the work ({error}); install the same code there"
        ) from None


def do(task: Callable[[Any], Any] | bytes, number: int, item: Any) -> tuple[int, Any]:
    """Run a task, `packed` or not, at a worker."""
    with silenced():
        return number, (_opened(task) if isinstance(task, bytes) else task)(item)
