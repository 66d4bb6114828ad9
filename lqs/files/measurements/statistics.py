"""Rules for means, standard deviations and counts."""

import re
from dataclasses import replace

import numpy as np

from lqs.data.checks import Array
from lqs.data.errors import InputError, warn
from lqs.data.labels import groups, ranks
from lqs.data.reasons import Why
from lqs.files.grids.words import Words
from lqs.files.measurements.long_table import LongTable
from lqs.files.vocabulary import COUNT, MEAN, OTHER, SD, SE, statistic


def with_titles_as_statistics(table: LongTable) -> LongTable:
    """Sheets or files called Mean, SD and N hold those, if there is a mean and something more."""
    kinds = []
    for source, span in table.by_source():
        title, is_plain = source.sheet.title, table.statistic[span].isin("").all()
        kind = statistic(title) or statistic(re.split(r"[ _.-]", title)[-1])  # SD, or lab_sd
        kinds.append(kind if kind and is_plain else "")
    if MEAN in kinds and {*kinds} - {"", MEAN}:
        table = replace(table, statistic=table.statistic.filled(Words.of(kinds)[table.source]))
        return table.without(table.statistic.isin(OTHER), Why.OTHER_STATISTIC)
    for (source, span), kind in zip(table.by_source(), kinds, strict=True):
        # SD is a state too, so only a sheet with one value for each coefficient is suspect.
        if (
            kind in (SD, SE)
            and len(kinds) > 1
            and np.bincount(table[span].coefficient, minlength=1).max() == 1
        ):
            raise InputError(
                f"{source.sheet.name} seems to hold standard deviations. Call the sheet or file of "
                "their means Mean; or, if it holds values, give it another name."
            )
    return table


def with_means_completed(table: LongTable) -> LongTable:
    """Each mean gets its `sd` and `count`.

    A mean that then stands for one value is a single one.
    """
    is_mean = table.statistic.isin(MEAN)
    if table.statistic.isin("").all():
        return table
    sd, se, count = (_stated(table, is_mean, kind) for kind in (SD, SE, COUNT))
    sd, count = np.fmax(sd, table.sd), np.fmax(count, table.count)
    table.refuse(
        (sd < 0) | (se < 0) | (count < 1) | (count % 1 > 0),
        "an SD cannot be negative, and n must be a whole number from 1.",
    )
    table.refuse(
        np.isnan(sd) & np.isnan(count) & (se >= 0), "a standard error needs its n. Give the count."
    )
    sd = np.where(np.isnan(sd), se * np.sqrt(count), sd)
    if np.isnan(count).all() and not np.isnan(sd).all():  # exact means, and the SDs of batches
        if np.bincount(table.coefficient[is_mean]).max() == 1:
            return replace(table, sd=np.nan_to_num(sd), count=count)
        warn(
            f"{table.place(is_mean)}: cells have several means without n, so these count as single "
            "values, and their SDs are not used."
        )
        sd = np.full(len(table), np.nan)
    table.refuse(
        np.isnan(count) & (sd > 0), "this SD has no n, though others have. Give its count."
    )
    if (is_bare := np.isnan(sd) & (count > 1)).any():
        warn(f"{table.place(is_bare)}: a mean without an SD counts as one value. Give the SDs.")
    is_single = is_mean & (np.isnan(sd) | ~(count > 1))
    return replace(table, sd=sd, count=count, statistic=table.statistic.replaced(is_single, ""))


def _stated(table: LongTable, is_mean: Array, kind: str) -> Array:
    """The k-th mean of a coefficient goes with its k-th SD or count, on whichever sheet that is."""
    coefficient, is_own = table.coefficient, table.statistic.isin(kind)
    means, partners = (
        np.bincount(coefficient, entries)[coefficient] for entries in (is_mean, is_own)
    )
    is_spare = (means == 0) if kind == COUNT else False  # a line's n stands beside its blanks too
    fault = f"each mean needs one {kind}, and each {kind} a mean. Add what is missing."
    table.refuse(is_own & (means != partners) & np.logical_not(is_spare), fault)
    pair = groups(
        coefficient, ranks(groups(coefficient, table.statistic.codes), np.arange(len(table)))
    )
    by_pair = np.full(pair.max() + 1, np.nan)
    by_pair[pair[is_own]] = table.number[is_own]
    return np.where(is_mean, by_pair[pair], np.nan)
