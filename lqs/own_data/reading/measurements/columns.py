"""The role of each column in a table of measurements. No number is taken yet."""

from collections import Counter
from dataclasses import replace

import numpy as np

from lqs.model import questions
from lqs.model.labels import DATE, RUN, SAMPLE
from lqs.model.questions import Answer
from lqs.own_data.reading import vocabulary
from lqs.own_data.reading.grids.dates import (
    MOST,
    could_be_dates,
    counted_period,
    readings,
    share_of_dates,
)
from lqs.own_data.reading.grids.numerals import BELOW
from lqs.own_data.reading.grids.sheets import Sheet, heading, label
from lqs.own_data.reading.header import Header
from lqs.own_data.reading.measurements.context import Context
from lqs.own_data.reading.measurements.layout import AXES, Layout
from lqs.own_data.reading.measurements.value_columns import value_columns
from lqs.own_data.reading.options import Options
from lqs.own_data.reading.reasons import NO_SUCH, Why
from lqs.own_data.reading.report import MEASUREMENTS, UNUSED, Column, Table, where
from lqs.own_data.reading.vocabulary import (
    BASIS,
    DETECTION_LIMIT,
    MEAN,
    QUALIFIER,
    STATISTIC,
    VALUE,
    words_of,
)

NUMERIC_ROLES = (vocabulary.DRY_MATTER, vocabulary.MOISTURE, DETECTION_LIMIT)
REPEATABLE_ROLES = (UNUSED, QUALIFIER, DETECTION_LIMIT)


def describe_columns(sheet: Sheet, layout: Layout, context: Context) -> Table:
    options = context.options
    header = Header.of(sheet, layout.top, layout.named, options)
    names, places = [], []
    for role, j in zip(AXES, layout.at, strict=True):
        if j is None:
            places.append(f"{role}s across the header")
            continue
        why = Why.HOLDS_NAMES if context.model else Why.HEADING
        why = Why.AS_SAID if options.headings_for(role) else why
        names.append(replace(header.columns[j], role=role, why=why))
        places.append(f"{role}s under {header.columns[j].title}")

    values = value_columns(header, layout, context)
    taken = {column.index for column in (*names, *values)}
    rest = [_described(header, c, layout, options) for c in header.columns if c.index not in taken]
    for column in (c for c in rest if c.why is Why.NO_DATES and "date" in words_of(c.heading)):
        options.ask(
            sheet.name,
            f"{column.title} holds {header.sample(column.index)[0]!r} and the like, which are no "
            "dates to lqs, so drift cannot be seen.",
            questions.role(column.heading, UNUSED, "to do without them"),
            remedy="Or write them like 2026-03-02.",
        )
    _check_widths(header, max(taken) + 1 if layout.is_wide else 0, max(taken), options)
    if not layout.is_wide:
        places.append(f"values under {', '.join(column.title for column in values[:5])}")
    columns = [*names, *values, *_one_of_each(header, rest, options)]
    return header.table(MEASUREMENTS, ", ".join(places), columns)


def _check_widths(header: Header, needed: int, last_used: int, options: Options) -> None:
    """Some programs leave out blank cells at a line's end. Otherwise a short line is damaged."""
    sheet, width = header.sheet, len(header.columns)
    lines = [i for i in header.body if len(sheet.rows[i]) > 1]  # a lone cell is a remark
    short = sheet.check_widths(lines, width, needed)
    is_habit = 2 * len(short) > len(lines) and all(len(sheet.rows[i]) > last_used for i in short)
    if short and not is_habit and "lines" not in options.keep:
        options.ask(
            f"{sheet.name}, {where(sheet.lines_of(short))}",
            "this has fewer cells than the header, so it may be cut short, or its cells shifted.",
            questions.keep("lines", "if only blank cells at the end are left out"),
        )


def _described(header: Header, column: Column, layout: Layout, options: Options) -> Column:
    """A column that holds neither names nor values. Its cells count for more than its heading."""
    cells = header.sample(column.index)
    is_numeric = header.is_numeric(column.index)
    given = options.role_of(column.heading, vocabulary.OF_MEASUREMENTS)
    role = vocabulary.measurement_role(column.heading)
    period = counted_period(words_of(column.heading), cells) if DATE in (given, role) else ""
    if given and given not in (VALUE, *vocabulary.STATISTICS):
        return replace(column, role=given, why=Why.AS_SAID, unit=period or column.unit)
    if not cells:
        return header.unused(column, Why.EMPTY)
    bases = [*map(vocabulary.basis_of, cells)]
    is_headed_basis = role == BASIS and np.mean([*map(bool, bases)]) >= MOST
    if is_headed_basis or (all(bases) and len({*bases}) > 1):
        return replace(column, role=BASIS, why=Why.NAMES_BASES)
    if _names_statistics(header, column, is_headed=role == STATISTIC):
        return replace(column, role=STATISTIC, why=Why.NAMES_STATISTICS)
    # In a wide table, a column of ND may be an analyte that was never detected.
    marks = {*map(label, cells)} - {"="}
    if marks == {"<"} or (marks and all(map(BELOW.fullmatch, marks)) and not layout.is_wide):
        return replace(column, role=QUALIFIER, why=Why.CELLS)
    if role == DATE or (role is None and could_be_dates(cells)):
        if period or share_of_dates(cells, options.date_order) >= MOST:
            return replace(column, role=DATE, why=Why.HEADING if role else Why.CELLS, unit=period)
        if role:
            return header.unused(column, Why.NO_DATES)
    if role in (*vocabulary.LABELS, vocabulary.UNIT) or (role in NUMERIC_ROLES and is_numeric):
        return replace(column, role=role, why=Why.HEADING)
    if role == BASIS:
        options.ask(
            header.sheet.name,
            f"{column.title} holds {cells[0]!r}, which is neither `as fed` nor `dry matter`.",
            questions.role(column.heading, UNUSED, "if all values are on the model's basis"),
            remedy="Or write those words in it.",
        )
    if layout.is_wide and is_numeric and not vocabulary.is_bookkeeping(column.heading):
        return header.unused(column, NO_SUCH[layout.at.index(None)])
    return header.unused(column, Why.NOT_NEEDED)


def _names_statistics(header: Header, column: Column, is_headed: bool) -> bool:
    """Whether the table is one of statistics, and this column says which is on each line."""
    if MEAN not in map(vocabulary.statistic, header.sample(column.index)):
        return False
    counts = Counter(map(vocabulary.statistic, header.sheet.column(column.index, header.body)))
    unnamed = counts.pop(None, 0)
    is_all = 2 * unnamed < counts[MEAN] and len(counts) > 1
    return is_all or (is_headed and unnamed < counts.total())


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
        elif column.role == DATE and vocabulary.is_later_date(column.heading) and RUN not in first:
            first[RUN] = replace(column, role=RUN, why=Why.DATE_OF_ANALYSIS)
            chosen.append(first[RUN])
        else:
            chosen.append(replace(column, role=UNUSED, why=Why.ROLE_TAKEN))
    return chosen


def _dates_by_precedence(header: Header, columns: list[Column], options: Options) -> list[Column]:
    """That of sampling is wanted. If no heading says so, it is the earliest on every line."""
    if len(columns) < 2:
        return columns
    cells = {column: header.sheet.words(column.index)[header.body] for column in columns}
    unread = np.full(len(header.body), np.nan)
    days = {
        c: [*readings(words, options.date_order).values(), unread][0] for c, words in cells.items()
    }

    def by_heading(column: Column) -> tuple[bool, ...]:
        is_later = vocabulary.is_later_date(column.heading)
        is_sampling = vocabulary.SAMPLING.search(heading(column.heading))
        return column.why is not Why.AS_SAID, is_later, bool(column.unit), not is_sampling

    lines_after = {c: sum((days[c] > other).sum() for other in days.values()) for c in columns}
    best, second, *rest = sorted(columns, key=lambda c: (by_heading(c), lines_after[c]))
    if by_heading(best) == by_heading(second) and (days[second] < days[best]).any():
        options.ask(
            header.sheet.name,
            f"{best.title} and {second.title} could each be the date of sampling.",
            *(Answer("date", c.heading, f"if it is {c.title}") for c in (best, second)),
        )
    return [best, second, *rest]
