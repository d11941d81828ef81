"""The exceptions sparenet raises on purpose."""

from collections.abc import Iterator
from contextlib import contextmanager


class SparenetError(Exception):
    """A problem that the user can mend. The message says how."""


class ModelError(SparenetError, ValueError):
    """A network, a file or an argument is not valid."""


class NotApplicableError(SparenetError):
    """The network is valid, but this solver or analysis does not cover it."""


class SolverError(SparenetError):
    """A solver took the network on and could not finish."""


class FileWarning(UserWarning):
    """Part of a file was left out or had to be interpreted."""


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` in front of any `ModelError` raised inside."""
    try:
        yield
    except ModelError as error:
        raise ModelError(f"{place}: {error}") from None
