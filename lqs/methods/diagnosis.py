"""Why a program has no solution."""

import time
from functools import partial

import numpy as np

from lqs.model.checks import Array
from lqs.model.problem import Problem
from lqs.solvers import verdict
from lqs.solvers.base import Solver
from lqs.solvers.program import Program, Status

PATIENCE = 20.0  # seconds; after that the conflict is still real, but may not be minimal


def cause(
    problem: Problem, program: Program, origin: Array, solver: Solver, status: Status
) -> list[str]:
    """Names from `problem`, whose row ``origin[i]`` became row i of `program`."""
    if status == Status.INFEASIBLE:
        return [problem.labels[0][i] for i in np.unique(origin[_conflict(program, solver)])]
    if status == Status.UNBOUNDED and program.convex is None:
        return [problem.labels[1][j] for j in _runaways(program, solver)]
    return []


def _conflict(program: Program, solver: Solver) -> Array:
    """Rows that cannot all hold within the variables' bounds, though any fewer can.

    Rows are dropped in ever smaller batches for as long as the rest stay infeasible.
    """
    program, deadline = program.without_objective(), time.monotonic() + PATIENCE
    rows = np.arange(len(program.row_lower))
    batch, solve = len(rows), partial(verdict.solve, solver) if program.convex else solver.solve
    while batch:
        start = 0
        while start < len(rows) and time.monotonic() < deadline:
            rest = np.delete(rows, slice(start, start + batch))
            if solve(program.restrict(rest)).status == Status.INFEASIBLE:
                rows = rest
            else:
                start += batch
        batch //= 2
    return rows


def _runaways(program: Program, solver: Solver) -> Array:
    """The variables that move along an improving ray, those that gain most first."""
    ray = solver.solve(program.recession()).x
    if ray is None:
        return np.zeros(0, dtype=int)
    order = np.argsort(program.c * ray, kind="stable")
    return order[np.abs(ray[order]) > 1e-6]
