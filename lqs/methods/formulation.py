"""From a problem and a matrix to a solver's program, and back to a decision."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from lqs.data.checks import Array, Matrix
from lqs.data.errors import warn
from lqs.data.problem import Problem
from lqs.estimators.base import Estimate
from lqs.methods import diagnosis
from lqs.methods.base import Decision
from lqs.methods.risk import Risk, assess
from lqs.solvers.base import Solver
from lqs.solvers.norms import Norms
from lqs.solvers.program import Program, Solution, Status

WELL_SCALED = 2.0**7


class Formulation:
    """The problem on one matrix, ready to be solved with any multiple of some row norms.

    Solvers' tolerances are absolute, so rows and objectives in extreme units are rescaled here.
    A ranged row that has a norm becomes two rows, since each side needs its own margin.
    """

    def __init__(self, problem: Problem, matrix: Matrix, norms: Norms | None = None) -> None:
        self.problem, self.matrix, self.norms = problem, matrix, norms
        low, high, m = problem.row_lower, problem.row_upper, problem.shape[0]
        ranged = np.isfinite(low) & np.isfinite(high)
        split = np.flatnonzero(ranged & (norms(np.ones(len(problem.c))) > 0 if norms else False))
        self._rows = np.r_[np.arange(m), split].astype(int)
        if len(split):
            matrix = matrix[self._rows]
            low, high = np.r_[low, low[split]], np.r_[high, np.full(len(split), np.inf)]
            low[split] = -np.inf
        self._row_scale = _rescaling(matrix)
        if (self._row_scale != 1).any():
            matrix = sparse.diags_array(self._row_scale) @ matrix
        self._cost_scale = _rescaling(problem.c[None])[0] * (-1 if problem.maximize else 1)
        self._norms = norms.restrict(self._rows) if norms and len(split) else norms
        self._parts = (
            problem.c * self._cost_scale,
            matrix,
            low * self._row_scale,
            high * self._row_scale,
            problem.lower,
            problem.upper,
            problem.integer,
        )

    def program(self, multiple: Any = 0.0) -> Program:
        """The program with `multiple` (one number, or one a row) times the norms as margins."""
        factor = np.broadcast_to(multiple, self.problem.shape[:1])[self._rows] * self._row_scale
        margin = self._norms and self._norms.times(factor)
        return Program(*self._parts, margin if margin and margin.scale.any() else None)

    def objective(self, x: Array) -> float:
        return float(self.problem.c @ x + self.problem.offset)

    def decide(
        self,
        solver: Solver,
        estimate: Estimate,
        multiple: Any = 0.0,
        diagnostics: Mapping[str, Any] | None = None,
        solution: Solution | None = None,
    ) -> Decision:
        """The decision at this margin; `solution` saves solving it again."""
        problem, program = self.problem, self.program(multiple)
        solution = solution or solver.solve(program)
        status, x, notes = Status(solution.status), solution.x, diagnostics or {}
        if status not in (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED):
            warn(f"The solver stopped early ({status}): the decision is not proven optimal.")
        if x is None:
            explain = partial(diagnosis.culprits, problem, program, self._rows, solver, status)
            return Decision(
                status,
                estimate=estimate,
                solver=solution.solver,
                diagnostics=notes,
                _explain=explain,
            )
        x = np.where(problem.integer, np.round(x), x).clip(problem.lower, problem.upper) + 0.0
        activity, duals = self.matrix @ x, solution.duals
        margin = multiple * self.norms(x) if self.norms else 0.0
        if duals is not None:
            duals = duals * self._row_scale / self._cost_scale
            duals = np.bincount(self._rows, duals, problem.shape[0]) + 0.0
        return Decision(
            status,
            x,
            self.objective(x),
            estimate,
            activity,
            0.0 - problem.excess(activity) - margin,
            duals,
            solution.solver,
            solution.gap,
            notes,
            partial(risk_of, problem, estimate, x),
        )


def risk_of(problem: Problem, estimate: Estimate, x: Array) -> Risk | None:
    if estimate._posterior is None:  # nothing is uncertain
        return assess(problem, estimate.matrix, None, x)
    posterior = estimate._posterior()
    if posterior is None:
        return None
    return assess(problem, posterior.cells.matrix(posterior.mean, problem.A), posterior, x)


def as_it_stands(problem: Problem, solver: Solver) -> Decision:
    """The decision for a problem with no uncertain coefficient."""
    assert problem.A is not None
    return Formulation(problem, problem.A).decide(solver, Estimate(problem.A))


def _rescaling(matrix: Matrix) -> Array:
    """For each row, a power of two that brings its entries near one, if they are far from it."""
    if isinstance(matrix, np.ndarray):
        sizes = np.sqrt(np.einsum("ij,ij->i", matrix, matrix) / matrix.shape[1])
    else:
        sizes = np.sqrt(matrix.power(2).sum(axis=1) / np.maximum(np.diff(matrix.indptr), 1))
    extreme = (sizes > 0) & (sizes < 1 / WELL_SCALED) | (sizes > WELL_SCALED**3)
    return np.exp2(-np.round(np.log2(np.where(extreme, sizes, 1.0))))
