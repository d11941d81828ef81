"""`load` and `save`: the file's suffix chooses the format."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, Protocol, runtime_checkable

from sparenet.errors import ModelError, located
from sparenet.formats import disk, documents, sheets, site_table
from sparenet.formats.disk import PathLike
from sparenet.formats.numerals import Decimal
from sparenet.formats.renaming import as_sites
from sparenet.model import checks
from sparenet.model.builder import two_echelon
from sparenet.model.network import BOUNDS, CATALOGUE, COSTS, LABELS, NOTES, Graph, Network
from sparenet.model.validation import validate
from sparenet.solving.result import Result
from sparenet.tables import Row

MODEL_SUFFIXES = (".toml", ".json", ".csv", ".tsv", ".xlsx", ".jmva")
RESULT_SUFFIXES = (".json", ".csv", ".tsv", ".xlsx")
_LARGEST_RESULT = 2_000_000_000


def load(path: PathLike, *, encoding: str | None = None, decimal: Decimal | None = None) -> Network:
    """Read and check a model from a TOML, JSON, CSV, TSV, XLSX or JMVA file.

    `encoding` names the code page of a file that is not Unicode. `decimal`, `"point"` or
    `"comma"`, settles numbers like `1,250` in a table. What was skipped or had to be interpreted
    is reported as a `FileWarning`.
    """
    network = read(path, encoding=encoding, decimal=decimal)
    with located(str(path)):
        validate(network)
    return network


def read(
    path: PathLike,
    *,
    machines: int | None = None,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    decimal: Decimal | None = None,
) -> Network:
    """`load`, without the check of the graph as a whole."""
    if machines is not None or columns:
        raise ModelError("--machines and --column are not available yet")
    suffix = ".csv" if Path(path).suffix.lower() == ".txt" else disk.suffix_of(path, MODEL_SUFFIXES)
    if decimal not in (None, "point", "comma"):
        raise ModelError(f"decimal must be 'point' or 'comma', not {checks.show(decimal)}")
    with located(str(path)):
        return _parse(disk.read_bytes(Path(path)), suffix, encoding, decimal)


def check_model_target(network: Graph, path: PathLike) -> None:
    """Refuse a place where `network` could not be saved, before any long work is done on it."""
    disk.check_target(path, MODEL_SUFFIXES)


def _parse(data: bytes, suffix: str, encoding: str | None, decimal: Decimal | None) -> Network:
    if suffix == ".jmva":
        from sparenet.formats.jmva_reader import read_jmva

        return read_jmva(data, encoding)
    if suffix == ".xlsx":
        return site_table.read_sites(site_table.choose_grid(sheets.workbook_grids(data)), decimal)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ModelError("it is a workbook, not text; save it with the ending .xlsx")
    text = disk.decode(data, encoding)
    if suffix in (".csv", ".tsv"):
        grid = site_table.choose_grid(sheets.text_grids(text))
        sheets.check_quotes(text, grid.delimiter or ",")
        return site_table.read_sites(grid, decimal)
    parse = documents.parse_toml if suffix == ".toml" else documents.parse_json
    return documents.from_document(parse(text))


def save(network: Graph, path: PathLike) -> None:
    """Write a model in the format of the file's suffix. A failure leaves an old file intact.

    TOML and JSON hold any network. What another format cannot hold is refused, or, if the answers
    stay the same without it, reported as a `FileWarning`.
    """
    suffix = disk.check_target(path, MODEL_SUFFIXES)
    validate(network)
    with located(str(path)):
        data = _serialise(network, suffix)
    _warn_of_extras(network)
    disk.write_bytes(path, data)


def _serialise(network: Graph, suffix: str) -> bytes:
    if suffix == ".jmva":
        from sparenet.formats.jmva_writer import write_jmva

        return write_jmva(network)
    if suffix == ".json":
        return (to_json(documents.to_document(network)) + "\n").encode()
    if suffix == ".toml":
        import tomli_w

        return tomli_w.dumps(documents.to_document(network)).encode(errors="backslashreplace")
    sites = as_sites(network)
    data = sheets.to_bytes({"sites": site_table.site_rows(sites)}, suffix)
    written = _parse(data, suffix, None, "point")
    if set(written) != set(two_echelon(sites.depot, sites.bases)):
        raise ModelError("a site's name would not survive in a table; rename it, or use .toml")
    return data


def _warn_of_extras(network: Graph) -> None:
    extras = {key for _, data in network.nodes(data=True) for key in data}
    extras |= {key for *_, data in network.edges(data=True) for key in data}
    extras -= {"station", "classes", "job_class", "probability", *COSTS, *LABELS, *BOUNDS}
    extras |= network.graph.keys() - {CATALOGUE, NOTES}
    if extras:
        disk.warn(f"Model files have no place for the attributes {sorted(map(str, extras))}.")


def to_json(data: object) -> str:
    """Strict JSON: a NaN or an infinity is an error, never written."""
    try:
        return json.dumps(data, indent=2, allow_nan=False, default=_from_numpy)
    except (ValueError, TypeError) as error:
        raise ModelError(f"the result cannot be written as JSON ({error})") from None


def _from_numpy(value: Any) -> Any:
    if not hasattr(value, "tolist"):
        raise TypeError(f"it holds a {type(value).__name__}")
    return value.tolist()


@runtime_checkable
class Tabular(Protocol):
    """A result, comparison, optimisation, sweep or transient."""

    def rows(self) -> list[Row]: ...

    def to_dict(self) -> Mapping[str, Any]: ...


def save_result(
    result: Tabular, path: PathLike, table: Literal["bases", "stations", "classes"] | None = None
) -> None:
    """Write a result or a study as JSON, XLSX, CSV or TSV. A failure leaves an old file intact.

    JSON holds everything, and XLSX all the tables of a `Result`. CSV and TSV hold one `table`: by
    default the bases, or the stations if there are no bases.
    """
    suffix = disk.check_target(path, RESULT_SUFFIXES)
    if not isinstance(result, Tabular):
        raise ModelError(f"expected a result, not {checks.show(result)}; save() writes models")
    if suffix == ".json":
        data = (to_json(result.to_dict()) + "\n").encode()
    elif isinstance(result, Result):
        data = sheets.to_bytes(_result_tables(result, table), suffix)
    else:
        data = sheets.to_bytes({type(result).__name__.lower(): result.rows()}, suffix)
    disk.write_bytes(path, data)


def _result_tables(result: Result, first: Any) -> dict[str, Sequence[Row]]:
    names: dict[Any, None] = dict.fromkeys([first or "bases", "bases", "stations", "classes"])
    made = {"solver": result.solver, "accuracy": result.accuracy}
    tables = {name: [row | made for row in result.rows(name)] for name in names}
    facts = [*made.items(), ("availability", result.availability), *result.diagnostics.items()]
    facts += [("note", note) for note in result.notes]
    tables["about"] = [
        {"item": key, "value": value if isinstance(value, int | float | None) else str(value)}
        for key, value in facts
    ]
    return {name: rows for name, rows in tables.items() if rows}


def load_result(path: PathLike) -> Result:
    """Read a `Result` that `save_result` or `sparenet solve --json` wrote as JSON."""
    with located(str(path)):
        text = disk.decode(disk.read_bytes(Path(path), _LARGEST_RESULT), None)
        return Result.from_dict(checks.table(documents.parse_json(text), "the file"))
