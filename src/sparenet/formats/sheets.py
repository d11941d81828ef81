"""Grids of cells, to and from CSV, TSV and XLSX."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from sparenet.errors import ModelError
from sparenet.formats.numerals import EITHER_WAY
from sparenet.tables import Row, columns

LARGEST_WORKBOOK = 200_000_000
_MOST_CELLS = 5_000_000
_FORMULA = re.compile(r"'*\s*[=+\-@\t\r]")
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


@attrs.frozen
class Unreadable:
    """A cell that has no value to read."""

    why: str


@attrs.frozen
class Grid:
    """Rows of cells, each with the number that a spreadsheet shows for it."""

    rows: list[tuple[int, list[Any]]]
    delimiter: str | None = None
    title: str = ""


def text_grids(text: str) -> list[Grid]:
    """The text split by each delimiter that it might use."""
    hint = re.match(r'"?sep=(.)"?[ ,;\t]*\n', text)
    body = "\n" + text[hint.end() :] if hint else text
    grids = []
    for delimiter in hint[1] if hint else ",;\t|":
        reader = csv.reader(
            io.StringIO(body), delimiter=delimiter, skipinitialspace=delimiter != "\t"
        )
        try:
            rows = [(n, [_unguarded(cell) for cell in row]) for n, row in enumerate(reader, 1)]
        except csv.Error as error:
            raise ModelError(
                f"line {reader.line_num}: {error}; look for an unclosed quote"
            ) from None
        grids.append(Grid(list(rows), delimiter))
    return grids


def check_quotes(text: str, delimiter: str) -> None:
    """Refuse a quote that is never closed, since it swallows all the rows after it."""
    rows = csv.reader(
        io.StringIO(text + "\nend"), delimiter=delimiter, skipinitialspace=delimiter != "\t"
    )
    *whole, last = rows
    if last != ["end"]:
        raise ModelError(f"row {len(whole) + 1}: a quote is opened and never closed; close it")


def _unguarded(cell: str) -> str:
    if cell.startswith('="') and cell.endswith('"'):  # How exports keep leading zeros.
        return cell[2:-1]
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def workbook_grids(data: bytes) -> list[Grid]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            size = sum(member.file_size for member in archive.infolist())
        if size <= LARGEST_WORKBOOK:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # They concern styles, which are not read.
                values = openpyxl.load_workbook(io.BytesIO(data), data_only=True)
                formulas = openpyxl.load_workbook(io.BytesIO(data))
    except Exception as error:  # noqa: BLE001 - a damaged workbook can raise nearly anything
        raise ModelError(
            f"it is not a readable XLSX workbook ({type(error).__name__}); save it again as .xlsx, "
            "without a password"
        ) from None
    if size > LARGEST_WORKBOOK:
        raise ModelError(f"unpacked, it is over the limit of {LARGEST_WORKBOOK // 10**6} MB")
    return [
        _sheet_grid(sheet, formulas[sheet.title])
        for sheet in values.worksheets
        if sheet.sheet_state == "visible"
    ]


def _sheet_grid(sheet: Any, formulas: Any) -> Grid:
    if sheet.max_row * sheet.max_column > _MOST_CELLS:
        raise ModelError(
            f"sheet {sheet.title!r} spans over {_MOST_CELLS:,} cells; copy the table to a new one"
        )
    rows = [[_value(cell, formulas) for cell in row] for row in sheet.iter_rows()]
    for merged in sheet.merged_cells.ranges:
        for row, column in merged.cells:
            rows[row - 1][column - 1] = rows[merged.min_row - 1][merged.min_col - 1]
    return Grid(list(enumerate(rows, 1)), title=sheet.title)


def _value(cell: Any, formulas: Any) -> Any:
    unset = cell.value is None and cell.data_type == "n"
    if unset and formulas.cell(cell.row, cell.column).data_type == "f":
        return Unreadable("a formula without a stored value; open the workbook and save it again")
    return cell.value


def to_text(rows: Sequence[Row], delimiter: str = ",") -> str:
    """CSV in which no text starts a formula: an apostrophe goes before any that would."""
    out = io.StringIO()
    writer = csv.writer(out, delimiter=delimiter)
    header = columns(rows)
    writer.writerow(map(_guarded, header))
    writer.writerows([_guarded(row.get(key)) for key in header] for row in rows)
    return out.getvalue()


def _guarded(cell: object) -> object:
    if isinstance(cell, float) and EITHER_WAY.fullmatch(str(cell)):
        return f"{cell}0"  # Or 1.125 could be read as 1,125.
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def to_workbook(tables: Mapping[str, Sequence[Row]]) -> bytes:
    import openpyxl
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    book = openpyxl.Workbook(write_only=True)

    def cell(sheet: Any, value: Any, *, bold: bool = False) -> Any:
        if isinstance(value, float):
            number = WriteOnlyCell(sheet, repr(float(value)))
            number.data_type = "n"  # Given the number itself, openpyxl drops the last digit.
            return number
        if not isinstance(value, str):
            return value
        text = WriteOnlyCell(sheet, _NOT_IN_XML.sub(lambda bad: ascii(bad[0])[1:-1], value))
        text.data_type = "s"  # Or text that starts with "=" would be stored as a formula.
        if bold:
            text.font = Font(bold=True)
        return text

    for title, rows in tables.items():
        sheet, header = book.create_sheet(title), columns(rows)
        sheet.freeze_panes = "A2"
        for number, key in enumerate(header, 1):
            texts = (row[key] for row in rows[:200] if isinstance(row.get(key), str))
            width = max([10, len(key), *map(len, texts)])
            sheet.column_dimensions[get_column_letter(number)].width = min(width + 2, 80)
        sheet.append([cell(sheet, key, bold=True) for key in header])
        for row in rows:
            sheet.append([cell(sheet, row.get(key)) for key in header])
    out = io.BytesIO()
    book.save(out)
    return out.getvalue()


def to_bytes(tables: Mapping[str, Sequence[Row]], suffix: str) -> bytes:
    """A workbook with all the tables, or the first one as text."""
    if suffix == ".xlsx":
        return to_workbook(tables)
    text = to_text(next(iter(tables.values())), "\t" if suffix == ".tsv" else ",")
    # Excel takes a file without a byte-order mark to be in the local code page.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig", errors="backslashreplace")
