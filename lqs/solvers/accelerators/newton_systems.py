"""The linear algebra of a Newton step (ours).

A step solves  (H + diag(barrier))·dx + J'·dy = wanted  and  J·dx − diag(row_weight)·dy = −excess,
where J is the Jacobian of the rows, and H is the Hessian of y'margins. A norm ‖Fx‖ with
gradient u has the Hessian (F'F − uu')/‖Fx‖, so H is a diagonal plus outer products.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from scipy.linalg import blas, lapack

from lqs.model.cells import ratio
from lqs.model.checks import Array, Matrix, dense
from lqs.model.norms import Norms, RowNorms, SharedNorm

FELT = 1e-7  # of the largest curvature
RIDGE = 1e-15  # of each diagonal entry, against rounding where the matrix is all but singular
NUDGE = 1e-7  # on a diagonal that may be zero; refinement undoes it
REFINEMENTS, REFINED = 4, 1e-9  # at most; and the relative residual that needs no more


class System(ABC):
    """Each step calls the three methods in turn, and each uses what the last one left."""

    @abstractmethod
    def jacobian(self, x: Array) -> Array: ...

    @abstractmethod
    def factor(self, y: Array, barrier: Array, row_weight: Array, inequalities: int) -> bool:
        """False if the system is too near singular. Equalities come last, and have no weight."""

    @abstractmethod
    def solve(self, wanted: Array, excess: Array) -> tuple[Array, Array]:
        """dx and dy."""


def system_for(A: Array, margin: Norms, all_bounded: bool) -> System:
    if isinstance(margin, RowNorms):
        is_wide = len(A) * (2 + len(margin.loadings)) < A.shape[1]
        return (_InRows if is_wide else _RowByRow)(A, margin)
    assert isinstance(margin, SharedNorm)
    if margin.factor.ndim == 1 and all_bounded:
        return _SharedDiagonal(A, margin)
    return _Shared(A, margin)


class _SharedDiagonal(System):
    """H is diagonal plus rank one, so dx is eliminated, and the factor has the size of the rows."""

    def __init__(self, A: Array, margin: SharedNorm) -> None:
        self.A, self.scale, self.squares = A, margin.scale, margin.factor**2

    def jacobian(self, x: Array) -> Array:
        self.x, self.norm = x, np.sqrt(self.squares @ (x * x))
        self.u = self.squares * x / self.norm
        self.J = self.A + self.scale[:, None] * self.u
        return self.J

    def factor(self, y: Array, barrier: Array, row_weight: Array, inequalities: int) -> bool:
        curvature = (self.scale @ y) / self.norm
        self.inverse = 1 / (curvature * self.squares + barrier)
        normal = blas.dsyrk(1.0, (self.J * np.sqrt(self.inverse)).T, trans=1)
        normal.flat[:: len(y) + 1] += row_weight
        self.cholesky, failed = lapack.dpotrf(normal, overwrite_a=True, clean=False)
        if failed:
            return False
        # The rank-one term is kept as a border: its weight grows without limit near the optimum.
        self.v = self.u * self.inverse
        self.q = self.J @ self.v
        self.solved_q = lapack.dpotrs(self.cholesky, self.q)[0]
        self.pivot = (self.v @ (barrier * self.x)) / self.norm / curvature + self.q @ self.solved_q
        return True

    def solve(self, wanted: Array, excess: Array) -> tuple[Array, Array]:
        dy = lapack.dpotrs(self.cholesky, self.J @ (wanted * self.inverse) + excess)[0]
        border = (self.v @ wanted - self.q @ dy) / self.pivot
        dy += border * self.solved_q
        return (wanted - dy @ self.J) * self.inverse + border * self.v, dy


class _InColumns(System):
    """For any H. The inequalities are eliminated, and the factor has the size of x."""

    J: Array

    @abstractmethod
    def hessian(self, y: Array) -> Array:
        """H's upper triangle, in Fortran order."""

    def factor(self, y: Array, barrier: Array, row_weight: Array, inequalities: int) -> bool:
        self.rows, self.E = self.J[:inequalities], self.J[inequalities:]
        self.weight = 1 / row_weight[:inequalities]
        # The equalities' own outer products change no step, and keep the matrix definite.
        weights = np.concatenate([self.weight, np.ones(len(self.E))])
        matrix = _add_outer(self.hessian(y), self.J * np.sqrt(weights)[:, None], 1.0)
        diagonal = matrix.reshape(-1, order="F")[:: len(matrix) + 1]
        diagonal += barrier + RIDGE * diagonal
        self.cholesky, failed = lapack.dpotrf(matrix, overwrite_a=True, clean=False)
        if len(self.E) and not failed:
            self.solved_E = lapack.dpotrs(self.cholesky, self.E.T)[0]
            schur = self.E @ self.solved_E
            schur.flat[:: len(schur) + 1] *= 1 + RIDGE
            self.schur, failed = lapack.dpotrf(schur, overwrite_a=True)
        return not failed

    def solve(self, wanted: Array, excess: Array) -> tuple[Array, Array]:
        over, off = excess[: len(self.rows)], excess[len(self.rows) :]
        right = wanted - np.concatenate([self.weight * over, off]) @ self.J
        dx, on_equalities = lapack.dpotrs(self.cholesky, right)[0], off
        if len(self.E):
            on_equalities = lapack.dpotrs(self.schur, self.E @ dx + off)[0]
            dx -= self.solved_E @ on_equalities
        return dx, np.concatenate([self.weight * (self.rows @ dx + over), on_equalities])


class _Shared(_InColumns):
    def __init__(self, A: Array, margin: SharedNorm) -> None:
        F = margin.factor
        self.A, self.scale, self.gram = A, margin.scale, np.diag(F**2) if F.ndim == 1 else F.T @ F

    def jacobian(self, x: Array) -> Array:
        pulled = self.gram @ x
        self.norm = np.sqrt(x @ pulled)
        self.u = pulled / self.norm
        self.J = self.A + self.scale[:, None] * self.u
        return self.J

    def hessian(self, y: Array) -> Array:
        return ((self.scale @ y) / self.norm * (self.gram - np.outer(self.u, self.u))).T


class _RowByRow(_InColumns):
    def __init__(self, A: Array, margin: RowNorms) -> None:
        self.A, self.scale, self.variance = A, margin.scale, dense(margin.variance)
        self.loadings = np.empty((len(A), len(margin.loadings), A.shape[1]))
        for k, loading in enumerate(margin.loadings):
            self.loadings[:, k] = dense(loading)

    def jacobian(self, x: Array) -> Array:
        shared = (self.loadings.reshape(-1, len(x)) @ x).reshape(self.loadings.shape[:2])
        self.gradients = self.variance * x + (shared[:, None] @ self.loadings)[:, 0]
        self.inverse_norms = ratio(1.0, np.sqrt(self.gradients @ x))
        self.gradients *= self.inverse_norms[:, None]
        self.J = self.A + self.scale[:, None] * self.gradients
        return self.J

    def hessian(self, y: Array) -> Array:
        curvature = y * self.scale * self.inverse_norms
        matrix = np.diag(curvature @ self.variance).T
        felt = curvature > FELT * curvature.max()  # most rows go slack, and add nothing
        root = np.sqrt(curvature[felt])
        shared = (self.loadings[felt] * root[:, None, None]).reshape(-1, len(matrix))
        return _add_outer(
            _add_outer(matrix, shared, 1.0), self.gradients[felt] * root[:, None], -1.0
        )


class _InRows(_RowByRow):
    """dx is eliminated. The factor has a row for each row of J, each gradient and each loading."""

    def factor(self, y: Array, barrier: Array, row_weight: Array, inequalities: int) -> bool:
        curvature = y * self.scale * self.inverse_norms
        felt = curvature > FELT * curvature.max()
        root = np.sqrt(curvature[felt])[:, None]
        shared = (self.loadings[felt] * root[..., None]).reshape(-1, len(barrier))
        self.B = np.concatenate([self.J, self.gradients[felt] * root, shared])
        self.weights = np.r_[row_weight, -np.ones(len(root)), np.ones(len(shared))]
        self.diagonal = curvature @ self.variance + barrier
        self.inverse = 1 / (self.diagonal + NUDGE)
        normal = blas.dsyrk(1.0, (self.B * np.sqrt(self.inverse)).T, trans=1)
        normal.flat[:: len(normal) + 1] += self.weights + RIDGE * normal.diagonal()
        *self.ldl, failed = lapack.dsytrf(normal, lwork=64 * len(normal), overwrite_a=True)
        return not failed

    def solve(self, wanted: Array, excess: Array) -> tuple[Array, Array]:
        def roughly(top: Array, bottom: Array) -> tuple[Array, Array]:
            dy = lapack.dsytrs(*self.ldl, self.B @ (top * self.inverse) - bottom)[0]
            return (top - dy @ self.B) * self.inverse, dy

        return refined(roughly, self.diagonal, self.B, self.weights, wanted, excess)


def refined(
    roughly: Callable[[Array, Array], tuple[Array, Array]],
    diagonal: Array,
    B: Matrix,
    weights: Array,
    wanted: Array,
    excess: Array,
) -> tuple[Array, Array]:
    """Solve  diagonal·dx + B'dy = wanted  and  B·dx − weights·dy = −excess. B starts with J."""
    bottom = np.r_[-excess, np.zeros(len(weights) - len(excess))]
    dx, dy = roughly(wanted, bottom)
    small = REFINED * max(np.abs(wanted).max(), np.abs(excess).max())
    for _ in range(REFINEMENTS):
        left = wanted - diagonal * dx - dy @ B, bottom - B @ dx + weights * dy
        if max(np.abs(part).max() for part in left) <= small:
            break
        more = roughly(*left)
        dx, dy = dx + more[0], dy + more[1]
    return dx, dy[: len(excess)]


def _add_outer(matrix: Array, rows: Array, sign: float) -> Array:
    """matrix + sign·rows'rows, in place."""
    return blas.dsyrk(sign, rows.T, 1.0, matrix, overwrite_c=True) if len(rows) else matrix
