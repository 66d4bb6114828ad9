"""The decision on the truth, against which every other is scored."""

from lqs.methods.base import Method
from lqs.methods.paper.linear import LinearProgram
from lqs.model.decisions.decision import Decision
from lqs.model.decisions.outcome import frozen
from lqs.model.errors import InputError, collected_warnings, warn
from lqs.model.problem import Problem
from lqs.solvers.base import Solver
from lqs.solvers.program import Status


def true_optimum(problem: Problem, method: Method) -> Decision:
    """The true optimum, found with the method's own solver and limits if it has one."""
    solver = getattr(method, "solver", None)
    plain = LinearProgram(solver=solver if isinstance(solver, Solver) else None)
    with collected_warnings():
        decision = plain.solve(problem)
    if decision.status in (Status.INFEASIBLE, Status.UNBOUNDED):
        raise InputError(
            f"The true problem is {decision.status}, so no decision can be judged against it. "
            "Choose one that has an optimum."
        )
    if decision.objective is None:
        warn(
            f"The solver found no point of the true problem ({decision.status}), so that "
            "repetition has no relative_objective. Give it more time, or name another."
        )
    elif decision.status != Status.OPTIMAL:
        warn(
            f"The true problem stopped early ({decision.status}): relative_objective is "
            "measured against its best point, not a proven optimum."
        )
    return frozen(decision)
