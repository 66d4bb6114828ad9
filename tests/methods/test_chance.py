import numpy as np
import pytest
from helpers import paper
from scipy import stats

import lqs

ESTIMATORS = [
    lqs.QuasiShrinkage(),
    lqs.Adaptive(),
    lqs.RowCorrelatedShrinkage(),
    lqs.ColumnCorrelatedShrinkage(),
]


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("changes", [{}, {"sense": ">=", "maximize": False}])
def test_each_row_gets_the_confidence_asked_for(estimator, changes):
    _, problem, observations = paper(90, 90)
    problem = problem.replace(**changes)
    decision = lqs.ChanceConstrained(estimator, confidence=0.9).solve(problem, observations)
    assert decision.risk.probability.max() == pytest.approx(0.1, abs=1e-5)
    plain = lqs.ChanceConstrained(estimator, 0.9, solver=lqs.Clarabel()).solve(
        problem, observations
    )
    assert decision.objective == pytest.approx(plain.objective, rel=1e-6)


def test_every_estimators_margins_take_the_fast_path():
    _, problem, observations = paper(40, 60)
    solvers = [lqs.ChanceConstrained(e).solve(problem, observations).solver for e in ESTIMATORS]
    assert solvers == ["newton"] * 4


def test_a_ranged_row_keeps_its_confidence_over_both_sides():
    _, problem, observations = paper(6, 60, sigma=0.5)
    problem = problem.replace(row_lower=4.7, row_upper=np.full(6, 5.3))
    risk = lqs.ChanceConstrained(confidence=0.9).solve(problem, observations).risk
    assert 0.05 <= risk.probability.max() <= 0.1 + 1e-6


@pytest.mark.parametrize("estimator", ESTIMATORS[:2])
def test_a_budget_is_met_by_the_smallest_margin(estimator):
    _, problem, observations = paper(30, 60)
    decision = lqs.ChanceConstrained(estimator, budget=0.03).solve(problem, observations)
    assert 0.0298 < decision.risk.expected_ratio <= 0.03
    generous = lqs.ChanceConstrained(estimator, budget=0.6).solve(problem, observations)
    assert generous.diagnostics["z"] == 0


@pytest.mark.parametrize("asked", [{"confidence": 0.999}, {"budget": 1e-4}])
def test_an_impossible_request_gives_the_most_that_can_be_had(asked):
    truth, problem, observations = paper(10, 12, sigma=1)
    observations[:, 0] = np.nan
    truth[0] = 1  # an exact row that forces a minimum amount
    problem = problem.replace(A=truth, b=np.r_[0.95, np.full(9, 5)], sense=[">="] + ["<="] * 9)
    with pytest.warns(lqs.LqsWarning, match="highest confidence"):
        decision = lqs.ChanceConstrained(**asked).solve(problem, observations)
    assert decision.status == "infeasible"
    assert "c1" in decision.culprits
    highest = decision.diagnostics["highest_confidence"]
    curve = lqs.ChanceConstrained().tradeoff(
        problem, observations, [highest - 1e-6, highest + 1e-3]
    )
    assert [point.status for point in curve] == ["optimal", "infeasible"]


@pytest.mark.parametrize(
    "arguments",
    [{"confidence": 0.9, "budget": 0.1}, {"confidence": 95}, {"confidence": 0.2}, {"budget": 0}],
)
def test_bad_requests_are_refused(arguments):
    with pytest.raises(lqs.InputError, match=r"confidence|budget"):
        lqs.ChanceConstrained(**arguments)


def test_both_limits_can_be_asked_for_on_a_ranged_row():
    observations, problem = (
        [[[0.9]], [[1.0]], [[1.1]]],
        lqs.Problem([1], row_lower=[0.85], row_upper=[1.15]),
    )
    with pytest.warns(lqs.LqsWarning, match="highest confidence.*lowest budget"):
        limits = (
            lqs.ChanceConstrained(lqs.Adaptive(), budget=0.01)
            .solve(problem, observations)
            .diagnostics
        )
    for asked in (
        {"confidence": limits["highest_confidence"]},
        {"budget": limits["lowest_budget"]},
    ):
        assert (
            lqs.ChanceConstrained(lqs.Adaptive(), **asked).solve(problem, observations).x
            is not None
        )


def test_rows_with_levels_of_their_own_keep_their_confidence():
    violated = []
    for rng in map(np.random.default_rng, range(15)):
        truth = rng.uniform(4.5, 5.5, (30, 1)) + rng.uniform(-0.5, 0.5, (30, 60))
        problem = lqs.Problem(rng.uniform(4, 6, 60), np.full(30, 5))
        decision = lqs.ChanceConstrained().solve(problem, lqs.IIDNoise(2).sample(truth, 3, rng))
        violated.append(truth @ decision.x > 5)
    assert np.mean(violated) < 0.02


def test_an_estimator_without_standard_errors_is_said_to_be_replaced():
    with pytest.warns(lqs.LqsWarning, match="those of estimator=adaptive"):
        lqs.ChanceConstrained(lqs.Nominal()).solve(*paper(5, 9)[1:])


def separate_rows(reach):
    """Row i needs only variable i, whose upper bound leaves it `reach[i]` standard errors."""
    m, values = len(reach), np.full((2, len(reach), len(reach)), np.nan)
    values[:, range(m), range(m)] = 10

    class Known(lqs.Estimator):
        def fit(self, observations):
            errors = lqs.RowNorms(np.ones(m), np.eye(m))
            return lqs.Estimate(10 * np.eye(m), posterior=lqs.Posterior(10 * np.eye(m), errors))

    upper = 100 / (10 - np.array(reach))
    limits = {"sense": ">=", "maximize": False, "upper": upper}
    return Known(), lqs.Problem(np.ones(m), np.full(m, 100), np.zeros((m, m)), **limits), values


@pytest.mark.parametrize("asked", [{"joint": 0.9}, {"budget": 0.025}])
def test_rows_get_the_risk_that_they_need_where_one_margin_cannot_do(asked):
    estimator, *data = separate_rows([1.5, 9, 9, 9])
    decision = lqs.ChanceConstrained(estimator, **asked).solve(*data)
    needed = stats.norm.sf(1.5)
    expected = [needed, *[(0.1 - needed) / 3] * 3]  # the others are alike, so they share the rest
    np.testing.assert_allclose(decision.risk.probability, expected, rtol=0.05)
    assert decision.risk.any_violation <= 0.1
    assert decision.diagnostics["confidence"] == pytest.approx(1 - needed, abs=1e-3)


def test_the_highest_joint_probability_is_that_of_the_best_sharing():
    estimator, *data = separate_rows([1.5, 2, 9])
    with pytest.warns(lqs.LqsWarning, match="highest joint"):
        limits = lqs.ChanceConstrained(estimator, joint=0.95).solve(*data).diagnostics
    assert limits["highest_joint"] == pytest.approx(1 - stats.norm.sf([1.5, 2]).sum(), abs=5e-4)
    decision = lqs.ChanceConstrained(estimator, joint=limits["highest_joint"]).solve(*data)
    assert decision.risk.any_violation <= 1 - limits["highest_joint"]


def test_the_promise_printed_for_a_ranged_row_counts_both_sides():
    values = np.random.default_rng(0).normal(10, 1, (3, 1, 10))
    problem = lqs.Problem(np.arange(1, 11), row_lower=[96], row_upper=[104], maximize=False)
    decision = lqs.ChanceConstrained(lqs.Adaptive(), budget=0.05).solve(problem, values)
    one_side = stats.norm.sf(decision.diagnostics["z"])
    assert decision.diagnostics["confidence"] == pytest.approx(1 - 2 * one_side)


def test_errors_that_sum_to_zero_get_a_margin():
    A = np.array([[1.0, 1.0], [1.0, 0.2]])
    errors = lqs.RowNorms(np.ones(2), np.zeros((2, 2)), (np.array([[0.2, -0.2], [0, 0]]),))
    estimate = lqs.Estimate(A, posterior=lqs.Posterior(A, errors))
    decision = lqs.Formulation(lqs.Problem([2, 0.5], [1, 5]), A, errors).decide(
        lqs.Screening(), estimate, 2.0
    )
    assert decision.risk.probability[0] == pytest.approx(stats.norm.sf(2), abs=1e-5)
