"""How large the noise is in each cell: by row, by value, by column, and by cell."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from lqs.data.cells import ratio
from lqs.data.checks import Array
from lqs.estimators.adaptive_steps.inference import CLEAR, Pooled, drawn_together
from lqs.estimators.adaptive_steps.stack import Stack
from lqs.estimators.uncertainty.weights import freedom_of_logs, log_chi2

SURE = float(-special.ndtri(CLEAR))  # standard errors
LARGE = 20_000  # cells
FEWEST_SPARE = 10  # cells beyond one a row; fewer show nothing but the rows' levels
SMALLEST = 1e-4  # of the expected sum of squares: rounding makes some far too small by luck
FLOOR = 0.1  # of a row's typical size, below which the noise stops falling with the value
PROPORTIONAL = 1 + FLOOR  # the power of (size + FLOOR) that grows as the size, where it is typical
# The log of a χ² has a kurtosis of at most 7, so a mean square of such logs has at most this
# relative standard error, over the root of their number.
LOG_SPREAD = np.sqrt(6)
WORTH_HAVING = 0.1  # a variance of log variances; less changes no risk


@dataclass(frozen=True, eq=False)
class LogScatter:
    """Each cell's log variance, without its bias and less its row's mean; zero where unknown."""

    logs: Array
    used: Any
    chance: float  # the variance of one, if the row's cells were alike
    spare: float
    centres: Array

    @classmethod
    def of(cls, stack: Stack, squares: Array) -> "LogScatter":
        """From sums of squares in units that make them about as large as their freedom."""
        cells, used = stack.cells, stack.counts > 1
        freedom = np.maximum(stack.counts - 1, 1)
        bias, chance = log_chi2(freedom)
        logs = np.log(np.maximum(squares / freedom, SMALLEST), dtype=np.float32)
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
    freedom, (m, p) = float(stack.counts - 1), cells.shape
    excess = relative - freedom
    variance = 2 * freedom
    scores = [
        (np.vdot(excess, excess) / variance - cells.size) / np.sqrt((2 + 12 / freedom) * cells.size)
    ]
    scores.append((np.sum(excess.sum(axis=0) ** 2) / (m * variance) - p) / np.sqrt(2 * p))
    if with_values:
        centred = stack.mean - cells.spread(stack.row_average(stack.mean))
        by_row = ratio(cells.dot(centred, excess), np.sqrt(variance * cells.dot(centred, centred)))
        scores.append(by_row @ np.sign(cells.total(stack.mean)) / np.sqrt(m))
    return bool(max(scores) < SURE - 1)


def row_variances(stack: Stack, squares: Array) -> Array:
    return ratio(stack.cells.total(squares), stack.cells.total(stack.counts - 1))


def log_sizes(stack: Stack, values: Array) -> Array:
    """The log of each value's size, relative to its row's."""
    sizes = np.abs(values)
    sizes *= stack.cells.spread(ratio(1.0, stack.row_average(sizes)))
    sizes += FLOOR
    return np.log(sizes, dtype=np.float32)


def growth_power(stack: Stack, unit: Array) -> float:
    """γ, if the noise's standard deviation grows as the value to the power γ; or else 0."""
    relative = stack.squares * stack.cells.spread(unit**-2.0)
    if look_alike(stack, relative, with_values=True):
        return 0.0
    scatter = LogScatter.of(stack, relative)
    if scatter.spare < FEWEST_SPARE:
        return 0.0
    sizes = log_sizes(stack, stack.mean)
    sizes -= stack.cells.spread(stack.row_average(sizes, scatter.used))
    sizes *= scatter.used
    spread, joint = float(np.vdot(sizes, sizes)), float(np.vdot(sizes, scatter.logs))
    slope = float(ratio(joint, spread))
    residual = (float(np.vdot(scatter.logs, scatter.logs)) - slope * joint) / (scatter.spare - 1)
    clear = joint > SURE * np.sqrt(max(residual, scatter.chance) * spread)
    return min(slope / 2, PROPORTIONAL) if clear else 0.0


def pooled_relative(stack: Stack, own: Array, sizes: Array, freedom: Array) -> tuple[Array, Array]:
    """Rows borrow each other's coefficient of variation, so far as they agree.

    It gives a factor for the variances `own`, and each row's degrees of freedom after that.
    """
    bias, doubt = log_chi2(freedom)
    squared_cv = stack.row_average(own) / np.maximum(stack.row_average(sizes**2), SMALLEST)
    logs, left = drawn_together(np.log(squared_cv) - bias, doubt)
    pooled = freedom * doubt / left
    return stack.cells.spread(np.exp(logs + log_chi2(pooled)[0]) / squared_cv), pooled


def column_variances(stack: Stack, squares: Array, scatter: LogScatter) -> Array | None:
    """Each column's noise variance relative to its rows', drawn together; None if all are alike."""
    cells = stack.cells
    sizes = cells.total(scatter.used, axis=1)
    groups = np.count_nonzero(sizes)
    within_freedom = scatter.spare - groups + 1
    if groups < 2 or within_freedom < FEWEST_SPARE:
        return None
    means = ratio(cells.total(scatter.logs, axis=1), sizes)
    between = sizes @ means**2
    within = max(
        (float(np.vdot(scatter.logs, scatter.logs)) - between) / within_freedom, scatter.chance
    )
    if special.fdtrc(groups - 1, within_freedom, between / (groups - 1) / within) > CLEAR:
        return None
    used = sizes > 0
    if within < (1 + WORTH_HAVING) * scatter.chance:  # for normal noise, sums beat logs
        freedom = cells.total(stack.counts - 1, axis=1)[used]
        bias, doubt = log_chi2(freedom)
        logs = np.log(np.maximum(cells.total(squares, axis=1)[used] / freedom, SMALLEST)) - bias
    else:
        logs, doubt = means[used], within / sizes[used]
    pooled = Pooled.of(logs, doubt)
    kept = pooled.between / (pooled.between + doubt)
    found = np.full(len(sizes), pooled.between / 2)
    found[used] = kept * (logs - pooled.mean) + kept * doubt / 2  # the log of the posterior mean
    return np.exp(found)


def cell_freedom(scatter: LogScatter) -> float:
    """The degrees of freedom of the cells' variances about their expected ones (Smyth's prior).

    Infinite unless the cells clearly differ by more than luck.
    """
    if scatter.spare < FEWEST_SPARE:
        return np.inf
    excess = float(np.vdot(scatter.logs, scatter.logs)) / scatter.spare - scatter.chance
    if excess < max(WORTH_HAVING, SURE * LOG_SPREAD * scatter.chance / np.sqrt(scatter.spare)):
        return np.inf
    return freedom_of_logs(excess)


def moderated(stack: Stack, squares: Array, scatter: LogScatter, prior: float) -> Array:
    """Each cell's variance, as a blend of its own scatter and its row's."""
    return (prior * scatter.typical(stack, prior) + squares) / (prior + stack.counts - 1)
