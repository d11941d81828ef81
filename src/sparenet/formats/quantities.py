"""Brings all the times, rates and prices of a model to one unit."""

import math
from collections.abc import Mapping
from typing import Any

import attrs

from sparenet.errors import ModelError
from sparenet.formats import numerals
from sparenet.formats.disk import warn
from sparenet.model import checks, units
from sparenet.model.units import Kind, Unit, kind_of

_EXAMPLES = {"time": "days", "rate": "per day", "money": "EUR", "share": "hours per day"}
_ROUND_THE_CLOCK = " A day has 24 hours: machines that work fewer need a usage."
_IN_DISTRIBUTIONS: dict[str, Kind] = {
    **dict.fromkeys(("mean", "value", "values", "low", "high", "scale"), "time"),
    **dict.fromkeys(("rate", "rates"), "rate"),
}


def fits(unit: Unit, kind: Kind) -> bool:
    return unit.kind in (kind, "count") or (unit.kind == "percent" and kind in ("share", "rate"))


def misfit(field: str, label: str) -> ModelError:
    example = _EXAMPLES.get(kind_of(field))
    advice = f"use one such as {example!r}" if example else "write a plain number"
    return ModelError(f"{checks.show(label)} is not a unit for {field}; {advice}")


@attrs.frozen
class _Timed:
    """A time or rate that waits for the model's unit to be known. `log` is a lognormal's mu."""

    value: float
    unit: Unit
    log: bool = False


class Quantities:
    """First sees every figure of a model, then `settle`s on a unit, and then `resolve`s each."""

    def __init__(self) -> None:
        self.unit: str | None = None
        """The unit of the model, and of numbers without one. A file may state it."""
        self._named: set[str] = set()
        self._bare: dict[str, None] = {}
        self._currencies: dict[str, str] = {}

    def figure(self, value: float, kind: Kind, unit: Unit | None, place: str) -> Any:
        """A number with the unit of its cell, or else of its column."""
        if unit is not None and unit.kind == "percent":
            value, unit = numerals.percent(value), None
        if unit is None or unit.kind == "count":
            if value and kind in ("time", "rate"):
                self._bare[place] = None
            return value
        if unit.kind in ("time", "rate"):
            self._named.add(unit.name)
            return _Timed(value, unit)
        if unit.kind == "money" and unit.name:
            self._currencies.setdefault(unit.name, place)
        return value * unit.scale

    def fields(self, given: Mapping[Any, Any], unit: Unit | None, place: str) -> dict[Any, Any]:
        """The fields of a TOML or JSON table, where a figure may be text such as `"3 days"`."""
        found = dict(given)
        for key, value in given.items():
            if key == "shop" and isinstance(value, Mapping):
                found[key] = self.fields(value, unit, place)
            elif key == "centres" and isinstance(value, list):
                found[key] = [self.fields(c, unit, place) if type(c) is dict else c for c in value]
            elif (kind := kind_of(str(key))) != "count":
                found[key] = self.nested(value, kind, key, unit, f"{place}{key}")
        return found

    def nested(self, value: Any, kind: Kind, field: str, unit: Unit | None, place: str) -> Any:
        """A figure, a list of them, one for each class, or a distribution."""
        if isinstance(value, list):
            return [self.nested(entry, kind, field, unit, place) for entry in value]
        if isinstance(value, Mapping):
            if isinstance(value.get("distribution"), str):
                return {k: self._parameter(v, k, unit, place) for k, v in value.items()}
            return {k: self.nested(v, kind, field, unit, place) for k, v in value.items()}
        if isinstance(value, str):
            digits, label = numerals.split(value) or ("", "")
            if not label:
                return value
            unit = units.unit_of(label)
            if unit is None or not fits(unit, kind):
                raise misfit(field, label)
            if "," in digits and numerals.EITHER_WAY.fullmatch(digits):
                raise ModelError(f"{field} is {value!r}, which is ambiguous; leave the comma out")
            value = numerals.read_number(digits, ".", sure=True)
        if type(value) not in (int, float) or abs(value) > 1e300:
            return value
        return self.figure(value, kind, unit, place)

    def _parameter(self, value: Any, key: str, unit: Unit | None, place: str) -> Any:
        if key == "mu" and type(value) in (int, float):
            one = self.figure(1.0, "time", unit, place)
            return _Timed(value, one.unit, log=True) if isinstance(one, _Timed) else value
        kind = _IN_DISTRIBUTIONS.get(key)
        if kind == "rate" and unit is not None:
            unit = Unit("rate", unit.name, 1 / unit.scale)
        return value if kind is None else self.nested(value, kind, key, unit, place)

    def settle(self, advice: str) -> list[str]:
        """Choose the model's unit. Returns the problems; `advice` says how to name a unit."""
        named = [name for name in units.SECONDS if name in self._named]
        problems = self._mixed_currencies()
        if self.unit is None and named:
            self.unit = named[0]
            if len(named) > 1 and self._bare:
                return problems + [
                    f"{place}: no unit is given, and others are in {' and '.join(named)}; {advice}"
                    for place in self._bare
                ]
            if self._bare:
                bare = checks.some(list(self._bare))
                warn(f"Only {self.unit} are named, so they were assumed for: {bare}.")
        if others := [name for name in named if name != self.unit]:
            warn(
                f"Figures in {' and '.join(others)} were converted to {self.unit}, the unit of the "
                "results and of any time that is given without one."
                + _ROUND_THE_CLOCK
                * ("hours" in others)
            )
        return problems

    def _mixed_currencies(self) -> list[str]:
        seen = list(self._currencies.items())
        return [
            f"{place}: prices are in both {other.upper()} and {name.upper()}; use one currency"
            for number, (name, place) in enumerate(seen)
            for other, _ in seen[:number]
            if not units.same_currency(name, other)
        ]

    def resolve(self, value: Any) -> Any:
        """A value, or a table of them, in the model's unit."""
        if not self._named:
            return value
        if isinstance(value, _Timed):
            assert self.unit is not None
            if value.log:
                return value.value + math.log(units.converted(1, value.unit, self.unit))
            return units.converted(value.value, value.unit, self.unit)
        if isinstance(value, dict):
            return {key: self.resolve(entry) for key, entry in value.items()}
        return [self.resolve(entry) for entry in value] if isinstance(value, list) else value
