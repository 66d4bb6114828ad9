"""From a fitted structure to each cell's estimate, and the errors that remain in it."""

from dataclasses import dataclass

import numpy as np

from lqs.data.cells import ratio
from lqs.data.checks import Array
from lqs.estimators.adaptive_steps import structure
from lqs.estimators.adaptive_steps.noise import Noise
from lqs.estimators.adaptive_steps.priors import CLIP
from lqs.estimators.adaptive_steps.stack import Stack
from lqs.estimators.adaptive_steps.structure import Structure
from lqs.estimators.adaptive_steps.table import Table
from lqs.estimators.adaptive_steps.variances import SURE

WIDE = 0.25  # a coefficient of variation
LIKELY_SKEWED = 1.0  # standard errors; wide positive values seldom are anything else
FEW_BELOW = 0.02  # of a row's cells may be clearly negative, for it to count as positive
NORMAL_CUBES = 6  # the variance of a standard normal's cube, about a fitted mean
# Column levels need not be normal, and an optimiser finds the extreme ones. A level's estimate may
# be off by up to this many standard errors for each standard deviation that it lies out, but by
# no more than this share of itself. Both were set by simulation.
SHAPE_DOUBT, MOST_SHAPE_DOUBT = 0.9, 0.23
SKEW_DOUBT, SKEW_CELLS = 0.35, 100
WIDE_NOISE = 0.15  # a mean's coefficient of variation, from which its skew is in full doubt
RUN_CAUTION = 1.2  # on the variance of a run's error
NEGLIGIBLE = 0.01  # of a row's variance, at the worst x


@dataclass(frozen=True, eq=False)
class Shrunk:
    """In the rows' units: the estimate, and each cell's weight on its own mean."""

    values: Array
    alpha: Array
    lift: Array | None = None  # what a skewed prior added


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

    It lifts low means more, and high ones less, than a normal prior does. With the shape k = μ²/τ²,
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
    values = _positive_root(y - pull, np.maximum(pull * mu - variance / 2, pull * mu / 4))
    lift = cells.spread(rows) * (values - shrunk.values)
    return Shrunk(shrunk.values + lift, shrunk.alpha, lift)


def _positive_root(b: Array, c: Array) -> Array:
    """Of a² = b·a + c."""
    return (b + np.sqrt(b**2 + 4 * c)) / 2


def own_variance(table: Table, fit: Structure, alpha: Array) -> Array:
    """The errors that are independent along a row: the noise that was kept, and the column's."""
    variance = alpha * table.noise + structure.column_doubt(table, fit, 1 - alpha, -alpha)
    if k := fit.columns.factors:
        parts = fit.rows.covariance[:, -k:, -k:], fit.columns.covariance[:, :k, :k]
        both = table.stack.cells.product(*(part.reshape(len(part), -1) for part in parts))
        variance += (1 - alpha) ** 2 * both
    return np.maximum(variance, alpha * table.noise) if fit.level < 0 else variance


def shared_loadings(table: Table, fit: Structure, shrunk: Shrunk, variance: Array) -> list[Array]:
    """The errors that a row's cells share, and that therefore add up in a'x."""
    cells, alpha = table.stack.cells, shrunk.alpha
    root = np.linalg.cholesky(_coefficient_covariance(table, fit))
    found = [structure.combined(table, fit, root[:, :, k]) for k in range(root.shape[1])]
    for loading in found:
        loading *= 1 - alpha
    # An optimiser picks the cells with flattering residuals, so an error in α does not average out.
    residuals = structure.residuals(table, fit)
    mean, doubt = fit.weight.mean, np.sqrt(fit.weight.variance)
    residuals *= alpha * (1 - alpha) * cells.spread(ratio(doubt, mean * (1 - mean)))
    doubts = [residuals]
    if fit.level:
        # So is how far a column's level is believed, and how much of it reaches this row.
        unknown = _level_variance(fit)
        shape = SHAPE_DOUBT**2 * unknown * (1 - unknown)
        if table.even_noise is None:  # noise that grows makes the lowest levels look the surest
            shape = min(shape, MOST_SHAPE_DOUBT**2)
        share = fit.level_doubt + table.spread_doubt + shape
        doubts.append(cells.spread(np.sqrt(share)) * _level_effect(table, fit, alpha))
    if table.patterns.size:
        # The part of the samples' errors that happens to follow a feature is taken for the truth.
        size = np.sqrt((table.patterns**2).sum(axis=1) / cells.total(1))
        chance = cells.spread(size) * table.sample_scale
        found += [chance * cells.spread(feature, axis=1) for feature in table.fixed.T]
        doubts.append(
            alpha * cells.spread(np.sqrt(table.spread_doubt)) * structure.sample_values(table, fit)
        )
    # The prior, and noise that grows, may be more skewed or less; a small table cannot show which.
    skew = np.sqrt(SKEW_DOUBT**2 + SKEW_CELLS / cells.size)
    if shrunk.lift is not None:
        doubts.append(skew * shrunk.lift)
    if np.ndim(table.lift):
        # Narrow noise has little room for skew: that of a positive value grows with its spread.
        variation = ratio(np.sqrt(table.noise), np.abs(shrunk.values))
        room = np.minimum(table.stack.row_average(np.minimum(variation, 1)) / WIDE_NOISE, 1)
        doubts.append(2 * skew * cells.spread(room) * alpha * table.lift)
    return found + [part for part in doubts if cells.dot(part, part / variance).max() > NEGLIGIBLE]


def _level_effect(table: Table, fit: Structure, alpha: Array) -> Array:
    """What column levels add to the estimate: through the fit, and in place of sample errors."""
    effect = (1 - alpha) * structure.level_values(table, fit)
    if count := table.patterns.shape[1]:
        k, covariance = fit.columns.factors, fit.columns.covariance
        scores = covariance[:, k, -count:] * (fit.columns.mean[:, k] / covariance[:, k, k])[:, None]
        effect -= alpha * table.sample_scale * table.stack.cells.product(table.patterns, scores)
    return effect


def _level_variance(fit: Structure) -> float:
    """The share of the variance of the columns' levels that the data leave unknown."""
    k = fit.columns.factors
    return float(fit.columns.covariance[:, k, k].mean().clip(0, 1))


def _coefficient_covariance(table: Table, fit: Structure) -> Array:
    """Of each row's θ, with what fitting the rows given the columns leaves out."""
    covariance, fixed = fit.rows.covariance.copy(), table.fixed.shape[1]
    diagonal = np.einsum("ikk->ik", covariance)
    # The pooled slopes are estimates too.
    pull = diagonal[:, 1:] / np.outer(table.spread**2, fit.prior_variance)
    diagonal[:, 1:] += pull**2 * np.outer(table.spread**2, fit.prior_doubt)
    if fit.level > 0:  # so far as the columns' levels are unknown, they blur the fixed features
        unknown = fit.level * _level_variance(fit) * table.spread**2
        diagonal[:, :fixed] += (unknown / table.stack.cells.total(1))[:, None]
    return covariance


def run_loading(stack: Stack, noise: Noise) -> Array:
    """The error that the runs leave in all means of a row, which no replicate can show.

    It does not average out in a'x, and the rows that bind tend to be those that it flatters.
    """
    assert noise.runs is not None
    assert noise.run is not None
    runs = stack.cells.spread(noise.runs.runs) * stack.discount
    return noise.run * np.sqrt(RUN_CAUTION / runs)
