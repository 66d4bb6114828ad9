"""Tests of whether the levels of a column, or the sources, hold values of different kinds."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from lqs.model.anova import Level
from lqs.model.cells import ratio
from lqs.model.checks import Array
from lqs.model.labels import DATE, LOT, SAMPLE, groups, members
from lqs.own_data.reading.grids.factors import Factor
from lqs.own_data.reading.measurements.groups import (
    chance_of_zero_mean,
    describe,
    distinct,
    two_sided,
)
from lqs.own_data.reading.measurements.long_table import LongTable

CHANCE = 0.001  # of a false alarm, for each column and each test
CLEAR = 3.0  # standard deviations between the two levels' means
CLEAR_ALONE = 10.0  # the same, where a level has only one value
GROSS = 2.0  # a ratio that neither a run's error nor drift explains
FEWEST_BESIDE_TWO = 8  # values on one side, for two equal ones to be more than rounding
PAIRED = 1.1  # a ratio that matters, between two values of the same sample


def separations(
    table: LongTable, words: Factor, are_sources: bool = False
) -> Iterator[tuple[str, str, str]]:
    """For each level that stands clear of the usual one: both their words, and an example."""
    if len(words.categories) < 2:
        return
    if (lacks_column := words.isna()).any():
        table, words = table[~lacks_column], words[~lacks_column]
    table, words = _by_lot(table, words)
    cell, level, values = table.coefficient, words.codes, table.number
    # A coefficient's usual level is the commonest in the table, of those that it has.
    by_size = np.argsort(-np.bincount(level), kind="stable")
    usual = by_size[describe(cell, by_size.argsort()[level]).least.astype(int)]
    is_usual, dates = level == usual[cell], describe(level, table.label(DATE))
    others, chance = describe(cell, values, is_usual), CHANCE / (len(words.categories) - 1)
    for code in np.unique(level[~is_usual]):
        is_own = (level == code) & ~is_usual
        own = describe(cell, values, is_own)
        low, high = np.sort(np.abs([own.average, others.average]), axis=0)
        is_gross = high > GROSS * low
        least_gap = np.where((own.n > 1) | is_gross, CLEAR, CLEAR_ALONE)
        is_clear = _stand_clear(own, others, chance, least_gap)
        nearest = describe(cell, np.abs(values - others.average[cell]), is_own)
        is_clear |= _lie_outside(nearest, others, chance)
        is_clear |= _are_cut_off(table, own, others, is_usual)
        is_clear |= _are_cut_off(table, others, own, is_own)
        # Where one ends before the other begins, drift may be all there is.
        in_turn = (dates.most[code] < dates.least[usual]) | (dates.most[usual] < dates.least[code])
        is_clear &= is_gross | ~in_turn
        is_clear |= _differ_in_pairs(table, is_own, is_usual, chance, are_sources)[members(cell)]
        for k in np.flatnonzero(is_clear & np.isfinite(high))[:1]:
            means = f"{own.average[k]:.4g} against {others.average[k]:.4g}"
            example = f"{means} for {table.name(members(cell)[k])}"
            yield words.categories[code], words.categories[usual[k]], example


def _lot_or_sample(table: LongTable) -> Array:
    return np.where(table.label(LOT) != 0, table.label(LOT), table.label(SAMPLE))


def _by_lot(table: LongTable, words: Factor) -> tuple[LongTable, Factor]:
    """The values of one lot, or else of one sample, are one witness: their mean."""
    if not (named := _lot_or_sample(table)).any():
        return table, words
    own = np.where(named == 0, -np.arange(len(table)), named)
    lots = Level.of(
        groups(table.coefficient, words.codes, own, np.nan_to_num(table.label(DATE))), table.number
    )
    return replace(table[lots.member], number=lots.mean), words[lots.member]


def _stand_clear(own: Any, others: Any, chance: float, least_gap: Array) -> Array:
    """By coefficient: Student's two-sample test, with Bonferroni's correction, and a wide gap."""
    n, m = own.n, others.n
    pooled_sd = np.sqrt(ratio((n - 1) * own.sd**2 + (m - 1) * others.sd**2, n + m - 2).clip(0))
    is_tested = (n > 0) & (m > 1) & (pooled_sd > 0)
    gap = ratio(np.abs(own.average - others.average), pooled_sd)
    p_value = two_sided(gap * np.sqrt(ratio(n * m, n + m)), n + m - 2)
    return is_tested & (gap > least_gap) & (p_value * is_tested.sum() < chance)


def _lie_outside(distances: Any, others: Any, chance: float) -> Array:
    """By coefficient: whether even the nearest value is far off. Blanks and spikes may be mixed."""
    is_tested, gap = (distances.n > 2) & (others.sd > 0), ratio(distances.least, others.sd)
    p_value = two_sided(gap * np.sqrt(others.n / (others.n + 1)), others.n - 1)
    return is_tested & (gap > CLEAR) & (p_value * is_tested.sum() < chance)


def _are_cut_off(table: LongTable, own: Any, others: Any, is_other: Array) -> Array:
    """By coefficient: whether a level repeats one extreme number while no other value repeats."""
    is_enough = (own.n > 2) | ((own.n == 2) & (others.n >= FEWEST_BESIDE_TWO))
    is_constant = is_enough & (own.sd == 0) & (others.n > 1)
    is_constant &= np.maximum(others.least - own.average, own.average - others.most) > 0
    if not is_constant.any():
        return is_constant
    return is_constant & (distinct(table.coefficient, table.number, is_other) == others.n)


def _differ_in_pairs(
    table: LongTable, is_own: Array, is_usual: Array, chance: float, are_sources: bool
) -> Array:
    """By entry: a paired t test of its constraint's log ratios, sample by sample.

    Without samples or lots, the pairs are the coefficients, and only a gross ratio counts. Between
    sources it must then hold over all constraints, as one constraint's may be a run's error.
    """

    def folds(pair: Array, is_counted: Array) -> Array:
        own, usual = (describe(pair, table.number, at).average for at in (is_counted, is_usual))
        return ratio(own, usual)

    is_named = is_own & (_lot_or_sample(table) != 0)
    pair, family, least = (
        groups(table.coefficient, _lot_or_sample(table)),
        table.constraint.codes,
        PAIRED,
    )
    if not is_named.any() or not ((fold := folds(pair, is_named)) > 0).any():
        pair, least = table.coefficient, GROSS
        fold, family = folds(pair, is_own), np.zeros_like(family) if are_sources else family
    logs = describe(family[members(pair)], np.log(np.where(fold > 0, fold, np.nan)))
    is_large = (logs.n > 2) & (np.abs(logs.average) > np.maximum(np.log(least), logs.sd))
    return (is_large & (chance_of_zero_mean(logs) * len(logs) < chance))[family]
