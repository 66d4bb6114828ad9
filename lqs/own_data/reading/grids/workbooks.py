"""Any file of tables as sheets. Each format of workbook gives a `Grid`, for the same guards."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from lqs.model.errors import InputError
from lqs.model.formats.detection import OF_SOLVERS, Format, format_of
from lqs.model.formats.text import check_bytes, existing
from lqs.own_data.reading.grids import ods, xls, xlsx
from lqs.own_data.reading.grids.delimited import read_arff, read_delimited
from lqs.own_data.reading.grids.sheets import Grid, Sheet, from_frame, typed

READERS = {Format.XLSX: xlsx.read, Format.XLS: xls.read, Format.ODS: ods.read}


def sheets_of(source: Any, frame_name: str) -> list[Sheet]:
    """Those of a file; or a data frame as one."""
    is_frame = hasattr(source, "columns")
    return [from_frame(source, frame_name)] if is_frame else read_sheets(existing(source))


def read_sheets(path: Path) -> list[Sheet]:
    """Those that hold anything. The `hidden` ones are there only to be accounted for."""
    format_ = format_of(path)
    if format_ in READERS:
        check_bytes(path, path.stat().st_size)
        try:
            grids = READERS[format_](path)
        except InputError:
            raise
        except Exception as error:  # the libraries have no one class for a damaged file
            raise InputError(f"{path} is damaged ({error}). Save it again, as xlsx.") from None
        sheets = [_sheet(path, grid) for grid in grids]
    elif format_ in OF_SOLVERS:
        raise InputError(f"{path} is a model ({format_.name}), and a table is wanted here.")
    else:
        sheets = [read_arff(path) if format_ is Format.ARFF else read_delimited(path)]
    if not any(sheet.rows and not sheet.hidden for sheet in sheets):
        raise InputError(
            f"{path} is empty. Check that it is the right file, and that it was saved."
        )
    return [sheet for sheet in sheets if sheet.rows]


def _sheet(path: Path, grid: Grid) -> Sheet:
    for area in grid.merged:
        _fill_merged(grid, *area)
    cells = enumerate((tuple(map(typed, row)) for row in grid.rows), 1)
    sheet = Sheet.of(f"{path}, sheet {grid.title!r}", cells, title=grid.title)
    percents, below, struck = (
        {(i + 1, j) for i, j in shown} for shown in (grid.percents, grid.below, grid.struck)
    )
    return replace(
        sheet,
        file=path.stem,
        percents=percents,
        below=below,
        struck=struck,
        hidden_lines={i + 1 for i in grid.hidden_rows},
        hidden_columns=grid.hidden_columns,
        hidden=grid.hidden,
    )


def _fill_merged(grid: Grid, top: int, left: int, bottom: int, right: int) -> None:
    """A name in merged cells stands in each of them. A number does not: it was measured once."""
    rows = grid.rows
    name = rows[top][left] if top < len(rows) and left < len(rows[top]) else None
    if name in (None, "") or not (isinstance(name, str) or left == right == 0):
        return
    if top == bottom and sum(cell not in (None, "") for cell in rows[top]) == 1:
        return  # a title
    width = min(right + 1, max(map(len, rows[top : bottom + 2])))
    for row in rows[top : bottom + 1]:
        row.extend([None] * (width - len(row)))
        row[left:width] = [name] * (width - left)
