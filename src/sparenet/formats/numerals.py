"""Numbers as people type them into tables."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Literal

from sparenet.errors import ModelError
from sparenet.model import checks

Decimal = Literal["point", "comma"]

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE)
EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([ .,'’])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?")  # noqa: RUF001
_CURRENCY = re.compile(r"^[$€£¥]\s*|\s*[$€£¥]$")


def _bare(text: str) -> tuple[str, bool]:
    """The digits of a cell, and whether it is a percentage."""
    text = unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-").strip()
    text = _CURRENCY.sub("", text.removeprefix("'"))
    return text.removesuffix("%").strip(), text.endswith("%")


def decimal_marks(cells: Iterable[object]) -> set[str]:
    """The decimal marks that these cells use beyond doubt."""
    marks = set()
    for cell in cells:
        text = _bare(cell)[0] if isinstance(cell, str) else ""
        found = re.fullmatch(r"[+-]?(?:\d[\d.,' ]*)?([.,])\d+(e[+-]?\d+)?", text, re.IGNORECASE)
        if found and text.count(found[1]) == 1 and not EITHER_WAY.fullmatch(text):
            marks.add(found[1])
    return marks


def read_number(cell: str, mark: str | None, *, stated: bool) -> float:
    """The number in a cell of a table whose decimal mark is `mark`, where that is known.

    In `1,250` the comma may mark decimals or thousands. It marks decimals in a table that shows
    as much elsewhere, and thousands only if the user has `stated` the decimal mark.
    """
    text, percent = _bare(cell)
    if EITHER_WAY.fullmatch(text):
        if text[-4] != mark:
            thousands = text[:-4] + text[-3:]
            if not stated:
                decimals = f"{text[:-4]}.{text[-3:]}"
                raise ModelError(
                    f"{cell.strip()!r} is ambiguous: it may be {thousands} or {float(decimals):g}; "
                    f"write {thousands} or {text}0, or give --decimal point or --decimal comma"
                )
            text = thousands
    elif grouped := _GROUPED.fullmatch(text):
        text = grouped[1].replace(grouped[2], "") + "." + (grouped[3] or "0")
    text = text.replace(",", ".")
    if not _PLAIN.fullmatch(text):
        raise ModelError(
            f"{checks.show(cell)} is not a number; write one such as 2.5, without a unit"
        )
    # Moving the exponent keeps 7% equal to 0.07, which dividing by 100 would not always do.
    return (
        float(text + "e-2")
        if percent and "e" not in text.lower()
        else float(text) / (100 if percent else 1)
    )
