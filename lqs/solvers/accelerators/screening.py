"""Solving a dense program on the few rows and columns that matter (ours)."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from lqs.model import checks
from lqs.model.checks import Array
from lqs.model.threads import single_threaded
from lqs.solvers.accelerators import active_set, counting, newton
from lqs.solvers.accelerators.guessing import BATCH, guess
from lqs.solvers.backends.auto import AutoSolver
from lqs.solvers.base import Solver
from lqs.solvers.program import Program, Solution, Status
from lqs.solvers.verification import (
    TOLERANCE,
    Residuals,
    confirmed,
    is_too_narrow,
    residuals,
    stands,
)

MIN_ENTRIES = 8000  # below this, a whole solve costs about as much as the bookkeeping
MIN_DENSITY = 0.3
MAX_SHARE = 0.25  # of the matrix, beyond which the working set is no bargain
SMALL_SHARE = MAX_SHARE / 6  # up to here, a round costs too little to give up over
PATIENCE = (1.5, 1.0, 0.75)  # violators allowed for each member, in the first rounds and after
SAMPLED_ROWS = 12  # to judge the density by
MAX_ROUNDS = 40
VERIFIED = 5e-7  # relative; interior-point back ends are not much more accurate


class Screening(Solver):
    """Solve on a working set of rows and columns, price the rest, and add the violators.

    A screened point is returned only when the whole program's optimality conditions hold there.
    Every other outcome, and every sparse, integer or small program, is left to `inner` on the
    whole program, unless the Newton method finds a verified optimum first. So the status and the
    objective are those of `inner` alone.

    Parameters
    ----------
    inner : Solver, default AutoSolver()
    newton : bool
        Try our Newton method first on programs with margins, if `inner` is `AutoSolver`.
    """

    cones = True
    integers = True

    def __init__(self, inner: Solver | None = None, newton: bool = True) -> None:
        self.inner = AutoSolver() if inner is None else checks.instance("inner", inner, Solver)
        self.newton = checks.flag("newton", newton)

    def choose(self, *, cones: bool, integers: bool) -> Solver:
        return self.inner.choose(cones=cones, integers=integers)

    def solve(self, program: Program) -> Solution:
        return self.resolve(program, None)

    def resolve(self, program: Program, previous: Solution | None) -> Solution:
        backend = self._backend(program)
        if self.may_stand_in and (counted := counting.attempt(self.inner, program)):
            return counted
        dense = _is_dense(program)
        if program.integer.any() or not (dense or program.margin):
            return backend.solve(program)
        near = program.without_far_bounds()
        with single_threaded():
            if dense:
                solution = self._dense(backend, near, previous)
            else:
                solution = self._newton(backend, replace(near, A=sparse.csr_array(near.A)))
        if solution is None or not (near is program or stands(program, solution)):
            return backend.solve(program)
        return solution

    def _dense(
        self, backend: Solver, program: Program, previous: Solution | None
    ) -> Solution | None:
        solution = active_set.attempt(program, previous) if self.may_stand_in else None
        if solution is None and program.A.size >= MIN_ENTRIES:
            solution = self._screen(backend, program, previous)
        return solution or self._newton(backend, program)

    @property
    def may_stand_in(self) -> bool:
        """Whether our own methods may be tried. A user who names a solver gets that solver."""
        return self.newton and isinstance(self.inner, AutoSolver)

    def _newton(self, backend: Solver, program: Program) -> Solution | None:
        if not self.may_stand_in:
            return None
        attempt = partial(
            newton.attempt, deadline=time.monotonic() + (backend.time_limit or np.inf)
        )
        if (solution := attempt(program)) is None and is_too_narrow(program, attempt):
            return Solution(Status.INFEASIBLE, solver="newton", _judged=True)  # by that optimum
        return solution

    def _screen(
        self, backend: Solver, program: Program, previous: Solution | None
    ) -> Solution | None:
        """The optimum, or None to hand over the whole program."""
        rest = np.clip(0.0, program.lower, program.upper)
        if rest.any():
            if program.margin is None:
                screened = self._screen(backend, _shifted(program, rest), None)
                if screened is None or screened.x is None:
                    return screened
                return replace(screened, x=screened.x + rest, _judged=False)
            if rest.astype(bool).mean() > MAX_SHARE:
                return None
        deadline = time.monotonic() + (backend.time_limit or np.inf)
        by_row, by_column = guess(program, previous)
        rows = by_row.first_with(program.row_lower == program.row_upper)
        columns = by_column.first_with((program.lower != 0) & (program.upper != 0))
        solve_on = self._growing(backend, program)
        for turn in range(MAX_ROUNDS):
            share = len(rows) * len(columns) / program.A.size
            if share > MAX_SHARE:
                break
            part = solve_on(rows, columns)
            if part.status == Status.INTERRUPTED:
                return Solution(Status.INTERRUPTED, solver=part.solver)
            if part.status == Status.TIME_LIMIT or time.monotonic() > deadline:
                return Solution(Status.TIME_LIMIT, solver=part.solver)
            new_rows = new_columns = rows[:0]
            if part.status == Status.INFEASIBLE:
                new_columns = by_column.next_after(columns)
            elif part.status == Status.UNBOUNDED:
                new_rows = by_row.next_after(rows)
            elif part.status == Status.OPTIMAL and part.x is not None and part.duals is not None:
                x, duals = np.zeros(len(program.c)), np.zeros(len(program.row_lower))
                x[columns], duals[rows] = part.x, part.duals
                priced = residuals(program, x, duals)
                if priced is None:
                    break
                # A set that is no longer small, with about as many violators as members, is not
                # closing in: the optimum is dense. The first guesses get more patience.
                allowed = (len(rows) + len(columns)) * PATIENCE[min(turn, len(PATIENCE) - 1)]
                if share > SMALL_SHARE and _violators(priced) > allowed:
                    break
                new_rows, new_columns = _worst(priced.rows, rows), _worst(priced.columns, columns)
                if not len(new_rows) + len(new_columns):
                    full = replace(part, x=x.clip(program.lower, program.upper), duals=duals)
                    if screened := confirmed(program, full, VERIFIED):  # the working set's rows too
                        return screened
            if not len(new_rows) + len(new_columns):
                break
            rows, columns = np.concatenate([rows, new_rows]), np.concatenate([columns, new_columns])
        return None

    def _growing(self, backend: Solver, program: Program) -> Callable[[Array, Array], Solution]:
        if program.margin is None:
            return backend.growing(program)

        def solve_on(rows: Array, columns: Array) -> Solution:
            part = program.restrict(rows, columns)
            return self._newton(backend, part) or backend.solve(part)

        return solve_on


def _is_dense(program: Program) -> bool:
    if not isinstance(program.A, np.ndarray) or not program.A.size:
        return False
    sample = program.A[:: len(program.A) // SAMPLED_ROWS + 1]
    return bool(np.count_nonzero(sample) >= MIN_DENSITY * sample.size)


def _shifted(program: Program, origin: Array) -> Program:
    """The same linear program in x − origin, so that a variable that is left out is zero."""
    used = program.A @ origin
    return replace(
        program,
        row_lower=program.row_lower - used,
        row_upper=program.row_upper - used,
        lower=program.lower - origin,
        upper=program.upper - origin,
    )


def _violators(priced: Residuals) -> int:
    return sum(int((side > TOLERANCE).sum()) for side in (priced.rows, priced.columns))


def _worst(violations: Array, present: Array) -> Array:
    """The worst violators outside the working set, few enough to keep it small."""
    is_violated = violations > TOLERANCE
    is_violated[present] = False
    violators = np.flatnonzero(is_violated)
    return violators[np.argsort(-violations[violators])[: max(BATCH, len(present) // 3)]]
