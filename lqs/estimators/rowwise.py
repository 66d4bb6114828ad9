"""Shrinking each row towards a regression of its own: the mathematics of `Adaptive` (ours)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lqs.data.cells import Cells, ratio
from lqs.data.checks import Array
from lqs.data.norms import RowNorms
from lqs.data.observations import Summary
from lqs.estimators.noise_levels import RowNoise, cell_variances
from lqs.estimators.posterior import Posterior
from lqs.estimators.weights import Weight, log_chi2

MIN_FREEDOM = 3  # as for James and Stein: with fewer spare cells, shrinking need not pay


@dataclass(frozen=True, eq=False)
class RowFit:
    """The estimate, each cell's weight on its own mean, and what the posterior needs."""

    values: Array
    alpha: Array
    noise: RowNoise
    weight: Weight  # by row
    scatter: Array  # by row: the variance of a cell's mean about the regression
    basis: list[Array]  # the regressors, orthonormal within each row


def fit(summary: Summary, targets: Sequence[Array]) -> RowFit:
    cells, noise = summary.cells, RowNoise.of(summary)
    free = ~noise.steady & cells.spread(noise.level > 0)
    sizes = cells.total(free)
    residual = summary.mean * free
    basis: list[Array] = []
    for regressor in (np.ones(()), *targets):
        _regress_out(cells, residual, regressor * free, basis)
    standardised = ratio(residual, cells.spread(noise.level))
    _regress_out(cells, residual, _profile(cells, standardised, summary.mean, free), basis)
    del standardised

    spare = sizes - sum(cells.dot(vector, vector).round() for vector in basis)
    scatter = ratio(cells.dot(residual, residual), spare)
    error = cells.spread(noise.level**2) / summary.counts
    mean_error = ratio(cells.total(error * free), sizes)
    shrunk = (spare >= MIN_FREEDOM) & (noise.freedom >= MIN_FREEDOM)
    weight = _pooled(ratio(scatter, mean_error), spare, noise.freedom, shrunk)

    # A cell with more observations keeps more of its own mean.
    signal = cells.spread(weight.mean * mean_error)
    alpha = ratio(signal, signal + cells.spread(1 - weight.mean) * error)
    alpha = np.where(free, alpha, 1.0)
    # A regression must not carry a row of one sign across zero.
    for sign, nearest in ((1, np.minimum), (-1, np.maximum)):
        one_signed = cells.spread(cells.total(sign * summary.mean < 0) == 0)
        nearest(residual, summary.mean, out=residual, where=one_signed)
    residual *= 1 - alpha
    return RowFit(summary.mean - residual, alpha, noise, weight, scatter, basis)


def _regress_out(cells: Cells, residual: Array, regressor: Array, basis: list[Array]) -> None:
    """One Gram–Schmidt step in every row at once. A row in which it adds nothing is left alone."""
    before = cells.dot(regressor, regressor)
    for vector in basis:
        regressor -= vector * cells.spread(cells.dot(vector, regressor))
    after = cells.dot(regressor, regressor)
    independent = after > 1e-20 * before
    if independent.any():
        regressor *= cells.spread(ratio(independent, np.sqrt(after)))
        residual -= regressor * cells.spread(cells.dot(regressor, residual))
        basis.append(regressor)


def _profile(cells: Cells, standardised: Array, mean: Array, free: Array) -> Array:
    """For each row, the average of the *other* rows, whose noise is independent of its own.

    Rows are turned to a positive level first, so that writing a row as ≥ or as ≤ changes nothing.
    """
    standardised = standardised * cells.spread(np.where(cells.total(mean) < 0, -1.0, 1.0))
    others = cells.spread(cells.total(free, axis=1), axis=1) - free
    return (
        ratio(cells.spread(cells.total(standardised, axis=1), axis=1) - standardised, others) * free
    )


def _pooled(f_ratio: Array, spare: Array, noise_freedom: Array, used: Array) -> Weight:
    """Each row's α, drawn towards the other rows' as far as they agree.

    This is a random-effects model (DerSimonian and Laird) for the logarithm of the rows' ratios of
    scatter to noise.
    """
    mean, variance = np.ones(len(used)), np.full(len(used), 1e-12)
    if used.any():
        top, bottom = log_chi2(spare[used]), log_chi2(noise_freedom[used])
        logs = np.log(np.maximum(f_ratio[used], 1e-3)) - top[0] + bottom[0]
        doubt = top[1] + bottom[1]
        if used.sum() > 3:
            w = 1 / doubt
            disagreement = w @ (logs - np.average(logs, weights=w)) ** 2
            # Two rows fewer than usual, as in James–Stein, since few rows can agree by luck.
            between = max(0, disagreement - (len(w) - 3)) / (w.sum() - w @ w / w.sum())
            w = 1 / (doubt + between)
            pull = doubt * w
            logs = logs + pull * (np.average(logs, weights=w) - logs)
            doubt = (1 - pull) * doubt + pull**2 / w.sum()
        found = Weight.from_log_ratio(logs, doubt)
        mean[used], variance[used] = found.mean, found.variance
    return Weight(mean, variance)


def posterior(
    summary: Summary, targets: Sequence[Array], found: RowFit | None = None
) -> Posterior | None:
    """None where no cell was measured twice, so that nothing is known of the noise."""
    if np.isnan(summary.noise_variance):
        return None
    cells, found = summary.cells, found or fit(summary, targets)
    alpha, weight = found.alpha, found.weight
    variance, noise_freedom = cell_variances(summary, found.noise)
    # An entry errs by the noise that was kept and by the signal that was shrunk away.
    variance *= alpha
    variance += (1 - alpha) * cells.spread(found.noise.level**2)
    variance *= alpha / summary.counts
    variance += (alpha < 1) * cells.spread(weight.variance * found.scatter)
    # The regression's own error is common to a row's cells, so it adds up in a'x.
    shared = np.sqrt((1 - alpha) * cells.spread(found.noise.level**2) / summary.counts)
    loadings = tuple(cells.matrix(shared * vector) for vector in found.basis)
    freedom, factor = weight.tails(noise_freedom)
    return Posterior(
        cells.matrix(found.values), RowNorms(factor, cells.matrix(variance), loadings), freedom
    )
