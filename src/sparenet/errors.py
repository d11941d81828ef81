"""The exceptions sparenet raises on purpose."""

from collections.abc import Iterator, Sequence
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


PROBLEMS_SHOWN = 20


def listed(problems: Sequence[object]) -> str:
    """One message for all the problems of a model."""
    if len(problems) == 1:
        return str(problems[0])
    lines = [f"{len(problems):,} problems", *map(str, problems[:PROBLEMS_SHOWN])]
    if len(problems) > PROBLEMS_SHOWN:
        lines.append(f"and {len(problems) - PROBLEMS_SHOWN:,} more")
    return "\n  ".join(lines)


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` in front of any `ModelError` raised inside."""
    try:
        yield
    except ModelError as error:
        raise ModelError(f"{place}: {error}") from None
