"""Finds the model among the sheets of a workbook, the files of a folder, or in one text file."""

import functools
from collections.abc import Mapping, Sequence

import attrs

from sparenet.errors import ModelError
from sparenet.formats import headers, parts_form, site_form, vocabulary
from sparenet.formats.disk import warn
from sparenet.formats.grids import Grid, Sheet
from sparenet.formats.records import LAYOUT, Reading
from sparenet.formats.table_reader import read_table
from sparenet.formats.vocabulary import SITE_TABLE
from sparenet.model import checks
from sparenet.model.network import Network
from sparenet.model.parts import RATES, TABLES

_TITLES = {title: title for title in TABLES}
_TITLES |= {"site": "sites", "part": "parts", "shop": "shops", "stocks": "stock"}
UNIT_ADVICE = "put it in the header, as in 'mtbf (hours)', or give --column 'HEADER=mtbf (hours)'"


def table_named(title: str) -> str | None:
    """The table of the parts form that a sheet or file of this name holds."""
    return _TITLES.get(vocabulary.letters(title))


def _fields(sheet: Sheet, table: str, reading: Reading) -> set[str]:
    return headers.header_row(sheet.head, table, reading)[1]


def _score(sheet: Sheet, reading: Reading) -> int:
    return max(len(_fields(sheet, table, reading)) for table in vocabulary.FIELDS)


def best_split(sheets: Sequence[Sheet], reading: Reading) -> Sheet:
    """Of the ways to split a text, the one that gives the best header."""

    def merit(sheet: Sheet) -> tuple[int, int]:
        return _score(_upright(sheet, reading), reading), len(sheet.head.rows[0][1])

    return max((sheet for sheet in sheets if sheet.head.rows), key=merit, default=sheets[0])


def _upright(sheet: Sheet, reading: Reading) -> Sheet:
    """The sheet, turned if its fields run down the side."""
    margin = Grid([(number, cells[:3]) for number, cells in sheet.head.rows])
    side = attrs.evolve(sheet, head=margin.turned())
    if _score(sheet, reading) > 2 or _score(side, reading) <= 2:
        return sheet
    return attrs.evolve(side, whole=functools.partial(_turned, sheet))


def _turned(sheet: Sheet) -> Grid:
    grid = sheet.whole()
    last = grid.rows[-1][0]
    checks.count(last, "the number of rows in a table whose fields run down the side", most=1000)
    return grid.turned()


def read_sheets(sheets: Sequence[Sheet], reading: Reading) -> Network:
    chosen = choose(sheets, reading)
    if SITE_TABLE in chosen:
        reading.refuse_machines()
        table = read_table(chosen[SITE_TABLE], SITE_TABLE, reading)
        _finish(reading)
        return site_form.fleet_in_table(table, reading)
    records, layout = parts_form.read_tables(chosen, reading)
    _finish(reading)
    network = parts_form.fleet_of_parts(records, reading)
    network.graph[LAYOUT] = layout
    return network


def _finish(reading: Reading) -> None:
    headers.check_all_used(reading)
    reading.settle_units(UNIT_ADVICE)


def choose(sheets: Sequence[Sheet], reading: Reading) -> Mapping[str, Sheet]:
    """The sheet of each table: the one site table, or those of the parts form."""
    upright = [sheet for sheet in sheets if not sheet.hidden and _score(sheet, reading) > 2]
    # A legend also lists fields down the side, so only a named sheet is turned beside a table.
    sheets = [s if upright and not table_named(s.title) else _upright(s, reading) for s in sheets]
    named = _named(sheets)
    visible = [sheet for sheet in sheets if not sheet.hidden]
    whole = [sheet for sheet in visible if _is_site_table(sheet, reading)]
    if whole and ("parts" not in named or named.get("sites", whole[0]) in whole):
        chosen = {SITE_TABLE: _only(whole, "sites", "a site table")}
    elif "parts" in named:
        chosen = named
    else:
        chosen = _by_content(visible, named, reading)
    _tell_of_others(sheets, list(chosen.values()), reading)
    return chosen


def _named(sheets: Sequence[Sheet]) -> dict[str, Sheet]:
    named: dict[str, Sheet] = {}
    for sheet in sorted(sheets, key=lambda s: (s.hidden, s.title.casefold() not in TABLES)):
        if title := table_named(sheet.title):
            named.setdefault(title, sheet)
    return named


def _is_site_table(sheet: Sheet, reading: Reading) -> bool:
    fields = _fields(sheet, SITE_TABLE, reading)
    return {"name", "machines"} <= fields and not fields.isdisjoint(RATES)


def _only(sheets: Sequence[Sheet], title: str, what: str) -> Sheet:
    named = [sheet for sheet in sheets if table_named(sheet.title) == title]
    if len(sheets) > 1 and not named:
        titles = " and ".join(checks.show(sheet.title) for sheet in sheets)
        raise ModelError(f"sheets {titles} each hold {what}; name the one to use {title!r}")
    return (named or sheets)[0]


def _by_content(
    sheets: Sequence[Sheet], named: Mapping[str, Sheet], reading: Reading
) -> dict[str, Sheet]:
    others = [sheet for sheet in sheets if sheet not in named.values()]
    failing = [s for s in others if not _fields(s, "parts", reading).isdisjoint(RATES)]
    best = max(failing or sheets, key=lambda sheet: _score(sheet, reading), default=None)
    if best is None or _score(best, reading) < 2:
        raise ModelError(
            "no header row was found; give the table columns such as name, machines, spares and "
            "failure_rate, or say what they are with --column. sparenet init writes a starter"
        )
    place, _ = headers.header_row(best.head, "parts", reading)
    cells = [cell for cell in best.head.rows[place][1] if isinstance(cell, str)]
    of_parts = any(map(vocabulary.names_parts, cells)) or reading.machines is not None
    if failing and (of_parts or "sites" in named):
        return {**named, "parts": _only(failing, "parts", "a table of parts")}
    if "sites" in named and "supplier" in _fields(named["sites"], "sites", reading):
        raise ModelError("there is a table of sites, but none named 'parts'; add or rename it")
    return {"parts" if of_parts else SITE_TABLE: best}


def _tell_of_others(sheets: Sequence[Sheet], chosen: Sequence[Sheet], reading: Reading) -> None:
    for sheet in chosen:
        if sheet.hidden:
            warn(f"The hidden {sheet.place} was read too.")
    others = [
        sheet.place + " (hidden)" * sheet.hidden
        for sheet in sheets
        if sheet not in chosen and _score(sheet, reading) > 1 and sheet.title != "help"
    ]
    if others:
        read = ", ".join(sheet.place for sheet in chosen)
        warn(f"Only {read} was read. These look like tables too: {checks.some(others)}.")
