"""Opening files safely."""

import bz2
import gzip
import os
import re
import zipfile
import zlib
from pathlib import Path
from typing import Any

import charset_normalizer

from lqs.model.errors import InputError

MAX_BYTES = 512 * 2**20  # of a text file, or of a workbook once unpacked
PACKED: dict[bytes, Any] = {rb"\x1f\x8b": gzip.open, rb"BZh\d1AY": bz2.open}  # by their first bytes
LONGEST_NAME = 255  # of a file or a folder
GLANCE = 2**17  # bytes, from which a file's format is told
PIECE = 2**20  # bytes
ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]


def existing(source: str | Path) -> Path:
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A path or a data frame is wanted here; got {type(source).__name__}.")
    path = Path(source).expanduser()
    if "\n" in str(path) or max(map(len, path.parts), default=0) > LONGEST_NAME:
        raise InputError("This text is no file's name. Save it to a file, and give the path.")
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name the files in it, as in {path / '*.csv'}.")
    if not path.is_file():
        raise InputError(f"There is no file {path}. Check the name and the working directory.")
    return path


def check_bytes(path: Path, size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"{path} holds {size / 2**20:,.0f} MiB; the limit is {MAX_BYTES // 2**20} MiB. Split "
            "it into several files, or save dense observations as .npy."
        )


def open_zip(path: Path) -> zipfile.ZipFile:
    try:
        return zipfile.ZipFile(path)
    except zipfile.BadZipFile:
        raise InputError(f"{path} is damaged or no {path.suffix} file. Save it again.") from None


def read_text(path: Path) -> str:
    """The file's text, with no byte-order mark and with plain line ends."""
    check_bytes(path, path.stat().st_size)
    raw = first_bytes(path, MAX_BYTES + 1)
    if len(raw) > MAX_BYTES:
        raise InputError(
            f"{path} is too large once unpacked; the limit is {MAX_BYTES // 2**20} MiB. Split it "
            "into several files, or save dense observations as .npy."
        )
    if (text := _decoded(raw)) is None or "\0" in text:
        raise InputError(f"{path} is not text that lqs can read. Save it as UTF-8 CSV or as xlsx.")
    return text


def first_text(path: Path) -> str:
    """The start of the text, roughly: enough to tell its format."""
    return _decoded(first_bytes(path)) or ""


def first_bytes(path: Path, most: int = GLANCE) -> bytes:
    """Unpacked, if the file is packed. Never more than `most`, however much it would unpack to."""
    try:
        with path.open("rb") as file:
            start = file.read(16)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check its permissions.") from None
    opener = next((unpacker for mark, unpacker in PACKED.items() if re.match(mark, start)), open)
    try:
        with opener(path, "rb") as file:
            # In pieces, since one call would set aside room for all of `most`.
            pieces = iter(lambda: file.read(min(PIECE, most - file.tell())), b"")
            raw = b"".join(pieces)
    except (OSError, EOFError, zlib.error):
        raise InputError(f"{path} is packed, but damaged. Pack it again.") from None
    return raw


def _decoded(raw: bytes) -> str | None:
    """A table's figures and signs must not count against it, so any mess is allowed."""
    best = charset_normalizer.from_bytes(raw, cp_isolation=ENCODINGS, threshold=100).best()
    if best is None:
        return None
    return str(best).lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
