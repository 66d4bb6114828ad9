"""Each value's sample, lot, run, replicate and date, and the checks of those over all sources."""

from dataclasses import replace

import numpy as np

from lqs.data.errors import InputError, warn
from lqs.data.grouped import firsts
from lqs.data.labels import DATE, LOT, OTHER_DATE, REPLICATE, RUN, SAMPLE, Calendar, coded, groups
from lqs.files.grids.dates import NO_YEAR, PERIODS, Dates, from_periods, read_dates
from lqs.files.grids.numerals import MISSING, guessed
from lqs.files.grids.sheets import heading
from lqs.files.measurements.long_table import LongTable
from lqs.files.options import Options

FEWEST_DATES = 5  # to tell what is a long pause
LONG_PAUSE = 10  # times the median one, and also over half the span of the other dates


def with_labels(table: LongTable, options: Options) -> LongTable:
    """From the columns of one source."""
    labels = {}
    for column in table.columns(SAMPLE, LOT, RUN, REPLICATE):
        words = table.under(column).mapped(heading)
        words = words.replaced(words.isin(*MISSING), "")
        if column.role == REPLICATE:  # numbered in their own order, which arrays then have
            in_order = sorted({"", *words.levels}, key=lambda word: (len(word), word))
            labels[REPLICATE] = words.each({w: k for k, w in enumerate(in_order)}.get, np.int64)
        else:
            labels[column.role] = coded(words.levels)[words.codes]
    if not table.columns(DATE):
        return replace(table, labels=labels)
    dates = _dates(table, options)
    labels[DATE] = dates.days
    if dates.rival is not None:
        labels[OTHER_DATE] = dates.rival
    elif dates.order:
        table = table.settling("date_order", dates.order)
    source = replace(table.sources[0], calendar=Calendar(dates.unit))
    return replace(table, labels=labels, sources=(source,))


def _dates(table: LongTable, options: Options) -> Dates:
    columns, sheet = table.columns(DATE), table.sheet(0)
    if periods := {c.unit: table.under(c) for c in columns if c.unit in PERIODS}:
        return from_periods(periods)
    cells, place = table.under(columns[0]), f"{sheet.name}: {columns[0].title}"
    dates = read_dates(cells, options.date_order)
    if not dates.count:  # the user has named a column of numbers
        dates = Dates(cells.each(guessed, float), "", unit=heading(columns[0].heading))
    if not dates.count:
        fault = f"{cells.at(0)!r} is no date. Write it like 2026-03-02."
        raise sheet.error(table.row[0], columns[0].index, fault)
    if dates.order == NO_YEAR and not options.date_order:
        warn(
            f"{place} has dates such as {cells.at(0)!r} with no year, so the years are taken from "
            "the order of the lines. Confirm that with --date-order dm, or add the years."
        )
    if dates.is_stretched:
        warn(
            f"{place} is read as one day in each of several months, but could be days of one "
            f"month. Confirm that with --date-order {dates.order}, or give the other order."
        )
    if dates.is_half_converted and "dates" not in options.keep:
        warn(
            f"{place} mixes real dates with text, as when a spreadsheet has swapped day and month "
            "in some cells. They are read so as to follow the lines' order. Confirm that with "
            "--keep dates, or export them again like 2026-03-02."
        )
    return dates


def check_labels(table: LongTable, options: Options) -> None:
    if len({source.calendar.unit for source in table.used if DATE in source.labels}) > 1:
        raise InputError("These files count time differently. Give all dates like 2026-03-02.")
    for role in (DATE, LOT, SAMPLE):
        having = [(s.table.name, column) for s in table.used for column in s.table.having(role)]
        effect = "get the middle of the record" if role == DATE else f"each count as a new {role}"
        for source in (source for source in table.used if having and role not in source.labels):
            other, column = having[0]
            warn(
                f"{source.table.name} has no {role}s, though {other} has, so its values {effect}. "
                f"Add a column {column.title}; or leave all {role}s out, with --role "
                f"'{column.heading}=unused'."
            )
    if options.replicate:
        _check_replicates(table)
    is_dated = np.array([DATE in source.labels for source in table.sources])[table.source]
    if (unreadable := is_dated & np.isnan(table.label(DATE))).any():
        fault = f"{table.place(unreadable)}: no date that lqs can read"
        if options.reading and options.date_order:
            raise InputError(f"{fault} in the saved reading's order. Write it like 2026-03-02.")
        warn(f"{fault}, so the middle of the record is assumed. Write it like 2026-03-02.")
    if is_dated.any() and "dates" not in options.keep:
        _warn_of_isolated_dates(table, table.sources[table.source[np.argmax(is_dated)]].calendar)


def _check_replicates(table: LongTable) -> None:
    table.refuse(table.label(REPLICATE) == 0, "this value's replicate has no name. Fill it in.")
    key = groups(table.source, table.coefficient, table.label(REPLICATE))
    first = firsts(key)[key]
    is_repeat = first != np.arange(len(table))
    for k in first[is_repeat][:1]:
        fault = f"line {table.sheet(k).lines_of(table.row[k])} has this replicate of the same cell."
        table.refuse(is_repeat, f"{fault} Remove or relabel one.")


def _warn_of_isolated_dates(table: LongTable, calendar: Calendar) -> None:
    """A mistyped year would become the date to decide for, or stretch the record."""
    dates = table.labels[DATE]
    if len(distinct := np.unique(dates[np.isfinite(dates)])) < FEWEST_DATES:
        return
    pauses = np.diff(distinct)
    few, many = sorted(np.split(distinct, [pauses.argmax() + 1]), key=len)
    is_long = pauses.max() > max(LONG_PAUSE * np.median(pauses), np.ptp(many) / 2)
    if is_long and len(few) <= max(1, len(distinct) / LONG_PAUSE):
        isolated, first, last = map(calendar.shown, (few[0], many[0], many[-1]))
        table.warn(
            np.isin(dates, few),
            f"the date {isolated} lies far from the others, which run from {first} to {last}. "
            "Correct it, or confirm it with --keep dates.",
        )
