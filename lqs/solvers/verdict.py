"""The one place that gives a solve its status, whichever code found the point (ours).

Solvers' tolerances are absolute, so each claim is checked relative to the model's own numbers. One
that fails gets a second attempt in balanced units. What is still not confirmed is `inaccurate`.
"""

from dataclasses import replace

import numpy as np

from lqs.data.checks import Array
from lqs.data.norms import Norms
from lqs.solvers import integers
from lqs.solvers.accelerators.screening import Screening
from lqs.solvers.backends.auto import OpenSolver
from lqs.solvers.base import Solver
from lqs.solvers.equilibration import Equilibrated
from lqs.solvers.program import Program, Solution, Status
from lqs.solvers.verification import broken_rows, is_better, is_optimal, is_ray, is_too_narrow

# The relative duality gap that proves a point optimal. With margins the gap overstates the loss.
PROVEN, PROVEN_WITH_MARGINS = 1e-6, 3e-5
STOPPED = Status.TIME_LIMIT, Status.GAP_LIMIT, Status.INTERRUPTED
BROKEN = "its point breaks a constraint"


def solve(solver: Solver, program: Program, previous: Solution | None = None) -> Solution:
    """The solver's answer, judged. `previous` is the solution of a similar program."""
    if program.integer.any() and _has_norms(program):
        return _whole(solver, program, None)
    return judged(solver, program, solver.resolve(program, previous))


def judged(solver: Solver, program: Program, answer: Solution) -> Solution:
    """An answer that `solver` gave: confirmed, put right, or `inaccurate` with the reason."""
    if answer._judged:
        return answer
    answer = replace(answer, status=Status(answer.status))
    if _has_norms(program) and program.integer.any():
        return _whole(solver, program, answer)
    if _has_norms(program) and answer.status not in STOPPED and not _is_proven(program, answer):
        answer = _reconsidered(solver, program, answer)
    return _final(program, answer)


def as_found(x: Array, solver: str) -> Solution:
    """The end of a search whose steps were judged one by one, and which no one program states."""
    return Solution(Status.OPTIMAL, x, solver=solver, _judged=True)


def _has_norms(program: Program) -> bool:
    """Any other margin is solved as linear programs, which are judged one by one."""
    return program.margin is None or isinstance(program.margin, Norms)


def _whole(solver: Solver, program: Program, claim: Solution | None) -> Solution:
    seconds = solver.choose(cones=program.margin is not None, integers=True).time_limit
    continuous = Screening(OpenSolver(seconds))
    search = integers.Search(solver, lambda part: solve(continuous, part), seconds)
    return _final(program, search.run(program, claim))


def _final(program: Program, answer: Solution) -> Solution:
    if answer.x is not None and len(broken_rows(program, answer.x)):
        answer = replace(answer, status=Status.INACCURATE, reason=BROKEN)
    return replace(answer, _judged=True)


def _is_proven(program: Program, answer: Solution) -> bool:
    """Back ends check their own "infeasible", with the simplex method."""
    if answer.status != Status.OPTIMAL:
        return answer.status == Status.INFEASIBLE
    if (x := _feasible(program, answer)) is None:
        return False
    tolerance = PROVEN if program.margin is None else PROVEN_WITH_MARGINS
    duals = np.zeros(len(program.row_lower)) if answer.duals is None else answer.duals
    return not program.c.any() or is_optimal(program, x, duals, tolerance)


def _feasible(program: Program, answer: Solution) -> Array | None:
    if answer.x is None or len(broken_rows(program, answer.x)):
        return None
    return answer.x.clip(program.lower, program.upper)


def _reconsidered(solver: Solver, program: Program, first: Solution) -> Solution:
    seconds = solver.choose(cones=program.margin is not None, integers=False).time_limit
    balanced, judge = Equilibrated.of(program), OpenSolver(seconds)
    if first.status == Status.UNBOUNDED and _is_unbounded(balanced, judge):
        return first
    second = balanced.restored(solver.solve(balanced.program))
    if second.status == Status.INTERRUPTED:
        return replace(first, status=Status.INTERRUPTED)
    if second.status == Status.UNBOUNDED and _is_unbounded(balanced, judge):
        return second
    if second.status == Status.OPTIMAL and _is_proven(program, second):
        return second
    best: Solution | None = None
    for answer in (first, second):
        if is_better(program, _feasible(program, answer), None if best is None else best.x):
            best = answer
    if best is None:
        if second.status == Status.INFEASIBLE or is_too_narrow(balanced.program, judge.solve):
            return Solution(Status.INFEASIBLE, solver=first.solver)
        if first.status == Status.UNBOUNDED:
            reason = "it calls the model unbounded, but there is no ray to show for it"
            return replace(first, status=Status.INACCURATE, reason=reason)
        return first
    # The duals prove nothing, as at a margin's kink. An open solver's optimum must then agree.
    name = judge.choose(cones=program.margin is not None, integers=False).name
    rival = second if second.solver == name else balanced.restored(judge.solve(balanced.program))
    if rival.status != Status.OPTIMAL or (x := _feasible(program, rival)) is None:
        return replace(best, status=Status.INACCURATE, reason="nothing proves its point optimal")
    if is_better(program, x, best.x):
        return replace(best, status=Status.INACCURATE, reason=f"{name} finds a better point")
    return replace(best, status=Status.OPTIMAL)


def _is_unbounded(balanced: Equilibrated, judge: Solver) -> bool:
    """A feasible point, and a ray from it."""
    program = balanced.program
    ray = judge.solve(program.recession()).x
    if ray is None or not is_ray(program, ray):
        return False
    return _feasible(program, judge.solve(program.without_objective())) is not None
