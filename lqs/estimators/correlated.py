"""Quasi-shrinkage under row- or column-correlated noise.

The paper's weights do not change, since inner products ignore transposition. What we add is the
noise covariance, and the standard errors that follow from it.
"""

from collections.abc import Callable
from functools import partial
from typing import ClassVar

import numpy as np

from lqs.data.cells import ratio
from lqs.data.checks import Array
from lqs.data.errors import InputError, warn
from lqs.data.norms import SharedNorm
from lqs.data.observations import Observations, check_size
from lqs.data.summary import Summary
from lqs.estimators import fallback
from lqs.estimators.posterior import Posterior
from lqs.estimators.shrinkage import QuasiShrinkage, Split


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
        block = _regularised(_contrasts(observations.values, used, self._axis))
        covariance = np.zeros((size, size))
        covariance[np.ix_(used[self._axis], used[self._axis])] = block
        if not split.noise or not split.scatter:
            return covariance, None
        own = partial(_posterior, summary, split, block, self._axis)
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


def _posterior(summary: Summary, split: Split, covariance: Array, axis: int) -> Posterior:
    """Each eigendirection of Σ̂ keeps its own share of R: less where the noise is larger."""
    cells, split = summary.cells, split.levelled(summary)
    rows, columns = cells.touched()
    noise, directions = np.linalg.eigh(covariance / summary.counts)
    noise = noise.clip(0)
    centre = split.centre(summary)
    residual = (summary.mean - centre).reshape(len(rows), len(columns))
    weight = split.weight(summary, cells.size * noise.mean() ** 2 / (noise**2).mean())
    signal = noise.mean() * weight.mean / (1 - weight.mean) if weight.mean < 1 else np.inf
    kept = 1 / (1 + noise / signal)
    gain = (directions * kept) @ directions.T
    residual = gain @ residual if axis == 0 else residual @ gain
    variance = noise * (kept + (1 - kept) * split.rank / cells.size)
    variance += weight.variance * split.scatter / cells.size
    scale = np.zeros(cells.shape[0])
    pooled = np.full(len(scale), summary.row_freedom.sum())
    freedom, scale[rows] = weight.tails(summary.row_freedom if axis == 0 else pooled)
    if axis == 0:
        scale[rows] *= np.sqrt(directions**2 @ variance)
        factor = (cells.total(1, axis=1) > 0).astype(float)
        batch = SharedNorm(np.zeros(len(scale)), factor)
        batch.scale[rows] = np.sqrt(covariance.diagonal())
    else:
        factor = np.zeros((len(columns), cells.shape[1]))
        factor[:, columns] = (directions * np.sqrt(variance)).T
        batch = SharedNorm(cells.uncertain_rows.astype(float), np.zeros(factor.shape))
        batch.factor[:, columns] = (directions * np.sqrt(noise * summary.counts)).T
    mean = centre + residual.reshape(cells.layout)
    return Posterior(cells.matrix(mean), SharedNorm(scale, factor), freedom, batch)
