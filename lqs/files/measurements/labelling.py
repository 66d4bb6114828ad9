"""The sample, lot, run, replicate and date of each line."""

import numpy as np

from lqs.data.checks import Array
from lqs.data.errors import warn
from lqs.data.labels import DATE, LOT, OTHER_DATE, REPLICATE, RUN, SAMPLE, Calendar, coded
from lqs.data.reading import Column, Table, where
from lqs.files import vocabulary
from lqs.files.grids.dates import month_number, read_dates
from lqs.files.grids.numerals import MISSING, guessed
from lqs.files.grids.sheets import Sheet, heading
from lqs.files.options import Options

DAYS_A_WEEK = 7


def read_labels(
    sheet: Sheet, table: Table, body: list[int], options: Options
) -> tuple[dict[str, Array], Calendar]:
    """By role, a label for each of the lines in `body`."""
    tags = {}
    for column in table.having(SAMPLE, LOT, RUN, REPLICATE):
        cells = sheet.column(column.index, body)
        words = {cell: "" if heading(cell) in MISSING else heading(cell) for cell in set(cells)}
        if column.role == REPLICATE:  # numbered in their own order, which arrays then have
            ordered = sorted({*words.values()} - {""}, key=lambda word: (len(word), word))
            codes = np.array([0, *range(1, len(ordered) + 1)])
            code = dict(zip(["", *ordered], codes, strict=True))
        else:
            code = dict(zip(words.values(), coded(words.values()), strict=True))
        tags[column.role] = np.array([code[words[cell]] for cell in cells], dtype=np.int64)
    if not (columns := table.having(DATE)):
        return tags, Calendar()
    dates, other, unit = _dates(sheet, columns, body, options)
    if (undated := np.isnan(dates)).all():
        first = sheet.cell(body[0], columns[0].index)
        raise sheet.error(
            body[0], columns[0].index, f"{first!r} is no date. Write it like 2026-03-02."
        )
    if undated.any():
        warn(
            f"{sheet.name}, {where(sheet.lines_of(body)[undated])}: no date that lqs can read, so "
            "the middle of the record is assumed. Write it like 2026-03-02."
        )
    return tags | {DATE: dates} | ({} if other is None else {OTHER_DATE: other}), Calendar(unit)


def _dates(
    sheet: Sheet, columns: list[Column], body: list[int], options: Options
) -> tuple[Array, Array | None, str]:
    """From one column of dates or of numbers, or from a year with its month, week or day."""
    parts = {
        column.unit: np.array(
            [
                *map(
                    month_number if column.unit == "month" else guessed,
                    sheet.column(column.index, body),
                )
            ]
        )
        for column in columns
        if column.unit in vocabulary.PERIODS
    }
    if "year" in parts and len(parts) > 1:
        months = 12 * (parts["year"] - 1970) + parts.get("month", 1) - 1
        starts = np.nan_to_num(months).astype("datetime64[M]").astype("datetime64[D]").astype(float)
        weeks = 0 if "month" in parts else parts.get("week", 1) - 1
        return starts + 0 * months + DAYS_A_WEEK * weeks + parts.get("day", 1) - 1, None, ""
    if parts:
        unit = next(period for period in vocabulary.PERIODS if period in parts)
        return parts[unit], None, unit
    cells = sheet.column(columns[0].index, body)
    days, other = read_dates(cells, options.date_order)
    if np.isfinite(days).any():
        return days, other, ""
    return np.array([*map(guessed, cells)]), None, heading(columns[0].heading)
