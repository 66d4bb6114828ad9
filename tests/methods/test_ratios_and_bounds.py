"""The errors of ratios and of measured bounds, and what margins make of them."""

import numpy as np
import pytest
from programs import with_ratio
from scipy import stats

import lqs

pytestmark = pytest.mark.filterwarnings("ignore::lqs.LqsWarning")


def chance(*asked, **more):
    return lqs.ChanceConstrained(lqs.Adaptive(), *asked, **more)


@pytest.mark.parametrize("correlation", [-0.7, 0.0, 0.7])
def test_a_ratios_risk_is_that_of_new_batches(correlation):
    problem, values = with_ratio(1.2, np.inf, 0.8, correlation, n=20_400)
    decision = chance(0.9, scope="batch").solve(problem, values[:400])
    calcium, phosphorus = (values[400:, :2] @ decision.x).T
    assert decision.risk.probability[2] == pytest.approx(0.1, abs=1e-4)
    assert np.mean(calcium < 1.2 * phosphorus) == pytest.approx(0.1, abs=0.02)


def test_a_ratio_with_two_limits_keeps_its_confidence_and_its_budget():
    assert 0.024 < chance(0.95).solve(*with_ratio(1.15, 1.4, 0.8)).risk.probability[2] < 0.0501
    risk = chance(budget=0.05).solve(*with_ratio(1.15, 1.5, 0.8)).risk
    assert 0.0495 < risk.expected_ratio <= 0.05


@pytest.mark.parametrize("side", [0, 1])
@pytest.mark.parametrize(
    "method",
    [
        chance(scope="batch"),
        chance(),
        lqs.LinearProgram(),
        lqs.WassersteinDRO(0.1),
        lqs.BudgetRobust(gamma=None, width=1, scope="batch"),
    ],
)
def test_a_ratios_shadow_price_is_the_slope_of_the_objective(method, side):
    def solve(change):
        limits = (1.5 + change, np.inf) if side else (-np.inf, 0.8 + change)
        return method.solve(*with_ratio(*limits, 1.0, 0.5, n=6))

    slope = (solve(1e-4).objective - solve(-1e-4).objective) / 2e-4
    assert abs(slope) > 0.1
    assert solve(0).duals[2] == pytest.approx(slope, rel=2e-3)


def with_bound(coefficients, bounds):
    columns = np.r_[np.zeros(len(coefficients), int), np.ones(len(bounds), int)]
    values = np.r_[coefficients, bounds]
    data = lqs.Observations.from_cells(0 * columns, columns, values, (1, 2), ["r"], ["x", "rhs"])
    return lqs.Problem([1], [1], constraint_names=["r"], variable_names=["x"]), data


@pytest.mark.parametrize("scope", ["mean", "batch"])
@pytest.mark.parametrize("bounds", [[100, 100.0001], [99, 100, 102], [90, 110]])
def test_a_bound_and_its_row_each_keep_their_degrees_of_freedom(bounds, scope):
    coefficients = np.random.default_rng(0).normal(10, 1, 12)
    method = lqs.ChanceConstrained(lqs.Nominal(), 0.9, scope=scope, risk_from="estimator")
    decision = method.solve(*with_bound(coefficients, bounds))
    (x,), reaches = decision.x, []
    for values, weight in ((coefficients, x), (bounds, 1)):
        error = np.std(values, ddof=1) * np.sqrt(1 / len(values) + (scope == "batch"))
        reaches.append(stats.t(len(values) - 1).ppf(0.9) * error * weight)
    assert np.mean(bounds) - coefficients.mean() * x == pytest.approx(np.hypot(*reaches), rel=1e-6)
    assert decision.risk.probability[0] == pytest.approx(0.1, abs=1e-5)
    assert "not measured" not in str(decision)


def test_dro_covers_a_ratio_and_says_that_it_does_not_cover_a_bound():
    plain, safe = (lqs.WassersteinDRO(r).solve(*with_ratio(1.5, np.inf, 0.5)) for r in (0, 0.1))
    assert safe.activity[2] > plain.activity[2] == pytest.approx(1.5)
    with pytest.warns(lqs.LqsWarning, match="get no margin"):
        lqs.WassersteinDRO(0.1).solve(*with_bound([9, 10, 11], [99, 101]))


def test_a_ratio_has_its_less_measured_rows_freedom_and_both_rows_shared_errors():
    class Known(lqs.Estimator):
        def fit(self, observations):
            mean = np.nan_to_num(observations[0])
            errors = lqs.RowNorms(np.array([1.0, 1, 0]), 0 * mean, (0.1 * mean,))
            return lqs.Estimate(mean, posterior=lqs.Posterior(mean, errors, [30, 4, 1], errors))

    decision = lqs.LinearProgram(Known()).solve(*with_ratio(0.5, np.inf, 0.1))
    calcium, phosphorus = decision.activity[:2]
    z = (calcium - 0.5 * phosphorus) / np.hypot(0.1 * calcium, 0.05 * phosphorus)
    assert decision.risk.probability[2] == pytest.approx(stats.t(4).sf(z))


def test_the_objectives_error_is_wider_for_a_batch():
    costs = np.array([9.0, 10, 12, 11])
    data = lqs.Observations.from_cells([0] * 4, [0] * 4, costs, (1, 1), ["objective"], ["x"])
    problem = lqs.Problem([1], [2], [[1]], constraint_names=["r"], variable_names=["x"])
    mean, batch = (
        lqs.LinearProgram(scope=scope).solve(problem, data).objective_error
        for scope in ("mean", "batch")
    )
    assert [mean, batch] == pytest.approx(2 * costs.std(ddof=1) * np.sqrt([1 / 4, 5 / 4]))


def test_the_highest_confidence_is_found_where_the_safest_point_lies_at_infinity():
    with pytest.warns(lqs.LqsWarning, match="highest confidence is 0.97"):
        assert chance(0.99).solve(*with_ratio(1.15, 1.3, 0.8)).status == "infeasible"
    assert chance(0.97).solve(*with_ratio(1.15, 1.3, 0.8)).risk.probability[2] <= 0.0301


def test_the_search_for_the_least_risk_may_run_to_amounts_that_highs_refuses():
    """Nothing limits the amounts, and more of everything makes the two minima safer."""
    rng, values = np.random.default_rng(7), np.full((3, 3, 6), np.nan)
    values[:, :2] = rng.normal(rng.uniform(5, 10, (2, 6)), 1.5, (3, 2, 6))
    rows = {"sense": ">=", "constraint_names": ["a", "b", "a/b"]}
    problem = lqs.Problem(np.ones(6), [50, 40, 1.3], np.zeros((3, 6)), maximize=False, **rows)
    highest = chance(scope="batch").solve(problem, values).diagnostics["highest_confidence"]
    assert chance(highest - 0.002, scope="batch").solve(problem, values).status == "optimal"
    assert chance(highest + 0.002, scope="batch").solve(problem, values).status == "infeasible"


def test_a_measured_bound_must_be_its_rows_only_one():
    names = {"constraint_names": ["fat"], "variable_names": ["oats"]}
    problem = lqs.Problem([1], A=[[2]], row_lower=[1], row_upper=[5], **names)
    bounds = lqs.Observations.from_cells([0, 0], [0, 0], [4, 5], (1, 1), ["fat"], ["rhs"])
    with pytest.raises(lqs.InputError, match="'fat' has a measured rhs, but two bounds"):
        lqs.solve(problem, bounds)


def measured_rhs(values):
    """One variable a row, each held by a measured bound alone."""
    count = values.shape[1]
    names = {"constraint_names": [f"r{i}" for i in range(count)]}
    names["variable_names"] = [f"x{j}" for j in range(count)]
    problem = lqs.Problem(np.ones(count), np.zeros(count), np.eye(count), **names)
    return problem, lqs.Observations.of(values[:, :, None]).named(problem.labels[0], ["rhs"])


def test_many_bounds_with_the_same_noise_pool_it():
    rng = np.random.default_rng(0)
    truth = rng.uniform(50, 150, 60)
    alike = chance().solve(*measured_rhs(values := rng.normal(truth, 2, (3, 60))))
    pooled = np.sqrt(values.var(axis=0, ddof=1).mean() / 3)
    margins = values.mean(axis=0) - alike.x
    assert margins.mean() == pytest.approx(stats.t.ppf(0.95, 120) * pooled, 0.1)
    assert margins.std() < 0.1 * margins.mean()

    unlike = chance().solve(
        *measured_rhs(values := rng.normal(truth, np.geomspace(0.1, 9, 60), (3, 60)))
    )
    own = stats.t.ppf(0.95, 2) * stats.sem(values)
    np.testing.assert_allclose(unlike.x, values.mean(axis=0) - own, 1e-5)


def test_a_bound_that_is_measured_once_is_exact_and_said_to_be():
    with pytest.warns(lqs.LqsWarning, match="The rhs of 'r1' is measured once"):
        decision = chance().solve(*measured_rhs(np.array([[9, 7], [11, np.nan]])))
    assert decision.x == pytest.approx([10 - stats.t.ppf(0.95, 1), 7])


def test_many_bounds_are_shrunk_unless_the_estimator_is_the_mean():
    values = np.random.default_rng(0).normal(100, 2, (3, 60))
    plain = lqs.LinearProgram(lqs.Nominal()).solve(*measured_rhs(values))
    shrunk = lqs.LinearProgram(lqs.Adaptive()).solve(*measured_rhs(values))
    np.testing.assert_allclose(plain.x, values.mean(axis=0))
    assert shrunk.x.std() < plain.x.std() / 2
