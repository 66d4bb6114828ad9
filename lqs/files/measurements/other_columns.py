"""Checks of what the other columns say of the values. No heading is trusted here.

A column, or the source itself, may *separate* values of two kinds that were read as one: blanks,
spikes, retracted results. Or a column may *group* the values, as one of lots does.
"""

import re
from functools import partial

import numpy as np

from lqs.data.errors import warn
from lqs.data.grouped import Anova, Grouped
from lqs.data.labels import DATE, LOT, REPLICATE, SAMPLE, groups, ranks
from lqs.data.reading import UNUSED, Column
from lqs.data.reasons import NO_SUCH, Why
from lqs.files.grids.numerals import MISSING
from lqs.files.grids.sheets import label
from lqs.files.grids.words import Words
from lqs.files.measurements.long_table import LongTable, SharedColumn
from lqs.files.measurements.separations import separations
from lqs.files.options import Options
from lqs.files.vocabulary import YES, measurement_role

SERIAL = (SAMPLE, LOT, REPLICATE)  # roles whose names are mostly numbers
NUMBER = re.compile(r"\d+([.,]\d+)?")
CODE = re.compile(r"U?[A-Z]|\*+")  # two other letters are more often initials
FEW_LEVELS, MOST_LEVELS = 8, 24  # between the two, a column needs LINES_A_LEVEL to be looked at
LINES_A_LEVEL = 10
MOST_NAMED = 3  # levels of one column
CHANCE_OF_GROUPS = 0.001  # of a false alarm, for each column
LEAST_F = 3.0  # for pairs of values, that is an intraclass correlation of one half
FEWEST_DOF = 8  # between the groups; fewer are a matter for the check of separations


def check_other_columns(table: LongTable, blanks: LongTable, options: Options) -> None:
    """`blanks` are the entries that had no number."""
    singles = table.singles
    for column in table.columns(UNUSED, *SERIAL):
        if column.why is Why.EMPTY or options.is_dismissed(column.heading):
            continue
        words = singles.under(column).mapped(label)
        has_few_words = column.role == UNUSED and _are_few(words, table)
        if has_few_words:
            _warn_of_lone_flags(table, blanks, column)
            if marks := _marks(words, options):
                _warn_of_marks(singles, words, marks, column)
                continue
        kinds = words if has_few_words else _kinds(words, column)
        apart = [*separations(singles, kinds)] if _are_few(kinds, table) else []
        for kind, usual, example in apart[:MOST_NAMED]:
            singles.warn(
                kinds.isin(kind),
                f"the values at which {column.title} is {kind!r} differ from those at {usual!r}: "
                f"{example}. All are used. Leave some out, as with --where '{column.heading}!="
                f"{kind}', or confirm them with --role '{column.heading}={column.role}'. If some "
                "are limits of detection, give it the role qualifier.",
            )
        may_group = not apart or len(apart) > MOST_NAMED
        if may_group and column.why in (Why.NOT_NEEDED, *NO_SUCH):
            _warn_of_groups(singles, words, column)


def _kinds(words: Words, column: Column) -> Words:
    """Serial names are compared without their numbers: S17 and S18-BLK are S* and S*-BLK."""
    is_serial = column.role in SERIAL or measurement_role(column.heading) in SERIAL
    is_name = is_serial or column.why is Why.NOT_NEEDED
    return words.mapped(partial(NUMBER.sub, "*")) if is_name else words


def _are_few(words: Words, table: LongTable) -> bool:
    """Whether each level can be looked at. Most lines may have one, and the others remarks."""
    lines = sum(len(source.sheet.rows) for source in table.sources)
    has_majority = 2 * np.bincount(words.codes, minlength=1).max() > len(words.codes)
    most = np.inf if has_majority else max(lines // LINES_A_LEVEL, FEW_LEVELS * len(table.sources))
    return len(words.levels) <= min(most, MOST_LEVELS) + 1  # and a blank


def _marks(words: Words, options: Options) -> list[str]:
    """Beside blanks: words with a meaning, such as <; or a few codes, such as U and J."""
    said = [word for word in words.levels if word and word.lower() not in MISSING]
    is_blank = ~words.isin(*said, None)
    if not is_blank.any() or any(map(NUMBER.search, said)):
        return []
    meant = [word for word in said if options.meaning_of(word)]
    if is_blank.sum() < words.isin(*said).sum():  # then ND may be one of several states
        return meant if meant == said else []
    are_codes = all(CODE.fullmatch(word) and word.lower() not in YES for word in said)
    return said if are_codes else meant


def _warn_of_marks(table: LongTable, words: Words, marks: list[str], column: Column) -> None:
    table.warn(
        words.isin(*marks),
        f"{column.title} has marks such as {marks[0]!r}, but the values count as they stand. To "
        f"say what they mean, give --role '{column.heading}=qualifier'; to drop the lines, --where "
        f"'{column.heading}!={marks[0]}'; if they do not matter, --role '{column.heading}=unused'.",
    )


def _warn_of_lone_flags(table: LongTable, blanks: LongTable, column: SharedColumn) -> None:
    """A word that stands only where there is no value may say that there was too little."""
    if not len(blanks):
        return
    flags, others = (entries.under(column).mapped(label) for entries in (blanks, table))
    lone = {*flags.levels} - {*others.levels, "", None}
    for flag in sorted(lone)[:1] if len(lone) <= FEW_LEVELS else ():
        blanks.warn(
            flags.isin(flag),
            f"{column.title} says {flag!r} where there is no value, and those lines are skipped. "
            f"If they lie below a limit of detection, give --role '{column.heading}=qualifier'; "
            f"if not, --role '{column.heading}=unused'.",
        )


def check_sources(table: LongTable) -> None:
    names = Words([source.table.name for source in table.sources], table.source).compacted()
    for name, usual, example in separations(table, names, are_sources=True):
        is_own = names.isin(name)
        table.warn(
            is_own,
            f"these values differ from those in {usual}: {example}. All are used. Leave them out "
            f"with {table.leaving_out(table.sheet(is_own.argmax()))}, or give --keep sheets.",
        )


def _warn_of_groups(table: LongTable, words: Words, column: Column) -> None:
    """An analysis of variance of the samples' ranks, so that wild values make no group."""
    is_open = ~words.isin(None) & (table.label(LOT) == 0) & np.isnan(table.label(DATE))
    if not is_open.any():  # lots and dates say already which values belong together
        return
    table, level = table[is_open], words[is_open].compacted().codes
    if column.why in NO_SUCH and groups(level, table.variable.codes).max() > level.max():
        return  # a lot is of one material, but a rounded result may come up for any
    sample = table.label(SAMPLE) if table.label(SAMPLE).all() else np.arange(len(table))
    cell = groups(table.source, table.coefficient)  # each file may number its lots anew
    samples = table.by(groups(cell, level, sample))
    cell, level = cell[samples.member], level[samples.member]
    anova = Anova.of(Grouped(groups(cell, level), ranks(cell, groups(samples.mean))), cell)
    is_large = min(anova.between_dof, anova.within_dof) >= FEWEST_DOF and anova.f_ratio > LEAST_F
    # The results of one line may all err together, so only the lines count as independent.
    if is_large and anova.p_value(len(table) / (table.line.max() + 1)) < CHANCE_OF_GROUPS:
        warn(
            f"{table.sheet(0).name}: values that agree in {column.title} lie close together, but "
            "count as independent, so the risk may be too low. If it names lots or samples, give "
            f"--role '{column.heading}=lot'; if not, the role unused."
        )
