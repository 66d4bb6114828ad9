"""Opening files safely, and decoding text however it was saved."""

import bz2
import codecs
import gzip
import re
import zipfile
import zlib
from pathlib import Path
from typing import Any

from lqs.data.errors import InputError, warn

MAX_BYTES = 512 * 2**20  # of a text file, or of a workbook once unpacked
PACKED: dict[str, Any] = {".gz": gzip.open, ".bz2": bz2.open}
MARKS = (  # UTF-32 first, since its mark begins with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def existing(source: str | Path) -> Path:
    path = Path(str(source)).expanduser()
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name the files in it, as in {path / '*.csv'}.")
    if not path.is_file():
        raise InputError(f"There is no file {path}. Check the name and the working directory.")
    return path


def kind(path: Path) -> str:
    """The file's suffix in lower case, looking past .gz and .bz2."""
    return (Path(path.stem) if path.suffix.lower() in PACKED else path).suffix.lower()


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
    raw = _unpacked(path) if path.suffix.lower() in PACKED else path.read_bytes()
    try:
        text = _decode(raw, path)
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise InputError(f"{path} is not text that lqs can read. Save it as UTF-8 CSV or as xlsx.")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _unpacked(path: Path) -> bytes:
    """Never more than the limit, however much the file would unpack to."""
    try:
        with PACKED[path.suffix.lower()](path) as file:
            raw: bytes = file.read(MAX_BYTES + 1)
    except (OSError, EOFError, zlib.error):
        raise InputError(f"{path} is damaged or no {path.suffix} file. Pack it again.") from None
    if len(raw) > MAX_BYTES:
        raise InputError(
            f"{path} is too large once unpacked; the limit is {MAX_BYTES // 2**20} MiB. Split it "
            "into several files, or save dense observations as .npy."
        )
    return raw


def _decode(raw: bytes, path: Path) -> str:
    for mark, encoding in MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding)
    even, odd = raw[:400:2].count(0), raw[1:400:2].count(0)
    if max(even, odd) > len(raw[:400]) / 8:  # UTF-16 without a mark
        return raw.decode("utf-16-be" if even > odd else "utf-16-le")
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        text = raw.decode("utf-8", "surrogateescape")
    # Western text seldom has three accents in a row.
    if re.search("[\udc80-\udcff]{3}", text):
        warn(f"{path} was read as Windows-1252. If names look wrong, save it as UTF-8.")
    return re.sub(
        "[\udc80-\udcff]+",
        lambda stray: stray[0].encode("utf-8", "surrogateescape").decode("cp1252"),
        text,
    )
