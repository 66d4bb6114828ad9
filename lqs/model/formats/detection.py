"""A file's format, from its content. Instruments and old scripts often give a misleading suffix."""

import re
from enum import StrEnum
from pathlib import Path

from lqs.model.errors import InputError
from lqs.model.formats.text import first_bytes, first_text, open_zip


class Format(StrEnum):
    """Each has its usual suffix as its value."""

    TABLE = ".csv"
    ARFF = ".arff"
    XLSX = ".xlsx"
    XLS = ".xls"
    ODS = ".ods"
    NPY = ".npy"
    NPZ = ".npz"
    MPS = ".mps"
    LP = ".lp"


WORKBOOKS = (Format.XLSX, Format.XLS, Format.ODS)
NUMPY = (Format.NPY, Format.NPZ)
OF_SOLVERS = (Format.MPS, Format.LP)

ZIP = b"PK"
SIGNATURES = {b"\x93NUMPY": Format.NPY, b"\xd0\xcf\x11\xe0": Format.XLS}
NOT_READ = {
    "a Parquet file": re.compile(rb"PAR1"),
    "a pickle": re.compile(rb"\x80[\x02-\x05]"),
    "a PDF": re.compile(rb"%PDF-"),
    "JSON": re.compile(rb'\s*(\[\s*[\[{]|\{\s*")'),
    "a web page or XML": re.compile(rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)"),
}
COMMENT = re.compile(r"^[ \t]*([*%\\].*)?\n", re.MULTILINE)  # in MPS, ARFF and LP; or a blank line
OPENINGS = {  # how a text starts, once its comments are gone
    Format.ARFF: re.compile(r"\s*@relation\s", re.IGNORECASE),
    Format.MPS: re.compile(r"(NAME\b.*\n)?(\s*(OBJ|MAX|MIN).*\n)*ROWS\s*\n"),
    Format.LP: re.compile(
        r"\s*(max|min)(imi[sz]e|imum)?:?\s[^,;]*?\n\s*(subject\s+to|such\s+that|s\.?t\.?)[\s:]",
        re.IGNORECASE,
    ),
}
CELLS_OF_A_TABLE = re.compile(r"([^,;\t\n]*[,;\t]){2}")  # three or more on the first line


def format_of(path: Path) -> Format:
    start = first_bytes(path)
    if start.startswith(ZIP) and start[2:3] < b" ":
        return _zipped_format(path)
    for signature, format_ in SIGNATURES.items():
        if start.startswith(signature):
            return format_
    for description, opening in NOT_READ.items():
        if opening.match(start):
            raise InputError(
                f"{path} is {description}, which lqs does not read. Save it as CSV or xlsx."
            )
    text = COMMENT.sub("", first_text(path))
    for format_, opening_line in OPENINGS.items():
        if opening_line.match(text):
            return format_
    return _format_of_other_text(path, text)


def _zipped_format(path: Path) -> Format:
    with open_zip(path) as archive:
        names = archive.namelist()
    if "content.xml" in names:
        return Format.ODS
    if any(name.endswith("workbook.xml") for name in names):
        return Format.XLSX
    if all(name.endswith(".npy") for name in names):
        return Format.NPZ
    raise InputError(f"{path} is an archive, and no workbook that lqs reads. Unpack it.")


def _format_of_other_text(path: Path, text: str) -> Format:
    """The suffix says what such a file was meant to be, and so which reader can name its fault."""
    suffixes = [suffix.lower() for suffix in path.suffixes[-2:]]
    for format_ in OF_SOLVERS:
        if format_ in suffixes and not CELLS_OF_A_TABLE.match(text):
            return format_
    is_one_line = len(text.strip().splitlines()) < 2
    if path.suffix.lower() in (*WORKBOOKS, *NUMPY) and is_one_line:
        raise InputError(f"{path} is damaged or no {path.suffix} file. Save it again.")
    return Format.TABLE
