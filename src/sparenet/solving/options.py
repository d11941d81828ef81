"""A solver's options: its attrs fields, checked against their types."""

import types
import typing
from collections.abc import Mapping
from numbers import Real
from typing import Any, Literal

import attrs

from sparenet.errors import ModelError, located
from sparenet.model import checks
from sparenet.solving.solver import Solver

_WORDS = {int: "a whole number", float: "a number", bool: "true or false", str: "text"}
_TRUTHS = {"true": True, "yes": True, "false": False, "no": False}


def option_fields(solver: type[Solver]) -> dict[str, "attrs.Attribute[Any]"]:
    fields = attrs.fields(solver) if attrs.has(solver) else ()
    return {field.alias: field for field in fields if field.init}


def configure(solver: type[Solver], options: Mapping[str, object]) -> Solver:
    """The solver with these options. Text, as typed on a command line, is converted."""
    if not options:
        return solver()
    fields = option_fields(solver)
    hints = typing.get_type_hints(solver)
    with located(f"solver {solver.name!r}"):
        values = {}
        for key, value in options.items():
            if key not in fields:
                raise ModelError(f"unknown option {key!r}; {checks.suggest(key, fields)}")
            values[key] = _convert(key, value, hints.get(fields[key].name, Any))
        try:
            return solver(**values)
        except (ValueError, TypeError) as error:
            raise ModelError(str(error.args[0] if error.args else error)) from None


def _alternatives(hint: Any) -> tuple[Any, ...]:
    union = typing.get_origin(hint) in (typing.Union, types.UnionType)
    return typing.get_args(hint) if union else (hint,)


def describe(hint: Any) -> str:
    words: list[str] = []
    for kind in _alternatives(hint):
        if typing.get_origin(kind) is Literal:
            words += map(repr, typing.get_args(kind))
        elif kind is not types.NoneType:
            words.append(_WORDS.get(kind, str(kind)))
    return " or ".join(words)


def _convert(key: str, value: object, hint: Any) -> object:
    for kind in _alternatives(hint):
        try:
            return _as(kind, value)
        except (ValueError, OverflowError):
            continue
    raise ModelError(f"option {key} must be {describe(hint)}, not {checks.show(value)}")


def _as(kind: Any, value: object) -> object:
    typed = value.strip().lower() if isinstance(value, str) else None
    if typing.get_origin(kind) is Literal:
        for choice in typing.get_args(kind):
            if value == choice or typed == str(choice).lower():
                return choice
    elif kind is types.NoneType:
        if value is None or typed == "none":
            return None
    elif kind is bool:
        if isinstance(value, bool) or typed in _TRUTHS:
            return _TRUTHS.get(typed or "", value)
    elif kind in (int, float):
        number = value if typed is None else int(typed) if typed.isdigit() else float(typed)
        if isinstance(number, Real | float) and not isinstance(number, bool):
            finite = checks.number(number, "")
            if kind is float or finite.is_integer():
                return kind(number)
    elif kind is not str or typed is not None:
        return value
    raise ValueError
