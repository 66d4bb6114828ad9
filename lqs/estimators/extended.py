"""A problem with ratio rows or measured bounds, as an ordinary one (ours).

A ratio  top/bottom ≥ r  becomes the row  top − r·bottom ≥ 0,  and its other side, if any, a further
row. Measured bounds get one more variable, fixed at one, whose coefficients are zero but carry
their errors. So every method, solver and risk works as it does on any other problem.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from lqs.data.cells import ratio
from lqs.data.checks import Array, Matrix, dense
from lqs.data.norms import Norms, RowNorms, scaled
from lqs.data.observations import Observations
from lqs.data.problem import Problem
from lqs.estimators.estimate import Estimate
from lqs.estimators.uncertainty.posterior import Posterior

MOST_CORRELATION = 0.95
FEWEST_FREEDOM = 4  # behind a correlation


@dataclass(frozen=True)
class RatioRow:
    """Row `place` of the extended problem is  top − bound·bottom,  for the model's row `origin`."""

    place: int
    origin: int
    top: int
    bottom: int
    bound: float
    correlation: float  # of the two rows' noise


@dataclass(frozen=True, eq=False)
class Bounds:
    """By row: the standard error of a measured bound, its freedom, and the SD of one batch's."""

    errors: Array
    freedom: Array
    batch: Array


class Extended(Problem):
    """`plain` is the model without the additions, and `observations` are of its matrix."""

    plain: Problem
    observations: Observations | None
    ratios: Sequence[RatioRow]
    bounds: Bounds | None

    def extend(self, estimate: Estimate) -> Estimate:
        """An estimate of `plain`'s matrix, as one of this problem's."""
        stated: dict[str, Any] = {
            "posterior": partial(self._posterior, estimate),
            "standard_errors": partial(self._standard_errors, estimate),
        }
        return replace(
            estimate, matrix=extended_matrix(estimate.matrix, self.ratios, self.shape), **stated
        )

    def _posterior(self, estimate: Estimate) -> Posterior | None:
        if (plain := estimate.posterior) is None:
            return None
        freedom = np.broadcast_to(plain.freedom, self.plain.shape[:1])
        freedom = _padded(np.where(plain.errors.scale > 0, freedom, np.inf), self.shape[0], np.inf)
        for row in self.ratios:
            freedom[row.place] = min(freedom[row.top], freedom[row.bottom])
        if self.bounds is not None:
            freedom = np.minimum(freedom, _padded(self.bounds.freedom, len(freedom), np.inf))
        errors = self._errors(
            plain.errors, self.bounds and self.bounds.errors, plain.scatter if self.ratios else None
        )
        mean = extended_matrix(plain.mean, self.ratios, self.shape)
        return replace(
            plain, mean=mean, errors=errors, freedom=freedom, batch=partial(self._batch, plain)
        )

    def _batch(self, plain: Posterior) -> Norms:
        scatter = plain.scatter or plain.errors.times(0.0)
        return self._errors(scatter, self.bounds and self.bounds.batch, scatter)

    def _standard_errors(self, estimate: Estimate) -> Matrix | None:
        if estimate.standard_errors is None:
            return None
        own = RowNorms(np.ones(self.plain.shape[0]), estimate.standard_errors**2)
        return self._errors(own, self.bounds and self.bounds.errors, None).entrywise()

    def _errors(self, norms: Norms, of_bounds: Any, noise: Norms | None) -> RowNorms:
        """With the ratios' rows and the bounds' column. `noise` is that of single values."""
        rows = norms.by_row()
        variance = _resized(scaled(rows.scale**2, rows.variance), self.shape)
        loadings = [_resized(scaled(rows.scale, L), self.shape) for L in rows.loadings]
        for row in self.ratios:
            top, bottom = (variance[[i]].toarray() for i in (row.top, row.bottom))
            # Estimates keep only part of their noise, and only that part is correlated.
            kept = 0.0 if noise is None else np.sqrt(_kept(norms, noise, row, self.shape[1]))
            shared = row.correlation * kept * np.sqrt(top * bottom)
            variance[[row.place]] = top + row.bound**2 * bottom - 2 * row.bound * shared
        # What a row's cells share is taken as independent between the two rows.
        for loading in list(loadings) if self.ratios else ():
            other = sparse.lil_array(self.shape)
            for row in self.ratios:
                loading[[row.place]] = loading[[row.top]]
                other[[row.place]] = -row.bound * loading[[row.bottom]]
            loadings.append(other)
        if of_bounds is not None:
            variance[: len(of_bounds), [self.shape[1] - 1]] = of_bounds[:, None] ** 2
        form = dense if isinstance(rows.variance, np.ndarray) else sparse.csr_array
        return RowNorms(np.ones(self.shape[0]), form(variance), tuple(map(form, loadings)))


def _kept(errors: Norms, noise: Norms, row: RatioRow, width: int) -> Array:
    """For each column, the product over the two rows of the error's share of a value's noise."""
    both = np.array([row.top, row.bottom])
    shares = ratio(*(dense(part.restrict(both).entrywise()) ** 2 for part in (errors, noise)))
    return _padded(shares.clip(0, 1).prod(axis=0), width, 0.0)


def extended_matrix(matrix: Matrix, ratios: Sequence[RatioRow], shape: tuple[int, int]) -> Matrix:
    found = _resized(matrix, shape)
    for row in ratios:
        found[[row.place]] = found[[row.top]] - row.bound * found[[row.bottom]]
    return found.toarray() if isinstance(matrix, np.ndarray) else sparse.csr_array(found)


def noise_correlation(observations: Observations | None, top: int, bottom: int) -> float:
    """Of two rows' errors in the same sample, less its standard error, so that luck adds none."""
    if observations is None or not observations.raw:
        return 0.0
    rows, columns, values = observations.entries()
    own = (rows == top) | (rows == bottom)
    if not own.any():
        return 0.0
    n, _, p = observations.shape
    pair = np.full((n, 2, p), np.nan)
    pair[observations.layers()[own], 1 * (rows[own] == bottom), columns[own]] = values[own]
    there = ~np.isnan(pair).any(axis=1, keepdims=True)
    counts, pair = there.sum(axis=0), np.where(there, pair, 0)
    first, second = ((pair - ratio(pair.sum(axis=0), counts)) * there).transpose(1, 0, 2)
    found = float(ratio(np.vdot(first, second), np.linalg.norm(first) * np.linalg.norm(second)))
    freedom = np.maximum(counts - 1, 0).sum()
    doubt = (1 - found**2) / np.sqrt(max(freedom - 1, 1))
    return float(np.sign(found) * np.clip(abs(found) - doubt, 0, MOST_CORRELATION)) * (
        freedom > FEWEST_FREEDOM
    )


def _resized(matrix: Matrix, shape: tuple[int, int]) -> Any:
    found = sparse.lil_array(matrix, dtype=float)
    found.resize(shape)
    return found


def _padded(vector: Array, size: int, fill: float) -> Array:
    return np.append(vector, np.full(size - len(vector), fill))
