"""Each value's sample, lot, run, replicate and date, and the checks of those over all sources."""

from dataclasses import replace

import numpy as np

from lqs.model import questions
from lqs.model.checks import Array
from lqs.model.errors import InputError
from lqs.model.labels import DATE, LOT, REPLICATE, RUN, SAMPLE, Calendar, coded, firsts, groups
from lqs.model.questions import Answer
from lqs.own_data.reading.grids import dates, factors
from lqs.own_data.reading.grids.numerals import MISSING, guessed
from lqs.own_data.reading.grids.sheets import heading
from lqs.own_data.reading.measurements.long_table import LongTable
from lqs.own_data.reading.options import Options
from lqs.own_data.reading.report import UNUSED

ORDER_WORDS = {
    dates.DAY_FIRST: "if the day comes first",
    dates.MONTH_FIRST: "if the month comes first",
    dates.YEAR_FIRST: "if the year comes first",
    dates.NO_YEAR: "to take the years from the order of the lines",
}
FEWEST_FOR_DRIFT = 3  # dates; with fewer, their order changes nothing
FEWEST_DATES = 5  # to tell what is a long pause
LONG_PAUSE = 10  # times the median one, and also over half the span of the other dates


def with_labels(table: LongTable, options: Options) -> LongTable:
    """From the columns of one source."""
    labels = {}
    for column in table.columns(SAMPLE, LOT, RUN, REPLICATE):
        words = factors.mapped(table.under(column), lambda cell: _unless_missing(heading(cell)))
        if column.role == REPLICATE:  # numbered in their own order, which arrays then have
            in_order = sorted({"", *words.categories}, key=lambda word: (len(word), word))
            labels[REPLICATE] = factors.each(words, {w: k for k, w in enumerate(in_order)}.get, int)
        else:
            labels[column.role] = coded(words.categories)[words.codes]
    if not table.columns(DATE):
        return replace(table, labels=labels)
    labels[DATE], order, unit = _dates(table, options)
    source = replace(table.sources[0], calendar=Calendar(unit))
    return replace(
        table.settling("date_order", order) if order else table, labels=labels, sources=(source,)
    )


def _unless_missing(word: str) -> str:
    return "" if word in MISSING else word


def _dates(table: LongTable, options: Options) -> tuple[Array, str, str]:
    """The days, the order in which they were read, and their `Calendar.unit`."""
    columns, sheet = table.columns(DATE), table.sheet(0)
    if periods := {c.unit: table.under(c) for c in columns if c.unit in dates.PERIODS}:
        days, unit = dates.from_periods(periods)
        return days, "", unit
    cells, title = table.under(columns[0]), columns[0].title
    if not (
        found := dates.readings(cells, options.date_order)
    ):  # the user named a column of numbers
        if np.isnan(numbers := factors.each(cells, guessed, float)).all():
            fault = f"{cells[0]!r} is no date. Write it like 2026-03-02."
            raise sheet.error(table.row[0], columns[0].index, fault)
        return numbers, "", heading(columns[0].heading)
    order, days = next(iter(found.items()))
    is_unsure = (len(found) > 1 or order == dates.NO_YEAR) and not options.date_order
    if is_unsure and (len(np.unique(days)) >= FEWEST_FOR_DRIFT or options.on):
        doubt = "with no year" if order == dates.NO_YEAR else "that can be read in several ways"
        answers = (Answer("date_order", key, ORDER_WORDS[key]) for key in found)
        options.ask(sheet.name, f"{title} has dates such as {cells[0]!r}, {doubt}.", *answers)
    if "dates" not in options.keep and dates.is_half_converted(cells, days):
        options.ask(
            sheet.name,
            f"{title} mixes real dates with text, as when a spreadsheet has swapped day and month "
            "in some cells.",
            questions.keep("dates", "if they are right as they stand"),
            remedy="Or export them again, like 2026-03-02.",
        )
    return days, "" if len(found) > 1 else order, "day" if order == dates.NO_YEAR else ""


def check_labels(table: LongTable, options: Options) -> None:
    if len({source.calendar.unit for source in table.used if DATE in source.labels}) > 1:
        raise InputError("These files count time differently. Give all dates like 2026-03-02.")
    _ask_of_lacking_labels(table, options)
    if options.replicate:
        _check_replicates(table)
    is_dated = np.array([DATE in source.labels for source in table.sources])[table.source]
    if not is_dated.any() or "dates" in options.keep:
        return
    table.ask(
        is_dated & np.isnan(table.label(DATE)),
        options,
        "there is no date that lqs can read.",
        questions.keep("dates", "to put these in the middle of the record"),
        remedy="Or write it like 2026-03-02.",
    )
    calendar = table.sources[table.source[np.argmax(is_dated)]].calendar
    _ask_of_isolated_dates(table, calendar, options)


def _ask_of_lacking_labels(table: LongTable, options: Options) -> None:
    """It matters where one file continues another's record of the same coefficients."""
    for role, effect in ((DATE, "in the middle of the record"), (LOT, "each in a lot of its own")):
        having = [(s.table.name, column) for s in table.used for column in s.table.having(role)]
        if not having or "sheets" in options.keep:
            continue
        lacks = np.array([role not in source.labels for source in table.sources])[table.source]
        if lacks.any():
            table.ask(
                lacks & np.isin(table.coefficient, table.coefficient[~lacks]),
                options,
                f"these values have no {role}s, though those in {having[0][0]} have.",
                questions.keep("sheets", f"to put them {effect}"),
                questions.role(having[0][1].heading, UNUSED, f"to use no {role}s at all"),
            )


def _check_replicates(table: LongTable) -> None:
    table.refuse(table.label(REPLICATE) == 0, "this value's replicate has no name. Fill it in.")
    key = groups(table.source, table.coefficient, table.label(REPLICATE))
    first = firsts(key)[key]
    is_repeat = first != np.arange(len(table))
    for k in first[is_repeat][:1]:
        fault = f"line {table.sheet(k).lines_of(table.row[k])} has this replicate of the same cell."
        table.refuse(is_repeat, f"{fault} Remove or relabel one.")


def _ask_of_isolated_dates(table: LongTable, calendar: Calendar, options: Options) -> None:
    """A mistyped year would become the date to decide for, or stretch the record."""
    days = table.labels[DATE]
    if len(distinct := np.unique(days[np.isfinite(days)])) < FEWEST_DATES:
        return
    pauses = np.diff(distinct)
    few, many = sorted(np.split(distinct, [pauses.argmax() + 1]), key=len)
    is_long = pauses.max() > max(LONG_PAUSE * np.median(pauses), np.ptp(many) / 2)
    if is_long and len(few) <= max(1, len(distinct) / LONG_PAUSE):
        isolated, first, last = map(calendar.shown, (few[0], many[0], many[-1]))
        table.ask(
            np.isin(days, few),
            options,
            f"the date {isolated} lies far from the others, which run from {first} to {last}.",
            questions.keep("dates", "if it is right"),
            remedy="Or correct it.",
        )
