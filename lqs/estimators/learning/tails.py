"""Heavy tails: single values that stray far, as often up as down."""

import numpy as np

from lqs.data.checks import Array
from lqs.estimators.learning.stack import Stack

FREEDOM = 4.0  # of the Student's t that the values are weighed by; the usual robust choice
LEAST_PRIOR = 3.0  # cells whose variances have fewer degrees of freedom differ as wholes
PASSES = 6
FEWEST_STRAYS = 5
SINGLE = 1.0  # standard errors by which wide cells must look like one value astray, not all apart
STRAY = 2.5  # standard deviations
LOPSIDED = 2.5  # standard errors of the share of strays that lie above


def has_symmetric_strays(stack: Stack, deviations: Array, variance: Array) -> bool:
    """Whether weighing strays down would sharpen the means without moving them.

    If strays lie mostly on one side they are part of the mean, which is what a row's value needs.
    """
    squares = np.einsum("k...,k...->...", deviations, deviations)
    wide = (stack.counts > 2) & (squares > STRAY**2 * variance)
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
