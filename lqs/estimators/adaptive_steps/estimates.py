"""Step 6: each cell's estimate, which is its posterior mean.

With the fit μ, the mean ȳ less its samples' error, and the variance v of that mean,

    â = μ + α·(ȳ − μ),    α = τ²/(τ² + v)

This is the paper's shrinkage, with a fitted target and a weight for each cell (Fay and Herriot,
1979). Rows of positive values with a long tail get a gamma prior in place of the normal one (ours).
"""

from dataclasses import dataclass

import numpy as np

from lqs.data.cells import ratio
from lqs.data.checks import Array
from lqs.estimators.adaptive_steps import structure
from lqs.estimators.adaptive_steps.priors import CLIP
from lqs.estimators.adaptive_steps.structure import Structure
from lqs.estimators.adaptive_steps.table import Table
from lqs.estimators.adaptive_steps.variances import SURE

WIDE = 0.25  # the coefficient of variation from which the shape of a prior matters (chosen)
LIKELY_SKEWED = 1.0  # standard errors; lax, as wide positive values are seldom symmetric (chosen)
FEW_BELOW = 0.02  # of a row's cells may be clearly negative, for it to count as positive (chosen)
LEAST_PULL = 0.25  # of the prior's pull is left whatever V is, so the root stays positive (chosen)
NORMAL_CUBES = 6  # the variance of a standard normal's cube, about a fitted mean (derived)


@dataclass(frozen=True, eq=False)
class Shrunk:
    """In the rows' units: the estimate, and each cell's weight on its own mean."""

    values: Array
    alpha: Array
    skew_correction: Array | None = None  # what a skewed prior added


def shrink(table: Table, fit: Structure) -> Shrunk:
    """Each mean, less its samples' error, keeps the share α of its distance from the fit."""
    alpha = structure.own_scatter(table, fit) * structure.weights(table, fit)
    values = structure.residuals(table, fit)
    values *= alpha - 1
    values += table.mean
    if table.patterns.size:
        values -= structure.sample_values(table, fit)
    return Shrunk(values, alpha)


def skewed_rows(table: Table, fit: Structure) -> Array:
    """The rows of positive values, if such rows' true values have a long tail upwards."""
    stack, cells = table.stack, table.stack.cells
    lowest = -SURE * np.sqrt(table.noise)
    # Only where a row's own scatter is large beside its level does the shape of it matter.
    rows = table.shrunk & (fit.tau > (WIDE * stack.row_average(table.mean)) ** 2)
    if not rows.any():
        return rows
    rows &= cells.total(table.mean < lowest) <= FEW_BELOW * cells.total(1) + 1
    standard = structure.residuals(table, fit) / np.sqrt(
        cells.spread(fit.tau + stack.row_average(table.noise))
    )
    clipped = standard.clip(-CLIP, CLIP)
    cubes = cells.total(clipped * clipped * clipped)[rows].sum()
    return rows & (cubes > LIKELY_SKEWED * np.sqrt(NORMAL_CUBES * cells.total(1)[rows].sum()))


def shrink_positive(table: Table, fit: Structure, shrunk: Shrunk, rows: Array) -> Shrunk:
    """In these rows, the prior is the gamma distribution with the same mean and variance.

    It raises low means more, and high ones less, than a normal prior. With the shape k = μ²/τ²,
    the posterior's mean a and variance V satisfy  k·v·(1 − a/μ) = a·(a − y) + V.  The root for
    V = 0 is the mode in log a, which is too high. The exact V gives too little, as real contents
    thin out towards zero faster than a gamma distribution. The estimate takes half of V.
    """
    stack, cells = table.stack, table.stack.cells
    y = table.mean - structure.sample_values(table, fit)
    least = cells.spread(WIDE**2 * np.abs(stack.row_average(table.mean)))
    mu = np.maximum(y - structure.residuals(table, fit), least)
    pull = table.noise * mu / structure.own_scatter(table, fit)  # v·k/μ
    mode = _positive_root(y - pull, pull * mu)
    variance = ratio(table.noise * mode**2, mode**2 + pull * mu)
    constant = np.maximum(pull * mu - variance / 2, LEAST_PULL * pull * mu)
    values = _positive_root(y - pull, constant)
    skew_correction = cells.spread(rows) * (values - shrunk.values)
    return Shrunk(shrunk.values + skew_correction, shrunk.alpha, skew_correction)


def _positive_root(b: Array, c: Array) -> Array:
    """Of a² = b·a + c."""
    return (b + np.sqrt(b**2 + 4 * c)) / 2
