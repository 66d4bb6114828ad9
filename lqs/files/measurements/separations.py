"""Tests of whether the levels of a column, or the sources, hold values of different kinds."""

from collections.abc import Iterator

import numpy as np

from lqs.data.cells import ratio
from lqs.data.checks import Array
from lqs.data.grouped import Grouped, two_sided
from lqs.data.labels import DATE, LOT, SAMPLE
from lqs.files.grids.words import Words
from lqs.files.measurements.long_table import LongTable

CHANCE = 0.005  # of a false alarm, for each column and each test
CLEAR = 3.0  # standard deviations between the two levels' means
CLEAR_ALONE = 10.0  # the same, where a level has only one value
GROSS = 2.0  # a ratio that neither a run's error nor drift explains
FEWEST_BESIDE_TWO = 8  # values on one side, for two equal ones to be more than rounding
PAIRED = 1.1  # a ratio that matters, between two values of the same sample


def separations(
    table: LongTable, words: Words, are_sources: bool = False
) -> Iterator[tuple[str, str, str]]:
    """For each level that stands clear of the usual one: both their words, and an example."""
    if len(levels := {*words.levels} - {None}) < 2:
        return
    if (lacks_column := words.isin(None)).any():
        table, words = table[~lacks_column], words[~lacks_column].compacted()
    # A coefficient's usual level is the commonest in the table, of those that it has.
    by_size = np.argsort(-np.bincount(words.codes), kind="stable")
    usual = by_size[Grouped(table.coefficient, by_size.argsort()[words.codes]).least.astype(int)]
    values, dates = table.by(table.coefficient), Grouped(words.codes, table.label(DATE))
    is_usual = words.codes == usual[table.coefficient]
    others, chance = values.where(is_usual), CHANCE / (len(levels) - 1)
    for code in np.unique(words.codes[~is_usual]):
        is_own = (words.codes == code) & ~is_usual
        own = values.where(is_own)
        low, high = np.sort(np.abs([own.mean, others.mean]), axis=0)
        is_gross = high > GROSS * low
        least_gap = np.where((own.counts > 1) | is_gross, CLEAR, CLEAR_ALONE)
        is_clear = _stand_clear(own, others, chance, least_gap) | _lie_outside(own, others, chance)
        is_clear |= _are_cut_off(own, others) | _are_cut_off(others, own)
        # Where one ends before the other begins, drift may be all there is.
        in_turn = (dates.most[code] < dates.least[usual]) | (dates.most[usual] < dates.least[code])
        is_clear &= is_gross | ~in_turn
        is_clear |= _differ_in_pairs(table, is_own, is_usual, chance, are_sources)[values.member]
        for cell in np.flatnonzero(is_clear & np.isfinite(high))[:1]:
            means = f"{own.mean[cell]:.4g} against {others.mean[cell]:.4g}"
            example = f"{means} for {table.name(values.member[cell])}"
            yield words.levels[code], words.levels[usual[cell]], example


def _stand_clear(own: Grouped, others: Grouped, chance: float, least_gap: Array) -> Array:
    """By coefficient: Student's two-sample test, with Bonferroni's correction, and a wide gap."""
    n, m = own.counts, others.counts
    pooled_sd = np.sqrt(ratio(own.squares + others.squares, n + m - 2).clip(0))
    is_tested = (n > 0) & (m > 1) & (pooled_sd > 0)
    gap = ratio(np.abs(own.mean - others.mean), pooled_sd)
    p_value = two_sided(gap * np.sqrt(ratio(n * m, n + m)), n + m - 2)
    return is_tested & (gap > least_gap) & (p_value * is_tested.sum() < chance)


def _lie_outside(own: Grouped, others: Grouped, chance: float) -> Array:
    """By coefficient: whether even the nearest value is far off. Blanks and spikes may be mixed."""
    distances = Grouped(own.group, np.abs(own.values - others.mean[own.group]), own.size)
    is_tested, gap = (own.counts > 2) & (others.sd > 0), ratio(distances.least, others.sd)
    p_value = two_sided(gap * np.sqrt(others.counts / (others.counts + 1)), others.counts - 1)
    return is_tested & (gap > CLEAR) & (p_value * is_tested.sum() < chance)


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
    is_named = (table.label(SAMPLE) != 0) | (table.label(LOT) != 0)
    pairs, family, least = table.by(table.sample), table.constraint.codes, PAIRED
    fold = ratio(pairs.where(is_own & is_named).mean, pairs.where(is_usual).mean)
    if not (fold > 0).any():
        pairs, least = table.by(table.coefficient), GROSS
        fold = ratio(pairs.where(is_own).mean, pairs.where(is_usual).mean)
        family = np.zeros_like(family) if are_sources else family
    logs = Grouped(family[pairs.member[fold > 0]], np.log(fold[fold > 0]), family.max() + 1)
    is_large = (logs.counts > 2) & (np.abs(logs.mean) > np.maximum(np.log(least), logs.sd))
    return (is_large & (logs.p_value * logs.size < chance))[family]
