"""Bytes in and out: limits, encodings, and writes that cannot leave half a file."""

import codecs
import os
import re
import secrets
import shutil
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from sparenet.errors import FileWarning, ModelError

PathLike = str | os.PathLike[str]
LARGEST_FILE = 100_000_000
PICTURE_SUFFIXES = (".svg", ".png", ".pdf")

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


_notes: ContextVar[dict[str, None] | None] = ContextVar("notes", default=None)


def warn(message: str) -> None:
    notes = _notes.get()
    if notes is None:
        warnings.warn(message, FileWarning, stacklevel=2)
    else:
        notes[message] = None


@contextmanager
def noting() -> Iterator[Collection[str]]:
    """Collect what `warn` is told inside, in place of warning of it."""
    notes: dict[str, None] = {}
    token = _notes.set(notes)
    try:
        yield notes
    finally:
        _notes.reset(token)


def read_bytes(path: Path, largest: int = LARGEST_FILE) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(largest + 1)
    except OSError as error:
        raise ModelError(f"cannot read it ({error.strerror}); check the path") from None
    if len(data) > largest:
        raise ModelError(f"the file is over the limit of {largest // 10**6:,} MB")
    if not data:
        raise ModelError("the file is empty")
    return data


def decode(data: bytes, encoding: str | None) -> str:
    """The text of a file, with plain line ends. Only a legacy code page is a guess, and says so."""
    chosen = next((name for mark, name in _MARKS if data.startswith(mark)), encoding)
    if chosen is None and data[:200].count(0) > len(data[:200]) // 4:
        chosen = "utf-16-be" if data[:200:2].count(0) > data[1:200:2].count(0) else "utf-16-le"
    try:
        text = data.decode(chosen or "utf-8")
    except LookupError:
        raise ModelError(f"there is no encoding {encoding!r}; try cp1252 or utf-8") from None
    except UnicodeError:
        if chosen is not None:
            raise ModelError(f"it is not {chosen} text; save it as UTF-8") from None
        text = _guessed(data)
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _guessed(data: bytes) -> str:
    """Text that is not UTF-8: a few stray bytes in it, or else a legacy code page."""
    text = data.decode("utf-8", errors="replace")
    strays = text.count("\N{REPLACEMENT CHARACTER}")
    if len(text) - len(text.encode("ascii", errors="ignore")) >= 2 * strays:
        warn("Some bytes of the file are not UTF-8, so those were read as Windows-1252.")
        kept = data.decode("utf-8", errors="surrogateescape")
        return re.sub("[\udc80-\udcff]", lambda bad: _legacy(bytes([ord(bad[0]) % 256])), kept)
    warn(
        "The file is not UTF-8, so it was read as Windows-1252. If names look wrong, give its "
        "encoding (--encoding cp1250, for instance)."
    )
    return _legacy(data)


def _legacy(data: bytes) -> str:
    return data.decode("cp1252", errors="replace")


def check_writable(path: PathLike) -> None:
    """Refuse to replace what is not a plain file, or is marked as not to be changed."""
    target = Path(path)
    if not os.path.exists(target):  # noqa: PTH110 - unlike Path.exists, it never raises
        return
    if not target.is_file():
        raise ModelError(f"{path}: that is not a plain file; choose another name")
    if not (target.stat().st_mode & 0o222 and os.access(target, os.W_OK)):
        raise ModelError(f"{path}: the file is read-only; choose another name, or allow writing")


def write_bytes(path: PathLike, data: bytes, like: Path | None = None) -> None:
    """Replace the file in one step, so that a failure leaves the old one as it was.

    It keeps its owner and mode, or takes those of the file `like`.
    """
    target = Path(os.path.realpath(path))
    scratch = target.with_name(f".sparenet-{secrets.token_hex(6)}.tmp")
    check_writable(path)
    try:
        model = like or (target if target.exists() else None)
        try:
            with scratch.open("xb") as file:
                same_owner = model is None or _copy_rights(model, scratch)
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if model is target and not (same_owner and target.stat().st_nlink == 1):
                # A new file would lose the owner or the other links. There is room, as just shown.
                scratch.unlink()
                target.write_bytes(data)
            else:
                scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise ModelError(f"{path}: cannot write it ({error.strerror}); check the path") from None


def _copy_rights(old: Path, new: Path) -> bool:
    """Returns whether the owner and group could be kept, as well as the mode."""
    status, kept = old.stat(), True
    if hasattr(os, "chown"):
        try:
            os.chown(new, status.st_uid, status.st_gid)
        except OSError:
            kept = (new.stat().st_uid, new.stat().st_gid) == (status.st_uid, status.st_gid)
    shutil.copymode(old, new)
    return kept


def make_folder(path: Path) -> None:
    try:
        path.mkdir(exist_ok=True)
    except OSError as error:
        raise ModelError(f"{path}: cannot make it ({error.strerror}); check the path") from None


def suffix_of(path: PathLike, known: tuple[str, ...]) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in known:
        raise ModelError(f"{path}: the file name must end in one of {', '.join(known)}")
    return suffix


def check_target(path: PathLike, known: tuple[str, ...]) -> str:
    """The suffix of a file to be written, checked before any long work is done for it."""
    suffix = suffix_of(path, known)
    if not Path(path).parent.is_dir():
        raise ModelError(f"{path}: there is no folder {str(Path(path).parent)!r}; create it first")
    check_writable(path)
    return suffix
