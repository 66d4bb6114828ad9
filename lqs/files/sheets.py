"""CSV files, workbook sheets and data frames, all as grids of cells that know their place."""

import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from lqs.data.errors import InputError
from lqs.files.text import check_bytes, open_zip, read_text

HEADER_WITHIN = 100  # rows
WORKBOOKS = (".xlsx", ".xlsm")
FORMULA_STARTS = ("=", "+", "-", "@")


@dataclass(frozen=True, eq=False)
class Sheet:
    """The rows that are not empty. A cell is stripped text, or a number that its source typed."""

    name: str
    rows: list[tuple[Any, ...]]
    lines: list[int]
    delimiter: str = ""

    @classmethod
    def of(
        cls, name: str, rows: Iterable[tuple[int, tuple[Any, ...]]], delimiter: str = ""
    ) -> "Sheet":
        sheet = cls(name, [], [], delimiter)
        for line, row in rows:
            if row.count("") < len(row):
                sheet.rows.append(row)
                sheet.lines.append(line)
        return sheet

    def cell(self, row: int, column: int) -> Any:
        cells = self.rows[row]
        return cells[column] if column < len(cells) else ""

    def error(self, row: int, column: int | None, message: str) -> InputError:
        place = "" if column is None else f", column {column + 1}"
        return InputError(f"{self.name}, line {self.lines[row]}{place}: {message}")

    def find_header(self, *wanted: str) -> tuple[int, list[str]] | None:
        """The first row with all these headings, and its headings in lower case."""
        for index, row in enumerate(self.rows[:HEADER_WITHIN]):
            headings = [heading(cell) for cell in row]
            if all(heading(name) in headings for name in wanted):
                for name in wanted:
                    if headings.count(heading(name)) > 1:
                        raise self.error(index, None, f"{name!r} heads two columns. Rename one.")
                return index, headings
        return None

    def check_width(self, row: int, width: int) -> None:
        for column in range(width, len(self.rows[row])):
            if self.rows[row][column] != "":
                raise self.error(
                    row,
                    column,
                    f"{self.rows[row][column]!r} stands under no heading. Remove it, or put quotes "
                    "around a name or number that holds the separator.",
                )


def label(cell: Any) -> str:
    """A cell as a name: 7.0 in a workbook is 7, and the quote that guards a leading = goes."""
    if not isinstance(cell, str):
        return str(int(cell)) if float(cell).is_integer() else str(cell)
    return cell[1:] if cell.startswith("'") and cell[1:2] in FORMULA_STARTS else cell


def heading(cell: Any) -> str:
    return " ".join(label(cell).casefold().split())


def read_sheets(path: Path) -> list[Sheet]:
    if path.suffix.lower() in (".xls", ".ods", ".pkl", ".pickle", ".parquet", ".json"):
        raise InputError(f"{path}: lqs does not read {path.suffix} files. Save it as CSV or xlsx.")
    sheets = _workbook(path) if path.suffix.lower() in WORKBOOKS else [_delimited(path)]
    if not any(sheet.rows for sheet in sheets):
        raise InputError(
            f"{path} is empty. Check that it is the right file, and that it was saved."
        )
    return [sheet for sheet in sheets if sheet.rows]


def from_frame(frame: Any, name: str) -> Sheet:
    """A frame as it would be saved: its headings, and its index if that holds labels."""
    numbered = [type(axis).__name__ == "RangeIndex" for axis in (frame.index, frame.columns)]
    headings = [] if numbered[1] else list(frame.columns)
    columns = [frame.iloc[:, j] for j in range(frame.shape[1])]
    # An unnamed index of integers is left over from filtering or sorting; it labels nothing.
    if frame.index.dtype.kind not in "iu" or any(frame.index.names):
        levels = range(frame.index.nlevels)
        columns = [frame.index.get_level_values(k).to_series() for k in levels] + columns
        headings = headings and [level or "" for level in frame.index.names] + headings
    cells = [[*map(_typed, part.astype(object).where(part.notna(), ""))] for part in columns]
    rows = [tuple(str(cell).strip() for cell in headings), *zip(*cells, strict=True)]
    return Sheet.of(name, enumerate(rows, 1))


def _typed(value: Any) -> Any:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return value
    return "" if value is None else str(value).strip()


def _delimited(path: Path) -> Sheet:
    text = read_text(path)
    stated = re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE)  # Excel's hint
    if stated:
        text = text[stated.end() - 1 :]
    reader = None
    try:
        delimiter = stated[1] if stated else _delimiter(text)
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        rows = ((reader.line_num, tuple(map(str.strip, row))) for row in reader)
        sheet = Sheet.of(str(path), rows, delimiter)
    except csv.Error as error:
        line = reader.line_num if reader else 1
        raise InputError(f"{path}, line {line}: {error}. Look for an unclosed quote.") from None
    if '"' in text:
        for index, row in enumerate(sheet.rows):
            # An unclosed quote swallows the lines after it, and with them their measurements.
            if any("\n" in cell and cell.count(delimiter) >= max(2, len(row) - 1) for cell in row):
                start = sheet.lines[index] - sum(cell.count("\n") for cell in row)
                raise InputError(f"{path}, near line {start}: a quote is not closed. Close it.")
    return sheet


def _delimiter(text: str) -> str:
    """The separator that cuts most lines into the same number of cells."""
    lines = list(islice(filter(str.strip, io.StringIO(text[: 2**22])), HEADER_WITHIN))

    def agreement(delimiter: str) -> float:
        widths = [len(row) for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True)]
        counts = Counter(width for width in widths if width > 1)
        return counts.total() + max(counts.values(), default=0) / (len(lines) + 1)

    # A comma also turns up in numbers, names and titles, so another mark wins if it is nearly as
    # common. Blanks separate only where nothing else does.
    scores = {mark: agreement(mark) for mark in ("\t", ";", "|", ",")}
    scores[","] *= 0.7
    best = max(scores, key=scores.__getitem__)
    return best if scores[best] or not agreement(" ") else " "


def _workbook(path: Path) -> list[Sheet]:
    with open_zip(path) as archive:
        check_bytes(path, sum(item.file_size for item in archive.infolist()))
    written = _cells(path, results=False)
    formulas = [
        (title, i, j)
        for title, rows in written.items()
        for i, row in enumerate(rows)
        for j, cell in enumerate(row)
        if cell is Ellipsis
    ]
    values = _cells(path, results=True) if formulas else written
    for title, i, j in formulas:
        if values[title][i][j] is None:
            raise InputError(
                f"{path}, sheet {title!r}, line {i + 1}, column {j + 1}: a formula has no saved "
                "result. Open the workbook in a spreadsheet program and save it, or paste values."
            )
    return [
        Sheet.of(f"{path}, sheet {title!r}", enumerate((tuple(map(_typed, r)) for r in rows), 1))
        for title, rows in values.items()
    ]


def _cells(path: Path, *, results: bool) -> dict[str, list[list[Any]]]:
    """Each visible sheet's values. Without `results`, a formula is given as Ellipsis."""
    import openpyxl

    def value(cell: Any) -> Any:
        if cell.data_type == "f":
            return ...
        return "" if cell.value is None and cell.data_type == "str" else cell.value

    found = {}
    try:
        with warnings.catch_warnings(action="ignore"), path.open("rb") as file:
            for sheet in openpyxl.load_workbook(file, read_only=True, data_only=results).worksheets:
                if sheet.sheet_state == "visible":
                    sheet.reset_dimensions()  # the stated size is often wrong
                    found[sheet.title] = [[*map(value, row)] for row in sheet.iter_rows()]
    except Exception as error:  # openpyxl has no error class of its own for a damaged file
        raise InputError(f"{path} is damaged ({error}). Save it again as xlsx.") from None
    return found
