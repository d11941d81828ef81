"""Writes plain tables as an XLSX workbook, quickly enough for a million rows."""

import hashlib
import io
import math
import numbers
import re
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from sparenet.formats.disk import warn
from sparenet.formats.grids import column_letter
from sparenet.tables import Row, columns

MOST_ROWS, MOST_COLUMNS, LONGEST_TEXT = 1_048_576, 16_384, 32_767
"""Excel's limits."""

_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN = f'xmlns="{_SCHEMAS}/spreadsheetml/2006/main"'
_LINKS = f"{_SCHEMAS}/officeDocument/2006/relationships"
_TYPE = "application/vnd.openxmlformats-"
_PROLOGUE = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
_PROPERTIES = "docProps/core.xml"
_UNSAFE = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
_ENTITIES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;"})
_FONT = '<sz val="11"/><name val="Calibri"/>'
_BOLD, _TEXT, _MONEY = 1, 2, 3
_STYLES = (
    f'<styleSheet {_MAIN}><fonts count="2"><font>{_FONT}</font><font><b/>{_FONT}</font></fonts>'
    '<fills count="2"><fill><patternFill patternType="none"/></fill>'
    '<fill><patternFill patternType="gray125"/></fill></fills>'
    '<borders count="1"><border><left/><right/><top/><bottom/><diagonal/></border></borders>'
    '<cellStyleXfs count="1"><xf numFmtId="0" fontId="0" fillId="0" borderId="0"/></cellStyleXfs>'
    '<cellXfs count="4"><xf numFmtId="0" fontId="0" fillId="0" borderId="0" xfId="0"/>'
    '<xf numFmtId="0" fontId="1" fillId="0" borderId="0" xfId="0" applyFont="1"/>'
    '<xf numFmtId="49" fontId="0" fillId="0" borderId="0" xfId="0" applyNumberFormat="1"/>'
    '<xf numFmtId="4" fontId="0" fillId="0" borderId="0" xfId="0" applyNumberFormat="1"/>'
    "</cellXfs>"
    '<cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles>'
    "</styleSheet>"
)
# Excel would turn a part number such as 00123 into a number, unless its column is of text.
_NAME_COLUMNS = ("name", "part", "parent", "site", "supplier")
_MONEY_COLUMNS = ("unit_price", "value", "worth", "worth_today", "spend", "sell_value", "cost")

Tips = Mapping[str, Mapping[str, str]]


def to_workbook(tables: Mapping[str, Sequence[Row]], tips: Tips | None = None) -> bytes:
    """A sheet for each table. `tips` are shown when a cell of their sheet and column is chosen."""
    out, titles = io.BytesIO(), []
    with zipfile.ZipFile(out, "w") as archive:

        def add(member: str, text: str) -> None:
            archive.writestr(zipfile.ZipInfo(member), _PROLOGUE + text, zipfile.ZIP_DEFLATED, 3)

        pages = [page for title, rows in tables.items() for page in _pages(title, rows)]
        titles = [title for title, *_ in pages]
        for member, text in _frame(titles).items():
            add(member, text)
        for number, (title, header, rows) in enumerate(pages, 1):
            sheet = _sheet(header, rows, (tips or {}).get(title, {}))
            add(f"xl/worksheets/sheet{number}.xml", "".join(sheet))
        add(_PROPERTIES, _properties(archive))
    return out.getvalue()


def is_untouched(data: bytes) -> bool:
    """Whether sparenet wrote this workbook, and nobody has changed it since."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, archive.open(_PROPERTIES) as file:
            return file.read(2000).decode() == _PROLOGUE + _properties(archive)
    except Exception:  # noqa: BLE001 - whatever cannot be read is somebody else's
        return False


def _properties(archive: zipfile.ZipFile) -> str:
    sums = [(m.filename, m.CRC) for m in archive.infolist() if m.filename != _PROPERTIES]
    return (
        f'<cp:coreProperties xmlns:cp="{_SCHEMAS}/package/2006/metadata/core-properties" '
        'xmlns:dc="http://purl.org/dc/elements/1.1/"><dc:creator>sparenet</dc:creator>'
        f"<dc:identifier>{hashlib.sha256(repr(sums).encode()).hexdigest()}</dc:identifier>"
        "</cp:coreProperties>"
    )


def _pages(title: str, rows: Sequence[Row]) -> list[tuple[str, list[str], Sequence[Row]]]:
    """A table, cut into pieces that fit on a sheet."""
    header = columns(rows)
    pieces = [
        (header[left : left + MOST_COLUMNS], rows[top : top + MOST_ROWS - 1])
        for left in range(0, len(header) or 1, MOST_COLUMNS)
        for top in range(0, len(rows) or 1, MOST_ROWS - 1)
    ]
    if len(pieces) > 1:
        warn(f"The table {title!r} is too large for Excel, so it runs over {len(pieces)} sheets.")
    return [(f"{title} {n}" if n > 1 else title, *piece) for n, piece in enumerate(pieces, 1)]


def _frame(titles: Sequence[str]) -> dict[str, str]:
    """The files that tie the sheets together."""
    sheets = [f"worksheets/sheet{number}.xml" for number in range(1, len(titles) + 1)]
    kinds = dict.fromkeys(sheets, "worksheet") | {"styles.xml": "styles"}
    types = {f"xl/{m}": f"officedocument.spreadsheetml.{kind}" for m, kind in kinds.items()}
    types["xl/workbook.xml"] = "officedocument.spreadsheetml.sheet.main"
    types[_PROPERTIES] = "package.core-properties"
    overrides = (
        f'<Override PartName="/{m}" ContentType="{_TYPE}{t}+xml"/>' for m, t in types.items()
    )
    listed = (
        f'<sheet name="{_escaped(title)}" sheetId="{number}" r:id="rId{number}"/>'
        for number, title in enumerate(titles, 1)
    )
    return {
        "[Content_Types].xml": (
            f'<Types xmlns="{_SCHEMAS}/package/2006/content-types">'
            f'<Default Extension="rels" ContentType="{_TYPE}package.relationships+xml"/>'
            f'<Default Extension="xml" ContentType="application/xml"/>{"".join(overrides)}</Types>'
        ),
        "_rels/.rels": _relationships(
            {
                "xl/workbook.xml": f"{_LINKS}/officeDocument",
                _PROPERTIES: f"{_SCHEMAS}/package/2006/relationships/metadata/core-properties",
            }
        ),
        "xl/workbook.xml": (
            f'<workbook {_MAIN} xmlns:r="{_LINKS}"><bookViews><workbookView/></bookViews>'
            f"<sheets>{''.join(listed)}</sheets></workbook>"
        ),
        "xl/_rels/workbook.xml.rels": _relationships(
            {m: f"{_LINKS}/{k}" for m, k in kinds.items()}
        ),
        "xl/styles.xml": _STYLES,
    }


def _relationships(types: Mapping[str, str]) -> str:
    links = "".join(
        f'<Relationship Id="rId{number}" Type="{kind}" Target="{member}"/>'
        for number, (member, kind) in enumerate(types.items(), 1)
    )
    return f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">{links}</Relationships>'


def _sheet(header: Sequence[str], rows: Sequence[Row], tips: Mapping[str, str]) -> Iterator[str]:
    letters = {key: column_letter(index) for index, key in enumerate(header)}
    extent = f"A1:{column_letter(max(len(header) - 1, 0))}{len(rows) + 1}"
    yield (
        f'<worksheet {_MAIN}><dimension ref="{extent}"/>'
        '<sheetViews><sheetView workbookViewId="0"><pane ySplit="1" '
        'topLeftCell="A2" activePane="bottomLeft" state="frozen"/></sheetView></sheetViews>'
    )
    if header:
        yield f"<cols>{''.join(_column(n, key, rows) for n, key in enumerate(header, 1))}</cols>"
    yield '<sheetData><row r="1">'
    yield from (_cell(f"{letter}1", key, _BOLD) for key, letter in letters.items())
    yield "</row>"
    listing = list(header) != ["item", "value"]  # That is a sheet of facts of all kinds.
    styles = dict.fromkeys(_NAME_COLUMNS, _TEXT) | dict.fromkeys(_MONEY_COLUMNS, _MONEY * listing)
    styled = [(key, letter, styles.get(key, 0)) for key, letter in letters.items()]
    for number, row in enumerate(rows, 2):
        cells = [
            _cell(f"{letter}{number}", value, style)
            for key, letter, style in styled
            if (value := row.get(key)) is not None
        ]
        yield f'<row r="{number}">{"".join(cells)}</row>'
    yield "</sheetData>"
    if header and listing:
        # It ends at a blank row, so that sorting leaves the totals below that alone.
        last = next((n for n, row in enumerate(rows) if not row), len(rows)) + 1
        yield f'<autoFilter ref="A1:{letters[header[-1]]}{last}"/>'
    if tips:
        yield f'<dataValidations count="{len(tips)}">'
        for key, tip in tips.items():
            cells_of = f'sqref="{letters[key]}1:{letters[key]}{MOST_ROWS}"'
            yield f'<dataValidation showInputMessage="1" prompt="{_escaped(tip)}" {cells_of}/>'
        yield "</dataValidations>"
    yield "</worksheet>"


def _column(number: int, key: str, rows: Sequence[Row]) -> str:
    texts = (row[key] for row in rows[:200] if isinstance(row.get(key), str))
    width = min(max([10, len(key), *map(len, texts)]) + 2, 120)
    style = _TEXT * (key in _NAME_COLUMNS)
    return f'<col min="{number}" max="{number}" width="{width}" style="{style}" customWidth="1"/>'


def _cell(reference: str, value: Any, style: int) -> str:
    if isinstance(value, float) and math.isfinite(value):
        return f'<c r="{reference}" s="{style}"><v>{float(value)!r}</v></c>'
    if isinstance(value, bool):
        return f'<c r="{reference}" t="b"><v>{value:d}</v></c>'
    if not isinstance(value, str) and isinstance(value, int | numbers.Integral):
        return f'<c r="{reference}" s="{style}"><v>{value}</v></c>'
    text = str(value)
    if len(text) > LONGEST_TEXT:
        warn(f"Text was cut at {LONGEST_TEXT:,} characters, all that Excel holds in a cell.")
        text = text[: LONGEST_TEXT - 1] + "\N{HORIZONTAL ELLIPSIS}"
    # Inline text can never be taken for a formula.
    content = f'<is><t xml:space="preserve">{_escaped(text)}</t></is>'
    return f'<c r="{reference}" s="{style}" t="inlineStr">{content}</c>'


def _escaped(text: str) -> str:
    return _UNSAFE.sub(lambda bad: f"_x{ord(bad[0]):04X}_", text).translate(_ENTITIES)
