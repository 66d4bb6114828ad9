"""From a problem and a matrix to a solver's program, and back to a decision."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from lqs.methods import diagnosis
from lqs.model.checks import Array, Matrix
from lqs.model.convex import ConvexPart, stated
from lqs.model.decisions.decision import Decision
from lqs.model.decisions.outcome import Formulated, Solved
from lqs.model.errors import InputError, warn
from lqs.model.estimate import Estimate
from lqs.model.names import listing
from lqs.model.norms import Margins
from lqs.model.problem import Problem
from lqs.solvers import verdict, watching
from lqs.solvers.base import Solver
from lqs.solvers.program import Program, Solution, Status
from lqs.solvers.scaling import Units
from lqs.solvers.verification import broken_rows


class Formulation:
    """The problem on one matrix, ready to be solved with any multiple of some row norms.

    This is how a method solves: it brings the numbers to sizes that solvers handle, and `decide`
    returns a checked `Decision` with duals and risk. A ranged row that has a norm becomes two
    rows, since each side needs its own margin.

    Parameters
    ----------
    problem : Problem
    matrix : (m, p) array or sparse matrix
        The coefficients to solve on, such as an estimate's `matrix` or its posterior's `mean`.
    norms : RowNorms or SharedNorm, optional
        Row i keeps a multiple of ``norms(x)[i]`` from its bound, such as a posterior's `errors`.
    constraints : callable, optional
        Takes a CVXPY variable for x, and gives further convex constraints. They may have variables
        of their own.

    Examples
    --------
    >>> problem = lqs.Problem([1], [10], [[2]])
    >>> model = lqs.Formulation(problem, problem.A, lqs.SharedNorm(np.ones(1), np.ones(1)))
    >>> model.decide(lqs.Screening(), lqs.Estimate(problem.A), multiple=3).x.round(6)
    array([2.])
    """

    def __init__(
        self, problem: Problem, matrix: Matrix, norms: Any = None, *, constraints: Any = None
    ) -> None:
        low, high, m = problem.row_lower, problem.row_upper, problem.shape[0]
        uncertain = norms.uncertain_rows if norms is not None else np.zeros(m, dtype=bool)
        # An exact row must get no cone at all: its variable t would act as a free slack.
        norms = norms.times(uncertain) if norms is not None and uncertain.any() else None
        self.problem, self.matrix = problem, matrix
        self.norms: Margins | None = norms
        self._sign = -1 if problem.maximize else 1
        linear = linear_program(problem, matrix)
        if constraints is not None:
            convex = problem.convex or ConvexPart.of(len(problem.c), problem.maximize, None, None)
            added = stated("constraints", constraints, convex.variable)
            linear = replace(linear, convex=replace(convex, constraints=convex.constraints + added))
        self.units = Units.cautious(linear)
        split = np.flatnonzero(uncertain & np.isfinite(low) & np.isfinite(high))
        self._rows = np.r_[np.arange(m), split]  # the problem's row behind each of the program's
        if len(split):
            low, high = np.r_[low, low[split]], np.r_[high, np.full(len(split), np.inf)]
            low[split] = -np.inf
            linear = replace(linear, A=matrix[self._rows], row_lower=low, row_upper=high)
        self._units = replace(self.units, rows=self.units.rows[self._rows])
        self._linear = self._units.apply(linear)

    def program(self, multiple: Any = 0.0) -> Program:
        """The program with `multiple` (one number, or one a row) times the norms as margins.

        In its place may stand the margins themselves, such as a posterior's `margins`.
        """
        watching.report_as(self._objective)
        if (margins := self._margins(multiple)) is None:
            return self._linear
        refuse_equalities(self.problem, margins.scale > 0)
        if len(self._rows) > len(margins.scale):
            margins = margins.restrict(self._rows)
        return replace(self._linear, margin=margins.times(self._units.row_factors))

    def _margins(self, multiple: Any) -> Any:
        """None if no row has one."""
        if isinstance(multiple, Margins):
            margins = self.norms and multiple.times(self.norms.scale > 0)
        else:
            multiples = np.full(self.problem.shape[0], multiple, dtype=float)
            if np.count_nonzero(~(np.isfinite(multiples) & (multiples >= 0))):
                raise InputError("The multiple of a margin must be finite and at least 0.")
            margins = self.norms and self.norms.times(multiples)
        return margins if margins and margins.scale.any() else None

    def _objective(self, value: float) -> float:
        return self._sign * value * self.units.cost

    def point(self, solution: Solution) -> Array | None:
        """A solution's x in the problem's own units, exactly within its bounds."""
        if solution.x is None:
            return None
        problem, x = self.problem, solution.x * self.units.x
        return np.where(problem.integer, np.round(x), x).clip(problem.lower, problem.upper) + 0.0

    def decide(
        self,
        solver: Solver,
        estimate: Estimate,
        multiple: Any = 0.0,
        diagnostics: Mapping[str, Any] | None = None,
        solution: Solution | None = None,
        scope: str = "mean",
    ) -> Decision:
        """The decision at `multiple` times the norms; `solution` saves solving it again.

        Its risk comes from the posterior of `estimate`, and is for the true mean or, by `scope`,
        for the next batch.
        """
        problem, program = self.problem, self.program(multiple)
        solution = verdict.judged(solver, program, solution or verdict.solve(solver, program))
        status, x, notes = solution.status, self.point(solution), diagnostics or {}
        self._warn_if_unproven(program, solution)
        applied = self._margins(multiple)
        if x is None:
            explain = partial(diagnosis.cause, problem, program, self._rows, solver, status)
            return Decision(
                status,
                estimate=estimate,
                solver=solution.solver,
                diagnostics=notes,
                scope=scope,
                problem=problem,
                _explain=explain,
                _formulated=Formulated(problem, self.matrix, applied),
            )
        activity, duals = self.matrix @ x, solution.duals
        margins = np.zeros(len(activity)) if applied is None else applied(x)
        slack = 0.0 - problem.excess(activity) - margins
        reduced = None
        if duals is not None:
            reduced = partial(self._reduced_costs, program, solution, x / self.units.x)
            duals = self._sign * duals * self.units.cost / self._units.rows
            duals = np.bincount(self._rows, duals, problem.shape[0]) + 0.0
        solved = Solved(
            problem, self.matrix, applied, estimate, x.copy(), duals, reduced_costs=reduced
        )
        return Decision(
            status,
            x,
            objective=problem.objective(x),
            estimate=estimate,
            activity=activity,
            slack=slack,
            duals=duals,
            solver=solution.solver,
            gap=solution.gap,
            diagnostics=notes,
            scope=scope,
            problem=problem,
            _solved=solved,
            _formulated=solved,
        )

    def _reduced_costs(self, program: Program, solution: Solution, x: Array) -> Array:
        assert solution.duals is not None
        reduced = program.reduced_costs(x, solution.duals, solution.reduced_costs)
        is_free = (program.lower < x) & (x < program.upper)  # at an optimum, so it has none
        return np.where(is_free, 0, self._sign * reduced * self.units.cost / self.units.x) + 0.0

    def _warn_if_unproven(self, program: Program, solution: Solution) -> None:
        remedy = "Bring the sizes of the coefficients closer together, or try another solver."
        if solution.reason == verdict.BROKEN and solution.x is not None:
            rows = np.unique(self._rows[broken_rows(program, solution.x)])
            broken = listing([repr(self.problem.labels[0][i]) for i in rows])
            warn(f"The solver's point breaks {broken}. {remedy}")
        elif solution.reason:
            warn(f"The solver's answer is not confirmed: {solution.reason}. {remedy}")
        elif solution.status not in (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED):
            warn(
                f"The solver stopped early ({solution.status}): the decision is not proven optimal."
            )


def linear_program(problem: Problem, matrix: Matrix) -> Program:
    """As a minimum, without margins, and in the problem's own units."""
    sign = -1 if problem.maximize else 1
    return Program(
        c=sign * problem.c,
        A=matrix,
        row_lower=problem.row_lower,
        row_upper=problem.row_upper,
        lower=problem.lower,
        upper=problem.upper,
        integer=problem.integer,
        offset=sign * problem.offset,
        convex=problem.convex,
    )


def refuse_equalities(problem: Problem, protected: Array) -> None:
    for row in np.flatnonzero(protected & (problem.row_lower == problem.row_upper)):
        raise InputError(
            f"The uncertain equality {problem.labels[0][row]!r} cannot be protected: no margin "
            "makes it hold. Give it a range, state its coefficients exactly, or use method=lp."
        )
