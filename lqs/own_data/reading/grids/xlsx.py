"""Excel's .xlsx, through openpyxl."""

import re
import warnings
from pathlib import Path
from typing import Any

from lqs.model.formats.text import check_bytes, open_zip
from lqs.own_data.reading.grids.sheets import MOST_HIDDEN, UNSAVED, Grid

MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
HIDDEN = re.compile(rb'<(?:\w+:)?(row|col) [^>]*\bhidden="(?:1|true)"[^>]*>')
NEVER_CALCULATED = re.compile(rb'fullCalcOnLoad="(1|true)"')


def read(path: Path) -> list[Grid]:
    with open_zip(path) as archive:
        check_bytes(path, sum(item.file_size for item in archive.infolist()))
        grids = _cells(path, results=False)
        if any(UNSAVED in row for grid in grids.values() for row in grid.rows):
            settings = b"".join(
                archive.read(n) for n in archive.namelist() if n.endswith("workbook.xml")
            )
            results = _cells(path, results=True)
            for part, grid in grids.items():
                _take_results(grid, results[part], bool(NEVER_CALCULATED.search(settings)))
        for part, grid in grids.items():
            _add_layout(grid, archive.read(part))
    return list(grids.values())


def _take_results(grid: Grid, results: Grid, never_calculated: bool) -> None:
    """XlsxWriter saves 0 for each formula, and marks the book to be calculated on opening."""
    formulas = [
        (i, j) for i, row in enumerate(grid.rows) for j, c in enumerate(row) if c == UNSAVED
    ]
    saved = [results.rows[i][j] for i, j in formulas]
    are_placeholders = never_calculated or (len(saved) > 1 and all(result == 0 for result in saved))
    for (i, j), result in zip(formulas, saved, strict=True):
        if result is not None and not (are_placeholders and result == 0):
            grid.rows[i][j] = result
    grid.percents, grid.below, grid.struck = results.percents, results.below, results.struck


def _add_layout(grid: Grid, xml: bytes) -> None:
    """What openpyxl's streaming reader skips."""
    from openpyxl.utils import range_boundaries

    for left, top, right, bottom in (range_boundaries(at.decode()) for at in MERGED.findall(xml)):
        grid.merged.append((top - 1, left - 1, bottom - 1, right - 1))
    for match in HIDDEN.finditer(xml):
        numbers = [int(number) - 1 for number in re.findall(rb'\b(?:r|min|max)="(\d+)"', match[0])]
        hidden = grid.hidden_rows if match[1] == b"row" else grid.hidden_columns
        if numbers:
            hidden.update(range(min(numbers), max(numbers) + 1)[:MOST_HIDDEN])


def _cells(path: Path, *, results: bool) -> dict[str, Grid]:
    """By each sheet's name in the archive. Without `results`, a formula is given as UNSAVED."""
    import openpyxl

    def value(cell: Any, grid: Grid) -> Any:
        if cell.data_type == "f":
            return "=" if cell.value == "=" else UNSAVED  # XlsxWriter takes that sign for a formula
        if cell.data_type == "n" and cell.value is not None and cell.has_style:
            grid.note_style(cell.row - 1, cell.column - 1, cell.number_format, cell.font.strike)
        return "" if cell.value is None and cell.data_type == "str" else cell.value

    by_place = {}
    with warnings.catch_warnings(action="ignore"), path.open("rb") as file:
        for sheet in openpyxl.load_workbook(file, read_only=True, data_only=results).worksheets:
            sheet.reset_dimensions()  # the stated size is often wrong
            grid = by_place[sheet._worksheet_path] = Grid(
                sheet.title, sheet.sheet_state != "visible"
            )
            grid.rows = [[value(cell, grid) for cell in row] for row in sheet.iter_rows()]
    return by_place
