"""Robust optimisation with a budget of uncertainty, after Bertsimas and Sim (2004).

Each coefficient may move by its deviation dᵢⱼ, and in each row at most Γ of them do. The margin is
the sum of the Γ largest dᵢⱼ·|xⱼ|. By duality that is the least  Γ·z + Σⱼ pⱼ  with
z + pⱼ ≥ dᵢⱼ·|xⱼ|  and  z, p ≥ 0,  so the program stays linear.

With links it is the contents that move, and a content's exposure uⱼ(x) stands in place of xⱼ.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from lqs.estimators.base import Estimator
from lqs.estimators.paper.nominal import Nominal
from lqs.methods.base import Method, solver_or_default
from lqs.methods.formulation import Formulation
from lqs.model import checks
from lqs.model.budget import Budget
from lqs.model.cells import ratio
from lqs.model.checks import Array
from lqs.model.content_map import ContentMap
from lqs.model.decisions.decision import Decision
from lqs.model.errors import InputError, warn
from lqs.model.estimate import Estimate, links_of
from lqs.model.labels import firsts
from lqs.model.lazy_posterior import RISK_FROM
from lqs.model.norms import scaled
from lqs.model.observations import Observations
from lqs.model.posterior import SCOPES
from lqs.model.problem import Problem
from lqs.solvers import verdict
from lqs.solvers.base import Solver
from lqs.solvers.program import Program, Solution, Status
from lqs.solvers.verification import row_excess

ALL_AT_ONCE = 5000  # uncertain coefficients; with more, they are protected as they come to matter
KEPT = 1e-7  # relative to a row's terms


class BudgetRobust(Method):
    """Keep each row within its bounds if any `gamma` of its coefficients move against it.

    The decision's `diagnostics` hold ``gamma`` and ``width``.

    Parameters
    ----------
    estimator : Estimator, default Nominal()
    gamma : float or None
        The budget Γ, which need not be whole. None lets all move at once, which is Soyster's box.
    width : float
        How many of its standard errors a coefficient may move by.
    solver : Solver, default Screening(AutoSolver())
    scope : {"mean", "batch"}
        Whether the standard errors are those of the true mean, or of the next batch.
    risk_from : {"auto", "estimator", "adaptive"}
        Whose posterior sets the risk: the estimator's own unless the data refute it, its own in
        any case, or `Adaptive`'s.

    Examples
    --------
    >>> method = lqs.BudgetRobust(gamma=1, width=2)  # the mean is 2, with a standard error of 1
    >>> method.solve(lqs.Problem([1], [10]), [[[1]], [[3]]]).x
    array([2.5])
    """

    takes_contents = uses_posterior = True

    def __init__(
        self,
        estimator: Estimator | None = None,
        gamma: float | None = 3.0,
        width: float = 2.0,
        solver: Solver | None = None,
        scope: str = "mean",
        risk_from: str = "auto",
    ) -> None:
        self.estimator = checks.instance("estimator", estimator or Nominal(), Estimator)
        self.gamma = None if gamma is None else checks.number("gamma", gamma, 0)
        self.width = checks.number("width", width, 0)
        self.solver = solver_or_default(solver)
        self.scope = checks.one_of("scope", scope, SCOPES)
        self.risk_from = checks.one_of("risk_from", risk_from, RISK_FROM)

    def decide_from(
        self, problem: Problem, estimate: Estimate, observations: Observations | None
    ) -> Decision:
        errors = estimate.standard_errors_in(self.scope)
        if errors is None or estimate.posterior is None:
            raise InputError(
                "A robust margin needs two or more observations of some coefficient. Add "
                "measurements, or use method=lp."
            )
        deviations, exposures = (
            sparse.csr_array(errors),
            sparse.eye_array(len(problem.c), format="csr"),
        )
        if links := links_of(estimate):
            deviations, exposures = _of_contents(links, estimate, self.scope, deviations, exposures)
        deviations.eliminate_zeros()
        if not deviations.nnz:
            warn(
                "No coefficient is uncertain, so there is no margin. Give observations to get one."
            )
        most = max(problem.shape[1], np.diff(deviations.indptr).max(initial=0))
        gamma = most if self.gamma is None else min(self.gamma, most)
        budget = Budget(np.ones(problem.shape[0]), deviations, exposures, gamma)
        model = Formulation(problem, estimate.matrix, budget)
        notes = {"gamma": gamma, "width": self.width}
        solver = self.solver if problem.convex else _Linear(self.solver)  # CVXPY has such margins
        return model.decide(solver, estimate, self.width, notes, scope=self.scope)


def _of_contents(
    links: ContentMap, estimate: Estimate, scope: str, errors: sparse.csr_array, each: Any
) -> tuple[sparse.csr_array, sparse.csr_array]:
    """With an exposure for each content in each row, and for the variable of measured bounds."""
    first = links.terms[firsts(links.exposure)]
    of_contents = first.values_in(estimate.contents.standard_errors_in(scope))
    at, others = (
        (first.row, np.arange(len(first))),
        np.setdiff1d(range(links.shape[1]), links.terms.column),
    )
    deviations = sparse.csr_array((of_contents, at), (links.shape[0], len(first)))
    return (
        sparse.hstack([deviations, errors[:, others]], format="csr"),
        sparse.vstack([links.exposures, each[others]], format="csr"),
    )


class _Linear(Solver):
    """Solves a program with a `Budget` margin as linear ones, on any back end."""

    cones = integers = True

    def __init__(self, inner: Solver) -> None:
        self.inner = inner

    def solve(self, program: Program) -> Solution:
        budget: Any = program.margin
        if budget is None:
            return verdict.solve(self.inner, program)
        (m, p), plain = budget.deviations.shape, replace(program, margin=None)
        rows, columns = np.arange(m), np.arange(p)
        if budget.deviations.nnz <= ALL_AT_ONCE or program.integer.any():
            return self._protected(program, rows, columns)
        # Leaving rows out, and coefficients unprotected, relaxes the program. So the optimum of
        # that is the program's own once it keeps every margin.
        solution, rows, columns = verdict.solve(self.inner, plain), rows[:0], columns[:0]
        while solution.status == Status.OPTIMAL and solution.x is not None:
            activity = program.A @ solution.x
            excess = row_excess(program, activity) + budget(solution.x)
            broken = np.flatnonzero(excess > KEPT * (abs(program.A) @ np.abs(solution.x)))
            used = np.flatnonzero(budget.exposures @ solution.x)
            if not len(broken) or (np.isin(broken, rows).all() and np.isin(used, columns).all()):
                return solution
            if solution.duals is not None:
                broken = np.union1d(broken, np.flatnonzero(solution.duals))
            rows, columns = np.union1d(rows, broken), np.union1d(columns, used)
            solution = self._protected(program, rows, columns)
        if solution.status == Status.INFEASIBLE:
            return solution
        return self._protected(program, np.arange(m), np.arange(p))

    def _protected(self, program: Program, rows: Array, columns: Array) -> Solution:
        """On some rows, with some exposures protected. The variables are x, z, p."""
        part, width = program.restrict(rows), len(program.c)
        budget: Any = program.margin
        cells = sparse.coo_array(budget.deviations[rows][:, columns])
        count, of_row, column = cells.nnz, cells.row, columns[cells.col]
        # z and p are in units of each row's largest deviation, so that they are as large as x.
        unit = np.zeros(len(rows))
        np.maximum.at(unit, of_row, cells.data)
        against = np.where(np.isfinite(part.row_upper), 1, -1) * budget.scale[rows] * unit
        owner = sparse.csr_array((np.ones(count), (np.arange(count), of_row)), (count, len(rows)))
        exposures = budget.exposures[column]
        moves = scaled(ratio(cells.data, unit[of_row]), exposures)
        may_fall = abs(exposures) @ (program.lower < 0) + (exposures < 0).sum(axis=1)
        signed = np.flatnonzero(may_fall)  # |u| then takes two rows
        each = sparse.eye_array(count, format="csr")
        blocks = [
            [
                sparse.csr_array(part.A),
                sparse.diags_array(budget.gamma * against),
                scaled(against, owner.T),
            ],
            [-moves, owner, each],
            [moves[signed], owner[signed], each[signed]],
        ]
        added, more = len(rows) + count, count + len(signed)
        linear = Program(
            c=np.r_[part.c, np.zeros(added)],
            A=sparse.block_array(blocks, format="csr"),
            row_lower=np.r_[part.row_lower, np.zeros(more)],
            row_upper=np.r_[part.row_upper, np.full(more, np.inf)],
            lower=np.r_[part.lower, np.zeros(added)],
            upper=np.r_[part.upper, np.full(added, np.inf)],
            integer=np.r_[part.integer, np.zeros(added, dtype=bool)],
            offset=part.offset,
        )
        solution = verdict.solve(self.inner, linear)
        x, duals, reduced = None if solution.x is None else solution.x[:width], None, None
        if solution.duals is not None and solution.x is not None and x is not None:
            of_rows, of_cells = np.split(solution.duals[: len(rows) + count], [len(rows)])
            duals = np.bincount(rows, of_rows, len(program.row_lower))
            # Of variables that are tied on their bounds, the one that rises takes the tie's budget.
            on_bound = ((x <= program.lower) | (x >= program.upper)) & (x > 0)
            tied = (abs(exposures) @ on_bound > 0) & np.isclose(
                moves @ x, solution.x[width + of_row], KEPT, 0
            )
            pooled = np.minimum(np.abs(of_rows * against), (tied * of_cells) @ owner)
            reduced = (linear.c - solution.duals @ linear.A)[:width]
            reduced += (tied * (pooled[of_row] - of_cells)) @ moves
        return Solution(
            status=solution.status,
            x=x,
            duals=duals,
            gap=solution.gap,
            solver=solution.solver,
            reason=solution.reason,
            reduced_costs=reduced,
        )
