"""Step 5: the priors' means and variances, estimated by moments from the fit so far.

    slopes    their mean and variance over the rows, after DerSimonian and Laird (1986)
    levels    their variance, from the F ratio of the columns' scatter to its noise
    τᵢ²       (noise)·α/(1 − α), where α = 1 − 1/F and F is the residuals' scatter over the noise

The plain α = 1 − 1/F is that of James and Stein, and can be zero or less by chance. It is replaced
by its posterior mean over [0, 1] (see `Weight`), after the rows' log F are partially pooled.
"""

from dataclasses import replace

import numpy as np

from lqs.estimators.adaptive.inference import FEWEST_POOLED, Pooled, exceeds, partially_pooled
from lqs.estimators.adaptive.structure import (
    Structure,
    column_fit_variance,
    residuals,
    weights,
)
from lqs.estimators.adaptive.table import Table
from lqs.estimators.adaptive.variances import SURE
from lqs.estimators.uncertainty.weights import Weight, log_chi2
from lqs.model.cells import ratio
from lqs.model.checks import Array

UNSHRUNK = 1e14  # τ² over the noise of a row that keeps its means, in place of infinity (chosen)
CLIP = 3.0  # standard deviations; one large cell must not pass for a factor (chosen)
# The mean and the variance of a standardised normal's fourth power (derived).
NORMAL_FOURTH, NORMAL_FOURTH_VARIANCE = 3, 24
APART = 4.5  # standard deviations, beyond which a residual is believed (chosen)
LEAST_SPREAD = 0.1  # of a slope's sampling variance: rows never surely share one slope (chosen)


def refit_priors(table: Table, fit: Structure) -> Structure:
    """How alike the rows' slopes are, and how large their loadings."""
    if not len(fit.prior_mean) or not table.shrunk.any():
        return fit
    spread = table.spread[table.shrunk, None]
    values = fit.rows.mean[table.shrunk, 1:] / spread
    posterior_variances = np.einsum("ikk->ik", fit.rows.covariance)[table.shrunk, 1:] / spread**2
    mean = np.zeros(values.shape[1])
    variance = (values**2 + posterior_variances).mean(axis=0)
    mean_variance = np.zeros(values.shape[1])
    for k in range(table.slopes):
        # What each row's data say alone: its posterior, with the prior taken out again.
        information = np.maximum(1 / posterior_variances[:, k] - 1 / fit.prior_variance[k], 1e-6)
        alone = (
            values[:, k] / posterior_variances[:, k] - fit.prior_mean[k] / fit.prior_variance[k]
        ) / information
        floor = LEAST_SPREAD / information.mean()
        if len(alone) < FEWEST_POOLED:
            variance[k] = max(
                np.average(alone**2 - 1 / information, weights=information), 5 * floor
            )
        else:
            pooled = Pooled.of(alone, 1 / information)
            mean[k] = pooled.mean
            variance[k] = max(pooled.between, floor)
            mean_variance[k] = pooled.mean_variance
    return replace(fit, prior_mean=mean, prior_variance=variance, prior_mean_variance=mean_variance)


def follows_costs(table: Table, fit: Structure) -> bool:
    """Whether the rows' common slope on the costs is more than chance, or the samples' errors."""
    if table.fixed.shape[1] == 1 or not fit.prior_mean_variance[0]:
        return False
    samples = (table.patterns**2).sum(axis=1) * table.stack.row_average(table.sample_scale**2)
    variance = fit.prior_mean_variance[0] + np.mean(samples / table.spread**2) / len(table.fixed)
    return exceeds(fit.prior_mean[0] ** 2 / variance, 1, len(table.fixed))


def refit_level(table: Table, fit: Structure) -> Structure:
    """The variance of the columns' levels, from their scatter over its noise."""
    k = fit.columns.factors
    # What each column's data say alone: its posterior, with the prior taken out again.
    posterior_variances = fit.columns.covariance[:, k, k]
    information = np.maximum(1 / posterior_variances - 1, 1e-12) / fit.level
    alone = fit.columns.mean[:, k] / posterior_variances / np.sqrt(fit.level) / information
    w = (fit.level + 1 / information) ** -2.0
    w /= w.sum()
    scatter, noise = w @ alone**2, w @ (1 / information)
    dof = max(1 / (w @ w) - table.fixed.shape[1], 1)
    bias, log_variance = log_chi2(dof)
    f_ratio = scatter * (1 + table.fixed.shape[1] / dof) / noise
    if table.patterns.size:
        repeats = max(float(table.stack.counts.mean()) - 1, 1)
        log_variance = log_variance + log_chi2(dof * repeats)[1]
    # Columns that differ in factors or follow the costs surely differ in their averages too.
    surely = fit.clear_factors or follows_costs(table, fit)
    believed = Weight.from_log_ratio if surely else Weight.perhaps
    weight = believed(np.log(max(f_ratio, 1e-3)) - bias, log_variance)
    return replace(
        fit,
        level=float(noise * weight.mean / max(1 - weight.mean, 1e-12)) or 1e-12,
        level_share_variance=float(weight.variance / max(weight.mean, 1e-12) ** 2),
        level_ratio=f_ratio,
    )


def refit_tau(table: Table, fit: Structure) -> Structure:
    """Each row's τ², from its residuals' scatter over their noise, partially pooled."""
    cells, used = table.stack.cells, table.shrunk
    w, sizes = weights(table, fit), cells.total(1)
    spent = fit.rows.dof + cells.total(w * column_fit_variance(table, fit, 1.0, 1.0))
    spare = np.maximum(1 - spent / sizes, 1 / sizes)
    # Large values must not count for less here, be it for their noise or for standing apart.
    w = 1 / (
        cells.spread(fit.tau) + (table.noise if table.even_noise is None else table.even_noise)
    )
    misfit = residuals(table, fit)
    weighted = misfit * w
    noise = cells.total(w**2 * table.noise)
    f_ratio = cells.dot(weighted, weighted) / spare / noise
    effective_cells = cells.total(w) ** 2 / cells.total(w**2)  # cells of equal weight
    top = log_chi2(np.maximum(spare * effective_cells, 1)[used])
    bottom = log_chi2(table.noise_dof[used])
    logs = np.log(np.maximum(f_ratio[used], 1e-3)) - top[0] + bottom[0]
    weight = Weight.from_log_ratio(*partially_pooled(logs, top[1] + bottom[1]))
    mean, variance, tau = fit.weight.mean.copy(), fit.weight.variance.copy(), fit.tau.copy()
    mean[used], variance[used] = weight.mean, weight.variance
    typical = (noise / cells.total(w**2))[used]
    tau[used] = typical * weight.mean / np.maximum(1 - weight.mean, 1 / UNSHRUNK)
    # In a row that is mostly noise, a cell that stands apart is more likely noise too.
    apart = _apart(table, tau, misfit, fit.clear_factors > 0)
    apart = apart * cells.spread(mean**2) if np.ndim(apart) else apart
    return replace(fit, tau=tau, weight=Weight(mean, variance), spare=spare, apart=apart)


def _apart(table: Table, tau: Array, misfit: Array, factored: bool) -> Array | float:
    """Where the residuals have heavy tails, a cell far from the fit is believed, not pulled in.

    Its prior variance gains all of its squared residual beyond APART standard deviations, which
    limits the translation as in Efron and Morris (1972). Where factors put a cell above its row's
    typical size, its prior standard deviation also grows in proportion.
    """
    cells = table.stack.cells
    variance = cells.spread(tau) + table.noise
    squares = np.square(misfit)
    squares /= variance
    count = cells.total(1)[table.shrunk].sum()
    fourth = cells.dot(squares, squares)[table.shrunk].sum()
    if fourth <= NORMAL_FOURTH * count + SURE * np.sqrt(NORMAL_FOURTH_VARIANCE * count):
        return 0.0
    usual = cells.spread(table.stack.row_average(np.abs(table.mean)))
    larger = ratio(table.mean - misfit, usual) ** 2 - 1
    for_size = larger * cells.spread(tau) if factored else 0.0
    return np.maximum((squares - APART**2) * variance, for_size).clip(0)
