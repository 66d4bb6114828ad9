"""Step 5: which parts the structure gets, and the rounds that refine them.

A round refits the rows, the priors, the columns and τ² in turn, as in an EM algorithm. Column
levels are added if their F ratio is above LEAST_LEVEL. A factor is added for each singular value of
the standardised residuals that lies above the edge of the noise (see `inference`).
"""

from dataclasses import dataclass, replace

import numpy as np

from lqs.estimators.adaptive.inference import CLEAR_UNITS, clear_directions, noise_edge
from lqs.estimators.adaptive.priors import (
    CLIP,
    UNSHRUNK,
    refit_level,
    refit_priors,
    refit_tau,
)
from lqs.estimators.adaptive.regressions import refit_columns, refit_rows
from lqs.estimators.adaptive.shared_errors import LEAST_FILLED
from lqs.estimators.adaptive.structure import (
    ColumnFits,
    RowFits,
    Structure,
    residuals,
    weights,
)
from lqs.estimators.adaptive.table import Table
from lqs.estimators.uncertainty.weights import Weight
from lqs.model.checks import Array, dense

MOST_FACTORS = 12  # (chosen)
LEAST_LEVEL = 1.2  # the columns' scatter over its noise, below which they get no level (chosen)


@dataclass(frozen=True)
class Rounds:
    """How often all parts are refitted: at first, once levels are added, and once factors are."""

    plain: int
    with_levels: int
    with_factors: int


THOROUGH = Rounds(plain=2, with_levels=2, with_factors=5)  # (chosen)
# For a first estimate and for the held-out check, where speed counts most.
QUICK = Rounds(plain=1, with_levels=1, with_factors=1)


def fit_structure(table: Table, rounds: Rounds = THOROUGH) -> Structure:
    """Targets first, then column levels and factors, each only if the residuals show it."""
    fit = _first_guess(table)
    for _ in range(rounds.plain):
        fit = _round(table, fit)
    if table.shrunk.sum() < 2:
        return fit
    levelled = refit_level(table, refit_columns(table, replace(fit, level=1.0)))
    if levelled.level_ratio > LEAST_LEVEL or table.patterns.size:
        fit = levelled
        for _ in range(rounds.with_levels):
            fit = _round(table, fit)
    scores, clear = _factor_scores(table, fit)
    if scores.size:
        fit = replace(_with_factors(table, fit, scores), clear_factors=clear)
        for _ in range(rounds.with_factors):
            fit = _round(table, fit)
    return refit_rows(table, fit)


def count_factors(table: Table, fit: Structure) -> int:
    """The clear factors that the final fit still needs: strong ones bring false ones at first."""
    if not (k := fit.columns.factors):
        return 0
    scatter = np.sqrt(fit.tau + table.stack.row_average(table.noise))
    parts = fit.rows.mean[:, -k:] / scatter[:, None], fit.columns.mean[:, :k]
    left, right = (np.linalg.qr(part).R for part in parts)
    sizes = np.linalg.svd(left @ right.T, compute_uv=False) ** 2
    needed = np.count_nonzero(sizes > noise_edge(*table.stack.cells.shape, 0) / 2)
    return min(fit.clear_factors, max(int(needed), 1))


def _round(table: Table, fit: Structure) -> Structure:
    fit = refit_columns(table, refit_priors(table, refit_rows(table, fit)))
    if fit.level:
        fit = refit_columns(table, refit_level(table, fit))
    return refit_tau(table, fit)


def _first_guess(table: Table) -> Structure:
    (m, p), slopes, count = table.stack.cells.shape, table.slopes, table.patterns.shape[1]
    noise = table.stack.row_average(table.noise)
    tau = np.where(table.shrunk, np.maximum(table.spread**2 - noise, noise / 10), UNSHRUNK * noise)
    columns = ColumnFits(np.zeros((p, count)), np.broadcast_to(np.eye(count), (p, count, count)), 0)
    return Structure(
        rows=RowFits(mean=np.zeros(0), covariance=np.zeros(0), dof=np.zeros(0)),  # not fitted yet
        columns=columns,
        tau=tau,
        weight=Weight(np.ones(m), np.full(m, 1e-12)),
        spare=np.ones(m),
        prior_mean=np.zeros(slopes),
        prior_variance=np.ones(slopes),
        prior_mean_variance=np.zeros(slopes),
        level=0.0,
    )


def _factor_scores(table: Table, fit: Structure) -> tuple[Array, int]:
    """Each column's standardised scores on the residuals' factors, and how many are clear."""
    cells, (m, p) = table.stack.cells, table.stack.cells.shape
    if cells.size < LEAST_FILLED * m * p:
        return np.zeros((p, 0)), 0
    standard = residuals(table, fit)
    standard *= np.sqrt(weights(table, fit))
    standard = standard.clip(-CLIP, CLIP, out=standard).astype(np.float32)
    matrix = dense(cells.matrix(standard))
    heights, widths = cells.total(cells.spread(table.shrunk), axis=1), cells.total(1)[table.shrunk]
    # Rows and columns with gaps hold less noise than full ones, which set the edge.
    rows = table.shrunk.sum() * heights.mean() / heights.max() - fit.columns.mean.shape[1]
    columns = p * widths.mean() / widths.max() - table.fixed.shape[1]
    # A doubtful factor is worth fitting, as its loadings are shrunk, but not worth reporting.
    heights, directions = clear_directions(matrix, rows, columns, MOST_FACTORS, units=0)
    scores = (directions.T.astype(np.float32) @ matrix).T.astype(float)
    if not len(heights):
        return scores, 0
    is_clear = heights > noise_edge(rows, columns, CLEAR_UNITS) / noise_edge(rows, columns, 0)
    up_to_last_clear = int(np.flatnonzero(is_clear).max(initial=-1)) + 1
    return scores / np.sqrt((scores**2).mean(axis=0)), up_to_last_clear


def _with_factors(table: Table, fit: Structure, scores: Array) -> Structure:
    (p, k), old = scores.shape, fit.columns
    size = k + old.mean.shape[1]
    covariance = np.zeros((p, size, size))
    covariance[:, k:, k:] = old.covariance
    return replace(
        fit,
        columns=ColumnFits(np.hstack([scores, old.mean]), covariance, k),
        prior_mean=np.r_[fit.prior_mean, np.zeros(k)],
        prior_variance=np.r_[fit.prior_variance, np.full(k, 1 / k)],
        prior_mean_variance=np.r_[fit.prior_mean_variance, np.zeros(k)],
    )
