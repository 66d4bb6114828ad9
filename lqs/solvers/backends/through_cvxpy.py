"""A program with a convex part, solved by a back end through CVXPY. Imported only for those."""

import warnings
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np

from lqs.model.checks import Array
from lqs.model.errors import InputError, warn
from lqs.solvers.backends import licence
from lqs.solvers.backends.auto import GOING_ON, AutoSolver
from lqs.solvers.base import Solver
from lqs.solvers.cvxpy_form import CvxpyForm
from lqs.solvers.program import Program, Solution, Status
from lqs.solvers.verification import broken_rows

STATUSES = {
    cp.OPTIMAL: Status.OPTIMAL,
    cp.OPTIMAL_INACCURATE: Status.INACCURATE,
    cp.INFEASIBLE: Status.INFEASIBLE,
    cp.INFEASIBLE_INACCURATE: Status.INFEASIBLE,
    cp.UNBOUNDED: Status.UNBOUNDED,
    cp.UNBOUNDED_INACCURATE: Status.UNBOUNDED,
    cp.USER_LIMIT: Status.TIME_LIMIT,
}
BACK_ENDS = ("mosek", "highs", "clarabel", "scip")
SMALL, ZERO = 1e-2, 1e-9  # objectives between these are solved again, as tolerances are absolute
DUST = 1e-7  # of the largest variable: what an interior-point method leaves between x and a bound
GOOD_ENOUGH = 5e-7  # on dense cones Clarabel often stalls just short of its own 1e-8


@np.errstate(invalid="ignore")  # CVXPY multiplies infinite bounds by zero
def solve(solver: Solver, program: Program) -> Solution:
    """By the first back end that takes the problem. The point is not checked here."""
    convex = program.convex
    assert convex is not None
    added = len(program.c) - convex.variable.size
    x: Any = cp.hstack([convex.variable, cp.Variable(added)]) if added else convex.variable
    form = CvxpyForm.of(program.without_far_bounds(), x)
    objective = program.c @ x
    if convex.weight:
        objective = objective + convex.term if convex.weight > 0 else objective - convex.term
    problem: Any = cp.Problem(cp.Minimize(objective), [*form.constraints, *convex.constraints])
    name, unit = _solved_by(solver, problem), 1.0
    if problem.status == cp.OPTIMAL and ZERO < abs(problem.value) < SMALL:
        unit = abs(problem.value)
        problem = cp.Problem(cp.Minimize(objective / unit), problem.constraints)
        name = _solved_by(solver, problem)
    status = STATUSES.get(problem.status, Status.FAILED)
    if x.value is None or status in (Status.INFEASIBLE, Status.UNBOUNDED, Status.FAILED):
        return Solution(status, solver=name)
    if status == Status.INACCURATE and name == "clarabel":
        status = Status.OPTIMAL  # to within GOOD_ENOUGH
    solution = Solution(status, _on_bounds(program, x.value), solver=name)
    if problem.is_mixed_integer():
        is_early = status == Status.OPTIMAL and solver.gap > 0
        return replace(solution, status=Status.GAP_LIMIT) if is_early else solution
    return replace(
        solution, duals=unit * form.rows.duals(), reduced_costs=unit * form.bounds.duals()
    )


def _solved_by(solver: Solver, problem: Any) -> str:
    names = [name for name in _candidates(solver, problem) if _takes(name, problem)]
    if not names:
        raise InputError(
            f"Solver {solver.name} cannot take this objective and domain. "
            + (
                "Whole numbers with a logarithm or a power need MOSEK."
                if problem.is_mixed_integer()
                else "Use solver=auto."
            )
        )
    for name in names:
        try:
            with warnings.catch_warnings(action="ignore"):  # the status says the same
                problem.solve(solver=name.upper(), **_options(name, solver, problem))
            return name
        except Exception as error:  # each back end has its own kinds
            if name == "mosek" and name != names[-1]:
                warn(f"MOSEK stopped: {' '.join(str(error).split()).rstrip('.')}. {GOING_ON}")
    return names[-1]  # the problem has no status


def _candidates(solver: Solver, problem: Any) -> list[str]:
    if not isinstance(solver, AutoSolver):
        name = solver.choose(cones=False, integers=problem.is_mixed_integer()).name
        return [name] if name in BACK_ENDS else []
    mosek = ["mosek"] if solver.choose(cones=True, integers=False).name == "mosek" else []
    if problem.is_mixed_integer():
        return [*mosek, "highs", "scip"]
    is_linear = problem.objective.expr.is_pwl() and problem.is_lp()
    return [*mosek, "highs"] if is_linear else [*mosek, "clarabel", "scs"]


def _takes(name: str, problem: Any) -> bool:
    if name in ("clarabel", "scs"):  # they have every cone, and compiling twice would cost time
        return not problem.is_mixed_integer()
    if name == "highs" and problem.is_mixed_integer():
        return bool(problem.is_lp())
    try:
        problem.get_problem_data(name.upper())
    except cp.SolverError:
        return False
    return True


def _options(name: str, solver: Solver, problem: Any) -> dict[str, Any]:
    seconds, gap = solver.time_limit or 1e9, solver.gap
    if name == "mosek":
        licence.take_tokens(cones=not problem.is_lp())
        limits = {"MSK_DPAR_OPTIMIZER_MAX_TIME": seconds, "MSK_DPAR_MIO_TOL_REL_GAP": gap}
        return {"mosek_params": limits}
    if name == "scip":
        return {"scip_params": {"limits/time": seconds, "limits/gap": gap}}
    if name == "scs":  # slower and less exact, so only where Clarabel has failed
        return {"time_limit_secs": seconds, "eps": GOOD_ENOUGH / 10}
    if name == "highs":
        return {"time_limit": seconds, "mip_rel_gap": gap}
    tolerances = ("reduced_tol_gap_abs", "reduced_tol_gap_rel", "reduced_tol_feas")
    return {"time_limit": seconds, **dict.fromkeys(tolerances, GOOD_ENOUGH)}


def _on_bounds(program: Program, x: Array) -> Array:
    """With whole numbers exact, and with true zeros unless those would break a row."""
    x = np.where(program.integer, x.round(), x).clip(program.lower, program.upper)
    near, snapped = DUST * np.abs(x).max(), x
    for bound in (program.lower, program.upper):
        snapped = np.where(np.abs(x - bound) < near, bound, snapped)
    return x if len(broken_rows(program, snapped)) else snapped
