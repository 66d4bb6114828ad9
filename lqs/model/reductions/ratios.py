"""A ratio of two weighted sums of rows, as plain rows (ours).

numerator/denominator ≥ r  is the row  numerator − r·denominator ≥ 0  while the denominator is
positive. A ratio with two limits becomes two such rows.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from lqs.model.cells import ratio
from lqs.model.checks import Array, Matrix
from lqs.model.labels import SAMPLE
from lqs.model.norms import scaled
from lqs.model.observations import Observations
from lqs.model.problem import Problem
from lqs.model.ratio_names import Sum

MOST_CORRELATION = 0.95
FEWEST_DOF = 4  # behind a correlation


@dataclass(frozen=True, eq=False)
class Ratios:
    """Row `places[k]` is  numerators[k] − limits[k]·denominators[k];  the others are the model's.

    The numerators and the denominators are weights on the model's rows. Row i belongs to the
    model's row `origin[i]`, and has the bounds `lower[i]` and `upper[i]`.
    """

    origin: Array
    lower: Array
    upper: Array
    places: Array
    numerators: sparse.csr_array
    denominators: sparse.csr_array
    limits: Array

    @classmethod
    def of(
        cls, model: Problem, parts: dict[int, tuple[Sum, Sum]], signs: dict[int, int]
    ) -> "Ratios":
        """For each row that is a ratio: its numerator and denominator, and the latter's sign."""
        origin, lower, upper = [*range(model.shape[0])], [*model.row_lower], [*model.row_upper]
        rows = []
        for i in parts:
            sides = {1: lower[i], -1: upper[i]} if lower[i] < upper[i] else {0: lower[i]}
            finite = [(side, limit) for side, limit in sides.items() if np.isfinite(limit)]
            for place, (side, limit) in zip((i, len(origin)), finite, strict=False):
                if place != i:
                    origin, lower, upper = [*origin, i], [*lower, 0], [*upper, 0]
                lower[place] = -np.inf if side * signs[i] < 0 else 0
                upper[place] = np.inf if side * signs[i] > 0 else 0
                rows.append((place, i, limit))
        places, of_row, limits = ([row[k] for row in rows] for k in range(3))
        numerators, denominators = (
            weights_on_rows([parts[i][k] for i in of_row], model.shape[0]) for k in (0, 1)
        )
        return cls(
            origin=np.array(origin),
            lower=np.array(lower),
            upper=np.array(upper),
            places=np.array(places, dtype=int),
            numerators=numerators,
            denominators=denominators,
            limits=np.array(limits, dtype=float),
        )

    def weights(self) -> sparse.csr_array:
        """How much of each of the model's rows goes into each of these."""
        return self.placed(self.numerators - scaled(self.limits, self.denominators))

    def placed(self, by_ratio: Matrix) -> sparse.csr_array:
        """With a row of zeros for each row that is no ratio."""
        return sparse.eye_array(len(self.origin), format="csc")[:, self.places] @ by_ratio


def weights_on_rows(sums: list[Sum], rows: int) -> sparse.csr_array:
    weights = sparse.dok_array((len(sums), rows))
    for k, total in enumerate(sums):
        for row, weight in total.items():
            weights[k, row] = weight
    return weights.tocsr()


def noise_correlations(observations: Observations | None, pairs: list[tuple[int, int]]) -> Array:
    """Of two rows' errors in the same sample, less its standard error, so that luck adds none."""
    correlations = np.zeros(len(pairs))
    if not (pairs and observations and observations.raw and SAMPLE in observations.pairing):
        return correlations
    (rows, columns, values), (n, m, _) = observations.entries(), observations.shape
    samples, starts = columns * n + observations.layers(), np.searchsorted(rows, np.arange(m + 1))
    for k, pair in enumerate(pairs):
        parts = [slice(starts[i], starts[i + 1]) for i in pair]
        common, *at = np.intersect1d(*(samples[part] for part in parts), return_indices=True)
        _, cell, counts = np.unique(common // n, return_inverse=True, return_counts=True)
        if (freedom := len(common) - len(counts)) > FEWEST_DOF:
            paired = (
                values[part][common_samples] for part, common_samples in zip(parts, at, strict=True)
            )
            a, b = (y - (np.bincount(cell, y) / counts)[cell] for y in paired)
            r = ratio(a @ b, np.linalg.norm(a) * np.linalg.norm(b))
            standard_error = (1 - r**2) / np.sqrt(freedom - 1)
            correlations[k] = np.sign(r) * np.clip(abs(r) - standard_error, 0, MOST_CORRELATION)
    return correlations
