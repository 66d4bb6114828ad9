"""The Bayes decision: the best objective, less the expected penalties for broken limits (ours)."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from lqs.estimators.base import Estimator
from lqs.estimators.paper.shrinkage import QuasiShrinkage
from lqs.methods.base import Method, solver_or_default
from lqs.methods.formulation import Formulation, linear_program
from lqs.methods.ours import by_row
from lqs.methods.ours.shortfall import newton, tangents
from lqs.methods.ours.shortfall.penalty import Penalty
from lqs.methods.ours.shortfall.plain import plain_optimum
from lqs.model import checks
from lqs.model.checks import Array
from lqs.model.decisions.decision import Decision
from lqs.model.decisions.outcome import Solved
from lqs.model.decisions.prices import RowUnits
from lqs.model.errors import InputError, warn
from lqs.model.estimate import Estimate
from lqs.model.lazy_posterior import RISK_FROM
from lqs.model.observations import Observations
from lqs.model.penalties import usual_penalties
from lqs.model.posterior import SCOPES, Posterior
from lqs.model.problem import Problem
from lqs.solvers.accelerators.screening import Screening
from lqs.solvers.base import Solver
from lqs.solvers.program import Solution, Status


class Shortfall(Method):
    """Maximise  f(x) − Σᵢ πᵢ·E(aᵢ'x − bᵢ)₊  under the estimator's posterior. Exact rows stay hard.

    It needs no radius and no confidence. At the optimum each row's risk is its shadow price over
    its penalty πᵢ. The decision's `objective` is f(x). Its `diagnostics` hold ``expected_penalty``
    and ``penalised_objective``, and its `constraints` each row's ``penalty`` and
    ``expected_penalty``.

    Parameters
    ----------
    estimator : Estimator, default QuasiShrinkage()
    severity : float
        For limits without a penalty: 1% beyond one costs this many percent of the objective, or
        twice its shadow price if that is more. Both are those of the LP on the estimate.
    penalties : float, array or mapping, optional
        The cost of one unit beyond each limit. A name overrules the model's column of penalties,
        which overrules a single number.
    solver : Solver, default Screening(AutoSolver())
    scope : {"mean", "batch"}
        Whether penalties are paid on the true mean, or on one new draw.
    risk_from : {"auto", "estimator", "adaptive"}
        Whose posterior the expectation is under, as in `ChanceConstrained`.

    Examples
    --------
    >>> method = lqs.Shortfall(lqs.Adaptive(), penalties=5)
    >>> decision = method.solve(lqs.Problem([1], [10]), [[[1.9]], [[2.0]], [[2.1]]])
    >>> bool(np.isclose(decision.risk.probability[0], decision.duals[0] / 5))
    True
    """

    takes_contents = takes_penalties = uses_posterior = True

    def __init__(
        self,
        estimator: Estimator | None = None,
        severity: float = 1.0,
        penalties: Any = None,
        solver: Solver | None = None,
        scope: str = "mean",
        risk_from: str = "auto",
    ) -> None:
        self.estimator = checks.instance("estimator", estimator or QuasiShrinkage(), Estimator)
        self.severity = checks.number("severity", severity, 0, strict=True)
        one = partial(checks.number, "penalties", low=0)
        self.penalties = None if penalties is None else by_row.checked(penalties, one)
        self.solver = solver_or_default(solver)
        self.scope = checks.one_of("scope", scope, SCOPES)
        self.risk_from = checks.one_of("risk_from", risk_from, RISK_FROM)

    def decide_from(
        self, problem: Problem, estimate: Estimate, observations: Observations | None
    ) -> Decision:
        if estimate.posterior is None:
            raise InputError(
                "Expected penalties need two or more observations of some coefficient. Add "
                "measurements, or use method=lp."
            )
        posterior = estimate.posterior.in_scope(self.scope)
        if not (posterior.errors.uncertain_rows & np.isfinite(problem.b)).any():
            warn("No limit is uncertain, so none has a penalty. Give observations to get one.")
            return Formulation(problem, posterior.mean).decide(
                self.solver, estimate, scope=self.scope
            )
        self.solver.choose(cones=True, integers=bool(problem.integer.any()))
        plain = plain_optimum(problem, posterior, self.solver)
        per = _per_unit_written(problem, estimate, plain)
        stated = by_row.spread("penalties", self.penalties, problem.penalties, np.nan, problem)
        penalties = np.array([stated, stated]) / per
        if plain.x is not None:
            usual = usual_penalties(problem, posterior.mean, plain, self.severity)
            penalties = np.where(np.isnan(penalties), usual, penalties)
        penalty = Penalty.of(problem, posterior, penalties)
        if np.isnan(penalty.prices).any():  # the LP has no optimum to take them from
            return replace(plain, estimate=estimate, scope=self.scope)
        found: Solution | Decision | None = self._by_newton(problem, posterior, penalty, plain.x)
        if found is None or found.status != Status.OPTIMAL:
            near = plain.x if found is None else found.x
            found = tangents.solve(problem, posterior, penalty, self.solver, near)
        if isinstance(found, Decision):  # there is no point, and it says why
            return replace(found, estimate=estimate, scope=self.scope)
        return self._decision(problem, estimate, penalty, per, found)

    def _by_newton(
        self, problem: Problem, posterior: Posterior, penalty: Penalty, start: Array | None
    ) -> Solution | None:
        """The optimum in the problem's own units and direction, if Newton's method may be tried."""
        may_stand_in = isinstance(self.solver, Screening) and self.solver.may_stand_in
        if not may_stand_in or start is None or problem.integer.any() or problem.convex:
            return None
        exact = np.flatnonzero(~posterior.errors.uncertain_rows)
        hard = linear_program(problem, posterior.mean).restrict(exact)
        solution = newton.attempt(hard, penalty, start)
        if solution is None or solution.status != Status.OPTIMAL:
            return solution
        x, sign = np.asarray(solution.x), -1 if problem.maximize else 1
        duals = penalty.shadow_prices(x, problem.shape[0])
        duals[exact] = solution.duals
        is_free = (problem.lower < x) & (x < problem.upper)
        reduced = np.where(is_free, 0.0, sign * np.asarray(solution.reduced_costs))
        return replace(solution, duals=sign * duals + 0.0, reduced_costs=reduced)

    def _decision(
        self, problem: Problem, estimate: Estimate, penalty: Penalty, per: Array, found: Solution
    ) -> Decision:
        assert estimate.posterior is not None
        x, matrix, m = np.asarray(found.x), estimate.posterior.mean, problem.shape[0]
        activity, objective = matrix @ x, problem.objective(x)
        expected = np.bincount(penalty.rows, penalty.expected(x), m)
        prices = np.full(m, np.nan)
        nearest_last = np.argsort(
            penalty.z(x)
        )  # of a range, the price of the side at risk is shown
        prices[penalty.rows[nearest_last]] = penalty.prices[nearest_last]
        total = float(expected.sum())
        solved = Solved(
            problem=problem,
            matrix=matrix,
            margins=None,
            estimate=estimate,
            x=x.copy(),
            duals=found.duals,
            reduced_costs=None if found.reduced_costs is None else found.reduced_costs.copy,
            penalties=prices * per,
            expected_penalties=expected,
        )
        return Decision(
            found.status,
            x,
            objective=objective,
            estimate=estimate,
            activity=activity,
            slack=0.0 - problem.excess(activity),
            duals=found.duals,
            solver=found.solver,
            gap=found.gap,
            diagnostics={
                "expected_penalty": total,
                "penalised_objective": objective + (-total if problem.maximize else total),
            },
            scope=self.scope,
            problem=problem,
            _solved=solved,
        )


def _per_unit_written(problem: Problem, estimate: Estimate, plain: Decision) -> Array:
    """How many units of each row make one of its limit, as the user wrote that.

    A ratio's row is its distance from the limit times its denominator, taken at the LP's point.
    """
    per, origin = RowUnits.of(problem).per, estimate.origin
    if origin is None or origin.denominators is None or plain.activity is None:
        return per
    denominators = np.abs(origin.denominators @ plain.activity[: origin.denominators.shape[1]])
    return np.where(denominators > 0, denominators, per)
