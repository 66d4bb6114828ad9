"""A primal-dual Newton method for small dense programs with one shared norm (ours).

It solves  min c'x  subject to  Ax + g·‖w∘x‖ ≤ b,  x ≥ 0.  The Hessian of the norm is diagonal plus
rank one, so a step needs one Cholesky factor of the size of the rows. There are no safeguards:
an answer is accepted only if it passes the independent optimality check.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import blas, lapack

from lqs.data.checks import Array
from lqs.data.norms import SharedNorm
from lqs.solvers.optimality import is_optimal
from lqs.solvers.program import Program, Solution, Status

MAX_ROWS = 1500
MAX_STEPS = 40
ACCURACY = 1e-10


def applies(program: Program) -> bool:
    return (
        isinstance(program.margin, SharedNorm)
        and program.margin.factor.ndim == 1
        and isinstance(program.A, np.ndarray)
        and len(program.A) <= min(MAX_ROWS, 10 * len(program.c))
        and not program.integer.any()
        and not program.lower.any()
        and bool(np.isinf(program.upper).all())
        and bool((np.isfinite(program.row_lower) != np.isfinite(program.row_upper)).all())
    )


def attempt(program: Program) -> Solution | None:
    """The verified optimum, or None if the method does not apply or breaks down."""
    if not applies(program):
        return None
    assert isinstance(program.margin, SharedNorm)
    capped = np.isfinite(program.row_upper)
    with np.errstate(all="ignore"):
        sizes = np.abs(program.A).mean(axis=1)
        scale = np.where(capped, 1.0, -1.0) / sizes
        b = np.where(capped, program.row_upper, program.row_lower) * scale
        b_size, c_size = np.abs(b).mean(), np.abs(program.c).mean()
        found = _iterate(
            program.c / c_size,
            program.A * scale[:, None],
            b / b_size,
            program.margin.scale / sizes,
            program.margin.factor**2,
        )
        if found is None:
            return None
        x, duals = found[0] * b_size, -found[1] * scale * c_size
        if not is_optimal(program, x, duals):
            return None
    return Solution(Status.OPTIMAL, x, duals, solver="newton")


def _iterate(c: Array, A: Array, b: Array, g: Array, w2: Array) -> tuple[Array, Array] | None:
    """Mehrotra's predictor and corrector on the primal (x, slack) and the dual (z, y)."""
    m, p = A.shape
    point = np.concatenate([np.full(p, 1 / p), np.full(m, 0.2), np.full(p, 0.2), np.full(m, 1 / m)])
    primal, dual = point[: p + m], point[p + m :]
    x, slack, z, y = primal[:p], primal[p:], dual[:p], dual[p:]
    for _ in range(MAX_STEPS):
        norm = np.sqrt(w2 @ (x * x))
        u = w2 * x / norm
        J = A + g[:, None] * u
        dual_residual, primal_residual = c + y @ J - z, J @ x + slack - b
        products = primal * dual
        gap = products.sum()
        if not np.isfinite(gap):
            return None
        if gap <= ACCURACY * abs(c @ x) and (
            max(np.abs(dual_residual).max(), np.abs(primal_residual).max()) <= 10 * ACCURACY
        ):
            break
        direction = _linearise(J, u, w2, (g @ y) / norm, point, dual_residual, primal_residual)
        if direction is None:
            break
        step = direction(-products)
        trial = point + _reach(point, step) * step
        centring = (trial[: p + m] @ trial[p + m :] / gap) ** 3 * gap / (p + m)
        step = direction(centring - products - step[: p + m] * step[p + m :])
        point += 0.995 * _reach(point, step) * step
    return x, y


def _linearise(
    J: Array,
    u: Array,
    w2: Array,
    curvature: float,
    point: Array,
    dual_residual: Array,
    primal_residual: Array,
) -> Callable[[Array], Array] | None:
    """Factor the Newton system; the result maps wanted changes in the products to a step."""
    m, p = J.shape
    x, slack, z, y = point[:p], point[p : p + m], point[p + m : -m], point[-m:]
    barrier = z / x
    inverse = 1 / (curvature * w2 + barrier)
    normal = blas.dsyrk(1.0, (J * np.sqrt(inverse)).T, trans=1)
    normal.flat[:: m + 1] += slack / y
    factor, failed = lapack.dpotrf(normal, overwrite_a=True, clean=False)
    if failed:
        return None
    # The rank-one term is kept as a border: its weight grows without limit near the optimum.
    v = u * inverse
    q = J @ v
    solved_q = lapack.dpotrs(factor, q)[0]
    pivot = (v @ z) / (u @ x) / curvature + q @ solved_q

    def direction(change: Array) -> Array:
        r = change[:p] / x - dual_residual
        dy = lapack.dpotrs(factor, J @ (r * inverse) + primal_residual + change[p:] / y)[0]
        border = (v @ r - q @ dy) / pivot
        dy += border * solved_q
        dx = (r - dy @ J) * inverse + border * v
        return np.concatenate([dx, (change[p:] - slack * dy) / y, (change[:p] - z * dx) / x, dy])

    return direction


def _reach(point: Array, step: Array) -> float:
    """The longest step, up to a whole one, that keeps every entry positive."""
    return 1 / max(1.0, -float((step / point).min()))
