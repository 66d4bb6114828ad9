"""Heavy tails: single values that stray far, as often up as down."""

import numpy as np
from scipy import special

from lqs.data.cells import ratio
from lqs.data.checks import Array
from lqs.estimators.adaptive_steps.stack import Stack
from lqs.estimators.adaptive_steps.variances import LogScatter, cell_freedom

FREEDOM = 4.0  # of the Student's t that the values are weighed by; the usual robust choice
LEAST_PRIOR = 3.0  # cells whose variances have fewer degrees of freedom differ as wholes
PASSES = 6
FEWEST_STRAYS = 5
FEWEST_VALUES = 3  # in a cell, for one of them to be the stray
SINGLE = 1.0  # standard errors by which wide cells must look like one value astray, not all apart
STRAY = 2.5  # standard deviations
LOPSIDED = 2.5  # standard errors of the share of strays that lie above
ALIKE = 100.0  # degrees of freedom of cells whose variances do not differ
SURPRISE = 0.01  # the chance of a value so far from its cell's others
SUSPECTED = 0.1  # the chance of so many by luck; missing strays costs more than the reverse


def has_symmetric_strays(stack: Stack, deviations: Array, variance: Array) -> bool:
    """Whether weighing strays down would sharpen the means without moving them.

    If strays lie mostly on one side they are part of the mean, which is what a row's value needs.
    """
    squares = np.einsum("k...,k...->...", deviations, deviations)
    wide = (stack.counts >= FEWEST_VALUES) & (squares > STRAY**2 * variance)
    counts = np.broadcast_to(stack.counts, wide.shape)[wide]
    if len(counts) < FEWEST_STRAYS:
        return False
    cubes = (deviations[:, wide] ** 3).sum(axis=0)
    # A cell of normal values has this mean squared skewness, however large its variance.
    skewness = counts * cubes**2 / squares[wide] ** 3
    excess = skewness - 6 * (counts - 2) / ((counts + 1) * (counts + 3))
    single = excess.mean() > SINGLE * excess.std() / np.sqrt(len(counts))
    return bool(single and abs(np.sign(cubes).sum()) < LOPSIDED * np.sqrt(len(counts)))


def weighed(stack: Stack, deviations: Array, variance: Array) -> tuple[Array, Array]:
    """Each cell's centre under Student's t, and the variance of one value that it is worth.

    `variance` is the cells' typical one, from which the t's scale is refined.
    """
    centre = np.zeros(deviations.shape[1:], np.float32)
    scale, counts = variance.astype(np.float32), stack.counts.astype(np.float32)
    doubt = scale / counts
    for _ in range(PASSES):
        misfit = (deviations - centre) ** 2 + doubt
        weights = (FREEDOM + 1) * scale / (FREEDOM * scale + misfit)
        weights *= stack.present
        total = weights.sum(axis=0)
        centre, doubt = (weights * deviations).sum(axis=0) / total, scale / total
        scale = stack.row_average((weights * misfit).sum(axis=0) / counts).astype(np.float32)
        scale = stack.cells.spread(scale)
    # The weights were fitted too, which costs the t's usual share of the information.
    return centre, doubt * stack.counts * (FREEDOM + 3) / (FREEDOM + 1)


def stray_variance(stack: Stack, deviations: Array) -> Array | float:
    """The variance that a value has from strays which its cell's other values do not foretell.

    A cell that has been steady so far may still stray, and an optimiser favours just such cells.
    Strays are few, so each row's figure is averaged with that of all rows. It is zero unless they
    are more than cells of unequal noise would have. `deviations` are about one in size.
    """
    cells, counts = stack.cells, np.maximum(stack.counts, FEWEST_VALUES)
    squares = np.einsum("k...,k...->...", deviations, deviations)
    scatter = LogScatter.of(stack, squares)
    prior = min(cell_freedom(scatter), ALIKE)
    apart = deviations**2 * (counts / (counts - 1))  # what each adds to its cell's sum of squares
    foretold = (prior * scatter.typical(stack, prior) + squares - apart) / (prior + counts - 2)
    limits = special.stdtrit(prior + np.arange(counts.max() + 1) - 2, SURPRISE / 2) ** 2
    used = np.broadcast_to(stack.present & (stack.counts >= FEWEST_VALUES), deviations.shape)
    stray = used & (apart > limits[counts] * foretold)
    if not stray.any() or special.bdtrc(stray.sum() - 1, used.sum(), SURPRISE) > SUSPECTED:
        return 0.0
    by_row = ratio(cells.total((apart * stray).sum(axis=0)), cells.total(used.sum(axis=0)))
    return cells.spread((by_row + by_row.mean()) / 2)
