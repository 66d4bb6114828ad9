"""Excel's older .xls, through xlrd."""

import io
from pathlib import Path
from typing import Any

from lqs.own_data.reading.grids.sheets import Grid


def read(path: Path) -> list[Grid]:
    import xlrd

    book = xlrd.open_workbook(str(path), io.StringIO(), formatting_info=True, ragged_rows=True)
    formats = (book.format_map.get(style.format_key) for style in book.xf_list)
    shown_as = [(number_format and number_format.format_str) or "" for number_format in formats]

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value, "#ERROR!")
        if cell.ctype == xlrd.XL_CELL_DATE and cell.value >= 1:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    grids = []
    for sheet in book.sheets():
        grids.append(grid := Grid(sheet.name, sheet.visibility != 0))
        for i, row in enumerate(sheet.get_rows()):
            grid.rows.append([value(cell) for cell in row])
            for j in (j for j, cell in enumerate(row) if cell.ctype == xlrd.XL_CELL_NUMBER):
                style = row[j].xf_index
                font = book.font_list[book.xf_list[style].font_index]
                grid.note_style(i, j, shown_as[style], font.struck_out)
        grid.merged = [
            (top, left, end - 1, stop - 1) for top, end, left, stop in sheet.merged_cells
        ]
        grid.hidden_rows = {i for i, row in sheet.rowinfo_map.items() if row.hidden}
        grid.hidden_columns = {j for j, column in sheet.colinfo_map.items() if column.hidden}
    return grids
