"""Step 3, under heavy tails: single values that lie far from their cell's others.

If such outliers lie above as often as below, a value's error is taken to be Student's t with ν = 4
degrees of freedom. A cell's centre is then found by the EM algorithm (Lange, Little and Taylor,
1989), which weighs a value at the distance r by

    w = (ν + 1) / (ν + r²/s²)

Otherwise the plain mean stays. `outlier_variance` (ours) then allows for outliers in cells that
have shown none so far.
"""

import numpy as np
from scipy import special

from lqs.estimators.adaptive.stack import Stack
from lqs.estimators.adaptive.variances import LogScatter, prior_dof_of_cells
from lqs.model.cells import ratio
from lqs.model.checks import Array

T_DOF = 4.0  # ν (chosen, as is usual in robust fits)
LEAST_PRIOR = 3.0  # d₀; below it, entire cells differ in variance, not single values (chosen)
PASSES = 6  # of the EM algorithm (chosen)
FEWEST_OUTLIERS = 5  # to judge whether they are symmetric (chosen)
FEWEST_VALUES = 3  # in a cell, for one of them to stand out (derived)
OUTLYING = 2.5  # standard deviations, from which a cell's scatter counts as wide (chosen)
SINGLE = 1.0  # standard errors by which wide cells must be more skewed than normal ones (chosen)
LOPSIDED = 2.5  # standard errors, in the sign test of whether outliers lie above (chosen)
ALIKE = 100.0  # d₀ of cells whose variances do not differ; it stands for infinity (chosen)
SURPRISE = 0.01  # the level at which a value is an outlier beside its cell's others (chosen)
SUSPECTED = 0.1  # the level of the test for too many; lax, as missing them costs more (chosen)


def has_symmetric_outliers(stack: Stack, deviations: Array, variance: Array) -> bool:
    """Whether weighing outliers down would sharpen the means without moving them.

    If outliers lie mostly on one side they are part of the mean, which is what a row's value needs.
    """
    squares = np.einsum("k...,k...->...", deviations, deviations)
    wide = (stack.counts >= FEWEST_VALUES) & (squares > OUTLYING**2 * variance)
    counts = np.broadcast_to(stack.counts, wide.shape)[wide]
    if len(counts) < FEWEST_OUTLIERS:
        return False
    cubes = (deviations[:, wide] ** 3).sum(axis=0)
    # A cell of normal values has this mean squared skewness, however large its variance.
    skewness = counts * cubes**2 / squares[wide] ** 3
    excess = skewness - 6 * (counts - 2) / ((counts + 1) * (counts + 3))
    single = excess.mean() > SINGLE * excess.std() / np.sqrt(len(counts))
    return bool(single and abs(np.sign(cubes).sum()) < LOPSIDED * np.sqrt(len(counts)))


def t_weighted(stack: Stack, deviations: Array, variance: Array) -> tuple[Array, Array]:
    """Each cell's centre under Student's t, and n times the variance of that centre.

    `variance` is the cells' typical one, from which the t's scale is refined.
    """
    centre = np.zeros(deviations.shape[1:], np.float32)
    scale, counts = variance.astype(np.float32), stack.counts.astype(np.float32)
    centre_variance = scale / counts
    for _ in range(PASSES):
        misfit = (deviations - centre) ** 2 + centre_variance
        weights = (T_DOF + 1) * scale / (T_DOF * scale + misfit)
        weights *= stack.present
        total = weights.sum(axis=0)
        centre, centre_variance = (weights * deviations).sum(axis=0) / total, scale / total
        scale = stack.row_average((weights * misfit).sum(axis=0) / counts).astype(np.float32)
        scale = stack.cells.spread(scale)
    # The weights were fitted too, which costs the t's usual share of the information.
    return centre, centre_variance * stack.counts * (T_DOF + 3) / (T_DOF + 1)


def outlier_variance(stack: Stack, deviations: Array) -> Array | float:
    """The variance that a value has from outliers which its cell's other values do not foretell.

    A cell that has been steady so far may still have one, and an optimiser favours just such cells.
    Outliers are few, so each row's figure is averaged with that of all rows. It is zero unless they
    are more than cells of unequal noise would have. `deviations` are about one in size.
    """
    cells, counts = stack.cells, np.maximum(stack.counts, FEWEST_VALUES)
    squares = np.einsum("k...,k...->...", deviations, deviations)
    scatter = LogScatter.of(stack, squares)
    prior = min(prior_dof_of_cells(scatter), ALIKE)
    apart = deviations**2 * (counts / (counts - 1))  # what each adds to its cell's sum of squares
    foretold = (prior * scatter.typical(stack, prior) + squares - apart) / (prior + counts - 2)
    limits = special.stdtrit(prior + np.arange(counts.max() + 1) - 2, SURPRISE / 2) ** 2
    used = np.broadcast_to(stack.present & (stack.counts >= FEWEST_VALUES), deviations.shape)
    is_outlier = used & (apart > limits[counts] * foretold)
    if (
        not is_outlier.any()
        or special.bdtrc(is_outlier.sum() - 1, used.sum(), SURPRISE) > SUSPECTED
    ):
        return 0.0
    by_row = ratio(cells.total((apart * is_outlier).sum(axis=0)), cells.total(used.sum(axis=0)))
    return cells.spread((by_row + by_row.mean()) / 2)
