"""Any file of tables as sheets: workbooks here, and text in `delimited`."""

import re
import warnings
from pathlib import Path
from typing import Any

from lqs.data.errors import InputError
from lqs.data.names import listing
from lqs.files.delimited import read_delimited
from lqs.files.sheets import Sheet, typed
from lqs.files.text import check_bytes, open_zip

OFFICE, OLDER = (".xlsx", ".xlsm"), (".xls", ".ods")
WORKBOOKS = (*OFFICE, *OLDER)
MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
HIDDEN = re.compile(rb'<(?:\w+:)?(row|col) [^>]*\bhidden="(?:1|true)"[^>]*>')
ODS_DOUBTS = {
    rb'<table:table-(row|column) [^>]*visibility="(collapse|filter)"': (
        "hidden rows or columns, which are read like the others. Delete them if they should not "
        "count."
    ),
    rb'value-type="percentage"': (
        "percent cells, which are read as stored: 12.5% as 0.125. Check that the model's units "
        "agree."
    ),
    rb'value-type="error"': (
        "cells with errors, such as #N/A, which are read as blank. Correct them."
    ),
}


def read_sheets(path: Path) -> list[Sheet]:
    suffix = path.suffix.lower()
    if suffix in (".pkl", ".pickle", ".parquet", ".json"):
        raise InputError(f"{path}: lqs does not read {path.suffix} files. Save it as CSV or xlsx.")
    sheets = (
        _office(path)
        if suffix in OFFICE
        else _older(path)
        if suffix in OLDER
        else [read_delimited(path)]
    )
    if not any(sheet.rows for sheet in sheets):
        raise InputError(
            f"{path} is empty. Check that it is the right file, and that it was saved."
        )
    return [sheet for sheet in sheets if sheet.rows]


def _sheet(path: Path, title: str, rows: list[list[Any]], merged: list[Any]) -> Sheet:
    """A name in merged cells stands in each of them. A number does not: it was measured once."""
    for top, left, bottom, right in merged:
        name = rows[top][left] if top < len(rows) and left < len(rows[top]) else None
        is_title = (
            top == bottom and sum(cell not in (None, "") for cell in rows[top]) == 1
            if name
            else True
        )
        is_name = isinstance(name, str) or (left == right == 0 and name is not None)
        width = min(right + 1, max(map(len, rows[top : bottom + 2]), default=0))
        for row in rows[top : bottom + 1] if is_name and not is_title else ():
            row.extend([None] * (width - len(row)))
            row[left:width] = [name] * (width - left)
    cells = enumerate((tuple(map(typed, row)) for row in rows), 1)
    return Sheet.of(f"{path}, sheet {title!r}", cells, title=title)


def _office(path: Path) -> list[Sheet]:
    from openpyxl.utils import range_boundaries

    with open_zip(path) as archive:
        check_bytes(path, sum(item.file_size for item in archive.infolist()))
        written = _cells(path, results=False)
        formulas = [
            (title, i, j)
            for title, (rows, *_) in written.items()
            for i, row in enumerate(rows)
            for j, cell in enumerate(row)
            if cell is Ellipsis
        ]
        values = _cells(path, results=True) if formulas else written
        for title, i, j in formulas:
            if values[title][0][i][j] is None:
                raise InputError(
                    f"{path}, sheet {title!r}, line {i + 1}, column {j + 1}: a formula has no "
                    "saved result. Open the workbook in a spreadsheet program and save it, or "
                    "paste "
                    "values."
                )
        sheets = []
        for title, (rows, percents, part) in values.items():
            xml = archive.read(part)  # openpyxl's streaming reader skips what is found here
            ranges = (range_boundaries(found.decode()) for found in MERGED.findall(xml))
            merged = [
                (top - 1, left - 1, bottom - 1, right - 1) for left, top, right, bottom in ranges
            ]
            sheets.append(sheet := _sheet(path, title, rows, merged))
            sheet.percents.update(percents)
            sheet.doubts.extend(_hidden(xml, sheet))
    return sheets


def _hidden(xml: bytes, sheet: Sheet) -> list[str]:
    lines, width, places = set(sheet.lines), max(map(len, sheet.rows), default=0), []
    for found in HIDDEN.finditer(xml):
        number = re.search(rb'\b(?:r|min)="(\d+)"', found[0])
        if number and (int(number[1]) in lines if found[1] == b"row" else int(number[1]) <= width):
            places.append(f"{'line' if found[1] == b'row' else 'column'} {int(number[1])}")
    remedy = "is hidden, and is read like the others. Delete it if it should not count."
    return [f"{listing(places)} {remedy}"] if places else []


def _cells(
    path: Path, *, results: bool
) -> dict[str, tuple[list[list[Any]], set[tuple[int, int]], str]]:
    """Each visible sheet's values, its percent cells, and its name in the archive.

    Without `results`, a formula is given as Ellipsis.
    """
    import openpyxl

    def value(cell: Any, percents: set[tuple[int, int]]) -> Any:
        if cell.data_type == "f":
            return ...
        if cell.data_type == "n" and cell.value is not None and _is_percent(cell.number_format):
            percents.add((cell.row, cell.column - 1))
        return "" if cell.value is None and cell.data_type == "str" else cell.value

    found = {}
    try:
        with warnings.catch_warnings(action="ignore"), path.open("rb") as file:
            for sheet in openpyxl.load_workbook(file, read_only=True, data_only=results).worksheets:
                if sheet.sheet_state == "visible":
                    sheet.reset_dimensions()  # the stated size is often wrong
                    percents: set[tuple[int, int]] = set()
                    rows = [[value(cell, percents) for cell in row] for row in sheet.iter_rows()]
                    found[sheet.title] = rows, percents, sheet._worksheet_path
    except Exception as error:  # openpyxl has no error class of its own for a damaged file
        raise InputError(f"{path} is damaged ({error}). Save it again as xlsx.") from None
    return found


def _is_percent(number_format: str) -> bool:
    """A sign in quotes, or after a backslash, is only a label."""
    return "%" in number_format and "%" in re.sub(r'"[^"]*"|\\.', "", number_format)


def _older(path: Path) -> list[Sheet]:
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    check_bytes(path, path.stat().st_size)
    doubts = []
    if path.suffix.lower() == ".ods":
        with open_zip(path) as archive:
            check_bytes(path, sum(item.file_size for item in archive.infolist()))
            xml = archive.read("content.xml") if "content.xml" in archive.namelist() else b""
        doubts = [
            f"the file has {doubt}" for mark, doubt in ODS_DOUBTS.items() if re.search(mark, xml)
        ]
    sheets = []
    try:
        with CalamineWorkbook.from_path(path) as book:
            for about in book.sheets_metadata:
                if about.visible == SheetVisibleEnum.Visible:
                    found = book.get_sheet_by_name(about.name)
                    merged: list[Any] = [
                        (*start, *end) for start, end in found.merged_cell_ranges or ()
                    ]
                    sheets.append(_sheet(path, about.name, found.to_python(False), merged))
                    sheets[-1].doubts.extend(doubts)
    except CalamineError as error:
        raise InputError(f"{path} is damaged ({error}). Save it again, or as xlsx.") from None
    return sheets
