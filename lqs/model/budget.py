"""The margin of a budget of uncertainty, after Bertsimas and Sim (2004)."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from lqs.model.checks import Array, Matrix
from lqs.model.norms import Margins, scaled


@dataclass(frozen=True, eq=False)
class Budget(Margins):
    """Row i has the margin scale[i] times the sum of the `gamma` largest deviations[i, j]·|uⱼ|.

    u is exposures·x, which without links is x itself.
    """

    deviations: sparse.csr_array
    exposures: sparse.csr_array
    gamma: float

    @property
    def uncertain_rows(self) -> Array:
        return self.scale * self.gamma * np.diff(self.deviations.indptr) > 0

    def __call__(self, x: Array) -> Array:
        u = self.exposures @ x
        return self.scale * (self._moves(u) @ u)

    def slopes(self, x: Array) -> Matrix:
        return scaled(self.scale, self._moves(self.exposures @ x) @ self.exposures)

    def _moves(self, u: Array) -> sparse.csr_array:
        """The Γ coefficients that matter most move all the way, the last perhaps by a fraction."""
        moves = self.deviations.copy()
        moves.data *= np.sign(u)[moves.indices]
        moves.eliminate_zeros()  # most variables are at zero, and need no sorting
        rows = np.repeat(np.arange(moves.shape[0]), np.diff(moves.indptr))
        rank = np.empty(moves.nnz)
        order = np.lexsort((-moves.data * u[moves.indices], rows))
        rank[order] = np.arange(moves.nnz) - moves.indptr[rows]
        moves.data *= np.clip(self.gamma - rank, 0, 1)
        return moves

    def kinks(self, x: Array, weights: Array) -> Array:
        """A variable that enters counts only in the rows that have some of their budget left."""
        is_idle = self.exposures @ x == 0
        left = np.clip(self.gamma - (self.deviations != 0) @ np.where(is_idle, 0.0, 1.0), 0, 1)
        by_exposure = np.where(is_idle, (weights * self.scale * left) @ self.deviations, 0)
        return np.where(x == 0, by_exposure @ abs(self.exposures), 0)

    def exposed_by(self, exposures: sparse.csr_array) -> Self:
        others = self.exposures[exposures.shape[0] :]
        return replace(self, exposures=sparse.vstack([exposures, others], format="csr"))

    def restrict(self, rows: Array, columns: Array | None = None) -> Self:
        exposures = self.exposures if columns is None else self.exposures[:, columns]
        return replace(
            self, scale=self.scale[rows], deviations=self.deviations[rows], exposures=exposures
        )
