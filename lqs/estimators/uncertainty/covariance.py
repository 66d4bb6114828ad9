"""A noise covariance across rows or columns, from the replicates (ours)."""

import numpy as np
from scipy import optimize

from lqs.model.cells import ratio
from lqs.model.checks import Array

FOLDS = 4


def helmert_contrasts(values: Array, used: tuple[Array, Array], axis: int) -> Array:
    """Uncorrelated draws of the noise vector, one a row, from Helmert contrasts of replicates."""
    stack = values.reshape(len(values), *map(len, used)).astype(float)
    stack -= stack[0].copy()
    k = np.arange(1, len(stack))[:, None, None]
    contrasts = (np.cumsum(stack, axis=0)[:-1] - k * stack[1:]) / np.sqrt(k * (k + 1))
    return np.moveaxis(contrasts, axis + 1, -1).reshape(-1, len(used[axis]))


def regularised_covariance(draws: Array) -> Array:
    """The sample covariance, with variances shrunk to their mean and correlations to zero.

    Each is shrunk by its sampling variance over its observed spread, as Ledoit and Wolf do.
    """
    count, size = draws.shape
    squares = draws**2
    variances = squares.mean(axis=0)
    pull = min(1.0, float(ratio(squares.var(axis=0).mean() / max(count - 1, 1), variances.var())))
    standard = ratio(draws, np.sqrt(variances))
    correlation = standard.T @ standard / count
    np.fill_diagonal(correlation, 0)
    spread = (correlation**2).sum()
    fourth = ((standard**2).sum(axis=1) ** 2 - (standard**4).sum(axis=1)).mean()
    keep = np.clip(1 - ratio((fourth - spread) / max(count - 1, 1), spread), 0, 1 - 1 / count)
    deviations = np.sqrt(pull * variances.mean() + (1 - pull) * variances)
    return (keep * correlation + np.eye(size)) * np.outer(deviations, deviations)


def held_out_spectrum(draws: Array) -> tuple[Array, Array]:
    """Σ̂'s eigenvectors, and the variance along each that draws which were held out show.

    Its own smallest eigenvalues are too small, and an optimiser would seek their directions out.
    """
    variances, directions = np.linalg.eigh(regularised_covariance(draws))
    if len(draws) < 2 * FOLDS:
        return variances.clip(0), directions
    fold, variances = np.arange(len(draws)) % FOLDS, np.zeros(len(variances))
    for k in range(FOLDS):
        fitted = np.linalg.eigh(regularised_covariance(draws[fold != k]))[1]
        variances += ((draws[fold == k] @ fitted) ** 2).sum(axis=0) / len(draws)
    return optimize.isotonic_regression(variances).x, directions
