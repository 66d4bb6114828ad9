"""The errors of book values, added to an estimate of the contents (ours)."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from lqs.model.cells import Cells, ratio
from lqs.model.checks import Array, Matrix
from lqs.model.estimate import Estimate, Origin
from lqs.model.norms import RowNorms
from lqs.model.posterior import Posterior

# Lots are taken to vary in proportion to their content, until a row's own materials show otherwise.
# That belief has the weight of two materials whose contents differ by half.
PROPORTION_WEIGHT = 0.08


def with_book_errors(estimate: Estimate, cells: Cells, sd: Array) -> Estimate:
    """Each of these cells gets an independent error of this `sd`, or if NaN that of one lot."""
    origin = estimate.origin or Origin("the book values", cells, None)
    uncertain = Cells.union(origin.cells, cells)
    book = _Book(cells, sd, origin.cells)
    return estimate.mapped(
        of_matrix=lambda matrix: matrix,
        of_errors=partial(book.added_to_errors, estimate),
        of_posterior=book.added_to_posterior,
        origin=replace(origin, cells=uncertain),
    )


@dataclass(frozen=True, eq=False)
class _Book:
    cells: Cells
    sd: Array
    measured: Cells

    def added_to_errors(self, estimate: Estimate, errors: Matrix) -> Matrix:
        return (errors**2 + self._variance(estimate.posterior)) ** 0.5

    def added_to_posterior(self, posterior: Posterior) -> Posterior:
        errors = RowNorms(np.ones(self.cells.shape[0]), self._variance(posterior))
        # A stated SD is known, but that of a lot is only as sure as the row's other errors.
        freedom = np.where(self.cells.total(np.isnan(self.sd)) > 0, posterior.freedom, np.inf)
        batch = partial(self._scatter, posterior)
        return posterior.plus(Posterior(posterior.mean, errors, freedom, batch))

    def _variance(self, posterior: Posterior | None) -> Matrix:
        sd = self.sd
        if np.isnan(sd).any():
            sd = np.where(np.isnan(sd), self._lot_sd(posterior), sd)
        return self.cells.matrix(sd**2)

    def _scatter(self, posterior: Posterior) -> RowNorms | None:
        if posterior.scatter is None:
            return None
        variance = self.cells.matrix(self._lot_sd(posterior) ** 2)
        return RowNorms(np.ones(self.cells.shape[0]), variance)

    def _lot_sd(self, posterior: Posterior | None) -> Array:
        """By SD = k·|content|^power, fitted in each row to the lots of its measured materials."""
        if posterior is None or posterior.scatter is None:
            return np.zeros(self.cells.layout)
        cells, rows = self.measured, self.measured.positions()[0]
        spread = cells.take(posterior.scatter.entrywise()).ravel()
        size = np.abs(cells.take(posterior.mean)).ravel()
        varies = (spread > 0) & (size > 0)
        rows, spread, size = rows[varies], spread[varies], size[varies]

        def total(values: Array) -> Array:
            return np.bincount(rows, values, cells.shape[0])

        count = total(np.ones(len(rows)))
        log_size = np.log(size) - ratio(total(np.log(size)), count)[rows]
        covariance = total(log_size * np.log(spread)) + PROPORTION_WEIGHT
        power = (covariance / (total(log_size**2) + PROPORTION_WEIGHT)).clip(0, 1)
        k = np.sqrt(ratio(total((spread / size ** power[rows]) ** 2), count))
        book_rows, content = self.cells.positions()[0], np.abs(self.cells.take(posterior.mean))
        return (k[book_rows] * content.ravel() ** power[book_rows]).reshape(self.cells.layout)
