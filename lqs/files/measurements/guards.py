"""Lines whose numbers are no measurements: rows of zeros, and copies of other lines.

Each function has the values by line and column, and each line's `group`: those with the same names.
"""

import numpy as np

from lqs.data.cells import ratio
from lqs.data.checks import Array

CLEAR_OF_ZERO, FAR_FROM_ZERO = 3.0, 8.0  # standard deviations: for a row of zeros, and for one zero
DECIMALS = range(-3, 10)
BY_CHANCE = 3  # times the expected number of equal lines, and as many more, are still chance
RARE = 0.01  # an expected number of equal lines at which even one is a copy
MANY = 0.25  # of the lines; with one value a line, fewer may be a lab's favourite numbers


def _moments(values: Array, group: Array, used: Array) -> tuple[Array, Array, Array]:
    """By group and column: the count, the mean and the standard deviation of the `used` values."""

    def total(part: Array) -> Array:
        return np.transpose([np.bincount(group, column) for column in np.where(used, part, 0).T])

    counts = total(np.ones(values.shape))
    mean = ratio(total(values), counts)
    return counts, mean, np.sqrt(ratio(total((values - mean[group]) ** 2), counts - 1))


def false_zeros(values: Array, group: Array) -> tuple[Array, Array]:
    """The lines that are all zeros, and those with one, where the others are nothing like it."""
    zero, there = values == 0, ~np.isnan(values)
    if not zero.any():
        return zero[:, 0], zero[:, 0]
    counts, mean, sd = (part[group] for part in _moments(values, group, there & ~zero))
    are_fewer = zero & (counts > np.maximum(_moments(values, group, zero)[0][group], 1))
    rows = (zero == there).all(axis=1) & (
        (are_fewer & (abs(mean) > CLEAR_OF_ZERO * sd)).sum(axis=1) > 1
    )
    return rows, ~rows & (are_fewer & (counts > 3) & (abs(mean) > FAR_FROM_ZERO * sd)).any(axis=1)


def copies(values: Array, group: Array) -> Array:
    """The lines that repeat an earlier one of their group, if rounding cannot explain so many."""
    filled = np.nan_to_num(values) + 0.0
    order = np.lexsort((*filled.T, group))
    repeats = np.zeros(len(group), bool)
    repeats[order[1:]] = (np.diff(group[order]) == 0) & (np.diff(filled[order], axis=0) == 0).all(
        axis=1
    )
    repeats &= filled.any(axis=1)
    if not repeats.any():
        return repeats
    # A group's lines fall on about this many distinct points, were they normal and then rounded.
    sd = _moments(values, group, ~np.isnan(values) & ~repeats[:, None])[2]
    points = np.prod(np.maximum(1, 2 * np.sqrt(np.pi) * sd / _steps(filled, group)), axis=1).clip(
        max=1e12
    )
    sizes = np.bincount(group)
    expected = np.sum(sizes - points * (1 - (1 - 1 / points) ** sizes))
    if values.shape[1] == 1:
        return repeats & (repeats.sum() > max(BY_CHANCE * (expected + 1), MANY * len(group)))
    return repeats & (expected < RARE or repeats.sum() > BY_CHANCE * (expected + 1))


def _steps(values: Array, group: Array) -> Array:
    """By group and column: the power of ten that its values are rounded to."""
    decimals = np.full(values.shape, DECIMALS[-1])
    for count in reversed(DECIMALS):
        decimals[np.isclose(values, values.round(count), rtol=1e-12, atol=0)] = count
    most = np.full((group.max() + 1, values.shape[1]), DECIMALS[0])
    np.maximum.at(most, group, decimals)
    return 10.0**-most
