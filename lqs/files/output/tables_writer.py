"""Writing tables as CSV and xlsx, so that a user's text stays text."""

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from lqs.data.errors import InputError
from lqs.files.grids.sheets import FORMULA_STARTS

SHEET_ROWS, SHEET_COLUMNS = 2**20, 2**14
MEASURED_ROWS, WIDTHS = 200, (12, 120)  # for the columns' widths


def write_csv(path: Path, rows: Iterable[Sequence[Any]]) -> None:
    def guarded(cell: Any) -> Any:
        # A spreadsheet would run a name that starts like a formula.
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(FORMULA_STARTS) else cell

    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows(map(guarded, row) for row in rows)


def write_workbook(path: Path, tables: dict[str, list[tuple[Any, ...]]], version: int) -> None:
    import openpyxl
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.styles import Font

    book = openpyxl.Workbook()
    book.properties.version = str(version)
    book.remove(book.active)
    for title, table in tables.items():
        if len(table) > SHEET_ROWS or len(table[0]) > SHEET_COLUMNS:
            raise InputError("The estimate is too large for a worksheet. Write it as .csv or .npz.")
        sheet = book.create_sheet(title)
        for i, row in enumerate(table, 1):
            for j, value in enumerate(row, 1):
                is_text = isinstance(value, str)
                cell = sheet.cell(
                    i, j, ILLEGAL_CHARACTERS_RE.sub("\ufffd", value) if is_text else value
                )
                if is_text:
                    cell.data_type = "s"  # never a formula
        sheet.freeze_panes = "B2"
        for heading, *below in sheet.iter_cols(max_row=min(len(table), MEASURED_ROWS)):
            heading.font = Font(bold=True)
            texts = (cell.value for cell in (heading, *below) if isinstance(cell.value, str))
            sheet.column_dimensions[heading.column_letter].width = np.clip(
                max(map(len, texts), default=0) + 2, *WIDTHS
            )
    book.save(path)
