"""Lets a solver author's tool say what it wanted, when it is given something else."""

from sparenet.errors import ModelError


def wrong_type(helper: str, given: object, wanted: str) -> ModelError:
    return ModelError(f"{helper} needs {wanted}, not the {type(given).__name__} that it was given")


def expect(given: object, kind: type, helper: str, source: str) -> None:
    """Raise unless `given` is a `kind`, such as comes from `source`."""
    if not isinstance(given, kind):
        raise wrong_type(helper, given, f"a {kind.__name__}, from {source}")
