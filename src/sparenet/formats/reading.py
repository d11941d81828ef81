"""From a file or a folder to a network."""

from pathlib import Path

from sparenet.errors import ModelError, located
from sparenet.formats import disk, documents, grids, syntax, workbooks
from sparenet.formats.grids import Sheet
from sparenet.formats.records import Reading
from sparenet.formats.xlsx_reader import workbook_sheets
from sparenet.model.network import TIME_UNIT, Network

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt")


def read_model(path: Path, suffix: str, reading: Reading) -> Network:
    if not suffix:
        network = workbooks.read_sheets(_folder(path, reading), reading)
    elif suffix in (".xlsx", *_TABLE_SUFFIXES):
        network = workbooks.read_sheets(sheets_in(disk.read_bytes(path), suffix, reading), reading)
    elif reading.columns:
        raise ModelError("--column is for tables, and this is none; leave it out")
    elif suffix == ".jmva":
        from sparenet.formats.jmva_reader import read_jmva

        reading.refuse_machines()
        network = read_jmva(disk.read_bytes(path), reading.encoding)
    else:
        parse = syntax.parse_toml if suffix == ".toml" else syntax.parse_json
        network = documents.from_document(parse(_text(disk.read_bytes(path), reading)), reading)
    if reading.quantities.unit is not None:
        network.graph[TIME_UNIT] = reading.quantities.unit
    return network


def _text(data: bytes, reading: Reading) -> str:
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ModelError("it is a workbook, not text; save it with the ending .xlsx")
    return disk.decode(data, reading.encoding)


def sheets_in(
    data: bytes, suffix: str, reading: Reading, title: str = "", place: str = ""
) -> list[Sheet]:
    """The sheets of a workbook, or the one of a text file."""
    if suffix == ".xlsx":
        return workbook_sheets(data)
    return [workbooks.best_split(grids.text_sheets(_text(data, reading), title, place), reading)]


def _folder(path: Path, reading: Reading) -> list[Sheet]:
    try:
        files = sorted(file for file in path.iterdir() if file.suffix.lower() in _TABLE_SUFFIXES)
    except OSError as error:
        raise ModelError(f"cannot read it ({error.strerror}); check the path") from None
    tables: dict[str, Path] = {}
    for file in files:
        title = workbooks.table_named(file.stem)
        if title and tables.setdefault(title, file) != file:
            raise ModelError(f"{tables[title].name} and {file.name} both hold {title}; remove one")
    if not tables.keys() & {"sites", "parts"}:
        raise ModelError(
            "the folder has no parts.csv; add the tables, or name a model file, which must end in "
            ".xlsx, .csv, .toml or the like"
        )
    sheets = []
    for title, file in tables.items():
        with located(file.name):
            sheets += sheets_in(disk.read_bytes(file), ".csv", reading, title, file.name)
    others = [
        file.name for file in files if file not in tables.values() and ".old" not in file.name
    ]
    if others := [name for name in others if not name.lower().endswith(".txt")]:
        disk.warn(f"These files in the folder were not read: {', '.join(others[:10])}.")
    return sheets
