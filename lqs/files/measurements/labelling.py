"""The sample, lot, run, replicate and date of each line."""

from typing import Any

import numpy as np

from lqs.data.checks import Array
from lqs.data.errors import warn
from lqs.data.labels import DATE, LOT, OTHER_DATE, REPLICATE, RUN, SAMPLE, Calendar, coded
from lqs.data.reading import Column, Table
from lqs.files.grids.dates import NO_YEAR, PERIODS, from_periods, month_number, read_dates
from lqs.files.grids.numerals import MISSING, guessed
from lqs.files.grids.sheets import Sheet, heading
from lqs.files.options import Options


def read_labels(
    sheet: Sheet, table: Table, rows: Array, options: Options
) -> tuple[dict[str, Array], Calendar, dict[str, Any]]:
    """By role, a label for each row; what the dates count; and their order, if settled."""
    labels = {}
    for column in table.having(SAMPLE, LOT, RUN, REPLICATE):
        words = sheet.words(column.index)[rows].mapped(heading)
        words = words.mapped(lambda word: "" if word in MISSING else word)
        if column.role == REPLICATE:  # numbered in their own order, which arrays then have
            in_order = sorted({"", *words.levels}, key=lambda word: (len(word), word))
            labels[REPLICATE] = words.each(
                {word: k for k, word in enumerate(in_order)}.get, np.int64
            )
        else:
            labels[column.role] = coded(words.levels)[words.codes]
    if not (columns := table.having(DATE)) or not len(rows):
        return labels, Calendar(), {}
    if periods := {c.unit: sheet.words(c.index)[rows] for c in columns if c.unit in PERIODS}:
        number = {period: month_number if period == "month" else guessed for period in periods}
        days, unit = from_periods(
            {period: periods[period].each(number[period], float) for period in periods}
        )
        return labels | {DATE: days}, Calendar(unit), {}
    dates, calendar, inferred = _dates(sheet, columns[0], rows, options)
    return labels | dates, calendar, inferred


def _dates(
    sheet: Sheet, column: Column, rows: Array, options: Options
) -> tuple[dict[str, Array], Calendar, dict[str, Any]]:
    cells = sheet.words(column.index)[rows]
    dates, place = read_dates(cells, options.date_order), f"{sheet.name}: {column.title}"
    if not dates.count:  # the user has named a column of numbers
        if np.isnan(numbers := cells.each(guessed, float)).all():
            fault = f"{cells.at(0)!r} is no date. Write it like 2026-03-02."
            raise sheet.error(rows[0], column.index, fault)
        return {DATE: numbers}, Calendar(heading(column.heading)), {}
    if dates.order == NO_YEAR and not options.date_order:
        warn(
            f"{place} has dates such as {cells.at(0)!r} with no year, so the years are taken from "
            "the order of the lines. Confirm that with --date-order dm, or add the years."
        )
    if dates.is_half_converted and "dates" not in options.keep:
        warn(
            f"{place} mixes real dates with text, as when a spreadsheet has swapped day and month "
            "in some cells. They are read so as to follow the lines' order. Confirm that with "
            "--keep dates, or export them again like 2026-03-02."
        )
    calendar = Calendar("day" if dates.order == NO_YEAR else "")
    if dates.rival is not None:
        return {DATE: dates.days, OTHER_DATE: dates.rival}, calendar, {}
    return {DATE: dates.days}, calendar, {"date_order": dates.order}
