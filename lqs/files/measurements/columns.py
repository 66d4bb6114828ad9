"""The role of each column in a table of measurements. No number is taken yet."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from lqs.data.errors import warn
from lqs.data.labels import DATE, RUN, SAMPLE
from lqs.data.reading import MEASUREMENTS, UNUSED, Column, Table, where
from lqs.data.reasons import NO_SUCH, Why
from lqs.files import vocabulary
from lqs.files.grids.dates import PERIODS, could_be_dates, month_number, read_dates, resemble_dates
from lqs.files.grids.numerals import BELOW, guessed
from lqs.files.grids.sheets import heading, label
from lqs.files.grids.words import Words
from lqs.files.header import Header
from lqs.files.measurements.context import Context
from lqs.files.measurements.layout import AXES, Layout
from lqs.files.measurements.value_columns import value_columns
from lqs.files.options import Options
from lqs.files.vocabulary import BASIS, DETECTION_LIMIT, MEAN, QUALIFIER, STATISTIC, VALUE

MOST = 0.8  # of a column's cells must fit its role
NUMERIC_ROLES = (vocabulary.DRY_MATTER, vocabulary.MOISTURE, DETECTION_LIMIT)
REPEATABLE_ROLES = (UNUSED, QUALIFIER, DETECTION_LIMIT)


def describe_columns(header: Header, layout: Layout, context: Context) -> Table:
    options, why = context.options, Why.HOLDS_NAMES if context.model else Why.HEADING
    names = [
        replace(
            header.columns[j], role=role, why=Why.AS_SAID if options.headings_for(role) else why
        )
        for role, j in zip(AXES, layout.at, strict=True)
        if j is not None
    ]
    rest = [column for column in header.columns if column.index not in layout.named]
    values = value_columns(header, layout, rest, context)
    taken = {column.index for column in values}
    rest = [_described(header, c, layout, options) for c in rest if c.index not in taken]
    _check_widths(header, layout, values)
    if DATE not in (column.role for column in rest):
        rest = [_unless_like_dates(header, column) for column in rest]
    places = [
        f"{axis}s {'across the header' if j is None else f'under {header.columns[j].title}'}"
        for axis, j in zip(AXES, layout.at, strict=True)
    ]
    if not layout.is_wide:
        places.append(f"values under {', '.join(column.title for column in values[:5])}")
    columns = [*names, *values, *_one_of_each(header, rest, options)]
    return header.table(MEASUREMENTS, ", ".join(places), columns)


def _check_widths(header: Header, layout: Layout, values: list[Column]) -> None:
    sheet, width, short = header.sheet, len(header.columns), []
    for i in (i for i in header.body if len(sheet.rows[i]) != width):
        sheet.check_width(i, width)
        if sheet.delimiter and 1 < (cells := len(sheet.rows[i])) < width:
            short.append(i)
            if layout.is_wide and any(column.index >= cells for column in values):
                fault = f"this line has {cells} cells where the header has {width}."
                raise sheet.error(i, cells, f"{fault} Add the rest; write NA if missing.")
    if short:
        warn(
            f"{sheet.name}: {where(sheet.lines_of(short))} has fewer cells than the header. Check "
            "it."
        )


def _described(header: Header, column: Column, layout: Layout, options: Options) -> Column:
    """A column that holds neither names nor values. Its cells count for more than its heading."""
    cells, is_numeric = header.sample(column.index), header.is_numeric(column.index)
    given = options.role_of(column.heading, vocabulary.OF_MEASUREMENTS)
    role = vocabulary.measurement_role(column.heading)
    if given and given not in (VALUE, *vocabulary.STATISTICS):
        period = _period(header, column) if given == DATE else column.unit
        return replace(column, role=given, why=Why.AS_SAID, unit=period)
    if not cells:
        return header.unused(column, Why.EMPTY)
    bases = [*map(vocabulary.basis_of, cells)]
    if (all(bases) and len({*bases}) > 1) or (
        role == BASIS and np.mean([*map(bool, bases)]) >= MOST
    ):
        return replace(column, role=BASIS, why=Why.NAMES_BASES)
    if _names_statistics(header, column, is_headed=role == STATISTIC):
        return replace(column, role=STATISTIC, why=Why.NAMES_STATISTICS)
    if {*cells} - {"="} == {"<"} or _is_flag_of_results(cells, layout):
        return replace(column, role=QUALIFIER, why=Why.CELLS)
    if role == DATE or (role is None and could_be_dates(cells)):
        period, dates = _period(header, column), read_dates(Words.of(cells), options.date_order)
        if (role and period) or dates.count >= MOST * len(cells):
            return replace(column, role=DATE, why=Why.HEADING if role else Why.CELLS, unit=period)
    if role in (DATE, BASIS):
        return _unreadable(header, column, role)
    if role and (
        role in (*vocabulary.LABELS, vocabulary.UNIT) or (role in NUMERIC_ROLES and is_numeric)
    ):
        return replace(column, role=role, why=Why.HEADING)
    if layout.is_wide and is_numeric and not vocabulary.is_bookkeeping(column.heading):
        return header.unused(column, NO_SUCH[layout.at.index(None)])
    return header.unused(column, Why.NOT_NEEDED)


def _is_flag_of_results(cells: list[Any], layout: Layout) -> bool:
    """In a wide table, a column of ND may be an analyte that was never detected."""
    marks = {*map(label, cells)} - {"="}
    return not layout.is_wide and bool(marks) and all(map(BELOW.fullmatch, marks))


def _names_statistics(header: Header, column: Column, is_headed: bool) -> bool:
    """Whether the table is one of statistics, and this column says which is on each line."""
    if MEAN not in map(vocabulary.statistic, header.sample(column.index)):
        return False
    counts = Counter(map(vocabulary.statistic, header.sheet.column(column.index, header.body)))
    unnamed = counts.pop(None, 0)
    is_all = 2 * unnamed < counts[MEAN] and len(counts) > 1
    return is_all or (is_headed and unnamed < counts.total())


def _period(header: Header, column: Column) -> str:
    """What the column counts, if it has numbers under a heading such as Week."""
    cells, words = header.sample(column.index), vocabulary.words_of(column.heading)
    period = next((word for word in PERIODS if word in words), "")
    numbers = np.isfinite([*map(month_number if period == "month" else guessed, cells)]).sum()
    return period if read_dates(Words.of(cells), None).count < MOST * len(cells) <= numbers else ""


def _unless_like_dates(header: Header, column: Column) -> Column:
    is_unknown = column.why in (Why.NOT_NEEDED, *NO_SUCH)
    is_named = vocabulary.is_bookkeeping(column.heading)
    if is_unknown and not is_named and resemble_dates(header.sample(column.index)):
        return _unreadable(header, column, DATE)
    return column


def _unreadable(header: Header, column: Column, role: str) -> Column:
    place, cells = f"{header.sheet.name}: {column.title}", header.sample(column.index)
    if role == BASIS:
        warn(
            f"{place} does not say `as fed` or `dry matter`, and is not used. If the lines are on "
            "several bases, write those words in it."
        )
    elif "date" in vocabulary.words_of(column.heading) or resemble_dates(cells):
        warn(
            f"{place} holds {cells[0]!r} and the like, which are no dates to lqs, so drift cannot "
            f"be seen. Write them like 2026-03-02, or give --role '{column.heading}=unused'."
        )
    return header.unused(column, Why.NO_DATES if role == DATE else Why.NOT_NEEDED)


def _one_of_each(header: Header, columns: list[Column], options: Options) -> list[Column]:
    """The user's choice comes first. A year keeps its month, and a date of analysis is a run."""
    dates = _dates_by_precedence(header, [c for c in columns if c.role == DATE], options)
    others = sorted(
        (column for column in columns if column.role != DATE),
        key=lambda c: (c.why is not Why.AS_SAID, c.role == SAMPLE and heading(c.heading) == "id"),
    )
    first: dict[str, Column] = {}
    chosen = []
    for column in (*others, *dates):
        other = first.setdefault(column.role, column)
        is_part = column.role == DATE and column.unit and other.unit not in ("", column.unit)
        if column is other or is_part or column.role in REPEATABLE_ROLES:
            chosen.append(column)
        elif column.role == DATE and _is_later(column) and RUN not in first:
            first[RUN] = replace(column, role=RUN, why=Why.DATE_OF_ANALYSIS)
            chosen.append(first[RUN])
        else:
            chosen.append(replace(column, role=UNUSED, why=Why.ROLE_TAKEN))
    return chosen


def _is_later(column: Column) -> bool:
    return bool(vocabulary.LATER_DATES & {*vocabulary.words_of(column.heading)})


def _dates_by_precedence(header: Header, columns: list[Column], options: Options) -> list[Column]:
    """That of sampling is wanted. If no heading says so, it is the earliest on every line."""
    if len(columns) < 2:
        return columns
    cells = {column: header.sheet.words(column.index)[header.body] for column in columns}
    days = {column: read_dates(words, options.date_order).days for column, words in cells.items()}

    def by_heading(column: Column) -> tuple[bool, ...]:
        is_sampling = vocabulary.SAMPLING.search(heading(column.heading))
        return column.why is not Why.AS_SAID, _is_later(column), bool(column.unit), not is_sampling

    def lines_after(column: Column) -> int:
        return sum(int((days[column] > other).sum()) for other in days.values())

    best, second, *rest = sorted(columns, key=lambda c: (by_heading(c), lines_after(c)))
    lag = days[second] - days[best]
    if by_heading(best) == by_heading(second) and (lag < 0).any():
        warn(
            f"{header.sheet.name}: {best.title} is taken as the date of sampling, and not "
            f"{second.title}. Confirm or change that with --date."
        )
    return [best, second, *rest]
