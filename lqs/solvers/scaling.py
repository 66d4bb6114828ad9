"""Units that bring a program's numbers near one, since solvers' tolerances are absolute.

All are powers of two, so nothing is rounded. The first attempt takes `cautious` units, and a second
one `balanced` ones.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from lqs.model.cells import ratio
from lqs.model.checks import Array, Matrix
from lqs.model.norms import scaled
from lqs.solvers.program import Program, Solution

NEAR_ONE = 2.0**5  # cautious units leave numbers within this factor of one as they are
ROWS_AT_ONCE = 256
SWEEPS = 8  # over the rows and then the columns, for balanced units
DUST = 1e-12  # what an interior-point solver leaves of zero, among numbers near one


@dataclass(frozen=True, eq=False)
class Units:
    """The solver sees row i divided by rows[i], the objective by `cost`, and the variables by `x`.

    `x` is one number, or one for each variable.
    """

    rows: Array
    x: Any
    cost: float

    @classmethod
    def cautious(cls, program: Program) -> "Units":
        """A set of numbers is scaled only if all lie on one side of one, until the nearest is one.

        So a big-M coefficient or a large penalty never pushes its neighbours below a tolerance.
        """
        A = program.A
        if isinstance(A, np.ndarray):
            sizes = np.sqrt(np.vecdot(A, A) / A.shape[1])
        else:
            sizes = np.sqrt(A.power(2).sum(axis=1) / np.maximum(np.diff(A.indptr), 1))
        rows = np.ones(len(sizes))
        far = np.flatnonzero((sizes > 0) & ((sizes < 1 / NEAR_ONE) | (sizes > NEAR_ONE)))
        for start in range(0, len(far), ROWS_AT_ONCE):
            batch = far[start : start + ROWS_AT_ONCE]
            rows[batch] = _nearest_to_one(A[batch])
        if program.convex is not None:  # its functions are stated in the problem's own units
            return cls(rows, 1.0, 1.0)
        filled = sizes > 0
        of_rows = [side[filled] / sizes[filled] for side in (program.row_lower, program.row_upper)]
        hints = np.concatenate([*of_rows, program.lower, program.upper])  # at the size of x
        x = 1.0 if program.integer.any() else _nearest_to_one(hints[np.isfinite(hints)][None])[0]
        return cls(rows * x, x, _nearest_to_one(program.c[None])[0] * x)

    @classmethod
    def balanced(cls, program: Program) -> "Units":
        """They minimise the squared logarithms of the entries (Curtis and Reid, 1972).

        Integer variables keep their unit.
        """
        entries, (m, p) = sparse.coo_array(program.A), program.A.shape
        entries.eliminate_zeros()
        (i, j), logs, of_column = entries.coords, np.log2(np.abs(entries.data)), np.zeros(p)
        in_row, in_column = np.bincount(i, minlength=m), np.bincount(j, minlength=p)
        for _ in range(SWEEPS):
            of_row = ratio(np.bincount(i, logs + of_column[j], m), in_row)
            of_column = ratio(np.bincount(j, of_row[i] - logs, p), in_column)
        rows, x = np.exp2(of_row.round()), np.exp2(of_column.round())
        limits = np.r_[program.row_lower / rows, program.row_upper / rows]
        size = _typical(limits) or _typical(np.r_[program.lower / x, program.upper / x]) or 1
        x = np.where(program.integer, 1, x * size)
        return cls(rows * size, x, _typical(program.c * x) or 1)

    def apply(self, program: Program) -> Program:
        """The program in these units. A matrix that needs no scaling is not copied."""
        A, margin = program.A, program.margin
        if np.ndim(self.x):
            A, margin = A @ sparse.diags_array(self.x), margin and margin.in_units(self.x)
        return Program(
            c=program.c * self.x / self.cost,
            A=A if (self.row_factors == 1).all() else scaled(self.row_factors, A),
            row_lower=program.row_lower / self.rows,
            row_upper=program.row_upper / self.rows,
            lower=program.lower / self.x,
            upper=program.upper / self.x,
            integer=program.integer,
            margin=margin and margin.times(self.row_factors),
            offset=program.offset / self.cost,
            convex=program.convex,
        )

    @property
    def row_factors(self) -> Array:
        """For each row's coefficients and margin. One unit for all variables goes into them."""
        return (1 if np.ndim(self.x) else self.x) / self.rows

    def restored(self, solution: Solution) -> Solution:
        """A solution of the scaled program, in the first units."""
        x = solution.x
        x = None if x is None else np.where(np.abs(x) < DUST, 0, x) * self.x
        duals = None if solution.duals is None else solution.duals * self.cost / self.rows
        return replace(solution, x=x, duals=duals)


def _nearest_to_one(matrix: Matrix) -> Array:
    """By row: the size among its entries that is nearest to one, if they are all far from it."""
    if isinstance(matrix, np.ndarray):
        sizes = np.abs(matrix)
        least = sizes.min(axis=1, where=sizes > 0, initial=np.inf)
        most = sizes.max(axis=1, initial=0)
    else:
        entries = sparse.csr_array(abs(matrix))
        entries.eliminate_zeros()
        least, most = (
            f.reduceat(entries.data, entries.indptr[:-1]) for f in (np.minimum, np.maximum)
        )
    unit = np.where(most > 0, np.clip(1.0, least, most), 1.0)
    return np.where(
        (unit < 1 / NEAR_ONE) | (unit > NEAR_ONE), np.exp2(np.round(np.log2(unit))), 1.0
    )


def _typical(values: Array) -> float:
    """The power of two nearest the median size, which far bounds do not move; 0 if none has one."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    if not len(sizes):
        return 0
    return float(np.exp2(np.quantile(np.log2(sizes), 0.5, method="lower").round()))
