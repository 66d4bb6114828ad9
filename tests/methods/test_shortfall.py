"""The Bayes decision, against a formulation that shares no code with it."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from helpers import paper
from scipy import optimize, stats

import lqs
from lqs.methods.formulation import linear_program
from lqs.methods.ours.shortfall import newton
from lqs.methods.ours.shortfall.penalty import Penalty


class Stated(lqs.Estimator):
    """The mean, with normal errors of these sizes."""

    def __init__(self, errors):
        self.errors = errors

    def fit(self, observations):
        return lqs.Estimate(np.nan_to_num(observations[0]), standard_errors=self.errors)


def mixed(seed, integer=False):
    """Upper, lower and ranged limits with errors, and an exact total."""
    rng = np.random.default_rng(seed)
    A = np.vstack([rng.uniform(1, 9, (3, 6)), np.ones(6)])
    even = A @ np.full(6, 2)
    problem = lqs.Problem(
        rng.uniform(1, 3, 6),
        A=A,
        row_lower=np.r_[-np.inf, even[1] - 1, even[2] - 3, 12],
        row_upper=np.r_[even[0] + 1, np.inf, even[2] + 3, 12],
        upper=5,
        integer=integer,
        maximize=bool(seed % 2),
    )
    errors = np.vstack([rng.uniform(0.1, 0.8, (3, 6)), np.zeros(6)])
    return problem, np.where(errors > 0, A, np.nan)[None], errors, rng.uniform(0.3, 2, 4)


def penalised(problem, errors, penalties, x):
    """As a cost."""
    s, activity = np.sqrt(errors**2 @ x**2)[:3], (problem.A @ x)[:3]
    beyond = np.array([activity - problem.row_upper[:3], problem.row_lower[:3] - activity])
    d = beyond.clip(-1e6)
    paid = penalties[:3] * (s * stats.norm.pdf(d / s) + d * stats.norm.cdf(d / s))
    return (-1 if problem.maximize else 1) * problem.c @ x + paid.sum()


@pytest.mark.parametrize("solver", [None, lqs.Clarabel()], ids=["newton", "clarabel"])
@pytest.mark.parametrize("seed", range(4))
def test_it_finds_the_least_expected_cost(seed, solver):
    problem, values, errors, penalties = mixed(seed)
    method = lqs.Shortfall(Stated(errors), penalties=penalties, solver=solver)
    decision = method.solve(problem, values)
    best = optimize.minimize(
        lambda x: penalised(problem, errors, penalties, x),
        np.full(6, 2.0),
        bounds=[(0, 5)] * 6,
        constraints={"type": "eq", "fun": lambda x: x.sum() - 12},
        tol=1e-12,
    )
    assert (decision.status, decision.solver == "newton") == ("optimal", solver is None)
    assert abs(decision.diagnostics["penalised_objective"]) == pytest.approx(abs(best.fun), 1e-5)
    assert decision.x.sum() == pytest.approx(12)
    rows = decision.constraints
    np.testing.assert_allclose(rows.expected_penalty, penalties * rows.expected_excess, atol=1e-7)
    np.testing.assert_allclose(
        abs(rows.dual[:2]), (penalties * rows.violation_probability)[:2], atol=5e-3
    )


def test_its_prices_are_the_rates_of_change():
    problem, values, errors, penalties = mixed(1)
    method = lqs.Shortfall(Stated(errors), penalties=penalties)

    def worth(**changes):
        return method.solve(problem.replace(**changes), values).diagnostics["penalised_objective"]

    decision, step = method.solve(problem, values), 1e-4
    for i, nudge in enumerate(step * np.eye(4)):
        moved = worth(row_lower=problem.row_lower + nudge, row_upper=problem.row_upper + nudge)
        assert decision.duals[i] == pytest.approx((moved - worth()) / step, abs=1e-3)
    idle = np.flatnonzero(decision.x == 0)[0]
    forced = (worth(lower=step * np.eye(6)[idle]) - worth()) / step
    assert decision.variables.reduced_cost.iloc[idle] == pytest.approx(forced, abs=1e-3)
    is_free = (decision.x > 0) & (decision.x < 5)
    assert decision.variables.reduced_cost[is_free].tolist() == [0] * is_free.sum() != []


def test_a_back_end_gives_the_reduced_costs_that_newtons_method_does():
    problem, values, errors, penalties = mixed(1)
    ours, theirs = (
        lqs.Shortfall(Stated(errors), penalties=penalties, solver=solver).solve(problem, values)
        for solver in (None, lqs.Clarabel())
    )
    assert abs(ours.variables.reduced_cost).max() > 0.1
    np.testing.assert_allclose(
        theirs.variables.reduced_cost, ours.variables.reduced_cost, atol=0.02
    )


def test_with_whole_numbers_it_beats_every_other_whole_point():
    problem, values, errors, penalties = mixed(2, integer=True)
    decision = lqs.Shortfall(Stated(errors), penalties=penalties).solve(problem, values)
    points = np.indices([6] * 6).reshape(6, -1).T
    near = points[(points.sum(axis=1) == 12) & (abs(points - decision.x).sum(axis=1) <= 4)]
    least = min(penalised(problem, errors, penalties, x) for x in near)
    assert decision.diagnostics["penalised_objective"] == pytest.approx(least)


def test_mosek_is_given_its_programs(double):
    problem, values, errors, penalties = mixed(0)
    ours, theirs = (
        lqs.Shortfall(Stated(errors), penalties=penalties, solver=solver).solve(problem, values)
        for solver in (None, lqs.Mosek())
    )
    assert (theirs.solver, theirs.diagnostics) == ("mosek", pytest.approx(ours.diagnostics, 2e-2))


@pytest.mark.filterwarnings("ignore:The data refute")
def test_the_usual_penalties_are_free_of_units_and_rise_with_the_severity():
    _, problem, values = paper(8, 60, sigma=1)
    rows, method = 10.0 ** np.arange(-4, 4), lqs.Shortfall(lqs.Nominal(), risk_from="estimator")
    decision = method.solve(problem, values)
    scaled = method.solve(
        problem.replace(c=1e3 * problem.c, b=rows * problem.b), rows[:, None] * values
    )
    np.testing.assert_allclose(scaled.x, decision.x, atol=1e-5)
    assert decision.solver == scaled.solver == "newton"
    mild, harsh = (lqs.Shortfall(severity=s).solve(problem, values) for s in (1, 10))
    assert harsh.objective < mild.objective
    assert harsh.risk.expected_ratio < mild.risk.expected_ratio / 3
    batch = lqs.Shortfall(scope="batch").solve(problem, values)
    assert batch.diagnostics["penalised_objective"] < mild.diagnostics["penalised_objective"]


def test_an_infeasible_estimate_still_has_a_decision_but_exact_rows_stay_hard():
    problem = lqs.Problem([1, 2], [9, 1], [[0, 0], [1, 1]], sense=[">=", "="], maximize=False)
    values = [[[4 + e, 6 - e], [np.nan] * 2] for e in (-0.2, 0, 0.2)]
    decision = lqs.Shortfall(lqs.Adaptive()).solve(problem, values)
    assert (decision.x.sum(), decision.risk.probability[0]) == pytest.approx((1, 1), abs=1e-3)
    hopeless = lqs.Shortfall(lqs.Adaptive()).solve(problem.replace(upper=0.1), values)
    assert (hopeless.status, hopeless.culprits) == ("infeasible", [problem.labels[0][1]])
    cheap = lqs.Shortfall(lqs.Adaptive(), penalties=0.1)
    assert cheap.solve(lqs.Problem([1], [10]), [[[1.9]], [[2.0]], [[2.1]]]).status == "unbounded"


FEEDS = pd.DataFrame({"feed": ["oats", "soy", "lime"], "price": [2, 5, 1]})
LAB = pd.DataFrame(
    [
        (name, protein * (1 + e), ca * (1 - e), 0.4 * (1 + e * k))
        for k, (name, protein, ca) in enumerate(
            [("oats", 11, 0.1), ("soy", 44, 0.3), ("lime", 1, 30)]
        )
        for e in (-0.05, -0.02, 0.01, 0.06)
    ],
    columns=["feed", "protein (%)", "Ca (%)", "P (%)"],
)


@pytest.mark.opt_in
def test_a_penalty_is_for_a_unit_of_the_limit_as_it_was_written():
    needs = pd.DataFrame(
        {
            "nutrient": ["protein (%)", "Ca/P", "Total"],
            "min": [18, 1.5, 100],
            "max": [None, 2.5, 100],
            "Penalty": [90, 200, None],
        }
    )
    decision = lqs.solve(FEEDS, LAB, requirements=needs)
    rows = decision.constraints
    assert rows.penalty.iloc[:2].tolist() == pytest.approx([90, 200])
    assert rows.expected_penalty.iloc[0] == pytest.approx(90 * rows.expected_excess.iloc[0] / 100)
    assert "expected penalty" in str(decision)
    by_name = {"protein": 90, "Ca/P": 200}
    same = lqs.solve(FEEDS, LAB, requirements=needs.drop(columns="Penalty"), penalties=by_name)
    np.testing.assert_allclose(same.x, decision.x)
    with pytest.warns(lqs.LqsWarning, match="penalty column has no effect"):
        lqs.solve(FEEDS, LAB, requirements=needs, method="lp")
    assert (
        lqs.validate(FEEDS, LAB, requirements=needs.iloc[[0, 2]]).checked == "shortfall on Adaptive"
    )


def test_a_concave_term_is_weighed_against_the_penalties():
    problem, values, errors, penalties = mixed(1)
    curved = problem.replace(objective_term=lambda x: -0.1 * cp.sum_squares(x))
    decision = lqs.Shortfall(Stated(errors), penalties=penalties).solve(curved, values)
    best = optimize.minimize(
        lambda x: penalised(problem, errors, penalties, x) + 0.1 * x @ x,
        np.full(6, 2.0),
        bounds=[(0, 5)] * 6,
        constraints={"type": "eq", "fun": lambda x: x.sum() - 12},
        tol=1e-12,
    )
    assert decision.diagnostics["penalised_objective"] == pytest.approx(-best.fun, 1e-5)


def test_newtons_derivatives_are_those_of_the_objective():
    """A wrong Hessian would only slow it down, or hand over to a back end unseen."""
    _, problem, values = paper(4, 6, sigma=0.5)
    posterior = lqs.Adaptive().estimate_for(problem, values).posterior
    penalty, x = Penalty.of(problem, posterior, np.ones((2, 4))), np.linspace(0.1, 0.25, 6)
    hard = linear_program(problem, posterior.mean).restrict(np.zeros(0, int))
    barrier = newton._Barrier(hard, penalty, penalty.errors.by_row(), np.arange(6), x)
    x, objective = x / x.max(), barrier._objective
    _, gradient, hessian = objective(x, 0.0, True)
    slopes = optimize.approx_fprime(x, lambda x: objective(x, 0.0)[0])
    bends = optimize.approx_fprime(x, lambda x: objective(x, 0.0, True)[1])
    np.testing.assert_allclose(gradient, slopes, atol=1e-6)
    np.testing.assert_allclose(hessian, bends, atol=1e-5)


def test_a_side_without_error_is_surely_kept_or_surely_broken():
    problem, values, errors, _ = mixed(0)
    posterior = Stated(errors).estimate_for(problem, values).posterior
    penalty = Penalty.of(problem, posterior, np.ones((2, 4)))
    short_of_the_minima = [0, 0, *problem.row_lower[1:3]]
    assert penalty.expected(np.zeros(6)) == pytest.approx(short_of_the_minima)
