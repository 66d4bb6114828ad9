"""Going from the optimum of one program to that of a nearby one, by guessing its active set (ours).

For  min c'x  subject to  Ax + g·t ≤ b,  t = ‖w∘x‖  and bounds, suppose that the binding rows and
the variables inside their bounds are known. The optimality conditions are then linear but for t,
which solves a quadratic. That solution shows which guesses were wrong; a few rounds settle them.
If they do not, `projection` gives a better first guess. There is no guarantee: an answer is
accepted only if it passes the independent optimality check.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, lapack

from lqs.model.checks import Array
from lqs.model.norms import SharedNorm
from lqs.solvers.accelerators.guessing import guess
from lqs.solvers.accelerators.projection import projected
from lqs.solvers.program import Program, Solution, Status
from lqs.solvers.verification import confirmed

MAX_ROUNDS = 15
PROJECTIONS = 5
MOST_PROJECTED = 600  # rows and columns; for more, the Newton method is the quicker
SLACK = 1e-11  # relative; a smaller excess binds no row
ROOM = 0.5  # of the spare variables; new rows take no more in a round, or the guesses swing


def attempt(program: Program, previous: Solution | None) -> Solution | None:
    """The verified optimum, or None if the method does not apply or does not settle."""
    margin = program.margin
    if not (isinstance(margin, SharedNorm) and margin.factor.ndim == 1 and margin.factor.all()):
        return None
    if previous is None or previous.x is None or previous.duals is None:
        return None
    capped = np.isfinite(program.row_upper)
    if (capped == np.isfinite(program.row_lower)).any():
        return None
    sign = np.where(capped, 1.0, -1.0)
    b = np.where(capped, program.row_upper, -program.row_lower)
    form = _Form(program, sign, b, margin.scale, margin.factor)
    with np.errstate(all="ignore"):
        for start in _starts(form, previous.x, np.abs(previous.duals)):
            if settled := _settle(form, *start):
                return confirmed(program, form.solution(*settled))
    return None


@dataclass(frozen=True, eq=False)
class _Form:
    """Row i says  sign[i]·aᵢ'x + g[i]·‖w∘x‖ ≤ b[i],  and has the multiplier y[i] ≥ 0."""

    program: Program
    sign: Array
    b: Array
    g: Array
    w: Array

    def solution(self, x: Array, y: Array) -> Solution:
        return Solution(Status.OPTIMAL, x, -self.sign * y, solver="newton")


def _starts(form: _Form, x: Array, y: Array) -> Iterator[tuple[Array, Array]]:
    """The last optimum, and then projections on the rows and columns that seem to matter."""
    program = form.program
    if np.count_nonzero((program.lower < x) & (x < program.upper)) > np.count_nonzero(y):
        yield x, y  # a vertex would not show which variables are to enter
    if np.clip(0.0, program.lower, program.upper).any():  # a column that is left out is zero
        return
    for _ in range(PROJECTIONS):
        by_row, by_column = guess(program, form.solution(x, y))
        rows, columns = by_row.first, by_column.first
        if len(rows) + len(columns) > MOST_PROJECTED:
            return
        t, w = np.linalg.norm(form.w * x), form.w[columns]
        curvature, lower, upper = form.g @ y / t, program.lower[columns], program.upper[columns]
        projection = projected(
            -program.c[columns] / (curvature * w),
            program.A[rows][:, columns] * form.sign[rows, None] / w,
            form.b[rows] - form.g[rows] * t,
            lower * w,
            upper * w,
        )
        if projection is None:
            return
        x, y = np.zeros(len(x)), np.zeros(len(y))
        u, y[rows] = projection[0], curvature * projection[1]
        x[columns] = np.where(u <= lower * w, lower, np.where(u >= upper * w, upper, u / w))
        yield x, y


def _settle(form: _Form, x: Array, y: Array) -> tuple[Array, Array] | None:
    program, sign, b, g, w = form.program, form.sign, form.b, form.g, form.w
    lower, upper, squares, sizes = program.lower, program.upper, w * w, np.abs(b)
    bounds, signed_g, costs, loosest = sign * b, sign * g, program.c / w, b + SLACK * sizes
    rows, inside = y.nonzero()[0], (lower < x) & (x < upper)
    x = np.minimum(np.maximum(x, lower), upper)
    for _ in range(MAX_ROUNDS):
        A, free = program.A.take(rows, 0), inside.nonzero()[0]
        x[free] = 0
        # Each row keeps its own sign here: that of its multiplier changes with it.
        block, left = A.take(free, 1) / w[free], bounds[rows] - A @ x
        solved = _on_active_set(block, left, signed_g[rows], costs[free], squares @ (x * x))
        if solved is None:
            return None
        signed, curvature, t = solved
        wanted, multipliers = (program.c + signed @ A) / (-curvature * squares), sign[rows] * signed
        x[free] = wanted[free]
        excess = sign * (program.A @ x) + g * t - loosest
        excess[rows] = 0
        broken = (excess > 0).nonzero()[0]
        before, inside = inside, (lower < wanted) & (wanted < upper)
        x, kept = np.minimum(np.maximum(wanted, lower), upper), rows[multipliers > 0]
        if not len(broken) and len(kept) == len(rows) and not np.count_nonzero(before ^ inside):
            return x, np.bincount(rows, multipliers, len(b))
        spare = np.count_nonzero(inside) - len(kept)
        if spare < 1:  # too few variables for the rows: those that were to leave stay a round
            inside |= before
            spare = np.count_nonzero(inside) - len(kept)
        if len(broken) > (room := math.ceil(ROOM * spare)):
            broken = broken[(-excess[broken] / sizes[broken]).argsort()[:room]]
        rows = np.concatenate([kept, broken])
    return None


def _on_active_set(
    A: Array, b: Array, g: Array, c: Array, held: float
) -> tuple[Array, float, float] | None:
    """y, κ and t with  Au + g·t = b,  c + A'y + κ·u = 0,  t² = ‖u‖² + held  and  κ·t = g'y."""
    if not A.size:
        return None
    sides = np.array([b, g, A @ c])
    _, solved, failed = lapack.dposv(blas.dsyrk(1.0, A.T, trans=1), sides.T, overwrite_a=True)
    (bb, _, _), (gb, gg, gc), (_, _, cc) = (sides @ solved).tolist()  # each through (AA')⁻¹
    if failed or not gc:
        return None
    across = max(float(c @ c) - cc, 0.0)  # the squared part of c that no row opposes
    slope, offset = (gg - 1) / gc, -gb / gc  # 1/κ, linear in t
    second, first = gg - 1 + across * slope * slope, across * slope * offset - gb
    root = np.sqrt(first * first - second * (bb + held + across * offset * offset))
    for t in ((-first - root) / second, (-first + root) / second):
        if t > 0 and slope * t + offset > 0:
            curvature = 1 / (slope * t + offset)
            return solved @ [-curvature, curvature * t, -1], curvature, t
    return None
