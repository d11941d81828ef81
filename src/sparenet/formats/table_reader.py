"""Reads one table, as a planner typed it, into records."""

import functools
import re
from collections.abc import Callable, Collection, Sequence
from typing import Any

import attrs

from sparenet.errors import ModelError, located
from sparenet.formats import numerals, quantities
from sparenet.formats.disk import warn
from sparenet.formats.grids import HEAD_ROWS, Formatted, Grid, Sheet, Unreadable
from sparenet.formats.headers import BLANKS, TEXT_FIELDS, Column, Header, as_text, header_row
from sparenet.formats.records import Reading, Record
from sparenet.formats.syntax import parse_toml, plain
from sparenet.formats.vocabulary import NRTS, SITE_TABLE, letters
from sparenet.model import checks, units
from sparenet.model.units import Unit

Line = tuple[int, list[Any]]

_TOTALS = ("total", "totals", "grandtotal", "sum")
_ERRORS = re.compile(r"#(N/A|REF!|VALUE!|DIV/0!|NAME\?|NUM!|NULL!|SPILL!|CALC!|ERROR!|#+)")
_FOOTNOTE = re.compile(r"\*|(notes?|sources?) ?:", re.IGNORECASE)
_UNIT_SAID = re.compile(
    r"(?:(?:\ball (?:other )?|^\W*|[.:;(,] ?)times (?:are )?(?:given )?in|time unit:?) (\w+)",
    re.IGNORECASE,
)


@attrs.frozen
class Table:
    """The records of a table. The spares of wide stock are records of their own, in `stock`."""

    records: list[Record]
    stock: list[Record]
    fields: Collection[str]
    wide: bool
    sound: bool
    """Whether every column is settled, so that a figure which a row lacks is really missing."""


def read_table(sheet: Sheet, table: str, reading: Reading, sites: Collection[str] = ()) -> Table:
    """`sites` are the names that may head columns of wide stock."""
    if not sheet.place:
        return _Reader(sheet.whole(), "", table, reading).read(sites)
    with located(sheet.place):
        grid = sheet.whole()
    return _Reader(grid, sheet.place, table, reading).read(sites)


class _Reader:
    def __init__(self, grid: Grid, place: str, table: str, reading: Reading) -> None:
        self.grid, self.place, self.table, self.reading = grid, place, table, reading
        self.of = f" of {place}" if place else ""
        self.key = {"stock": "part", "shops": "site"}.get(table, "name")
        self.columns: dict[str, Column] = {}
        self.mark: str | None = None
        self.sure = False
        self.thousands: list[str] = []

    def _where(self, number: int, key: str = "", index: int | None = None) -> str:
        key = NRTS if key == "local_repair_probability" and NRTS in self.columns else key
        words = [self.place, self.grid.row(number) if number else ""]
        if key in self.columns:
            words.append(f"{self.grid.column(self.columns[key].index)} ({key})")
        elif index is not None:
            words.append(self.grid.column(index))
        return ", ".join(filter(None, words))

    def read(self, sites: Collection[str]) -> Table:
        lines = [line for line in self.grid.rows if line[1].count(None) < len(line[1])]
        start, named = header_row(Grid(lines[:HEAD_ROWS]), self.table, self.reading)
        if not named:
            if lines:
                self.reading.problem(self.place, f"no header row with {self.key} was found; add it")
            return Table([], [], (), wide=False, sound=not lines)
        number, cells = lines[start]
        headers, body = self._headers(cells, lines[start + 1 :])
        body, footnotes = self._without_footnotes(body)
        self._read_prose([*lines[:start], *footnotes])
        wide = sites if "site" not in named or self.table == "parts" else ()
        header = Header(headers, [row for _, row in body], self.table, self.reading, wide)
        for index, problem in sorted(header.problems.items()):
            self.reading.problem(self._where(number, index=index), problem)
        header.tell(self.grid, self.place)
        self.columns = {k: c for k, c in header.columns.items() if c.index not in header.problems}
        if self.key not in self.columns:
            self.reading.problem(self._where(number), f"the column {self.key} is missing; add it")
            return Table([], [], (), wide=False, sound=False)
        body = self._rows_of_figures(body, cells)
        self._tell_of_hidden(body)
        remarks = {index: headers[index] for index in sorted(header.remarks) if headers[index]}
        return self._table(self._without_spills(body, len(cells)), remarks, not header.problems)

    def _headers(self, cells: list[Any], body: list[Line]) -> tuple[list[str], list[Line]]:
        """A header for every column, with any row of units beneath joined on."""
        width = max([len(cells), *(len(row) for _, row in body if not self.grid.delimiter)])
        headers = [*map(as_text, cells), *[""] * (width - len(cells))]
        below = dict(enumerate(body[0][1][:width])) if body else {}
        said = {i: c for i, c in below.items() if c not in (None, cells[i : i + 1] and headers[i])}
        said = {i: cell for i, cell in said.items() if str(cell).casefold() not in BLANKS}
        found = [
            isinstance(c, str) and not c[0].isdigit() and units.unit_of(c) for c in said.values()
        ]
        if not (all(found) and any(unit and unit.kind != "count" for unit in found)) or 0 in said:
            return headers, body
        return [f"{h} ({said[i]})" if i in said else h for i, h in enumerate(headers)], body[1:]

    def _without_footnotes(self, body: list[Line]) -> tuple[list[Line], list[Line]]:
        """Footnotes are the last rows of one text each, after a gap or a row of totals."""
        first = len(body)
        while first and _prose(body[first - 1][1]):
            first -= 1
        for place in range(max(first, 1), len(body)):
            (before, above), (number, cells) = body[place - 1], body[place]
            text = _prose(cells)
            apart = number > before + 1 and len(text.split()) > 2
            if apart or _FOOTNOTE.match(text) or any(_is_total(cell) for cell in above):
                texts = [checks.show(_prose(row)) for _, row in body[place:]]
                warn(f"Footnotes{self.of} were skipped: {checks.some(texts)}.")
                return body[:place], body[place:]
        return body, []

    def _read_prose(self, lines: Sequence[Line]) -> None:
        """A title or footnote may say that all times are in some unit."""
        for text in (cell for _, cells in lines for cell in cells if isinstance(cell, str)):
            said = _UNIT_SAID.search(text)
            unit = units.unit_of(said[1]) if said else None
            if unit and unit.kind == "time" and self.reading.quantities.unit is None:
                self.reading.quantities.unit = unit.name
                warn(f"Times without a unit were taken to be in {unit.name}: {checks.show(text)}.")

    def _rows_of_figures(self, body: list[Line], header: list[Any]) -> list[Line]:
        """The rows without comments, repeated headers and totals."""
        key, indexes = self.columns[self.key].index, [c.index for c in self.columns.values()]
        rows = []
        for number, cells in body:
            name = cells[key] if key < len(cells) else None
            if name is None and all(_is_blank(cells[i]) for i in indexes if i < len(cells)):
                continue
            if name == header[key] and (_prose(cells) or self._is_header(cells, header)):
                continue
            if isinstance(cells[0], str) and cells[0].startswith(("#", "```")) and _prose(cells):
                continue
            subtotal = isinstance(name, str) and name.casefold().startswith(
                ("subtotal", "sub-total")
            )
            if subtotal or (name is None and any(map(_is_total, cells))):
                self._tell_of_total(number)
            else:
                rows.append((number, cells))
        while rows and key < len(rows[-1][1]) and _is_total(rows[-1][1][key]):
            self._tell_of_total(rows.pop()[0])
        for number, cells in rows if self.key == "name" else ():
            if key < len(cells) and re.match(r"(grand )?totals?\b", str(cells[key]), re.IGNORECASE):
                name = checks.show(cells[key])
                warn(
                    f"{name} in {self._where(number)} was read as a name. If it is a sum, clear it."
                )
        return rows

    def _is_header(self, cells: list[Any], header: list[Any]) -> bool:
        return all(cell in (None, above) for cell, above in zip(cells, header, strict=False))

    def _tell_of_total(self, number: int) -> None:
        row = self.grid.row(number)
        warn(f"{row[0].upper()}{row[1:]}{self.of} was taken for a row of totals, and skipped.")

    def _tell_of_hidden(self, body: list[Line]) -> None:
        grid, indexes = self.grid, sorted(column.index for column in self.columns.values())
        hidden = [grid.column(index) for index in indexes if index + 1 in grid.hidden_columns]
        hidden += [grid.row(number) for number, _ in body if number in grid.hidden_rows]
        if hidden:
            warn(f"What is hidden or filtered out{self.of} was read too: {checks.some(hidden)}.")

    def _without_spills(self, body: list[Line], width: int) -> list[Line]:
        """Refuse a row that has spilt over, since its values stand under the wrong headers."""
        delimiter = None if self.grid.transposed else self.grid.delimiter
        ragged = delimiter == "," and len({len(cells) for _, cells in body}) > 1
        rows = []
        for number, cells in body:
            if delimiter and len(cells) > width and (ragged or any(cells[width:])):
                message = (
                    f"row {number} has {len(cells)} cells and the header has {width}; put quotes "
                    f"around any value that holds {delimiter!r}, or give the last column a header"
                )
                self.reading.problem(self.place, message, (self.place, "spill"))
            else:
                rows.append((number, cells))
        if len(rows) < len(body):
            self.reading.stop_if_wrong()
        return rows

    def _find_decimal_mark(self, body: list[Line]) -> None:
        indexes = [c.index for c in self.columns.values() if not self._is_text(c)]
        cells = {row[i] for _, row in body for i in indexes if i < len(row)}
        marks = numerals.decimal_marks(cell for cell in cells if isinstance(cell, str))
        if self.reading.decimal:
            marks = {numerals.MARKS[self.reading.decimal]}
        self.sure = len(marks) == 1
        usual = "." if not marks and self.grid.delimiter == "," else None
        self.mark = marks.pop() if self.sure else usual

    def _is_text(self, column: Column) -> bool:
        return column.field in TEXT_FIELDS or (column.field == "shop" and self.table != SITE_TABLE)

    def _table(self, body: list[Line], remarks: dict[int, str], sound: bool) -> Table:
        self._find_decimal_mark(body)
        records = [Record({}, functools.partial(self._where, number)) for number, _ in body]
        for column in self.columns.values():
            self._read_column(column, body, records)
        for (_, cells), record in zip(body, records, strict=True) if remarks else ():
            kept = ((h, cells[i]) for i, h in remarks.items() if i < len(cells))
            record.remarks = {
                h: as_text(c) if isinstance(c, Formatted | Unreadable) else c for h, c in kept
            }
        if self.thousands and not self.reading.decimal:
            warn(
                f"Since other numbers{self.of} have {self.mark!r} as their decimal mark, thousands "
                f"were read in: {checks.some(self.thousands)}."
            )
        wide = [column for column in self.columns.values() if column.site is not None]
        stock = [row for record in records for row in self._wide_stock(record, wide)]
        fields = {column.field for column in self.columns.values() if column.site is None}
        return Table(records, stock, fields, bool(wide), sound)

    def _wide_stock(self, record: Record, columns: Sequence[Column]) -> list[Record]:
        name, rows = record.values.get(self.key), []
        for column in columns:
            if (spares := record.values.pop(column.key, None)) and name is not None:
                where = functools.partial(_at, record.where, column.key, self.key)
                rows.append(Record({"part": name, "site": column.site, "spares": spares}, where))
        return rows

    def _read_column(self, column: Column, body: list[Line], records: list[Record]) -> None:
        index, key, place = column.index, column.key, self._where(0, column.key)
        key = "local_repair_probability" if key == NRTS else key
        read = self._name if self._is_text(column) else self._figure
        known: dict[Any, Any] = {}
        for (number, cells), record in zip(body, records, strict=True):
            cell = cells[index] if index < len(cells) else None
            if cell is None:
                continue
            try:
                if cell not in known:
                    known[cell] = read(_readable(cell), column, place)
                if (
                    known[cell] is not None
                    and record.values.setdefault(key, known[cell]) != known[cell]
                ):
                    raise ModelError("nrts and local_repair_probability disagree; keep one of them")
            except ModelError as error:
                self.reading.problem(self._where(number, column.key), error, place)
                record.spoilt = True

    def _name(self, cell: Any, *_: object) -> str:
        return cell if isinstance(cell, str) else as_text(cell)

    def _figure(self, cell: Any, column: Column, place: str) -> Any:
        field, kind = column.field, units.kind_of(column.field)
        if _is_blank(cell):
            return None
        if field == "repairers" and checks.is_unlimited(cell):
            return checks.UNLIMITED
        if isinstance(cell, str) and cell.startswith("{"):
            table = parse_toml(f"value = {cell}")["value"]
            if field == "shop":
                return self.reading.quantities.fields(table, None, f"{place}: ")
            return self.reading.quantities.nested(table, kind, field, column.unit, place)
        value, unit = self._number(cell, column)
        value = self.reading.quantities.figure(value, kind, unit, place)
        if kind == "percent" and unit is None and 1 + 1e-9 < value <= 100:
            raise ModelError(f"{value:g} is over 1; write {value / 100:g} or {value:g}%")
        if field == NRTS:
            return round(1 - checks.probability(value, field), 15)
        return plain(value) if isinstance(value, float) else value

    def _number(self, cell: Any, column: Column) -> tuple[float, Unit | None]:
        """A cell's number, and its own unit or else its column's."""
        kind, unit = units.kind_of(column.field), column.unit
        if isinstance(cell, Formatted):
            own = units.unit_of(cell.label)
            if own == Unit("percent"):  # The spreadsheet has divided it already.
                return cell.value, _beside_percent(column)
            return cell.value, _within(own, unit) if own and quantities.fits(own, kind) else unit
        if not isinstance(cell, str):
            return checks.number(cell, column.field), unit
        digits, label = numerals.split(cell) or ("", "")
        own = units.unit_of(label) if label else unit
        if not digits or (label and own is None and kind == "count"):
            raise numerals.not_a_number(cell)
        value = numerals.read_number(digits, self.mark, sure=self.sure)
        if numerals.EITHER_WAY.fullmatch(digits) and digits[-4] != self.mark:
            self.thousands.append(checks.show(cell))
        if label and own == Unit("percent") and kind == "rate":
            return numerals.percent(value), _beside_percent(column)
        if own and unit and (own.kind, unit.kind, own.name) == ("time", "share", unit.name):
            return value, unit  # "8 h", under "Hours per day".
        if label and (own is None or not quantities.fits(own, kind)):
            raise quantities.misfit(column.field, label)
        return value, own and _within(own, unit)


def _within(own: Unit, column: Unit | None) -> Unit:
    """A cell's unit says nothing against its column's if it is `pcs`, or `$` under `k$`."""
    if column is not None and own.kind == "count":
        return column
    if column is not None and own.kind == column.kind == "money" and own.scale == 1:
        return attrs.evolve(own, scale=column.scale)
    return own


def _beside_percent(column: Column) -> Unit | None:
    """What is left of a column's unit for a cell that is a percentage itself."""
    unit = column.unit
    if unit is None or unit.kind in ("percent", "share"):
        return None
    return attrs.evolve(unit, scale=unit.scale * 100) if "%" in column.header else unit


def _at(where: Callable[[str], str], column: str, key: str, field: str) -> str:
    """The place of a stock row that is one cell of wide stock."""
    return where(key if field == "part" else column)


def _readable(cell: Any) -> Any:
    if isinstance(cell, Unreadable):
        raise ModelError(f"the cell holds {cell.why}")
    if isinstance(cell, str) and _ERRORS.fullmatch(cell):
        raise ModelError(f"the cell holds the error {cell}; mend its formula, or type the value")
    return cell


def _is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and cell.casefold() in BLANKS)


def _is_total(cell: Any) -> bool:
    return isinstance(cell, str) and len(cell) < 20 and letters(cell) in _TOTALS


def _prose(cells: Sequence[Any]) -> str:
    """The text of a row that holds one text and nothing else."""
    first, *others = set(cells) - {None}
    return first if isinstance(first, str) and not others else ""
