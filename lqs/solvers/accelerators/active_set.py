"""Going from the optimum of one program to that of a nearby one, by guessing its active set (ours).

For  min c'x  subject to  Ax + g·t ≤ b,  t = ‖w∘x‖  and bounds, suppose that the binding rows and
the variables inside their bounds are known. The optimality conditions are then linear but for t,
which solves a quadratic. That solution shows which guesses were wrong; a few rounds settle them.
There is no guarantee: an answer is accepted only if it passes the independent optimality check.
"""

import numpy as np
from scipy.linalg import blas, lapack

from lqs.data.checks import Array
from lqs.data.norms import SharedNorm
from lqs.solvers.program import Program, Solution, Status
from lqs.solvers.verification import confirmed

MAX_ROUNDS = 30
SLACK = 1e-11  # relative; a smaller excess binds no row
ROOM = 0.5  # of the spare variables; new rows take no more in a round, or the guesses swing


def attempt(program: Program, previous: Solution | None) -> Solution | None:
    """The verified optimum, or None if the method does not apply or does not settle."""
    margin = program.margin
    if not (isinstance(margin, SharedNorm) and margin.factor.ndim == 1 and margin.factor.all()):
        return None
    capped, floored = np.isfinite(program.row_upper), np.isfinite(program.row_lower)
    if (
        previous is None
        or previous.x is None
        or previous.duals is None
        or (capped == floored).any()
    ):
        return None
    sign = np.where(capped, 1.0, -1.0)
    with np.errstate(all="ignore"):
        found = _settle(program, margin, sign, previous.x, np.abs(previous.duals))
        if found is None:
            return None
        x, duals = found[0], -sign * found[1]
        return confirmed(program, Solution(Status.OPTIMAL, x, duals, solver="newton"))


def _settle(
    program: Program, margin: SharedNorm, sign: Array, x: Array, y: Array
) -> tuple[Array, Array] | None:
    b = sign * np.where(sign > 0, program.row_upper, program.row_lower)
    rows, squares, g = np.flatnonzero(y), margin.factor**2, margin.scale
    x = x.clip(program.lower, program.upper)
    inside = (program.lower < x) & (x < program.upper)
    if inside.sum() <= len(rows):  # a vertex, from no margin: the cheapest variables will enter
        reduced = np.abs(program.c + (sign * y)[rows] @ program.A[rows])
        inside[np.argsort(np.where(inside, np.inf, reduced))[: int(ROOM * len(rows)) + 1]] = True
    for _ in range(MAX_ROUNDS):
        A, free = program.A[rows] * sign[rows, None], np.flatnonzero(inside)
        x[free] = 0
        scaled = A[:, free] / margin.factor[free]
        costs = program.c[free] / margin.factor[free]
        solved = _on_active_set(scaled, b[rows] - A @ x, g[rows], costs, squares @ x**2)
        if solved is None:
            return None
        multipliers, curvature, t = solved
        wanted = -(program.c + multipliers @ A) / (curvature * squares)
        x[free] = wanted[free]
        excess = sign * (program.A @ x) + g * t - b
        excess[rows] = 0
        broken = np.flatnonzero(excess > SLACK * np.abs(b))
        before, inside = inside, (program.lower < wanted) & (wanted < program.upper)
        x, kept = wanted.clip(program.lower, program.upper), rows[multipliers > 0]
        if not len(broken) and len(kept) == len(rows) and np.array_equal(before, inside):
            return x, np.bincount(rows, multipliers, len(b))
        spare = int(inside.sum()) - len(kept)
        if spare < 1:  # too few variables for the rows: those that were to leave stay a round
            inside |= before
            spare = int(inside.sum()) - len(kept)
        worst = broken[np.argsort(-excess[broken] / np.abs(b[broken]))]
        rows = np.concatenate([kept, worst[: int(np.ceil(ROOM * spare))]])
    return None


def _on_active_set(
    A: Array, b: Array, g: Array, c: Array, held: float
) -> tuple[Array, float, float] | None:
    """y, κ and t with  Au + g·t = b,  c + A'y + κ·u = 0,  t² = ‖u‖² + held  and  κ·t = g'y."""
    if not A.size:
        return None
    factor, failed = lapack.dpotrf(blas.dsyrk(1.0, A.T, trans=1), overwrite_a=True, clean=False)
    if failed:
        return None
    pulled = A @ c
    for_b, for_g, for_c = lapack.dpotrs(factor, np.column_stack([b, g, pulled]))[0].T
    across = max(c @ c - pulled @ for_c, 0.0)  # the squared part of c that no row opposes
    slope, offset = (1 - g @ for_g) / -(g @ for_c), (g @ for_b) / -(g @ for_c)  # 1/κ, linear in t
    second = g @ for_g - 1 + across * slope**2
    first = across * slope * offset - g @ for_b
    constant = b @ for_b + held + across * offset**2
    roots = (-first + np.array([-1, 1]) * np.sqrt(first**2 - second * constant)) / second
    for t in roots[(roots > 0) & (slope * roots + offset > 0)]:
        curvature = 1 / (slope * t + offset)
        return -for_c - curvature * (for_b - t * for_g), curvature, t
    return None
