"""Quasi-shrinkage under row- or column-correlated noise.

The paper's weights do not change, since inner products ignore transposition. What we add is the
noise covariance, and the standard errors that follow from it.
"""

from collections.abc import Callable
from functools import partial
from typing import ClassVar

import numpy as np
from scipy import optimize

from lqs.data.cells import ratio
from lqs.data.checks import Array
from lqs.data.errors import InputError, warn
from lqs.data.norms import SharedNorm
from lqs.data.observations import Observations, check_size
from lqs.data.summary import Summary
from lqs.estimators import fallback
from lqs.estimators.paper.shrinkage import QuasiShrinkage, Split
from lqs.estimators.uncertainty.posterior import Posterior

FOLDS = 4


class _Correlated(QuasiShrinkage):
    _axis: ClassVar[int]  # the one that Σ runs along
    _covers: ClassVar[tuple[str, ...]]  # the findings that Σ accounts for

    def _uncertainty(
        self, observations: Observations, summary: Summary, split: Split
    ) -> tuple[Array | None, Callable[[], Posterior | None] | None]:
        if not observations.raw:
            raise InputError(
                "A noise covariance needs raw replicates, and the data give only means and "
                "standard deviations. Give the single values, or use estimator=shrinkage or "
                "adaptive."
            )
        rows, columns = used = summary.cells.touched()
        if observations.counts is not None or len(rows) * len(columns) != summary.cells.size:
            warn(
                "A noise covariance needs every measured row and column to be measured in full, "
                "equally often. The risk here is Adaptive's."
            )
            return None, fallback.adaptive(observations, split.targets)
        size = summary.cells.shape[self._axis]
        check_size("The noise covariance", (size, size))
        draws = _contrasts(observations.values, used, self._axis)
        block = _regularised(draws)
        covariance = np.zeros((size, size))
        covariance[np.ix_(used[self._axis], used[self._axis])] = block
        if not split.noise or not split.scatter:
            return covariance, None
        own = partial(_posterior, summary, split, draws, self._axis)
        return covariance, fallback.unless_refuted(
            own, observations, summary, split.targets, self._covers
        )


class ColumnCorrelatedShrinkage(_Correlated):
    """`QuasiShrinkage` with an m×m noise covariance, for noise Σ^½E."""

    _axis = 0
    _covers = ("sample_share",)


class RowCorrelatedShrinkage(_Correlated):
    """`QuasiShrinkage` with a p×p noise covariance, for noise EΣ^½."""

    _axis = 1
    _covers = ("run_share", "column_noise")


def _contrasts(values: Array, used: tuple[Array, Array], axis: int) -> Array:
    """Uncorrelated draws of the noise vector, one a row, from Helmert contrasts of replicates."""
    stack = values.reshape(len(values), *map(len, used)).astype(float)
    stack -= stack[0].copy()
    k = np.arange(1, len(stack))[:, None, None]
    contrasts = (np.cumsum(stack, axis=0)[:-1] - k * stack[1:]) / np.sqrt(k * (k + 1))
    return np.moveaxis(contrasts, axis + 1, -1).reshape(-1, len(used[axis]))


def _regularised(draws: Array) -> Array:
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


def _spectrum(draws: Array) -> tuple[Array, Array]:
    """Σ̂'s eigenvectors, and the variance along each that draws which were held out show.

    Its own smallest eigenvalues are too small, and an optimiser would seek their directions out.
    """
    variances, directions = np.linalg.eigh(_regularised(draws))
    if len(draws) < 2 * FOLDS:
        return variances.clip(0), directions
    fold, variances = np.arange(len(draws)) % FOLDS, np.zeros(len(variances))
    for k in range(FOLDS):
        fitted = np.linalg.eigh(_regularised(draws[fold != k]))[1]
        variances += ((draws[fold == k] @ fitted) ** 2).sum(axis=0) / len(draws)
    return optimize.isotonic_regression(variances).x, directions


def _posterior(summary: Summary, split: Split, draws: Array, axis: int) -> Posterior:
    """Each eigendirection of Σ̂ keeps its own share of R: less where the noise is larger."""
    cells, split = summary.cells, split.levelled(summary)
    rows, columns = cells.touched()
    single, directions = _spectrum(draws)
    noise = single / summary.counts
    centre = split.centre(summary)
    residual = (summary.mean - centre).reshape(len(rows), len(columns))
    weight = split.weight(summary, cells.size * noise.mean() ** 2 / (noise**2).mean())
    signal = noise.mean() * weight.mean / (1 - weight.mean) if weight.mean < 1 else np.inf
    kept = 1 / (1 + noise / signal)
    gain = (directions * kept) @ directions.T
    residual = gain @ residual if axis == 0 else residual @ gain
    variance = noise * (kept + (1 - kept) * max(split.rank - 1, 0) / cells.size)
    variance += weight.variance * split.scatter / cells.size
    scale = np.zeros(cells.shape[0])
    pooled = np.full(len(scale), summary.row_freedom.sum())
    freedom, scale[rows] = weight.tails(summary.row_freedom if axis == 0 else pooled)
    # The common level is fitted too. Its error is in every cell, so far as that cell is shrunk.
    level_error = np.sqrt(noise @ directions.sum(axis=0) ** 2 / len(noise) / cells.size)
    from_level = level_error * (1 - gain.sum(axis=1))
    if axis == 0:
        level_scale = np.zeros(len(scale))
        level_scale[rows] = scale[rows] * np.abs(from_level)
        scale[rows] *= np.sqrt(directions**2 @ variance)
        factor = (cells.total(1, axis=1) > 0).astype(float)
        errors = SharedNorm(scale, factor).plus(SharedNorm(level_scale, factor[None]))
        batch = SharedNorm(np.zeros(len(scale)), factor)
        batch.scale[rows] = np.sqrt(directions**2 @ single)
    else:
        factor = np.zeros((len(columns) + 1, cells.shape[1]))
        factor[:, columns] = np.vstack([(directions * np.sqrt(variance)).T, from_level])
        errors = SharedNorm(scale, factor)
        batch = SharedNorm(cells.uncertain_rows.astype(float), np.zeros(factor[1:].shape))
        batch.factor[:, columns] = (directions * np.sqrt(single)).T
    mean = centre + residual.reshape(cells.layout)
    return Posterior(cells.matrix(mean), errors, freedom, batch)
