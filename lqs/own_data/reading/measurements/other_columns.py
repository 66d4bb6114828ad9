"""Questions about what the other columns say of the values.

A column, or the source itself, may *separate* values of two kinds that were read as one: blanks,
spikes, retracted results. Or a column may *group* the values, as one of lots does.
"""

import re

import numpy as np

from lqs.model import questions
from lqs.model.anova import Anova, Level
from lqs.model.labels import DATE, LOT, REPLICATE, SAMPLE, groups, ranks
from lqs.model.questions import Answer
from lqs.own_data.reading.grids import factors
from lqs.own_data.reading.grids.factors import Factor
from lqs.own_data.reading.grids.numerals import MISSING
from lqs.own_data.reading.grids.sheets import heading, label
from lqs.own_data.reading.measurements.long_table import LongTable, SharedColumn
from lqs.own_data.reading.measurements.separations import separations
from lqs.own_data.reading.options import Options
from lqs.own_data.reading.reasons import NO_SUCH, Why
from lqs.own_data.reading.report import UNUSED, Column
from lqs.own_data.reading.vocabulary import (
    LABEL_FILLERS,
    NO_RESULT,
    ORIGINS,
    QUALIFIER,
    measurement_role,
    words_of,
)

SERIAL = (SAMPLE, LOT, REPLICATE)  # roles whose names are mostly numbers
NUMBER = re.compile(r"\d+([.,]\d+)?")
NOT_DETECTED = re.compile(r"UJ?")  # a laboratory's code; others, such as J, leave a value as it is
FEW_LEVELS, MOST_LEVELS = 8, 24  # between the two, a column needs LINES_A_LEVEL to be looked at
LINES_A_LEVEL = 10
MOST_NAMED = 3  # levels of one column
CHANCE_OF_GROUPS = 0.001  # of a false alarm, for each column
LEAST_F = 3.0  # for pairs of values, that is an intraclass correlation of one half
FEWEST_DOF = 8  # between the groups; fewer are a matter for the check of separations


def ask_of_other_columns(table: LongTable, blanks: LongTable, options: Options) -> None:
    """`blanks` are the entries that had no number."""
    singles = table.singles
    for column in table.columns(UNUSED, *SERIAL):
        if column.why is Why.EMPTY or options.is_dismissed(column.heading):
            continue
        words = factors.mapped(singles.under(column), label)
        has_few_words = column.role == UNUSED and _are_few(words, table)
        if has_few_words and _ask_of_marks(singles, blanks, words, column, options):
            continue
        kinds = words if has_few_words else _kinds(words, column)
        is_origin = set() < {*words_of(column.heading)} - LABEL_FILLERS <= ORIGINS
        is_result = column.why in NO_SUCH and len(kinds.categories) > MOST_NAMED
        doubts = (
            {}
            if is_origin or is_result or not _are_few(kinds, table)
            else _kinds_apart(singles, kinds)
        )
        for kind, doubt in [*doubts.items()][:MOST_NAMED]:
            singles.ask(
                kinds == kind,
                options,
                f"where {column.title} is {kind!r}, {doubt}.",
                Answer("where", f"{column.heading}!={kind}", "to leave those lines out"),
                questions.role(column.heading, column.role, "if all are results for the material"),
            )
        if len(doubts) not in range(1, MOST_NAMED + 1) and column.why in (Why.NOT_NEEDED, *NO_SUCH):
            _ask_of_groups(singles, words, column, options)


def _kinds_apart(table: LongTable, kinds: Factor) -> dict[str, str]:
    doubts = {
        kind: f"the values differ from those at {usual!r}: {example}"
        for kind, usual, example in separations(table, kinds)
    }
    named = [kind for kind in kinds.categories if NO_RESULT.fullmatch(heading(kind))]
    named = named if len(named) < len(kinds.categories) else []
    return dict.fromkeys(named, "the values may be no results for the material") | doubts


def _kinds(words: Factor, column: Column) -> Factor:
    """Serial names are compared without their numbers: S17 and S18-BLK are S* and S*-BLK."""
    is_serial = column.role in SERIAL or measurement_role(column.heading) in SERIAL
    is_name = is_serial or column.why is Why.NOT_NEEDED
    return factors.mapped(words, lambda word: NUMBER.sub("*", word)) if is_name else words


def _are_few(words: Factor, table: LongTable) -> bool:
    """Whether each level can be looked at. Most lines may have one, and the others remarks."""
    lines = sum(len(source.sheet.rows) for source in table.sources)
    has_majority = 2 * np.bincount(words.codes[words.notna()], minlength=1).max() > len(words)
    most = np.inf if has_majority else max(lines // LINES_A_LEVEL, FEW_LEVELS * len(table.sources))
    return len(words.categories) <= min(most, MOST_LEVELS) + 1  # and a blank


def _ask_of_marks(
    table: LongTable, blanks: LongTable, words: Factor, column: SharedColumn, options: Options
) -> bool:
    """Of words such as < or U in a column that is otherwise blank, or only beside blank values."""

    def is_mark(word: str) -> bool:
        return bool(options.meaning_of(word) or NOT_DETECTED.fullmatch(word))

    said = [word for word in words.categories if word.lower() not in MISSING]
    is_sparse = 2 * words.isin(said).sum() < len(words)  # or else ND may be one of several states
    marks = [word for word in said if is_mark(word)]
    if not (marks and (is_sparse or (marks == said and not words.isin(said).all()))):
        table, words = blanks, factors.mapped(blanks.under(column), label)
        marks = [word for word in words.categories if is_mark(word) and word not in said]
    if marks:
        table.ask(
            words.isin(marks),
            options,
            f"{column.title} has marks such as {marks[0]!r}.",
            questions.role(column.heading, QUALIFIER, "if they say what the values are"),
            questions.role(column.heading, UNUSED, "if they do not matter"),
        )
    return bool(marks)


def ask_of_sources(table: LongTable, options: Options) -> None:
    names = factors.factor(source.table.name for source in table.sources)[table.source]
    for name, usual, example in separations(table, names, are_sources=True):
        is_own = names == name
        table.ask(
            is_own,
            options,
            f"these values differ from those in {usual}: {example}.",
            table.leaving_out(table.sheet(is_own.argmax())),
            questions.keep("sheets", "if all are results for the material"),
        )


def _ask_of_groups(table: LongTable, words: Factor, column: Column, options: Options) -> None:
    """An analysis of variance of the samples' ranks, so that wild values make no group."""
    is_open = words.notna() & (table.label(LOT) == 0) & np.isnan(table.label(DATE))
    if not is_open.any():  # lots and dates say already which values belong together
        return
    table, level = table[is_open], groups(words.codes[is_open])
    if column.why in NO_SUCH and groups(level, table.variable.codes).max() > level.max():
        return  # a lot is of one material, but a rounded result may come up for any
    sample = table.label(SAMPLE) if table.label(SAMPLE).all() else np.arange(len(table))
    cell = groups(table.source, table.coefficient)  # each file may number its lots anew
    samples = Level.of(groups(cell, level, sample), table.number)
    cell, level = cell[samples.member], level[samples.member]
    anova = Anova.of(ranks(cell, groups(samples.mean)), groups(cell, level), cell)
    # With a few levels in every cell, a column names no lots, but perhaps laboratories.
    is_large = min(anova.between_dof, anova.within_dof, level.max()) >= FEWEST_DOF
    # The results of one line may all err together, so only the lines count as independent.
    chance = anova.p_value(len(table) / (table.line.max() + 1))
    if is_large and anova.f_ratio > LEAST_F and chance < CHANCE_OF_GROUPS:
        options.ask(
            table.sheet(0).name,
            f"values that agree in {column.title} lie close together, as those of one lot do.",
            questions.role(column.heading, LOT, "if it names lots or samples"),
            questions.role(column.heading, UNUSED, "if the values are independent"),
        )
