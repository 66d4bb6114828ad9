"""A program in the units that bring its numbers nearest to one, for a second attempt.

The rows' and columns' units minimise the squared logarithms of the entries (Curtis and Reid, 1972).
They are powers of two, so nothing is rounded.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from lqs.data.cells import ratio
from lqs.data.checks import Array
from lqs.data.norms import scaled
from lqs.solvers.program import Program, Solution

SWEEPS = 8  # over the rows and then the columns
DUST = 1e-12  # what an interior-point solver leaves of zero, among numbers near one


@dataclass(frozen=True, eq=False)
class Equilibrated:
    """`program` has row i divided by rows[i], xⱼ by columns[j], and the objective by `cost`."""

    program: Program
    rows: Array
    columns: Array
    cost: float

    @classmethod
    def of(cls, program: Program) -> "Equilibrated":
        """Integer variables keep their unit."""
        entries, (m, p) = sparse.coo_array(program.A), program.A.shape
        entries.eliminate_zeros()
        (i, j), logs, of_column = entries.coords, np.log2(np.abs(entries.data)), np.zeros(p)
        in_row, in_column = np.bincount(i, minlength=m), np.bincount(j, minlength=p)
        for _ in range(SWEEPS):
            of_row = ratio(np.bincount(i, logs + of_column[j], m), in_row)
            of_column = ratio(np.bincount(j, of_row[i] - logs, p), in_column)
        rows, columns = np.exp2(of_row.round()), np.exp2(of_column.round())
        limits = np.r_[program.row_lower / rows, program.row_upper / rows]
        size = _typical(limits) or _typical(
            np.r_[program.lower, program.upper] / np.tile(columns, 2)
        )
        rows, columns = rows * (size or 1), columns * (size or 1)
        columns[program.integer] = 1
        cost = _typical(program.c * columns) or 1
        balanced = Program(
            program.c * columns / cost,
            scaled(1 / rows, program.A @ sparse.diags_array(columns)),
            program.row_lower / rows,
            program.row_upper / rows,
            program.lower / columns,
            program.upper / columns,
            program.integer,
            program.margin and program.margin.in_units(columns).times(1 / rows),
            program.offset / cost,
        )
        return cls(balanced, rows, columns, cost)

    def restored(self, solution: Solution) -> Solution:
        """A solution of `program`, in the first units."""
        x = solution.x
        x = None if x is None else np.where(np.abs(x) < DUST, 0, x) * self.columns
        duals = None if solution.duals is None else solution.duals * self.cost / self.rows
        return replace(solution, x=x, duals=duals)


def _typical(values: Array) -> float:
    """The power of two nearest the median size, which far bounds do not move; 0 if none has one."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    return (
        float(np.exp2(np.quantile(np.log2(sizes), 0.5, method="lower").round()))
        if len(sizes)
        else 0
    )
