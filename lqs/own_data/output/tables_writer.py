"""Writing tables as xlsx, so that a user's text stays text."""

import textwrap
from pathlib import Path
from typing import Any

import numpy as np

from lqs.model.errors import InputError
from lqs.own_data.output.briefing import CHANCE, SHARE, TEXT, Listing, decimals

SHEET_ROWS, SHEET_COLUMNS = 2**20, 2**14
MEASURED_ROWS, WIDTHS = 200, (12, 100)  # for the columns' widths
FIGURE_WIDTH, LINE_HEIGHT = 17, 15  # in letters, and in points
FORMATS = {SHARE: "0.0%", CHANCE: '[<0.001]"< 0.1%";0.0%'}
CHANCE_DECIMALS = 6


def write_workbook(path: Path, tables: dict[str, Listing], version: int) -> None:
    import openpyxl
    from openpyxl.styles import Alignment, Font

    book = openpyxl.Workbook()
    book.properties.version = str(version)
    book.remove(book.active)
    for title, table in tables.items():
        if len(table.rows) >= SHEET_ROWS or len(table.headings) > SHEET_COLUMNS:
            raise InputError("The estimate is too large for a worksheet. Write it as .csv or .npz.")
        sheet, styles = book.create_sheet(title), dict(enumerate(table.styles, 1))
        places = dict(enumerate(table.decimals, 1))
        for i, row in enumerate([table.headings, *table.rows], 1):
            for j, value in enumerate(row, 1):
                _fill(sheet.cell(i, j), value, styles.get(j), places.get(j))
        sheet.freeze_panes = "B2"
        for heading, *below in sheet.iter_cols(max_row=min(len(table.rows) + 1, MEASURED_ROWS)):
            is_figure = styles.get(heading.column, TEXT) != TEXT
            heading.font = Font(heading.font.name, heading.font.sz, b=True)
            heading.alignment = Alignment("right" if is_figure else "left", "top")
            texts = [cell.value for cell in (heading, *below) if isinstance(cell.value, str)]
            width = FIGURE_WIDTH if is_figure else max(map(len, texts), default=0) + 2
            sheet.column_dimensions[heading.column_letter].width = np.clip(width, *WIDTHS)
            for cell in [heading] if is_figure else below if width > WIDTHS[1] else ():
                lines = len(textwrap.wrap(str(cell.value), min(width, WIDTHS[1]) - 2))
                cell.alignment = Alignment(heading.alignment.horizontal, "top", wrap_text=True)
                sheet.cell(cell.row, 1).alignment = Alignment(vertical="top", wrap_text=True)
                dimensions = sheet.row_dimensions[cell.row]  # not every program fits it to the text
                dimensions.height = max(dimensions.height or 0, LINE_HEIGHT * lines)
    book.save(path)


def _fill(cell: Any, value: Any, style: str | None, places: int | None) -> None:
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    if isinstance(value, str):
        cell.value = ILLEGAL_CHARACTERS_RE.sub("\ufffd", value)
        cell.data_type = "s"  # never a formula
    elif style is None or value is None:
        cell.value = value
        if cell.row == 1:  # the total, at the head of the summary
            cell.number_format = _number_format(decimals(value))
    elif np.isfinite(value):
        cell.value = round(value, CHANCE_DECIMALS) if style == CHANCE else value
        cell.number_format = FORMATS.get(style) or _number_format(places or 0)


def _number_format(places: int) -> str:
    return f"#,##0.{'0' * places}" if places else "#,##0"
