"""The errors of book values, added to an estimate of the contents (ours)."""

from dataclasses import replace
from functools import partial

import numpy as np

from lqs.data.cells import Cells, ratio
from lqs.data.checks import Array, Matrix
from lqs.data.norms import RowNorms
from lqs.estimators.estimate import Estimate, Origin
from lqs.estimators.uncertainty.posterior import Posterior


def with_book_errors(estimate: Estimate, cells: Cells, sd: Array) -> Estimate:
    """Each of these cells gets an independent normal error, whose `sd` is known."""
    origin = estimate.origin or Origin("the book values", cells, None)
    flat = np.union1d(
        *(np.ravel_multi_index(part.positions(), cells.shape) for part in (origin.cells, cells))
    )
    uncertain = Cells.at(cells.shape, *np.divmod(flat, cells.shape[1]))
    variance = cells.matrix(sd**2)
    return estimate.mapped(
        of_matrix=lambda matrix: matrix,
        of_errors=partial(_standard_errors, variance),
        of_posterior=partial(_posterior, cells, variance, origin.cells),
        origin=replace(origin, cells=uncertain),
    )


def _standard_errors(variance: Matrix, errors: Matrix) -> Matrix:
    return (errors**2 + variance) ** 0.5


def _posterior(cells: Cells, variance: Matrix, measured: Cells, posterior: Posterior) -> Posterior:
    errors = RowNorms(np.ones(cells.shape[0]), variance)
    batch = partial(_scatter, cells, measured, posterior)
    return posterior.plus(Posterior(posterior.mean, errors, np.inf, batch))


def _scatter(cells: Cells, measured: Cells, posterior: Posterior) -> RowNorms | None:
    """Batches of a book material vary, for their size, as those of the row's measured ones do."""
    if posterior.scatter is None:
        return None
    spread = measured.take(posterior.scatter.entrywise())
    size = np.abs(measured.take(posterior.mean))
    variation = ratio(measured.total(spread), measured.total(size))
    return RowNorms(variation, cells.matrix(cells.take(posterior.mean) ** 2))
