"""Powers of two that bring a problem's numbers near one, since solvers' tolerances are absolute.

A set of numbers is scaled only if all of them lie on one side of one, and only until the nearest
reaches it. So a big-M coefficient or a large penalty never pushes its neighbours below a tolerance.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from lqs.data.checks import Array, Matrix
from lqs.data.problem import Problem

NEAR_ONE = 2.0**5  # numbers within this factor of one are left as they are
ROWS_AT_ONCE = 256


@dataclass(frozen=True, eq=False)
class Units:
    """The solver sees row i divided by rows[i], c divided by `cost`, and x in multiples of `x`."""

    rows: Array
    cost: float
    x: float

    @classmethod
    def of(cls, problem: Problem, matrix: Matrix) -> "Units":
        if isinstance(matrix, np.ndarray):
            sizes = np.sqrt(np.vecdot(matrix, matrix) / matrix.shape[1])
        else:
            sizes = np.sqrt(matrix.power(2).sum(axis=1) / np.maximum(np.diff(matrix.indptr), 1))
        rows = np.ones(len(sizes))
        far = np.flatnonzero((sizes > 0) & ((sizes < 1 / NEAR_ONE) | (sizes > NEAR_ONE)))
        for start in range(0, len(far), ROWS_AT_ONCE):
            batch = far[start : start + ROWS_AT_ONCE]
            rows[batch] = _row_units(matrix[batch])
        filled = sizes > 0
        reach = [side[filled] / sizes[filled] for side in (problem.row_lower, problem.row_upper)]
        hints = np.concatenate([*reach, problem.lower, problem.upper])
        x = 1.0 if problem.integer.any() else _row_units(hints[np.isfinite(hints)][None])[0]
        return cls(rows, _row_units(problem.c[None])[0], x)


def _row_units(matrix: Matrix) -> Array:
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
