"""Bytes in and out: limits, encodings, and writes that cannot leave half a file."""

import codecs
import os
import secrets
import shutil
import warnings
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


def warn(message: str) -> None:
    warnings.warn(message, FileWarning, stacklevel=2)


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
        text = data.decode("cp1252", errors="replace")
        warn(
            "The file is not UTF-8, so it was read as Windows-1252. If names look wrong, give its "
            "encoding (--encoding cp1250, for instance)."
        )
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def write_bytes(path: PathLike, data: bytes) -> None:
    """Replace the file in one step, so that a failure leaves the old one as it was."""
    target = Path(os.path.realpath(path))
    scratch = target.with_name(f".sparenet-{secrets.token_hex(6)}.tmp")
    try:
        if target.exists() and not target.is_file():
            raise ModelError(f"{path}: that is not a plain file; choose another name")
        try:
            with scratch.open("xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, scratch)
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise ModelError(f"{path}: cannot write it ({error.strerror}); check the path") from None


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
    return suffix
