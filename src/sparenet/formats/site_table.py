"""Site tables: one row per site, with the site form's keys as columns."""

import difflib
import json
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import attrs

from sparenet.errors import ModelError, located
from sparenet.formats.disk import warn
from sparenet.formats.documents import SITE_FIELDS, build_site, parse_toml, plain
from sparenet.formats.numerals import Decimal, decimal_marks, read_number
from sparenet.formats.sheets import Grid, Unreadable
from sparenet.model import checks, limits
from sparenet.model.builder import two_echelon
from sparenet.model.network import Network
from sparenet.model.sites import DEPOT, Base, Depot, Sites
from sparenet.tables import Row

_BY_LETTERS = {field.replace("_", ""): field for field in SITE_FIELDS}
_NAME_HEADERS = ("site", "base", "sitename", "basename", "location")
_TOTALS = ("total", "totals", "grandtotal", "sum")
_REMARKS = re.compile(r"(remark|note|comment|description)s?\d*")
# Words that plainly mean a field. Passing over such a column would give a wrong answer.
_MEANT = {
    **dict.fromkeys(("stock", "stocklevel", "inventory", "reserve"), "spares"),
    **dict.fromkeys(("servers", "technicians", "mechanics", "staff"), "repairers"),
    **dict.fromkeys(("leadtime", "shippingtime", "deliverytime", "transittime"), "transport_time"),
    **dict.fromkeys(("p", "probability", "plocal", "localprobability"), "local_repair_probability"),
    **dict.fromkeys(("cost", "price", "unitcost"), "spare_cost"),
    "mttr": "repair_time",
    "mttf": "mtbf",
}
_BLANKS = {"", "-", "--", "\N{EN DASH}", "\N{EM DASH}", "n/a", "na", "none", "null"}
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\ufeff"))
_DEPOT_FIELDS = {field.name for field in attrs.fields(Depot)}


def _letters(cell: object) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", str(cell or "")).casefold())


def _trimmed(cell: Any) -> Any:
    return cell.translate(_INVISIBLE).strip() if isinstance(cell, str) else cell


def _header_row(grid: Grid) -> tuple[int, int]:
    """How many fields the most header-like row names, and where it is."""
    scores = [
        (len({_letters(cell) for cell in cells} & _BY_LETTERS.keys()), -i)
        for i, (_, cells) in enumerate(grid.rows[:100])
    ]
    score, place = max(scores, default=(0, 0))
    return score, -place


def choose_grid(grids: Sequence[Grid]) -> Grid:
    """The sheet, or the way of splitting the text, that holds the site table."""
    best = max(grids, key=_header_row, default=None)
    if best is None or _header_row(best)[0] < 2:
        raise ModelError(
            "no header row was found; give the table columns such as name, machines, spares and "
            "failure_rate"
        )
    tables = [grid for grid in grids if grid.title and _header_row(grid)[0] >= 3]
    if len(tables) < 2:
        return best
    for grid in tables:
        if grid.title.casefold() == "sites":
            warn(f"Several sheets hold a site table. Only {grid.title!r} was read.")
            return grid
    titles = " and ".join(repr(grid.title) for grid in tables)
    raise ModelError(f"sheets {titles} each hold a site table; name the one to use 'sites'")


def _column_letter(index: int) -> str:
    return (_column_letter(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)


def _near_field(letters: str) -> str | None:
    near = difflib.get_close_matches(letters, _BY_LETTERS, n=1, cutoff=0.75)
    holding = [key for key in _BY_LETTERS if key in letters and key not in ("name", "shop")]
    partial = [key for key in _BY_LETTERS if len(letters) > 4 and key.startswith(letters)]
    found = near or holding or partial
    return _MEANT.get(letters) or (_BY_LETTERS[found[0]] if found else None)


def _fields(number: int, header: Sequence[Any], body: Sequence[Sequence[Any]]) -> dict[int, str]:
    """The field in each column that has one."""
    letters = [_letters(cell) for cell in header]
    named = "name" in letters
    fields: dict[int, str] = {}
    ignored = []
    for i, key in enumerate(letters):
        with located(f"row {number}, column {_column_letter(i)}"):
            field = "name" if key in _NAME_HEADERS and not named else _BY_LETTERS.get(key)
            if field in fields.values():
                raise ModelError(f"{field} has two columns; remove one")
            if field is not None:
                fields[i] = field
            elif _REMARKS.search(key):
                continue
            elif key and (near := _near_field(key)):
                raise ModelError(
                    f"unknown header {checks.show(header[i])}; did you mean {near!r}? Write just "
                    "that, with all times in one unit, or head the column 'remarks' to skip it"
                )
            elif any(i < len(cells) and cells[i] not in (None, "") for cells in body):
                ignored.append(
                    checks.show(header[i]) if key else f"{_column_letter(i)} (no header)"
                )
    if "name" not in fields.values():
        raise ModelError(f"row {number}: the column name is missing; add it")
    if ignored:
        warn(f"Columns that are not fields were skipped: {', '.join(ignored)}.")
    return fields


def read_sites(grid: Grid, decimal: Decimal | None) -> Network:
    place = _header_row(grid)[1]
    header_number, header = grid.rows[place]
    body = [
        (number, [_trimmed(cell) for cell in cells]) for number, cells in grid.rows[place + 1 :]
    ]
    fields = _fields(header_number, header, [cells for _, cells in body])
    rows = []
    for number, cells in body:
        given = {
            i: cells[i] for i in fields if i < len(cells) and not _is_blank(cells[i], fields[i])
        }
        if (
            given
            and not _is_comment(cells)
            and list(map(_letters, cells)) != list(map(_letters, header))
        ):
            rows.append((number, given, cells))
    if rows and _is_total(rows[-1][1], fields):
        warn(f"Row {rows.pop()[0]} was taken for a row of totals, and skipped.")
    if not rows:
        raise ModelError(f"there are no sites below the header in row {header_number}; add them")
    checks.count(len(rows) - 1, "the number of bases", most=limits.BASES)
    _check_widths(len(header), [(number, cells) for number, _, cells in rows], grid.delimiter)

    marks = decimal_marks(
        c for _, given, _ in rows for i, c in given.items() if fields[i] != "name"
    )
    marks = marks or ({"."} if grid.delimiter == "," else set())
    if decimal:
        marks = {"." if decimal == "point" else ","}
    mark = marks.pop() if len(marks) == 1 else None
    sites: dict[str, Any] = {}
    for number, given, _ in rows:
        values = {}
        for i, cell in given.items():
            with located(f"row {number}, column {_column_letter(i)} ({fields[i]})"):
                values[fields[i]] = _value(cell, fields[i], mark, stated=decimal is not None)
        with located(f"row {number}"):
            name, site = _site(values)
            if sites.setdefault(name, site) is not site:
                raise ModelError(f"the name {name!r} is used twice; rename one of them")
    depot = sites.pop(DEPOT, None)
    if not sites:
        raise ModelError("the table has only a depot; add a row for each base")
    return two_echelon(depot, sites.values())


def _is_blank(cell: Any, field: str) -> bool:
    return cell in (None, "") or (
        field != "name" and isinstance(cell, str) and cell.casefold() in _BLANKS
    )


def _is_total(given: dict[int, Any], fields: dict[int, str]) -> bool:
    return any(fields[i] == "name" and _letters(cell) in _TOTALS for i, cell in given.items())


def _is_comment(cells: Sequence[Any]) -> bool:
    return isinstance(cells[0], str) and cells[0].startswith("#") and not any(cells[1:])


def _check_widths(
    width: int, rows: Sequence[tuple[int, Sequence[Any]]], delimiter: str | None
) -> None:
    """Refuse a row that has spilt over, since its values then stand under the wrong headers."""
    ragged = delimiter == "," and len({len(cells) for _, cells in rows}) > 1
    for number, cells in rows:
        if len(cells) > width and (ragged or any(cells[width:])):
            raise ModelError(
                f"row {number} has {len(cells)} cells and the header has {width}; put quotes "
                f"around any value that holds {delimiter!r}, or give the last column a header"
            )


def _value(cell: Any, field: str, mark: str | None, *, stated: bool) -> Any:
    if isinstance(cell, Unreadable):
        raise ModelError(f"the cell holds {cell.why}")
    if isinstance(cell, bool) or not isinstance(cell, str | int | float):
        raise ModelError(
            f"the cell holds a date, time or truth value ({cell}); format it as a number"
        )
    if field == "name":
        return cell if isinstance(cell, str) else str(plain(cell))
    if isinstance(cell, str):
        if cell.startswith("{"):
            return parse_toml(f"value = {cell}")["value"]
        if cell.endswith("%") and not field.endswith(("probability", "rate")):
            raise ModelError(f"{cell!r} is a percentage; write a plain number")
        cell = read_number(cell, mark, stated=stated)
    if field.endswith("probability") and 1 < cell <= 100:
        raise ModelError(f"{cell:g} is over 1; write {cell / 100:g} or {cell:g}%")
    return plain(cell)


def _site(values: dict[str, Any]) -> tuple[str, Base | Depot]:
    name = values.get("name")
    if name is None:
        raise ModelError("name is empty; name the site, or clear the row")
    if name.casefold() != DEPOT:
        if len(values) == 1:
            raise ModelError(f"{checks.show(name)} has no figures; fill them in, or clear the row")
        if "machines" not in values:
            raise ModelError(f"base {name!r}: machines is missing; add it, or name the row 'depot'")
        return name, build_site(Base, values, f"base {name!r}")
    for field, value in values.items():
        if field != "name" and field not in _DEPOT_FIELDS and value != 0:
            raise ModelError(f"depot: {field} belongs to the bases; leave it empty here")
    fields = {field: value for field, value in values.items() if field in _DEPOT_FIELDS}
    return DEPOT, build_site(Depot, fields, DEPOT)


def site_rows(sites: Sites) -> list[Row]:
    rows = [{"name": DEPOT, **plain(sites.depot)}] if sites.depot else []
    rows += [plain(base) for base in sites.bases]
    used = [field for field in SITE_FIELDS if any(field in row for row in rows)]
    return [
        {key: _inline(row[key]) if isinstance(row.get(key), dict) else row.get(key) for key in used}
        for row in rows
    ]


def _inline(value: Any) -> str:
    """A distribution or a job shop as a TOML inline table, which fits in one cell."""
    if isinstance(value, dict):
        keys = [key if re.fullmatch(r"[\w-]+", key, re.ASCII) else _inline(key) for key in value]
        return (
            "{ "
            + ", ".join(f"{k} = {_inline(v)}" for k, v in zip(keys, value.values(), strict=True))
            + " }"
        )
    if isinstance(value, list):
        return "[" + ", ".join(map(_inline, value)) + "]"
    return json.dumps(value, ensure_ascii=False)
