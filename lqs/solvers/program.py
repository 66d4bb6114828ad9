"""What a solver is given, and what it gives back."""

from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np
from scipy import sparse

from lqs.data.checks import Array, Matrix
from lqs.data.norms import Norms


class Status(StrEnum):
    """How a solve ended. Each member equals its plain word."""

    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    TIME_LIMIT = "time_limit"
    GAP_LIMIT = "gap_limit"
    INACCURATE = "inaccurate"
    FAILED = "failed"


@dataclass(frozen=True, eq=False)
class Solution:
    """`x` is None where there is no feasible point to report.

    `duals` is the objective's rate of change with each row's bound. `gap` is the relative gap of
    an integer program, and `solver` names the code that found the point.
    """

    status: Status
    x: Array | None = None
    duals: Array | None = None
    gap: float | None = None
    solver: str = ""


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise c'x subject to row_lower ≤ Ax ≤ row_upper and lower ≤ x ≤ upper.

    A row with a `margin` has one finite bound, and must keep that far from it.
    """

    c: Array
    A: Matrix
    row_lower: Array
    row_upper: Array
    lower: Array
    upper: Array
    integer: Array
    margin: Norms | None = None

    def restrict(self, rows: Array, columns: Array | None = None) -> "Program":
        """Only some rows, and only some variables, with the others at zero."""
        kept = slice(None) if columns is None else columns
        margin = None if self.margin is None else self.margin.restrict(rows, columns)
        return Program(
            self.c[kept],
            self.A[rows][:, kept],
            self.row_lower[rows],
            self.row_upper[rows],
            self.lower[kept],
            self.upper[kept],
            self.integer[kept],
            margin if margin is not None and margin.scale.any() else None,
        )

    def without_objective(self) -> "Program":
        return replace(self, c=np.zeros_like(self.c))

    def lifted(self) -> tuple["Program", list[sparse.csr_array]]:
        """The standard conic form: a linear program in z = (x, t), and cones (Gz)₀ ≥ ‖(Gz)₁:‖.

        Each distinct norm in the margins gets one variable t and one matrix G.
        """
        if self.margin is None:
            return replace(self, A=sparse.csr_array(self.A)), []
        factors, which = self.margin.factors()
        (m, p), k = self.A.shape, len(factors)
        # Factors of size one keep t near the size of x, whatever the units of the rows.
        sizes = np.array([np.abs(F.data).max(initial=0) or 1.0 for F in factors])
        against = np.where(np.isfinite(self.row_upper), 1, -1) * self.margin.scale * sizes[which]
        margins = sparse.csr_array((against, (np.arange(m), which)), shape=(m, k))
        margins.eliminate_zeros()
        cones = [
            sparse.csr_array(
                (np.r_[1.0, F.data / size], np.r_[p + g, F.indices], np.r_[0, F.indptr + 1]),
                shape=(F.shape[0] + 1, p + k),
            )
            for g, (F, size) in enumerate(zip(factors, sizes, strict=True))
        ]
        linear = Program(
            np.r_[self.c, np.zeros(k)],
            sparse.hstack([sparse.csr_array(self.A), margins], format="csr"),
            self.row_lower,
            self.row_upper,
            np.r_[self.lower, np.full(k, -np.inf)],
            np.r_[self.upper, np.full(k, np.inf)],
            np.r_[self.integer, np.zeros(k, dtype=bool)],
        )
        return linear, cones
