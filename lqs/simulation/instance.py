"""A true model, split into what methods see and what they must estimate."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from lqs.data import checks
from lqs.data.cells import Cells
from lqs.data.checks import Matrix
from lqs.data.errors import InputError, collected_warnings, warn
from lqs.data.problem import Problem
from lqs.decisions.decision import Decision
from lqs.methods.base import Method
from lqs.methods.paper.linear import LinearProgram
from lqs.solvers.base import Solver
from lqs.solvers.program import Status


@dataclass(frozen=True, eq=False)
class Instance:
    """A true problem, its uncertain cells, and the problem without them, which methods see."""

    true: Problem
    matrix: Matrix
    cells: Cells
    known: Problem

    @classmethod
    def of(cls, problem: Problem) -> "Instance":
        A = checks.instance("The true problem", problem, Problem).A
        if A is None:
            raise InputError("A simulation needs the true coefficients: give the problem its A.")
        problem = problem.frozen()  # every approach and every metric gets this one
        A = checks.read_only(A)
        inequality = problem.row_lower < problem.row_upper
        if isinstance(A, np.ndarray) and problem.exact is None and inequality.all() and A.all():
            return cls(problem, A, Cells(problem.shape), problem.replace(A=None))
        entries = sparse.coo_array(A)
        rows, columns = (index.astype(np.intp) for index in entries.coords)
        noisy = inequality[rows] & (entries.data != 0) & ~problem.is_exact(rows, columns)
        if not noisy.any():
            raise InputError(
                "The problem has no coefficient to put noise on. Choose one with inequality rows."
            )
        rest = sparse.csr_array((entries.data[~noisy], (rows[~noisy], columns[~noisy])), A.shape)
        cells = Cells.at(problem.shape, rows[noisy], columns[noisy])
        return cls(problem, A, cells, problem.replace(A=rest, exact=None))

    def optimum(self, method: Method) -> Decision:
        """The true optimum, found with the method's own solver and limits if it has one."""
        solver = getattr(method, "solver", None)
        with collected_warnings():
            decision = LinearProgram(solver=solver if isinstance(solver, Solver) else None).solve(
                self.true
            )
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
        return replace(decision, x=None if decision.x is None else checks.read_only(decision.x))
