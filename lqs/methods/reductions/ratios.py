"""A ratio of two rows, as plain rows (ours).

numerator/denominator ≥ r  is the row  numerator − r·denominator ≥ 0  while the denominator is
positive. A ratio with two limits becomes two such rows.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from lqs.data.cells import Cells, ratio
from lqs.data.checks import Array, Matrix, dense
from lqs.data.errors import InputError
from lqs.data.labels import SAMPLE
from lqs.data.norms import Norms, RowNorms, scaled
from lqs.data.observations import Observations
from lqs.data.problem import Problem
from lqs.solvers.backends.highs import Highs
from lqs.solvers.program import Program, Status

MOST_CORRELATION = 0.95
FEWEST_FREEDOM = 4  # behind a correlation
ZERO = 1e-9  # of a denominator's terms


@dataclass(frozen=True, eq=False)
class Ratios:
    """Row `places[k]` is  numerators[k] − limits[k]·denominators[k];  the others are the model's.

    Row i belongs to the model's row `origin[i]`, and has the bounds `lower[i]` and `upper[i]`.
    """

    origin: Array
    lower: Array
    upper: Array
    places: Array
    numerators: Array
    denominators: Array
    limits: Array
    correlations: Array  # of the two rows' noise

    @classmethod
    def of(
        cls,
        model: Problem,
        means: Matrix,
        observations: Observations | None,
        parts: dict[int, tuple[int, int]],
    ) -> "Ratios":
        """`parts` has the numerator and the denominator of each row that is a ratio."""
        origin, lower, upper = [*range(model.shape[0])], [*model.row_lower], [*model.row_upper]
        signs, rows = _denominator_signs(model, means, parts), []
        for (i, pair), correlation in zip(
            parts.items(), noise_correlations(observations, [*parts.values()]), strict=True
        ):
            sides = {1: lower[i], -1: upper[i]} if lower[i] < upper[i] else {0: lower[i]}
            finite = [(side, limit) for side, limit in sides.items() if np.isfinite(limit)]
            for place, (side, limit) in zip((i, len(origin)), finite, strict=False):
                if place != i:
                    origin, lower, upper = [*origin, i], [*lower, 0], [*upper, 0]
                lower[place] = -np.inf if side * signs[i] < 0 else 0
                upper[place] = np.inf if side * signs[i] > 0 else 0
                rows.append((place, *pair, limit, correlation))
        *index, limits, correlations = np.reshape(rows, (-1, 5)).T
        places, numerators, denominators = np.array(index, dtype=int)
        bounds = np.array(lower), np.array(upper)
        return cls(
            np.array(origin), *bounds, places, numerators, denominators, limits, correlations
        )

    def apply(self, matrix: Matrix) -> Matrix:
        """The model's coefficients as those of these rows."""
        return sum(self._terms(matrix))

    def errors(self, norms: Norms, noise: Norms | None) -> RowNorms:
        """Var(n − r·d) = Var n + r²·Var d − 2r·Cov(n, d). `noise` is that of single values.

        What a row's cells share is taken as independent between the two rows.
        """
        rows = norms.by_row()
        own = scaled(rows.scale**2, rows.variance)
        variance = sum(self._terms(own, power=2))
        if noise is not None and self.correlations.any():
            variance = variance - 2 * self._covariance_times_limit(own, norms, noise)
        loadings = [self._terms(scaled(rows.scale, loading)) for loading in rows.loadings]
        shared = [term for terms in loadings for term in terms[: 1 + bool(len(self.places))]]
        return RowNorms(np.ones(len(self.origin)), variance, tuple(shared))

    def fewest(self, freedom: Array) -> Array:
        """Degrees of freedom by row: a ratio has those of its less well known part."""
        found = freedom[self.origin]
        found[self.places] = np.minimum(freedom[self.numerators], freedom[self.denominators])
        return found

    def _terms(self, matrix: Matrix, power: int = 1) -> tuple[Matrix, Matrix]:
        """Each row's numerator, or the model's row itself; and (−r)^power times its denominator."""
        source = self.origin.copy()
        source[self.places] = self.numerators
        weights = (-self.limits) ** power, (self.places, self.denominators)
        return matrix[source], sparse.csr_array(weights, (len(source), matrix.shape[0])) @ matrix

    def _covariance_times_limit(self, own: Matrix, errors: Norms, noise: Norms) -> Matrix:
        """Estimates keep only part of their noise, and only that part is correlated."""
        pair = self.numerators, self.denominators
        both = sparse.coo_array(sparse.csr_array(own[pair[0]]).multiply(own[pair[1]]))
        product, cells = both.data, Cells(both.shape, (both.row, both.col))
        for rows in pair:
            sizes = (cells.take(part.restrict(rows).entrywise()) for part in (errors, noise))
            product = product * (ratio(*sizes) ** 2).clip(0, 1)
        values = (self.limits * self.correlations)[both.row] * np.sqrt(product)
        shape = len(self.origin), own.shape[1]
        return sparse.csr_array((values, (self.places[both.row], both.col)), shape)


def noise_correlations(observations: Observations | None, pairs: list[tuple[int, int]]) -> Array:
    """Of two rows' errors in the same sample, less its standard error, so that luck adds none."""
    found = np.zeros(len(pairs))
    if (
        observations is None
        or not observations.raw
        or SAMPLE not in observations.pairing
        or not pairs
    ):
        return found
    (rows, columns, values), (n, m, _) = observations.entries(), observations.shape
    samples, starts = columns * n + observations.layers(), np.searchsorted(rows, np.arange(m + 1))
    for k, pair in enumerate(pairs):
        parts = [slice(starts[i], starts[i + 1]) for i in pair]
        common, *at = np.intersect1d(*(samples[part] for part in parts), return_indices=True)
        _, cell, counts = np.unique(common // n, return_inverse=True, return_counts=True)
        if (freedom := len(common) - len(counts)) > FEWEST_FREEDOM:
            paired = (values[part][own] for part, own in zip(parts, at, strict=True))
            a, b = (y - (np.bincount(cell, y) / counts)[cell] for y in paired)
            r = ratio(a @ b, np.linalg.norm(a) * np.linalg.norm(b))
            standard_error = (1 - r**2) / np.sqrt(freedom - 1)
            found[k] = np.sign(r) * np.clip(abs(r) - standard_error, 0, MOST_CORRELATION)
    return found


def _denominator_signs(
    model: Problem, means: Matrix, parts: dict[int, tuple[int, int]]
) -> dict[int, int]:
    """For each ratio, whether its denominator is positive or negative wherever other rows hold."""
    others, names = np.setdiff1d(np.arange(model.shape[0]), list(parts)), model.labels[0]
    limits = model.row_lower[others], model.row_upper[others], model.lower, model.upper

    def never_negative(row: Array) -> bool:
        if (row >= 0).all() and (model.lower[row > 0] >= 0).all():
            return True
        least = Highs().solve(Program(row, means[others], *limits, np.zeros(len(row), bool)))
        return least.status == Status.INFEASIBLE or (
            least.x is not None and bool(row @ least.x >= -ZERO * (abs(row) @ abs(least.x)))
        )

    signs = {}
    for i, pair in parts.items():
        if any(part in parts for part in pair):
            raise InputError(f"{names[i]!r} is a ratio of ratios. Write it out as a row.")
        denominator = dense(means[[pair[1]]])[0]
        signs[i] = next((sign for sign in (1, -1) if never_negative(sign * denominator)), 0)
        if not signs[i]:
            raise InputError(
                f"The denominator of {names[i]!r} may change sign, so the ratio is no linear row. "
                f"Give {names[pair[1]]!r} a minimum of at least zero."
            )
    return signs
