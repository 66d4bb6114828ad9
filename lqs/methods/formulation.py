"""From a problem and a matrix to a solver's program, and back to a decision."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from lqs.data import checks
from lqs.data.binding import bind
from lqs.data.checks import Array, Matrix
from lqs.data.errors import warn
from lqs.data.names import listing
from lqs.data.observations import Observations
from lqs.data.problem import Problem
from lqs.estimators.base import Estimate, Nominal
from lqs.methods import diagnosis
from lqs.methods.base import Decision, Method
from lqs.methods.risk import Risk, assess
from lqs.methods.units import Units
from lqs.solvers.base import Solver
from lqs.solvers.norms import Norms
from lqs.solvers.program import Program, Solution, Status

BROKEN = 1e-5  # relative excess beyond which a solver's point does not count as feasible


class Formulation:
    """The problem on one matrix, ready to be solved with any multiple of some row norms.

    A ranged row that has a norm becomes two rows, since each side needs its own margin.
    """

    def __init__(self, problem: Problem, matrix: Matrix, norms: Norms | None = None) -> None:
        low, high, (m, p) = problem.row_lower, problem.row_upper, problem.shape
        uncertain = norms(np.ones(p)) > 0 if norms else np.zeros(m, dtype=bool)
        # An exact row must get no cone at all: its variable t would act as a free slack.
        norms = norms and norms.times(uncertain)
        self.problem, self.matrix, self.norms = problem, matrix, norms
        self.units = units = Units.of(problem, matrix)
        split = np.flatnonzero(uncertain & np.isfinite(low) & np.isfinite(high))
        self._rows = np.r_[np.arange(m), split]
        if len(split):
            matrix = matrix[self._rows]
            low, high = np.r_[low, low[split]], np.r_[high, np.full(len(split), np.inf)]
            low[split] = -np.inf
        self._row_scale = 1 / units.rows[self._rows]
        if (self._row_scale != 1).any():
            matrix = sparse.diags_array(self._row_scale) @ matrix
        self._cost_scale = (-1 if problem.maximize else 1) / units.cost
        self._norms = norms.restrict(self._rows) if norms and len(split) else norms
        self._parts = (
            problem.c * self._cost_scale,
            matrix,
            low * self._row_scale / units.x,
            high * self._row_scale / units.x,
            problem.lower / units.x,
            problem.upper / units.x,
            problem.integer,
        )

    def program(self, multiple: Any = 0.0) -> Program:
        """The program with `multiple` (one number, or one a row) times the norms as margins."""
        factor = np.broadcast_to(multiple, self.problem.shape[:1])[self._rows] * self._row_scale
        margin = self._norms and self._norms.times(factor)
        return Program(*self._parts, margin if margin and margin.scale.any() else None)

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
    ) -> Decision:
        """The decision at this margin; `solution` saves solving it again."""
        problem, program = self.problem, self.program(multiple)
        solution = solution or solver.solve(program)
        status, x, notes = Status(solution.status), self.point(solution), diagnostics or {}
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
        activity, duals = self.matrix @ x, solution.duals
        slack = 0.0 - problem.excess(activity) - (multiple * self.norms(x) if self.norms else 0.0)
        if broken := self._broken(x, slack):
            status = Status.INACCURATE
            warn(
                f"The solver's point breaks {listing(broken)}. Bring the sizes of the coefficients "
                "closer together, or try another solver."
            )
        if duals is not None:
            duals = duals * self._row_scale / self._cost_scale
            duals = np.bincount(self._rows, duals, problem.shape[0]) + 0.0
        return Decision(
            status,
            x,
            problem.objective(x),
            estimate,
            activity,
            slack,
            duals,
            solution.solver,
            solution.gap,
            notes,
            partial(risk_of, problem, estimate, x.copy()),
        )

    def _broken(self, x: Array, slack: Array) -> list[str]:
        """A last check, in the problem's own terms, that owes nothing to the solver."""
        allowed = BROKEN * self.units.rows * self.units.x
        rows = np.flatnonzero(-slack > allowed)
        rows = rows[-slack[rows] > BROKEN * (abs(self.matrix[rows]) @ np.abs(x))]
        return [repr(self.problem.labels[0][i]) for i in rows]


def risk_of(problem: Problem, estimate: Estimate, x: Array) -> Risk | None:
    if estimate._posterior is None:  # nothing is uncertain
        return assess(problem, estimate.matrix, None, x)
    posterior = estimate._posterior()
    if posterior is None:
        return None
    return assess(problem, posterior.cells.matrix(posterior.mean, problem.A), posterior, x)


def as_it_stands(problem: Problem, solver: Solver, *, protected: bool = False) -> Decision:
    """The decision for a problem with no uncertain coefficient."""
    if protected:
        warn("No coefficient is measured, so there is no margin. Give observations to get one.")
    assert problem.A is not None
    return Formulation(problem, problem.A).decide(solver, Estimate(problem.A))


def run_method(method: Method, problem: Problem, observations: Observations | None) -> Decision:
    """Call any method. A plugin gets a plain array, and what follows from its x is filled in."""
    if type(method).solve.__module__.startswith("lqs."):
        return method.solve(problem, observations)
    name = f"{type(method).__name__}.solve"
    decision = method.solve(problem, None if observations is None else np.asarray(observations))
    checks.instance(f"The result of {name}", decision, Decision)
    if decision.x is None:
        return decision
    x = checks.matrix(f"The x from {name}, as a row,", [decision.x], (1, len(problem.c)))[0]
    estimate, bound = decision.estimate, bind(problem, observations)
    if estimate is None or (bound and estimate._posterior is None):
        estimate = Nominal().fit(bound) if bound else Estimate(checks.matrix("A", problem.A))
    activity = estimate.matrix @ x
    as_solved = decision.activity is not None and np.array_equal(activity, decision.activity)
    return replace(
        decision,
        x=x,
        objective=problem.objective(x),
        estimate=decision.estimate or estimate,
        activity=activity,
        slack=decision.slack if as_solved else -problem.excess(activity),
        duals=decision.duals if as_solved or decision.activity is None else None,
        _risk=partial(risk_of, problem, estimate, x.copy()),
    )
