"""The one place that gives a solve its status, whichever code found the point (ours).

Solvers' tolerances are absolute, so each claim is checked relative to the model's own numbers. One
that fails gets a second attempt in balanced units. What is still not confirmed is `inaccurate`.
"""

from dataclasses import replace

import numpy as np

from lqs.model.checks import Array
from lqs.model.norms import Norms
from lqs.solvers import integers
from lqs.solvers.accelerators.screening import Screening
from lqs.solvers.backends.auto import OpenSolver
from lqs.solvers.backends.highs import Relaxation
from lqs.solvers.base import Solver
from lqs.solvers.program import Program, Solution, Status
from lqs.solvers.scaling import Units
from lqs.solvers.verification import broken_rows, is_better, is_optimal, is_ray, is_too_narrow

# The relative duality gap that proves a point optimal. With margins the gap overstates the loss.
PROVEN, PROVEN_WITH_MARGINS = 1e-6, 3e-5
STOPPED = Status.TIME_LIMIT, Status.GAP_LIMIT, Status.INTERRUPTED
BROKEN = "its point breaks a constraint"


def solve(solver: Solver, program: Program, previous: Solution | None = None) -> Solution:
    """The solver's answer, judged. `previous` is the solution of a similar program."""
    if program.convex is not None:
        return _through_cvxpy(solver, program)
    if program.integer.any() and _has_norms(program):
        return _with_integers(solver, program, None)
    return judged(solver, program, solver.resolve(program, previous))


def judged(solver: Solver, program: Program, answer: Solution) -> Solution:
    """An answer that `solver` gave: confirmed, put right, or `inaccurate` with the reason."""
    if answer._judged:
        return answer
    answer = replace(answer, status=Status(answer.status))
    if _has_norms(program) and program.integer.any():
        return _with_integers(solver, program, answer)
    if _has_norms(program) and answer.status not in STOPPED:
        seconds = solver.choose(cones=program.margin is not None, integers=False).time_limit
        judge = OpenSolver(seconds)
        is_infeasible = answer.status == Status.INFEASIBLE and _is_infeasible(program, judge)
        if not (is_infeasible or _is_optimal(program, answer)):
            answer = _reconsidered(solver, judge, program, answer)
    return _final(program, answer)


def as_optimal(x: Array, solver: str) -> Solution:
    """The end of a search whose steps were judged one by one, and which no one program states."""
    return Solution(Status.OPTIMAL, x, solver=solver, _judged=True)


def _has_norms(program: Program) -> bool:
    """Any other margin is solved as linear programs, which are judged one by one."""
    return program.margin is None or isinstance(program.margin, Norms)


def _through_cvxpy(solver: Solver, program: Program) -> Solution:
    """The back end's word is taken for optimality, and its point is checked for feasibility."""
    from lqs.solvers.backends import through_cvxpy  # CVXPY is slow to import

    answer = through_cvxpy.solve(solver.inner if isinstance(solver, Screening) else solver, program)
    convex = program.convex
    if answer.x is not None and convex and not convex.admits(answer.x[: convex.variable.size]):
        answer = replace(answer, status=Status.INACCURATE, reason="its point is outside the domain")
    return _final(program, answer)


def _with_integers(solver: Solver, program: Program, claim: Solution | None) -> Solution:
    seconds = solver.choose(cones=program.margin is not None, integers=True).time_limit
    continuous = Screening(OpenSolver(seconds))
    search = integers.IntegerSearch(solver, lambda part: solve(continuous, part), seconds)
    return _final(program, search.run(program, claim))


def _final(program: Program, answer: Solution) -> Solution:
    if answer.x is not None and len(broken_rows(program, answer.x)):
        answer = replace(answer, status=Status.INACCURATE, reason=BROKEN)
    return replace(answer, _judged=True)


def _is_infeasible(program: Program, judge: Solver) -> bool:
    """By the simplex method; or, with margins, by Clarabel's certificate once that is checked."""
    if program.margin is not None:
        return judge.solve(program.without_objective()).status == Status.INFEASIBLE
    answer = Relaxation(program.without_objective()).solve(judge.time_limit or np.inf)
    return answer.status == Status.INFEASIBLE


def _is_optimal(program: Program, answer: Solution) -> bool:
    if answer.status != Status.OPTIMAL:
        return False
    if (x := _feasible(program, answer)) is None:
        return False
    tolerance = PROVEN if program.margin is None else PROVEN_WITH_MARGINS
    duals = np.zeros(len(program.row_lower)) if answer.duals is None else answer.duals
    return not program.c.any() or is_optimal(program, x, duals, tolerance)


def _feasible(program: Program, answer: Solution) -> Array | None:
    if answer.x is None or len(broken_rows(program, answer.x)):
        return None
    return answer.x.clip(program.lower, program.upper)


def _reconsidered(solver: Solver, judge: Solver, program: Program, first: Solution) -> Solution:
    """After a second attempt in balanced units. The `judge` is an open solver."""
    units = Units.balanced(program)
    balanced = units.apply(program)
    if first.status == Status.UNBOUNDED and _is_unbounded(balanced, judge):
        return first
    second = units.restored(solver.solve(balanced))
    if second.status == Status.INTERRUPTED:
        return replace(first, status=Status.INTERRUPTED)
    if second.status == Status.UNBOUNDED and _is_unbounded(balanced, judge):
        return second
    if _is_optimal(program, second):
        return second
    best: Solution | None = None
    for answer in (first, second):
        if is_better(program, _feasible(program, answer), None if best is None else best.x):
            best = answer
    if best is None:
        return _without_a_point(balanced, judge, first, second)
    # The duals prove nothing, as at a margin's kink. An open solver's optimum must then agree.
    name = judge.choose(cones=program.margin is not None, integers=False).name
    rival = second if second.solver == name else units.restored(judge.solve(balanced))
    if rival.status != Status.OPTIMAL or (x := _feasible(program, rival)) is None:
        return replace(best, status=Status.INACCURATE, reason="nothing proves its point optimal")
    if is_better(program, x, best.x):
        return replace(best, status=Status.INACCURATE, reason=f"{name} finds a better point")
    return replace(best, status=Status.OPTIMAL)


def _without_a_point(
    balanced: Program, judge: Solver, first: Solution, second: Solution
) -> Solution:
    is_claimed = second.status == Status.INFEASIBLE
    is_proven = is_claimed and (second._judged or _is_infeasible(balanced, judge))
    if is_proven or is_too_narrow(balanced, judge.solve):
        return Solution(Status.INFEASIBLE, solver=first.solver)
    reasons = {
        Status.UNBOUNDED: "it calls the model unbounded, but there is no ray to show for it",
        Status.INFEASIBLE: "it calls the model infeasible, but an open solver does not",
    }
    if first.status in reasons:
        return replace(first, status=Status.INACCURATE, reason=reasons[first.status])
    return first


def _is_unbounded(program: Program, judge: Solver) -> bool:
    """A feasible point, and a ray from it."""
    ray = judge.solve(program.recession()).x
    if ray is None or not is_ray(program, ray):
        return False
    return _feasible(program, judge.solve(program.without_objective())) is not None
