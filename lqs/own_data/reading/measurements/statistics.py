"""Rules for means, standard deviations and counts: as the data, or as summaries among them."""

import re
from dataclasses import replace

import numpy as np

from lqs.model import questions
from lqs.model.checks import Array
from lqs.model.errors import InputError
from lqs.model.labels import groups, ranks
from lqs.own_data.reading.grids import factors
from lqs.own_data.reading.measurements.groups import describe
from lqs.own_data.reading.measurements.long_table import LongTable, SharedColumn
from lqs.own_data.reading.options import Options
from lqs.own_data.reading.reasons import Why
from lqs.own_data.reading.report import UNUSED
from lqs.own_data.reading.vocabulary import (
    COUNT,
    LABELS,
    MEAN,
    OTHER,
    SD,
    SE,
    STATISTIC,
    UNIT,
    statistic,
)

MOST_CHECKED = 100  # values with one label, against the statistic that it names
AGREEMENT = 1e-3  # relative, beyond rounding


def with_titles_as_statistics(table: LongTable) -> LongTable:
    """Sheets or files called Mean, SD and N hold those, if there is a mean and something more."""
    kinds = []
    for source, part in table.by_source():
        title, is_plain = source.sheet.title, (part.statistic == "").all()
        kind = statistic(title) or statistic(re.split(r"[ _.-]", title)[-1])  # SD, or lab_sd
        kinds.append(kind if kind and is_plain else "")
    if MEAN in kinds and {*kinds} - {"", MEAN}:
        return replace(
            table, statistic=factors.filled(table.statistic, factors.factor(kinds)[table.source])
        )
    for k in (k for k, kind in enumerate(kinds) if kind in (SD, SE) and len(kinds) > 1):
        # SD is a state too, so only a sheet with one value for each coefficient is suspect.
        if np.bincount(table.coefficient[table.source == k], minlength=1).max() == 1:
            raise InputError(
                f"{table.sources[k].sheet.name} seems to hold standard deviations. Call the sheet "
                "or file of their means Mean; or, if it holds values, give it another name."
            )
    return table


def without_summary_lines(table: LongTable, options: Options) -> LongTable:
    """A line labelled Mean or SD among single values summarises them, and is none itself."""
    table = table.without(table.statistic == OTHER, Why.OTHER_STATISTIC)
    for column in table.columns(STATISTIC, UNUSED, UNIT, *LABELS):
        if options.role_of(column.heading) == UNUSED:
            continue
        if column.role == STATISTIC:
            is_unlabelled = (table.statistic == "") & table.under(column).notna()
            dropped, why = is_unlabelled, Why.NO_STATISTIC
        else:
            if not any(map(statistic, table.under(column).categories)):
                continue
            by_source = [_summaries(part, column, options) for _, part in table.by_source()]
            dropped, why = np.concatenate(by_source), Why.SUMMARY
        remedy = f"To use them as values, give --role '{column.heading}=unused'."
        table.warn(dropped, f"not used, as {column.title} shows {why}. {remedy}")
        table = table.without(dropped, why)
    return table


def _summaries(table: LongTable, column: SharedColumn, options: Options) -> Array:
    """A country's code may look like a statistic, so the numbers must bear the label out."""
    words = table.under(column)
    kinds = factors.mapped(words, statistic)
    cell, has_number, is_labelled = table.coefficient, np.isfinite(table.number), kinds.notna()
    true = []
    for word in factors.present(words[is_labelled]):
        verdicts = []
        for k in np.flatnonzero((words == word) & has_number)[:MOST_CHECKED]:
            others = table.number[(cell == cell[k]) & has_number & ~is_labelled]
            verdicts.append(len(others) > 0 and _is_statistic(table, k, others, kinds[k]))
        if 2 * sum(verdicts) > len(verdicts):
            true.append(word)
    if MEAN in map(statistic, true) or (
        MEAN in kinds.categories and {SD, SE} & {*kinds.categories}
    ):
        return is_labelled
    table.ask(
        kinds == MEAN,
        options,
        f"{column.title} says mean, but these are not the means of other lines.",
        questions.role(column.heading, UNUSED, "if they are measurements"),
        remedy="Or remove them.",
    )
    return words.isin(true)


def _is_statistic(table: LongTable, entry: int, y: Array, kind: str) -> bool:
    sd = y.std(ddof=1) if len(y) > 1 else 0
    others = [y.min(), y.max(), np.median(y), y.sum(), np.ptp(y), sd**2, 100 * sd / (y.mean() or 1)]
    by_kind = {MEAN: [y.mean()], SD: [sd, y.std()], SE: [sd / np.sqrt(len(y))], COUNT: [len(y)]}
    rounding = 0.5 * 10.0 ** -len(table.text(entry).replace(",", ".").partition(".")[2])
    candidates = by_kind.get(kind, others)
    return bool(np.isclose(table.number[entry], candidates, rtol=AGREEMENT, atol=rounding).any())


def with_means_completed(table: LongTable) -> LongTable:
    """Each mean takes in its SD and its count. One that stands for one value is then single."""
    if (table.statistic == "").all():
        return table
    is_mean = table.statistic == MEAN
    count = np.fmax(_stated(table, COUNT, is_mean), table.count)
    sd, se = (_stated(table, kind, is_mean & (count != 1)) for kind in (SD, SE))
    sd = np.fmax(sd, table.sd)
    is_impossible = (sd < 0) | (se < 0) | (count < 1) | (count % 1 > 0)
    table.refuse(is_impossible, "an SD cannot be negative, and n must be a whole number from 1.")
    sd = np.where(np.isnan(sd), se * np.sqrt(count), sd)
    table.refuse(np.isnan(sd) & (se >= 0), "a standard error needs its n. Give the count.")
    is_part = ~table.statistic.isin(["", MEAN])
    if np.isnan(count).all() and not np.isnan(sd).all():  # exact means, with the SDs of batches
        if np.bincount(table.coefficient[is_mean]).max() == 1:
            return replace(table, sd=sd).without(is_part, Why.PART_OF_MEAN)
        table.warn(
            is_mean,
            "cells have several means without n, so these count as single values, and their SDs "
            "are not used.",
        )
        sd = np.full(len(table), np.nan)
    is_uncounted = np.isnan(count) & (sd > 0)
    table.refuse(is_uncounted, "this SD has no n, though others have. Give its count.")
    is_bare = np.isnan(sd) & (count > 1)
    table.warn(is_bare, "a mean without an SD counts as one value. Give the SDs.")
    is_single = is_mean & (np.isnan(sd) | ~(count > 1))
    table = replace(
        table, sd=sd, count=count, statistic=factors.replaced(table.statistic, is_single, "")
    )
    return table.without(is_part, Why.PART_OF_MEAN)


def _stated(table: LongTable, kind: str, needs_one: Array) -> Array:
    """The k-th mean of a coefficient goes with its k-th SD or count, on whichever sheet that is."""
    coefficient = table.coefficient

    def tally(entries: Array) -> Array:
        return np.bincount(coefficient, entries)[coefficient]

    is_mean, is_own = table.statistic == MEAN, table.statistic == kind
    line = groups(table.line, coefficient)
    has_one = is_mean & np.isin(line, line[is_own])
    # A mean of one value may go without, if the lines show which mean it is.
    is_mean &= needs_one | has_one | (tally(has_one) < tally(is_own))
    is_spare = (tally(is_mean) == 0) & (kind == COUNT)  # a line's n stands beside its blanks too
    fault = f"each mean needs one {kind}, and each {kind} a mean. Add what is missing."
    table.refuse(is_own & (tally(is_mean) != tally(is_own)) & ~is_spare, fault)
    turn = ranks(groups(coefficient, is_mean, is_own), np.arange(len(table)))
    pair = groups(coefficient, turn)
    return np.where(is_mean, describe(pair, table.number, is_own).average[pair], np.nan)
