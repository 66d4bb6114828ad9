"""The Newton step of a sparse program, by one sparse LDL' factor (ours).

With a row of B for each row of J, each norm's gradient and each loading, the step solves

    | diag   B' |   | dx |   |  wanted |
    |  B    −W  | · | dy | = | −excess |

QDLDL's ordering then eliminates, part by part, whichever side is smaller. It does not pivot, so
the matrix is nudged away from singularity, and the solution is refined.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from lqs.model.cells import ratio
from lqs.model.checks import Array
from lqs.model.norms import RowNorms
from lqs.solvers.accelerators.newton_systems import NUDGE, System, refined


class SparseRows:
    """A and the parts of its margins, all stored on one pattern, and their slopes at the last x."""

    def __init__(self, A: sparse.csr_array, margin: RowNorms) -> None:
        parts = [sparse.csr_array(part) for part in (A, margin.variance, *margin.loadings)]
        self.pattern = sparse.csr_array(sum(abs(part) for part in parts) > 0, dtype=float)
        self.pattern.sort_indices()
        self.A, self.variance, *self.loadings = map(self._on_pattern, parts)
        self.scale, self.lengths = margin.scale, np.diff(self.pattern.indptr)

    def jacobian(self, x: Array) -> sparse.csr_array:
        self.pulled = self.variance.data * x[self.A.indices]  # a norm's gradient, times that norm
        for loading in self.loadings:
            self.pulled += loading.data * np.repeat(loading @ x, self.lengths)
        self.inverse_norms = ratio(1.0, np.sqrt(self._filled(self.pulled) @ x))
        slopes = self.pulled * np.repeat(self.scale * self.inverse_norms, self.lengths)
        self.J = self._filled(self.A.data + slopes)
        return self.J

    def _on_pattern(self, matrix: sparse.csr_array) -> sparse.csr_array:
        same = np.array_equal(matrix.indptr, self.pattern.indptr)
        if same and np.array_equal(matrix.indices, self.pattern.indices):
            return matrix
        return self._filled(matrix[self.pattern.nonzero()])

    def _filled(self, values: Array) -> sparse.csr_array:
        pattern = self.pattern
        return sparse.csr_array((values, pattern.indices, pattern.indptr), pattern.shape)


def _linking_rows(rows: SparseRows) -> Array:
    """The few rows, such as shared stocks, that join parts which no margin joins."""
    curved = rows.pattern[np.flatnonzero(rows.scale)]
    graph = sparse.block_array([[None, curved.T], [curved, None]])
    part_of_entry = csgraph.connected_components(graph, directed=False)[1][rows.pattern.indices]
    filled = np.flatnonzero(rows.lengths)
    first, last = (
        extreme.reduceat(part_of_entry, rows.pattern.indptr[filled])
        for extreme in (np.minimum, np.maximum)
    )
    linking = filled[first < last]
    return linking if len(linking) ** 2 <= rows.pattern.nnz else linking[:0]


def _joined(linking: Array, height: int) -> sparse.csr_array:
    """A place below the diagonal for each pair of linking rows, to hold a zero.

    The ordering takes rows with few entries first. If it took these first, all the parts would fill
    in as one. With these places they come last, by which time the places fill in anyway.
    """
    later, earlier = (linking[index] for index in np.tril_indices(len(linking), -1))
    return sparse.csr_array((np.ones(len(later)), (later, earlier)), (height, height))


class Factored(System):
    def __init__(self, rows: SparseRows) -> None:
        self.rows, self.curved = rows, np.flatnonzero(rows.scale)
        self.entries = np.flatnonzero(np.repeat(rows.scale > 0, rows.lengths))
        extra = [rows.pattern[self.curved]] * (1 + len(rows.loadings))
        self.B = sparse.vstack([rows.pattern, *extra], format="csr")
        # By columns, the upper triangle is the diagonal, and then each row of B with its weight.
        height, p = self.B.shape
        among_rows = sparse.eye_array(height) + _joined(_linking_rows(rows), height)
        lower = sparse.block_array(
            [[sparse.eye_array(p), None], [self.B, among_rows]], format="csr"
        )
        lower.sort_indices()
        self.upper = sparse.csc_matrix(lower.T * 0.0)
        self.on_diagonal = lower.indptr[1:] - 1
        self.off_diagonal = np.flatnonzero(lower.indices < p)[p:]
        self.ldl: Any = None

    def jacobian(self, x: Array) -> Array:
        return self.rows.jacobian(x)

    def factor(self, y: Array, barrier: Array, row_weight: Array, inequalities: int) -> bool:
        import qdldl

        rows = self.rows
        curvature, count = y * rows.scale * rows.inverse_norms, len(self.curved)
        root = np.repeat(np.sqrt(curvature[self.curved]), rows.lengths[self.curved])
        gradients = rows.pulled * np.repeat(rows.inverse_norms, rows.lengths)
        shared = [gradients, *(loading.data for loading in rows.loadings)]
        self.B.data[:] = np.concatenate([rows.J.data, *(root * s[self.entries] for s in shared)])
        self.diagonal = curvature @ rows.variance + barrier
        self.weights = np.r_[row_weight, -np.ones(count), np.ones(count * len(rows.loadings))]
        nudged = self.weights + NUDGE * np.where(self.weights < 0, -1, 1)
        self.upper.data[self.on_diagonal] = np.r_[self.diagonal + NUDGE, -nudged]
        self.upper.data[self.off_diagonal] = self.B.data
        try:
            if self.ldl is None:
                self.ldl = qdldl.Solver(self.upper, upper=True)
            else:
                self.ldl.update(self.upper, upper=True)
        except (RuntimeError, ValueError):  # a pivot of zero
            return False
        return True

    def solve(self, wanted: Array, excess: Array) -> tuple[Array, Array]:
        def roughly(top: Array, bottom: Array) -> Any:
            return np.split(self.ldl.solve(np.concatenate([top, bottom])), [len(top)])

        return refined(roughly, self.diagonal, self.B, self.weights, wanted, excess)
