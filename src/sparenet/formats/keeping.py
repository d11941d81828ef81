"""Writes a model or a result over an old file without destroying what somebody typed into it."""

import itertools
from pathlib import Path

from sparenet.errors import ModelError
from sparenet.formats import disk, grids, syntax
from sparenet.formats.headers import is_number
from sparenet.formats.xlsx_writer import is_untouched

_LARGEST = 2_000_000_000


def replace(path: Path, data: bytes, *, result: bool = False) -> None:
    """Write `data`. An old file that holds more than sparenet would write is kept beside it."""
    disk.check_writable(path)
    if path.is_file() and path.stat().st_size and not _is_expendable(path, data, result=result):
        kept = _keep(path)
        disk.write_bytes(path, data)
        disk.warn(
            f"{path} held things that sparenet did not write, so the old file is kept as {kept}."
        )
    else:
        disk.write_bytes(path, data)


def _keep(path: Path) -> Path:
    old = disk.read_bytes(path, _LARGEST)
    names = (f"{path.stem}.old{n if n > 1 else ''}{path.suffix}" for n in itertools.count(1))
    for kept in map(path.with_name, names):
        if not kept.exists() and not kept.is_symlink():
            disk.write_bytes(kept, old, like=path)
            break
        if kept.is_file() and kept.stat().st_size == len(old) and kept.read_bytes() == old:
            break
    return kept


def _is_expendable(path: Path, new: bytes, *, result: bool) -> bool:
    suffix = path.suffix.lower()
    try:
        old = disk.read_bytes(path, _LARGEST)
        if old == new or suffix == ".xlsx":
            return old == new or is_untouched(old)
        text = old.decode("utf-8-sig").replace("\r\n", "\n")
        if suffix == ".jmva":
            return "<solutions" not in text and "<description" not in text and "<whatIf" not in text
        if suffix == ".json":
            # It has no comments, and a key that is not ours is refused when it is read.
            top = syntax.parse_json(text)
            return isinstance(top, dict) and not _OUR_KEYS.isdisjoint(top)
        if suffix == ".toml":
            return text.startswith("format = ") and not _has_comments(text)
        return _has_no_more_words(text, new.decode("utf-8-sig"), suffix, header_only=result)
    except (ModelError, UnicodeError):
        return False


_OUR_KEYS = {"bases", "stations", "parts", "solver", "points", "results"}


def _has_comments(toml: str) -> bool:
    """Whether a `#` stands outside the strings."""
    return "#" in toml and str(syntax.parse_toml(toml)).count("#") < toml.count("#")


def _has_no_more_words(old: str, new: str, suffix: str, *, header_only: bool) -> bool:
    """Whether each text in the old table is in the new one too. Numbers are there to be changed."""

    def words(text: str) -> set[str]:
        rows = grids.split(text, "\t" if suffix == ".tsv" else ",").rows
        if header_only:  # A result's own words change, but it fills its first and last column.
            width = len(rows[0][1])
            rows = rows[:1] + [row for row in rows if len(row[1]) != width or not row[1][0]]
        return {cell for _, cells in rows for cell in cells if cell}

    return all(map(is_number, words(old) - words(new)))
