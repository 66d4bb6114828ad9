"""Checks of what the other columns say of the values. No heading is trusted here.

A column, or the source itself, may *separate* values of two kinds that were read as one: blanks,
spikes, retracted results. Or a column may *group* the values, as one of lots does.
"""

import re
from collections.abc import Iterator
from functools import partial

import numpy as np

from lqs.data.cells import ratio
from lqs.data.checks import Array
from lqs.data.errors import warn
from lqs.data.grouped import Anova, Grouped, two_sided
from lqs.data.labels import DATE, LOT, REPLICATE, SAMPLE, groups, ranks
from lqs.data.reading import UNUSED, Column
from lqs.data.reasons import NO_SUCH, Why
from lqs.files.grids.sheets import label
from lqs.files.grids.words import Words
from lqs.files.measurements.long_table import LongTable
from lqs.files.options import Options
from lqs.files.vocabulary import measurement_role

SERIAL = (SAMPLE, LOT, REPLICATE)  # roles whose names are mostly numbers
NUMBER = re.compile(r"\d+([.,]\d+)?")
FEW_LEVELS, MOST_LEVELS = 8, 24  # between the two, a column needs LINES_A_LEVEL to be looked at
LINES_A_LEVEL = 10
CHANCE, CHANCE_OF_GROUPS = 0.005, 0.001  # of a false alarm, for each column and each test
CLEAR = 3.0  # standard deviations between the two levels' means
CLEAR_ALONE = 10.0  # the same, where a level has only one value
GROSS = 2.0  # a ratio that neither a run's error nor drift explains
FEWEST_BESIDE_TWO = 8  # values on one side, for two equal ones to be more than rounding
PAIRED = 1.1  # a ratio that matters, between two values of the same sample
LEAST_F = 3.0  # for pairs of values, that is an intraclass correlation of one half
FEWEST_DOF = 8  # between the groups; fewer are a matter for the check of separations


def check_other_columns(table: LongTable, blanks: LongTable, options: Options) -> None:
    """`blanks` are the entries that had no number."""
    lines = max(len(source.sheet.rows) for source in table.sources)
    most_levels = np.clip(lines // LINES_A_LEVEL, FEW_LEVELS, MOST_LEVELS) + 1  # and a blank
    for column in table.columns(UNUSED, *SERIAL):
        if column.why is Why.EMPTY or options.is_dismissed(column.heading):
            continue
        kinds = words = table.under(column).mapped(label)
        flags = blanks.under(column).mapped(label)
        is_serial = column.role in SERIAL or measurement_role(column.heading) in SERIAL
        if column.role == UNUSED and len({*words.levels, *flags.levels}) <= most_levels:
            _warn_of_lone_flags(blanks, flags, words, column)
        elif is_serial or column.why is Why.NOT_NEEDED:
            kinds = words.mapped(partial(NUMBER.sub, "*"))  # S17 and S18-BLK are S* and S*-BLK
        separations = [*_separations(table, kinds)] if len(kinds.levels) <= most_levels else []
        for kind, usual, example in separations:
            table.warn(
                kinds.isin(kind),
                f"the values at which {column.title} is {kind!r} differ from those at {usual!r}: "
                f"{example}. All are used. Leave some out, as with --where '{column.heading}!="
                f"{kind}', or confirm them with --role '{column.heading}={column.role}'.",
            )
        if not separations and column.why in (Why.NOT_NEEDED, *NO_SUCH):
            _warn_of_groups(table, words, column)


def _warn_of_lone_flags(blanks: LongTable, flags: Words, words: Words, column: Column) -> None:
    """A word that stands only where there is no value may say that there was too little."""
    for flag in sorted({*flags.levels} - {*words.levels, "", None})[:1]:
        blanks.warn(
            flags.isin(flag),
            f"{column.title} says {flag!r} where there is no value, and those lines are skipped. "
            f"If they lie below a limit of detection, give --role '{column.heading}=qualifier'; "
            f"if not, --role '{column.heading}=unused'.",
        )


def check_sources(table: LongTable) -> None:
    names = Words([source.table.name for source in table.sources], table.source).compacted()
    for name, usual, example in _separations(table, names, are_sources=True):
        table.warn(
            names.isin(name),
            f"these values differ from those in {usual}: {example}. All are used. Leave a sheet "
            "out with --where 'sheet!=NAME', or confirm them with --keep sheets.",
        )


def _separations(
    table: LongTable, words: Words, are_sources: bool = False
) -> Iterator[tuple[str, str, str]]:
    """For each level that stands clear of the commonest: both their words, and an example."""
    codes = [code for code, word in enumerate(words.levels) if word is not None]
    if len(codes) < 2:
        return
    usual = max(codes, key=np.bincount(words.codes).__getitem__)
    values = table.by(table.coefficient)
    dates = Grouped(words.codes, table.label(DATE))
    is_usual = words.codes == usual
    others, chance = values.where(is_usual), CHANCE / (len(codes) - 1)
    for code in (code for code in codes if code != usual):
        is_own = words.codes == code
        own = values.where(is_own)
        low, high = np.sort(np.abs([own.mean, others.mean]), axis=0)
        is_gross = high > GROSS * low
        least_gap = np.where((own.counts > 1) | is_gross, CLEAR, CLEAR_ALONE)
        is_clear = _stand_clear(own, others, chance, least_gap)
        is_clear |= _are_cut_off(own, others) | _are_cut_off(others, own)
        if dates.most[code] < dates.least[usual] or dates.most[usual] < dates.least[code]:
            is_clear &= is_gross  # one ends before the other begins, so drift may be all there is
        is_clear |= _differ_in_pairs(table, is_own, is_usual, chance, are_sources)[values.member]
        for cell in np.flatnonzero(is_clear & np.isfinite(high))[:1]:
            means = f"{own.mean[cell]:.4g} against {others.mean[cell]:.4g}"
            example = f"{means} for {table.name(values.member[cell])}"
            yield words.levels[code], words.levels[usual], example


def _stand_clear(own: Grouped, others: Grouped, chance: float, least_gap: Array) -> Array:
    """By coefficient: Student's two-sample test, with Bonferroni's correction, and a wide gap."""
    n, m = own.counts, others.counts
    pooled_sd = np.sqrt(ratio(own.squares + others.squares, n + m - 2).clip(0))
    is_tested = (n > 0) & (m > 1) & (pooled_sd > 0)
    gap = ratio(np.abs(own.mean - others.mean), pooled_sd)
    p_value = two_sided(gap * np.sqrt(ratio(n * m, n + m)), n + m - 2)
    return is_tested & (gap > least_gap) & (p_value * is_tested.sum() < chance)


def _are_cut_off(own: Grouped, others: Grouped) -> Array:
    """By coefficient: whether a level repeats one extreme number while no other value repeats."""
    is_enough = (own.counts > 2) | ((own.counts == 2) & (others.counts >= FEWEST_BESIDE_TWO))
    if not (is_constant := is_enough & (own.sd == 0) & (others.counts > 1)).any():
        return is_constant
    is_extreme = (own.mean < others.least) | (own.mean > others.most)
    return is_constant & is_extreme & (others.distinct == others.counts)


def _differ_in_pairs(
    table: LongTable, is_own: Array, is_usual: Array, chance: float, are_sources: bool
) -> Array:
    """By entry: a paired t test of its constraint's log ratios, sample by sample.

    Without samples or lots, the pairs are the coefficients, and only a gross ratio counts. Between
    sources it must then hold over all constraints, as one constraint's may be a run's error.
    """
    pairs, family, least = table.by(table.sample), table.constraint.codes, PAIRED
    fold = ratio(pairs.where(is_own).mean, pairs.where(is_usual).mean)
    if not ({SAMPLE, LOT} & {*table.labels} and (fold > 0).any()):
        pairs, family, least = table.by(table.coefficient), family * (not are_sources), GROSS
        fold = ratio(pairs.where(is_own).mean, pairs.where(is_usual).mean)
    logs = Grouped(family[pairs.member[fold > 0]], np.log(fold[fold > 0]), family.max() + 1)
    is_large = (logs.counts > 2) & (np.abs(logs.mean) > np.maximum(np.log(least), logs.sd))
    return (is_large & (logs.p_value * logs.size < chance))[family]


def _warn_of_groups(table: LongTable, words: Words, column: Column) -> None:
    """An analysis of variance of the samples' ranks, so that wild values make no group."""
    is_open = ~words.isin(None) & (table.label(LOT) == 0) & np.isnan(table.label(DATE))
    if not is_open.any():  # lots and dates say already which values belong together
        return
    table, level = table[is_open], words[is_open].compacted().codes
    if column.why in NO_SUCH and groups(level, table.variable.codes).max() > level.max():
        return  # a lot is of one material, but a rounded result may come up for any
    sample = table.label(SAMPLE) if table.label(SAMPLE).all() else np.arange(len(table))
    samples = table.by(groups(table.coefficient, level, sample))
    cell, level = table.coefficient[samples.member], level[samples.member]
    anova = Anova.of(Grouped(groups(cell, level), ranks(cell, groups(samples.mean))), cell)
    is_large = min(anova.between_dof, anova.within_dof) >= FEWEST_DOF and anova.f_ratio > LEAST_F
    # The results of one line may all err together, so only the lines count as independent.
    if is_large and anova.p_value(len(table) / (table.line.max() + 1)) < CHANCE_OF_GROUPS:
        warn(
            f"{table.sheet(0).name}: values that agree in {column.title} lie close together, but "
            "count as independent, so the risk may be too low. If it names lots or samples, give "
            f"--role '{column.heading}=lot'; if not, the role unused."
        )
