"""The check for values of two kinds that were read as one: blanks, spikes, retracted results.

No heading is trusted here. An unused column, or the source itself, is suspect if the values at one
of its levels stand clear of those at its commonest level.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy import special

from lqs.data.cells import ratio
from lqs.data.checks import Array
from lqs.data.errors import warn
from lqs.data.labels import DATE, LOT, SAMPLE, groups
from lqs.data.reading import UNUSED, Column
from lqs.data.reasons import Why
from lqs.files.grids.sheets import heading, label
from lqs.files.grids.words import Words
from lqs.files.measurements.guards import moments
from lqs.files.measurements.long_table import LongTable
from lqs.files.options import Options

FEW_LEVELS, MOST_LEVELS = 8, 24  # between the two, a column needs LINES_A_LEVEL to be looked at
LINES_A_LEVEL = 10
CHANCE = 0.005  # of a false alarm, for each column and each test
CLEAR = 3.0  # standard deviations between the two levels' means
CLEAR_ALONE = 10.0  # the same, where a level has only one value
GROSS = 2.0  # a ratio that neither a run's error nor drift explains
FEWEST_BESIDE_TWO = 8  # values on one side, for two equal ones to be more than rounding
PAIRED = 1.1  # a ratio that matters, between two values of the same sample


def warn_of_separations(table: LongTable, blanks: LongTable, options: Options) -> None:
    """`blanks` are the entries that had no number."""
    for columns in _suspects(table, options):
        column, (singles, words) = next(iter(columns.values())), _with_words(table, columns)
        empty, flags = _with_words(blanks, columns)
        for flag in sorted({*flags.levels} - {*words.levels} - {""})[:1]:
            warn(
                f"{empty.place(flags.isin(flag))}: {column.title} says {flag!r} where there is no "
                "value, and those lines are skipped. If they lie below a limit of detection, give "
                f"--role '{column.heading}=qualifier'; if not, --role '{column.heading}=unused'."
            )
        for place, level, usual, example in _separations(singles, words):
            warn(
                f"{place}: the values at which {column.title} is {level!r} differ from those at "
                f"{usual!r}: {example}. All are used. Leave some out, as with --where "
                f"'{column.heading}!={level}', or confirm them with --role "
                f"'{column.heading}=unused'."
            )
    if len(table.sources) > 1 and "sheets" not in options.keep:
        values = table[table.statistic.isin("")]
        names = Words([source.table.name for source in table.sources], values.source)
        for place, _, usual, example in _separations(values, names.compacted(), are_sources=True):
            warn(
                f"{place}: these values differ from those in {usual}: {example}. All are used. "
                "Leave a sheet out with --where 'sheet!=NAME', or confirm them with --keep sheets."
            )


def _suspects(table: LongTable, options: Options) -> Iterable[dict[int, Column]]:
    """For each heading of an unused column with few levels, that column in each source."""
    by_heading: dict[str, dict[int, Column]] = {}
    for k, source in enumerate(table.sources):
        most = np.clip(len(source.sheet.rows) // LINES_A_LEVEL, FEW_LEVELS, MOST_LEVELS)
        for column in source.table.having(UNUSED):
            is_few = len(source.sheet.words(column.index).levels) <= most + 2  # and titles
            if is_few and column.why is not Why.EMPTY and not options.is_dismissed(column.heading):
                by_heading.setdefault(heading(column.heading), {})[k] = column
    return by_heading.values()


def _with_words(table: LongTable, columns: dict[int, Column]) -> tuple[LongTable, Words]:
    """The single values of the sources that have this column, and their words in it."""
    singles = table[np.isin(table.source, [*columns]) & table.statistic.isin("")]
    words = Words.concatenate([singles.other_column(k, column) for k, column in columns.items()])
    return singles, words.mapped(label).compacted()


def _separations(
    table: LongTable, words: Words, are_sources: bool = False
) -> Iterator[tuple[str, str, str, str]]:
    """For each level that stands clear: its place, its word, the usual word, and an example."""
    if not len(table) or len(words.levels) < 2:
        return
    usual = np.bincount(words.codes).argmax()
    for code in sorted({*range(len(words.levels))} - {usual}):
        both = np.isin(words.codes, (code, usual))
        pair, is_at_level = table[both], words.codes[both] == code
        chance, coefficient = CHANCE / (len(words.levels) - 1), pair.coefficient
        at_level, other = (
            moments(pair.number, coefficient, part) for part in (is_at_level, ~is_at_level)
        )
        is_gross = _fold(at_level[1], other[1]) > GROSS
        least_gap = np.where((at_level[0] > 1) | is_gross, CLEAR, CLEAR_ALONE)
        is_clear = _stand_clear(at_level, other, chance, least_gap)
        for part in (is_at_level, ~is_at_level):
            is_clear |= _are_cut_off(pair.number, coefficient, part)
        if _is_a_period(pair.label(DATE), is_at_level):
            is_clear &= is_gross
        is_clear |= _differ_in_pairs(pair, is_at_level, chance, are_sources) & (
            at_level[0] * other[0] > 0
        )
        for k in np.flatnonzero(is_clear[coefficient])[:1]:
            means = f"{at_level[1][coefficient[k]]:.4g} against {other[1][coefficient[k]]:.4g}"
            example = f"{means} for {pair.constraint.at(k)!r} of {pair.variable.at(k)!r}"
            yield pair.place(is_at_level), words.levels[code], words.levels[usual], example


def _fold(first: Array, second: Array) -> Array:
    low, high = np.sort(np.abs([first, second]), axis=0)
    return np.where((low == 0) & (high > 0), np.inf, ratio(high, low))


def _stand_clear(
    at_level: tuple[Array, ...], other: tuple[Array, ...], chance: float, least_gap: Array
) -> Array:
    """By coefficient: Student's two-sample test, with Bonferroni's correction, and a wide gap."""
    (n, mean, sd), (other_n, other_mean, other_sd) = at_level, other
    dof = n + other_n - 2
    pooled = np.sqrt(ratio((n - 1) * sd**2 + (other_n - 1) * other_sd**2, dof).clip(0))
    is_tested = (n > 0) & (other_n > 1) & (pooled > 0)
    gap = ratio(np.abs(mean - other_mean), pooled)
    t = gap * np.sqrt(ratio(n * other_n, n + other_n))
    p_value = 2 * special.stdtr(np.maximum(dof, 1), -t)
    return is_tested & (gap > least_gap) & (p_value * is_tested.sum() < chance)


def _are_cut_off(values: Array, coefficient: Array, is_at_level: Array) -> Array:
    """By coefficient: whether a level repeats one extreme number while no other value repeats."""
    (n, mean, sd), others = (
        moments(values, coefficient, is_at_level),
        np.bincount(coefficient, ~is_at_level),
    )
    if not (is_constant := (n > 1) & (others > 1) & (sd <= 1e-12 * np.abs(mean))).any():
        return is_constant
    side = np.abs(np.bincount(coefficient, np.sign(values - mean[coefficient]) * ~is_at_level))
    distinct = np.unique(groups(coefficient, values), return_index=True)[1]
    is_varied = np.bincount(coefficient[distinct]) == others + 1
    return is_constant & is_varied & (side == others) & ((n > 2) | (others >= FEWEST_BESIDE_TWO))


def _is_a_period(dates: Array, is_at_level: Array) -> bool:
    """Whether one level ends before the other begins, so that drift may be all there is to see."""
    at_level, other = (
        dates[is_at_level & np.isfinite(dates)],
        dates[~is_at_level & np.isfinite(dates)],
    )
    return bool(
        len(at_level)
        and len(other)
        and (at_level.max() < other.min() or other.max() < at_level.min())
    )


def _differ_in_pairs(
    table: LongTable, is_at_level: Array, chance: float, are_sources: bool
) -> Array:
    """By coefficient: a paired t test of its constraint's log ratios, sample by sample.

    Without samples or lots, the pairs are the coefficients, and only a gross ratio counts. Between
    sources it must then hold over all constraints, as one constraint's may be a run's error.
    """
    coefficient, sample = table.coefficient, groups(table.label(SAMPLE), table.label(LOT))
    pair, least = groups(coefficient, sample), PAIRED
    at_level, other = (moments(table.number, pair, part)[1] for part in (is_at_level, ~is_at_level))
    if not (sample.any() and (at_level * other > 0).any()):
        pair, least = coefficient, GROSS
        at_level, other = (
            moments(table.number, pair, part)[1] for part in (is_at_level, ~is_at_level)
        )
    family = np.zeros(len(at_level), np.intp)
    if not (are_sources and least == GROSS):
        family[pair] = table.constraint.codes
    is_both = at_level * other > 0
    n, mean, sd = moments(np.log(np.where(is_both, ratio(at_level, other), 1)), family, is_both)
    t = np.abs(mean) * np.sqrt(n) / np.maximum(sd, 1e-12)
    p_value = 2 * special.stdtr(np.maximum(n - 1, 1), -t)
    differs = (n > 2) & (np.abs(mean) > np.maximum(np.log(least), sd)) & (p_value * len(n) < chance)
    return np.bincount(coefficient, differs[family[pair]]) > 0
