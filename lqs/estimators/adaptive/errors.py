"""Step 7: the posterior covariance of a row, which sets the error of its value a'x.

    var(a'x) = Σⱼ dⱼ·xⱼ² + Σₖ (gₖ'x)²

The variances d are independent from cell to cell. The main one is α·v, the posterior variance of
the normal model. Each loading g is an error that the row's cells share, so that it adds up in a'x.

The first loadings are the errors of the fitted coefficients θ. The others allow for what empirical
Bayes takes as known, such as α itself (Morris, 1983). Each of those is, by the delta method, the
standard error of one such quantity times the estimate's derivative by it.
"""

import numpy as np

from lqs.estimators.adaptive import structure
from lqs.estimators.adaptive.estimates import Shrunk
from lqs.estimators.adaptive.noise import Noise
from lqs.estimators.adaptive.stack import Stack
from lqs.estimators.adaptive.structure import Structure
from lqs.estimators.adaptive.table import Table
from lqs.model.cells import ratio
from lqs.model.checks import Array

# Column levels need not be normal, and an optimiser finds the extreme ones. A level's estimate may
# be off by up to this many standard errors for each standard deviation that it lies out, but by
# no more than this share of itself (both tuned on the simulations).
LEVEL_ERROR, MOST_LEVEL_ERROR = 0.9, 0.23
# A correction for skew has the relative variance SKEW_ERROR² + SKEW_CELLS/cells (chosen).
SKEW_ERROR, SKEW_CELLS = 0.35, 100
WIDE_NOISE = 0.15  # a mean's coefficient of variation, from which that applies in full (chosen)
RUN_CAUTION = 1.2  # on the variance of a run's error (chosen)
NEGLIGIBLE = 0.01  # of a row's variance at the worst x; smaller loadings go, for speed (chosen)


def own_variance(table: Table, fit: Structure, alpha: Array) -> Array:
    """The errors that are independent along a row: the noise that was kept, and the column's."""
    variance = alpha * table.noise + structure.column_fit_variance(table, fit, 1 - alpha, -alpha)
    if k := fit.columns.factors:
        parts = fit.rows.covariance[:, -k:, -k:], fit.columns.covariance[:, :k, :k]
        both = table.stack.cells.product(*(part.reshape(len(part), -1) for part in parts))
        variance += (1 - alpha) ** 2 * both
    return variance


def shared_loadings(table: Table, fit: Structure, shrunk: Shrunk, variance: Array) -> list[Array]:
    """The loadings g, but for that of the runs. `variance` is d."""
    cells, alpha = table.stack.cells, shrunk.alpha
    root = np.linalg.cholesky(_coefficient_covariance(table, fit))
    loadings = [structure.combined(table, fit, root[:, :, k]) for k in range(root.shape[1])]
    for loading in loadings:
        loading *= 1 - alpha
    if shrunk.location_error is not None:
        loadings[0] *= cells.spread(shrunk.location_error)
    minor = [_weight_loading(table, fit) if shrunk.scale_error is None else shrunk.scale_error]
    if fit.level:
        minor.append(_level_loading(table, fit, alpha))
    if table.patterns.size:
        loadings += _confounded_samples(table)
        relative_error = cells.spread(np.sqrt(table.log_spread_variance))
        minor.append(alpha * relative_error * structure.sample_values(table, fit))
    minor += [*shrunk.price_errors, *_skew_loadings(table, shrunk)]
    return loadings + [g for g in minor if cells.dot(g, g / variance).max() > NEGLIGIBLE]


def _weight_loading(table: Table, fit: Structure) -> Array:
    """An optimiser picks cells with flattering residuals, so an error in α does not average out."""
    alpha = structure.own_scatter(table, fit) * structure.weights(table, fit)
    mean, standard_error = fit.weight.mean, np.sqrt(fit.weight.variance)
    logit_error = table.stack.cells.spread(ratio(standard_error, mean * (1 - mean)))
    loading = structure.residuals(table, fit)
    loading *= alpha * (1 - alpha) * logit_error
    return loading


def _level_loading(table: Table, fit: Structure, alpha: Array) -> Array:
    """The error in how far the columns' levels are believed, and in how much reaches this row."""
    unknown = _level_variance(fit)
    from_shape = LEVEL_ERROR**2 * unknown * (1 - unknown)
    if table.even_noise is None:  # noise that grows makes the lowest levels look the surest
        from_shape = min(from_shape, MOST_LEVEL_ERROR**2)
    relative_variance = fit.level_share_variance + table.log_spread_variance + from_shape
    return table.stack.cells.spread(np.sqrt(relative_variance)) * _level_effect(table, fit, alpha)


def _confounded_samples(table: Table) -> list[Array]:
    """The part of the samples' errors that happens to follow a feature is taken for the truth."""
    cells = table.stack.cells
    standard_error = np.sqrt((table.patterns**2).sum(axis=1) / cells.total(1))
    on_cells = cells.spread(standard_error) * table.sample_scale
    return [on_cells * cells.spread(feature, axis=1) for feature in table.fixed.T]


def _skew_loadings(table: Table, shrunk: Shrunk) -> list[Array]:
    """The prior, and noise that grows, may be more skewed than was assumed, or less."""
    cells, loadings = table.stack.cells, []
    relative_error = np.sqrt(SKEW_ERROR**2 + SKEW_CELLS / cells.size)
    if np.ndim(table.bias_correction):
        # Narrow noise has little room for skew: that of a positive value grows with its spread.
        variation = ratio(np.sqrt(table.noise), np.abs(shrunk.values))
        room = np.minimum(table.stack.row_average(np.minimum(variation, 1)) / WIDE_NOISE, 1)
        applied = shrunk.alpha * table.bias_correction
        loadings.append(2 * relative_error * cells.spread(room) * applied)
    return loadings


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
    return float(fit.columns.covariance[:, k, k].mean())


def _coefficient_covariance(table: Table, fit: Structure) -> Array:
    """Of each row's θ, with what fitting the rows given the columns leaves out."""
    covariance, fixed = fit.rows.covariance.copy(), table.fixed.shape[1]
    diagonal = np.einsum("ikk->ik", covariance)
    # The pooled slopes are estimates too.
    pull = diagonal[:, 1:] / np.outer(table.spread**2, fit.prior_variance)
    diagonal[:, 1:] += pull**2 * np.outer(table.spread**2, fit.prior_mean_variance)
    if fit.level:  # so far as the columns' levels are unknown, they blur the fixed features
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
