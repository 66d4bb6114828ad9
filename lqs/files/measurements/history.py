"""Checks of the samples, lots and dates, over all sources."""

import numpy as np

from lqs.data.errors import InputError, warn
from lqs.data.labels import DATE, LOT, REPLICATE, SAMPLE, groups
from lqs.files.measurements.long_table import LongTable
from lqs.files.options import Options

FEWEST_DATES = 5  # to tell what is a long pause
LONG_PAUSE = 10  # times the median one, and also over half the span of the other dates


def check_labels(table: LongTable, options: Options) -> None:
    singles = table if table.statistic.isin("").all() else table[table.statistic.isin("")]
    used = [table.sources[k] for k in np.unique(singles.source)]
    if len({source.calendar.unit for source in used if DATE in source.labels}) > 1:
        raise InputError(
            "These files count time differently. Give all of them dates like 2026-03-02."
        )
    for role in (DATE, LOT, SAMPLE):
        having = [(source, column) for source in used for column in source.table.having(role)]
        for source in (source for source in used if having and role not in source.labels):
            effect = (
                "get the middle of the record" if role == DATE else f"each count as a new {role}"
            )
            warn(
                f"{source.table.name} has no {role}s, though {having[0][0].table.name} has, so its "
                f"values {effect}. Add a column {having[0][1].title}; or leave all {role}s out, "
                f"with --role '{having[0][1].heading}=unused'."
            )
    if options.replicate and len(singles):
        _check_replicates(singles)
    is_dated = singles.of_sources([DATE in source.labels for source in table.sources])
    if (unreadable := is_dated & np.isnan(singles.label(DATE))).any():
        fault = f"{singles.place(unreadable)}: no date that lqs can read"
        if options.reading and options.date_order:
            raise InputError(f"{fault} in the saved reading's order. Write it like 2026-03-02.")
        warn(f"{fault}, so the middle of the record is assumed. Write it like 2026-03-02.")
    if is_dated.any() and "dates" not in options.keep:
        _warn_of_isolated_dates(singles)


def _check_replicates(table: LongTable) -> None:
    replicate = table.label(REPLICATE)
    table.refuse(replicate == 0, "this value's replicate has no name. Fill it in.")
    key = groups(table.source, table.coefficient, replicate)
    first = np.unique(key, return_index=True)[1][key]
    for k in np.flatnonzero(first != np.arange(len(table)))[:1]:
        sheet, at = table.sheet(k), table.sources[table.source[k]].table.place_of(REPLICATE)
        fault = f"line {sheet.lines[table.row[first[k]]]} has this replicate of the same cell."
        raise sheet.error(table.row[k], at, f"{fault} Remove one, or give it another label.")


def _warn_of_isolated_dates(table: LongTable) -> None:
    """A mistyped year would become the date to decide for, or stretch the record."""
    dates = table.labels[DATE]
    distinct = np.unique(dates[np.isfinite(dates)])
    if len(distinct) < FEWEST_DATES:
        return
    pauses = np.diff(distinct)
    before, after = np.split(distinct, [pauses.argmax() + 1])
    few, many = sorted((before, after), key=len)
    is_long = pauses.max() > max(LONG_PAUSE * np.median(pauses), np.ptp(many) / 2)
    if is_long and len(few) <= max(1, len(distinct) / LONG_PAUSE):
        is_isolated = np.isin(dates, few)
        shown = table.sources[table.source[np.argmax(is_isolated)]].calendar.shown
        warn(
            f"{table.place(is_isolated)}: the date {shown(few[0])} lies far from the others, which "
            f"run from {shown(many[0])} to {shown(many[-1])}. Correct it, or confirm it with "
            "--keep dates."
        )
