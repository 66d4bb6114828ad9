"""Step 3: the variance of a value's own error, by row, by the value's size, by column and by cell.

    sᵢⱼ² = (row i's variance) · (its `growth`) · (column j's factor) · (the cell's own factor)

Each part is fitted to the logs of the cells' sample variances. With d degrees of freedom such a log
has the bias ψ(d/2) − log(d/2) and the variance ψ'(d/2), which `log_chi2` gives. A part is used only
if a test shows it.

    column factors    a one-way analysis of variance of the logs, and then partial pooling
    cell factors      the moderated variance (d₀·s₀² + d·s²)/(d₀ + d) of Smyth (2004)
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from lqs.estimators.adaptive.inference import CLEAR, Pooled
from lqs.estimators.adaptive.stack import Stack
from lqs.estimators.uncertainty.weights import dof_of_log_variance, log_chi2
from lqs.model.cells import ratio
from lqs.model.checks import Array

SURE = float(-special.ndtri(CLEAR))  # the standard errors of a one-sided test at CLEAR (derived)
LARGE = 20_000  # cells, from which a cheap test comes before the logs (chosen)
FEWEST_SPARE = 10  # cells beyond one a row; fewer show nothing but the rows' levels (chosen)
SMALLEST = 1e-4  # of the expected sum of squares, as rounding makes some nearly zero (chosen)
# The log of a χ² has a kurtosis of at most 7, so a mean square of N such logs has a relative
# standard error of at most this over √N (derived).
LOG_SPREAD = np.sqrt(6)
NOTABLE_SCATTER = 0.1  # a variance of log variances, below which no risk changes (chosen)


@dataclass(frozen=True, eq=False)
class LogScatter:
    """Each cell's log variance, without its bias and less its row's mean; zero where unknown."""

    logs: Array
    used: Any
    chance: float  # the variance of one, if the row's cells were alike
    spare: float
    centres: Array

    @classmethod
    def of(cls, stack: Stack, squares: Array, smallest: Array | float = SMALLEST) -> "LogScatter":
        """From sums of squares in units that make them about as large as their `dof`."""
        cells, used = stack.cells, stack.counts > 1
        dof = np.maximum(stack.counts - 1, 1)
        bias, chance = log_chi2(dof)
        logs = np.log(np.maximum(squares / dof, smallest), dtype=np.float32)
        logs -= bias
        centres, sizes = stack.row_average(logs, used), cells.total(used)
        logs -= cells.spread(centres)
        logs *= used
        mean_chance = float(ratio(cells.total(chance * used).sum(), sizes.sum()))
        return cls(logs, used, mean_chance, np.maximum(sizes - 1, 0).sum(), centres)

    def typical(self, stack: Stack, prior: float) -> Array:
        """The scale of the cells' variances, if they scatter with `prior` degrees of freedom."""
        return stack.cells.spread(np.exp(self.centres + log_chi2(prior)[0]))


def look_alike(stack: Stack, relative: Array, with_values: bool) -> bool:
    """A cheap look at a large table: whether sums of squares, in their rows' units, are plain χ².

    That is, no more variable, no different by column and, `with_values`, no larger for large means.
    """
    cells = stack.cells
    if cells.size < LARGE or np.ndim(stack.counts) or cells.index is not None:
        return False
    dof, (m, p) = float(stack.counts - 1), cells.shape
    excess = relative - dof
    variance = 2 * dof
    scores = [
        (np.vdot(excess, excess) / variance - cells.size) / np.sqrt((2 + 12 / dof) * cells.size)
    ]
    scores.append((np.sum(excess.sum(axis=0) ** 2) / (m * variance) - p) / np.sqrt(2 * p))
    if with_values:
        centred = stack.mean - cells.spread(stack.row_average(stack.mean))
        by_row = ratio(cells.dot(centred, excess), np.sqrt(variance * cells.dot(centred, centred)))
        scores.append(by_row @ np.sign(cells.total(stack.mean)) / np.sqrt(m))
    return bool(max(scores) < SURE - 1)


def row_variances(stack: Stack, squares: Array) -> Array:
    return ratio(stack.cells.total(squares), stack.cells.total(stack.counts - 1))


def column_variances(stack: Stack, squares: Array, scatter: LogScatter) -> Array | None:
    """Each column's noise variance over its rows', partially pooled; None if all are alike."""
    cells = stack.cells
    sizes = cells.total(scatter.used, axis=1)
    groups = np.count_nonzero(sizes)
    within_dof = scatter.spare - groups + 1
    if groups < 2 or within_dof < FEWEST_SPARE:
        return None
    means = ratio(cells.total(scatter.logs, axis=1), sizes)
    between = sizes @ means**2
    within = max(
        (float(np.vdot(scatter.logs, scatter.logs)) - between) / within_dof, scatter.chance
    )
    if special.fdtrc(groups - 1, within_dof, between / (groups - 1) / within) > CLEAR:
        return None
    used = sizes > 0
    if within < (1 + NOTABLE_SCATTER) * scatter.chance:  # for normal noise, sums beat logs
        dof = cells.total(stack.counts - 1, axis=1)[used]
        bias, log_variance = log_chi2(dof)
        logs = np.log(np.maximum(cells.total(squares, axis=1)[used] / dof, SMALLEST)) - bias
    else:
        logs, log_variance = means[used], within / sizes[used]
    pooled = Pooled.of(logs, log_variance)
    kept = pooled.between / (pooled.between + log_variance)
    log_variances = np.full(len(sizes), pooled.between / 2)
    # The posterior is lognormal, so the log of its mean adds half its variance.
    log_variances[used] = kept * (logs - pooled.mean) + kept * log_variance / 2
    return np.exp(log_variances)


def prior_dof_of_cells(scatter: LogScatter) -> float:
    """The degrees of freedom of the cells' variances about their expected ones (Smyth's prior).

    Infinite unless the cells clearly differ by more than chance.
    """
    if scatter.spare < FEWEST_SPARE:
        return np.inf
    excess = float(np.vdot(scatter.logs, scatter.logs)) / scatter.spare - scatter.chance
    if excess < max(NOTABLE_SCATTER, SURE * LOG_SPREAD * scatter.chance / np.sqrt(scatter.spare)):
        return np.inf
    return dof_of_log_variance(excess)


def moderated(stack: Stack, squares: Array, scatter: LogScatter, prior: float) -> Array:
    """Each cell's variance, as a blend of its own scatter and its row's."""
    return (prior * scatter.typical(stack, prior) + squares) / (prior + stack.counts - 1)
