"""Writes tables as CSV, TSV or XLSX."""

import csv
import io
from collections.abc import Mapping, Sequence

from sparenet.formats.grids import FORMULA
from sparenet.formats.numerals import EITHER_WAY
from sparenet.formats.xlsx_writer import to_workbook
from sparenet.tables import Row, columns


def to_text(rows: Sequence[Row], delimiter: str = ",") -> str:
    """CSV in which no text starts a formula: an apostrophe goes before any that would."""
    out = io.StringIO()
    writer = csv.writer(out, delimiter=delimiter)
    header = columns(rows)
    writer.writerow(map(_guarded, header))
    lines = ([_guarded(row.get(key)) for key in header] for row in rows)
    writer.writerows(line for line in lines if line.count(None) < len(line))
    return out.getvalue()


def _guarded(cell: object) -> object:
    if isinstance(cell, float) and EITHER_WAY.fullmatch(str(cell)):
        return f"{cell}0"  # Or 1.125 could be read as 1,125.
    return f"'{cell}" if isinstance(cell, str) and FORMULA.match(cell) else cell


def to_bytes(tables: Mapping[str, Sequence[Row]], suffix: str) -> bytes:
    """A workbook with all the tables, or the first one as text."""
    if suffix == ".xlsx":
        return to_workbook(tables)
    text = to_text(next(iter(tables.values())), "\t" if suffix == ".tsv" else ",")
    # Excel takes a file without a byte-order mark to be in the local code page.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig", errors="backslashreplace")
