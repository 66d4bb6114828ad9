"""A primal-dual Newton method for programs with margins (ours).

It solves  min c'x  subject to  aᵢ'x + marginᵢ(x) ≤ bᵢ,  equalities and bounds,  with Mehrotra's
predictor and corrector. It works on the margins as they are, not on cones, so a step needs one
factor; see `newton_systems`. There are no safeguards: an answer is accepted only if it
passes the independent optimality check.
"""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from lqs.model.cells import ratio
from lqs.model.checks import Array, Matrix, dense
from lqs.model.norms import Norms, RowNorms, SharedNorm, scaled
from lqs.solvers.accelerators.newton_sparse import Factored, SparseRows
from lqs.solvers.accelerators.newton_systems import System, system_for
from lqs.solvers.backends import polishing
from lqs.solvers.program import Program, Solution, Status
from lqs.solvers.verification import confirmed

DENSE = 0.1  # of the entries; with more, dense algebra is the quicker
MAX_STEPS = 60
DIVERGED = 1e6  # the mean product of a slack and its multiplier, in an infeasible program
ACCURACY = 1e-10
TO_BOUNDARY = 0.995  # of the longest step that keeps every distance positive
STALLED = 0.05  # a first step this short shows that the start lies too near the bounds
LEAD = 0.01
FIRST_SLACK = 0.2  # in units where the bounds and the costs are about one
# Of the largest variable: one that is nearer than this to a bound, and pressed on it, is put there.
AT_BOUND = (1e-6, 1e-8, 0.0)
CONFIRMED, LAST_RESORT = 1e-8, 1e-6  # relative; a library would be no more accurate than the second


def attempt(program: Program, deadline: float = np.inf) -> Solution | None:
    """The verified optimum; None if the method does not apply, breaks down or runs out of time."""
    kinds = (RowNorms, SharedNorm) if isinstance(program.A, np.ndarray) else RowNorms
    if program.integer.any() or not isinstance(program.margin, kinds):
        return None
    with np.errstate(all="ignore"):
        form = _Form.of(program)
        if form is None:
            return None
        for nearness, (x, y) in zip(AT_BOUND, _iterate(form, deadline), strict=False):
            x = (x * form.x_unit).clip(program.lower, program.upper)
            duals = -np.bincount(form.origin, y * form.dual_unit, len(program.row_lower))
            candidate = Solution(Status.OPTIMAL, x, duals, solver="newton")
            if solution := confirmed(program, candidate, CONFIRMED if nearness else LAST_RESORT):
                # Among thousands of variables, some are undecided to the last step.
                is_dusty = nearness < AT_BOUND[0] and not (
                    nearness and isinstance(program.A, np.ndarray)
                )
                if is_dusty:
                    return replace(solution, x=polishing.without_dust(program, x), _judged=False)
                return solution
    return None


@dataclass(frozen=True, eq=False)
class _Form:
    """The program in numbers near one: first `inequalities` rows of ≤, then the equalities.

    Bound k says  sign[k]·(x[at[k]] − bound[k]) ≥ 0.  A `fixed` variable stays at its one value.
    """

    c: Array
    b: Array
    system: System
    inequalities: int
    width: float  # entries in a row, on average
    height: float  # and in a column
    at: Array
    sign: Array
    bound: Array
    start: Array
    wide_start: Array
    fixed: Array
    origin: Array  # each row's place in the program
    x_unit: float
    dual_unit: Array

    @classmethod
    def of(cls, program: Program) -> "_Form | None":
        assert program.margin is not None
        equal = program.row_lower == program.row_upper
        capped, floored = (
            np.flatnonzero(np.isfinite(side) & ~equal)
            for side in (program.row_upper, program.row_lower)
        )
        origin = np.concatenate([capped, floored, np.flatnonzero(equal)])
        inequalities = len(capped) + len(floored)
        A = program.A[origin]
        margin = program.margin.restrict(origin)
        width, height = A.size / max(A.shape[0], 1), A.size / A.shape[1]  # stored entries only
        sizes = ratio(abs(A).sum(axis=1), width)
        scale = 1 / np.where(sizes > 0, sizes, 1.0)
        margin = margin.times(scale)
        b = program.row_upper[origin]
        b[len(capped) : inequalities] = program.row_lower[floored]
        scale[len(capped) : inequalities] *= -1
        b *= scale
        x_unit = float(np.abs(b).sum() / max(len(b), 1))
        c_unit = float(ratio(np.abs(program.c).sum(), np.count_nonzero(program.c)))
        if not (x_unit and c_unit and inequalities and width):
            return None
        lower, upper = program.lower / x_unit, program.upper / x_unit
        fixed = lower == upper
        below, above = (np.flatnonzero(np.isfinite(side) & ~fixed) for side in (lower, upper))
        system = _system(scaled(scale, A), margin, len(below) == len(lower))
        insets = (np.minimum(inset, (upper - lower) / 2) for inset in (1 / width, 1))
        start, wide_start = (np.clip(inset, lower + inset, upper - inset) for inset in insets)
        return cls(
            c=program.c / c_unit,
            b=b / x_unit,
            system=system,
            inequalities=inequalities,
            width=width,
            height=height,
            at=np.concatenate([below, above]),
            sign=np.concatenate([np.ones(len(below)), -np.ones(len(above))]),
            bound=np.concatenate([lower[below], upper[above]]),
            start=start,
            wide_start=wide_start,
            fixed=np.flatnonzero(fixed),
            origin=origin,
            x_unit=x_unit,
            dual_unit=scale * c_unit,
        )


def _system(A: Matrix, margin: Norms, all_bounded: bool) -> System:
    if isinstance(A, np.ndarray) or A.nnz > DENSE * A.shape[0] * A.shape[1]:
        return system_for(dense(A), margin, all_bounded)
    return Factored(SparseRows(A, margin.by_row()))


def _iterate(form: _Form, deadline: float) -> Iterator[tuple[Array, Array]]:
    """Candidates for x, and for the rows' multipliers y, with their dust removed.

    `primal` holds the distances from the bounds and then the rows' slacks; `dual` holds their
    multipliers. At the optimum each product of the two is zero.
    """
    k, rows, p, m = len(form.at), form.inequalities, len(form.c), len(form.b)
    x, y = form.start.copy(), np.zeros(m)
    distances = form.sign * (x[form.at] - form.bound)
    slacks = np.maximum(FIRST_SLACK, (form.b - form.system.jacobian(x) @ x)[:rows])
    point = np.concatenate(
        [
            distances,
            slacks,
            np.minimum(FIRST_SLACK, FIRST_SLACK / form.width / distances),
            FIRST_SLACK / form.height / slacks,
        ]
    )
    primal, dual = point[: k + rows], point[k + rows :]
    slack, row_weight = np.zeros(m), np.zeros(m)
    for turn in range(MAX_STEPS):
        J = form.system.jacobian(x)
        room = form.b - J @ x  # margins are homogeneous, so J·x is the rows' value
        # A slack row's curvature is no residual: the slack gives way to it.
        gives_way = (primal[k:] / 2 < room[:rows]) & (room[:rows] < primal[k:])
        np.copyto(primal[k:], room[:rows], where=gives_way)
        y[:rows], slack[:rows] = dual[k:], primal[k:]
        dual_residual = form.c + y @ J - np.bincount(form.at, form.sign * dual[:k], p)
        dual_residual[form.fixed] = 0
        primal_residual = slack - room
        products = primal * dual
        gap = products.sum()
        if not gap < DIVERGED * (k + rows) or time.monotonic() > deadline:
            return
        small_gap = ACCURACY * abs(form.c @ x)
        residual = max(np.abs(dual_residual).max(), np.abs(primal_residual).max())
        if gap <= small_gap and residual <= 10 * ACCURACY:
            break
        barrier = np.bincount(form.at, dual[:k] / primal[:k], p).astype(float, copy=False)
        barrier[form.fixed] = 1 / ACCURACY**3
        row_weight[:rows] = primal[k:] / dual[k:]
        if not form.system.factor(y, barrier, row_weight, rows):
            break
        residuals = dual_residual, primal_residual
        *_, step = _direction(form, primal, dual, residuals, -products)
        if not turn and _longest_step(point, step) < STALLED:  # start again, further inside
            x = form.wide_start.copy()
            primal[:k] = form.sign * (x[form.at] - form.bound)
            primal[k:] = np.maximum(1, np.abs(form.b - form.system.jacobian(x) @ x)[:rows])
            dual[:] = 1
            continue
        trial = point + _longest_step(point, step) * step
        aim = (trial[: k + rows] @ trial[k + rows :] / gap) ** 3 * gap
        # A gap that closes far ahead of the residuals leaves a system too singular to mend them.
        centring = max(aim, min(gap, LEAD * residual), small_gap / 10) / (k + rows)
        change = centring - products - step[: k + rows] * step[k + rows :]
        dx, dy, step = _direction(form, primal, dual, residuals, change)
        length = TO_BOUNDARY * _longest_step(point, step)
        point += length * step
        x += length * dx
        y += length * dy
    for nearness in AT_BOUND:
        pressed = ((primal < dual) & (primal < nearness * np.abs(x).max()))[:k]
        idle = ((dual < primal) & (dual < nearness * dual[k:].max()))[k:]
        exact_x, exact_y = x.copy(), y.copy()
        exact_x[form.at[pressed]], exact_y[:rows][idle] = form.bound[pressed], 0
        yield exact_x, exact_y


def _direction(
    form: _Form, primal: Array, dual: Array, residuals: tuple[Array, Array], change: Array
) -> tuple[Array, Array, Array]:
    """The steps in x, in y and in (primal, dual) that make this `change` in the products."""
    k, rows = len(form.at), form.inequalities
    wanted = np.bincount(form.at, form.sign * change[:k] / primal[:k], len(form.c)) - residuals[0]
    excess = residuals[1].copy()
    excess[:rows] += change[k:] / dual[k:]
    dx, dy = form.system.solve(wanted, excess)
    moved = form.sign * dx[form.at]
    slacks = (change[k:] - primal[k:] * dy[:rows]) / dual[k:]
    pressures = (change[:k] - dual[:k] * moved) / primal[:k]
    return dx, dy, np.concatenate([moved, slacks, pressures, dy[:rows]])


def _longest_step(point: Array, step: Array) -> float:
    """The longest step, up to a whole one, that keeps every entry positive."""
    return 1 / max(1.0, -float((step / point).min()))
