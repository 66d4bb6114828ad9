"""Step 5: the two halves of variational Bayes: the rows given the columns, and the reverse.

Each is a Bayesian linear regression. With the weights w = 1/(τ² + noise), the features F, and a
normal prior that has the mean μ and the precision Λ,

    covariance = (E[F'WF] + Λ)⁻¹        mean = covariance · (E[F]'Wy + Λμ)

The expectations are over the other half's posterior (Bishop, 1999).
"""

from dataclasses import replace

import numpy as np

from lqs.estimators.adaptive.structure import (
    ColumnFits,
    RowFits,
    Structure,
    by_column,
    combined,
    feature_places,
    level_values,
    loadings,
    outer,
    sample_values,
    weights,
)
from lqs.estimators.adaptive.table import Table
from lqs.model.checks import Array


def refit_rows(table: Table, fit: Structure) -> Structure:
    """Each row's weighted ridge regression, given the columns."""
    # Cells that stand apart count in full here: they are part of their row's mean.
    cells, w, k = table.stack.cells, weights(table, replace(fit, apart=0.0)), fit.columns.factors
    features, (shared, of_priors) = by_column(table, fit), feature_places(table, fit)
    m, size = len(fit.tau), len(shared) + len(of_priors)
    moments = features[:, :, None] * features[:, None, :]
    moments[:, len(shared) - k :, len(shared) - k :] += fit.columns.covariance[:, :k, :k]
    gram, right = np.empty((m, size, size)), np.empty((m, size))
    summed = cells.project(w, moments.reshape(len(features), -1))
    gram[:, shared[:, None], shared] = summed.reshape(m, len(shared), -1)
    target = table.mean
    if fit.level or table.patterns.size:
        target = target - (level_values(table, fit) + sample_values(table, fit))
    weighted = w * target
    right[:, shared] = cells.project(weighted, features)
    for place, prior in zip(of_priors, table.priors, strict=True):
        gram[:, place, shared] = gram[:, shared, place] = cells.project(w * prior, features)
        gram[:, place, of_priors] = np.transpose(
            [cells.dot(w * prior, other) for other in table.priors]
        )
        right[:, place] = cells.dot(weighted, prior)
    precision = np.c_[np.zeros(m), 1 / np.outer(table.spread**2, fit.prior_variance)]
    covariance = np.linalg.inv(gram + precision[:, :, None] * np.eye(size))
    right += precision * np.outer(table.spread, np.r_[0, fit.prior_mean])
    used = size - np.einsum("ikk,ik->i", covariance, precision)
    return replace(fit, rows=RowFits((covariance @ right[:, :, None])[..., 0], covariance, used))


def refit_columns(table: Table, fit: Structure) -> Structure:
    """Each column's factors, level and sample scores together, given the rows."""
    cells, k = table.stack.cells, fit.columns.factors
    true, noisy = loadings(table, fit), table.patterns
    p, split, size = cells.shape[1], true.shape[1], true.shape[1] + noisy.shape[1]
    if not size:
        return fit
    w = weights(table, fit)
    weighted = combined(table, fit, fit.rows.mean, table.fixed.shape[1])
    np.subtract(table.mean, weighted, out=weighted)
    weighted *= w
    moments = true[:, :, None] * true[:, None, :]
    moments[:, :k, :k] += fit.rows.covariance[:, 1 + table.slopes :, 1 + table.slopes :]
    gram, right = np.empty((p, size, size)), np.empty((p, size))
    gram[:, :split, :split] = cells.project(w, moments.reshape(len(true), -1), 1).reshape(
        p, split, split
    )
    right[:, :split] = cells.project(weighted, true, axis=1)
    if noisy.size:
        scale = table.sample_scale
        mixed = cells.project(w * scale, outer(true, noisy), 1).reshape(p, split, size - split)
        gram[:, :split, split:], gram[:, split:, :split] = mixed, mixed.transpose(0, 2, 1)
        gram[:, split:, split:] = cells.project(w * scale**2, outer(noisy, noisy), 1).reshape(
            p, size - split, -1
        )
        right[:, split:] = cells.project(weighted * scale, noisy, axis=1)
    covariance = np.linalg.inv(gram + np.eye(size))
    mean = (covariance @ right[:, :, None])[..., 0]
    if noisy.size and table.even_noise is not None:
        mean = _with_centred_scores(mean, covariance, split)
    return replace(fit, columns=ColumnFits(mean, covariance, k))


def _with_centred_scores(mean: Array, covariance: Array, split: int) -> Array:
    """The columns' posterior means, given that the samples' scores, from `split` on, sum to zero.

    Noise that grows with the value has a scale that was worked out from the means. That scale
    agrees with their residuals in every column, which would pass for an error in every sample.
    """
    offset = np.linalg.solve(covariance[:, split:, split:].sum(axis=0), mean[:, split:].sum(axis=0))
    return mean - covariance[:, :, split:] @ offset
