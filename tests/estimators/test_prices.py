"""What a price says about its material's contents together, against Bayes' rule."""

import numpy as np
import pytest

import lqs
from lqs.estimators.adaptive import prices
from lqs.problems.general import Blend

WEIGHTS = np.array([0.5, 0.5, 0.5, 0, 0, 0])


def market(seed, p=1500, level=0.0, sample=0.0):
    """Normal contents whose weighted sum is the price; and the exact posterior means."""
    rng, ones = np.random.default_rng(seed), np.ones((6, 6))
    prior, noise = np.eye(6) + level**2 * ones, (np.eye(6) + sample**2 * ones) / 3
    truth = 10 + rng.normal(size=(6, p)) + level * rng.normal(size=p)
    costs = WEIGHTS @ truth + rng.normal(0, 0.2, p)
    values = truth + rng.normal(size=(3, 6, p)) + sample * rng.normal(size=(3, 1, p))
    seen = np.vstack([np.eye(6), WEIGHTS])
    covariance = seen @ prior @ seen.T + np.pad(noise, (0, 1)) + np.diag([0] * 6 + [0.04])
    data = np.vstack([values.mean(axis=0), costs]) - 10 * seen.sum(axis=1, keepdims=True)
    exact = 10 + prior @ seen.T @ np.linalg.solve(covariance, data)
    return lqs.Problem(costs, np.ones(6)), values, truth, exact


@pytest.mark.parametrize("world", [{}, {"level": 0.7}, {"sample": 0.7}], ids=str)
def test_the_priced_sum_is_estimated_as_by_bayes_rule(world):
    problem, values, truth, exact = market(0, **world)
    found = lqs.Adaptive().estimate_for(problem, values).matrix
    error, least = (np.mean((WEIGHTS @ (matrix - truth)) ** 2) for matrix in (found, exact))
    assert error < 1.15 * least


def test_bargains_are_as_good_as_they_are_said_to_be():
    problem, values, truth, _ = market(1)
    found = lqs.Adaptive().estimate_for(problem, values).matrix
    bargains = np.argsort(problem.c - WEIGHTS @ values.mean(axis=0))[:150]
    assert abs(np.mean(WEIGHTS @ (found - truth)[:, bargains])) < 0.06  # 0.35 without the step


def test_the_step_does_not_depend_on_any_unit():
    problem, values, *_ = market(2, p=60)
    units = np.array([1e3, 1, 1e-2, 5, -1, 1])[:, None]
    plain = lqs.Adaptive().estimate_for(problem, values)
    scaled = lqs.Adaptive().estimate_for(problem.replace(c=7 * problem.c + 1), values * units)
    np.testing.assert_allclose(scaled.matrix / units, plain.matrix, rtol=1e-6)
    np.testing.assert_allclose(scaled.standard_errors / abs(units), plain.standard_errors, 1e-6)


def test_many_rows_share_one_coefficient():
    rng = np.random.default_rng(3)
    truth = rng.normal(10, 1, (prices.MOST_ROWS + 1, 200))
    values = truth + rng.normal(0, 1.5, (3, *truth.shape))
    problem = lqs.Problem(truth.mean(axis=0) + rng.normal(0, 0.01, 200), np.ones(len(truth)))
    told, blind = (lqs.Adaptive().estimate_for(p, values).matrix for p in (problem, None))
    errors = [np.mean((matrix - truth).mean(axis=0) ** 2) for matrix in (told, blind)]
    assert errors[0] < 0.15 * errors[1]


def test_the_ridge_is_the_penalised_regression_of_greatest_evidence():
    rng = np.random.default_rng(4)
    X = rng.normal(size=(5, 42))
    c = rng.normal(0, 0.4, 5) @ X + rng.normal(size=42)

    def evidence(ridge):
        covariance = np.eye(42) + X.T @ X / ridge
        squares = c @ np.linalg.solve(covariance, c)
        return -20 * np.log(squares / (c @ c)) - np.linalg.slogdet(covariance)[1] / 2, squares

    ridge = max(42 * prices.RIDGES, key=evidence)
    inverse, (gain, squares) = np.linalg.inv(X @ X.T + ridge * np.eye(5)), evidence(ridge)
    found, hat = prices._ridge(X @ X.T, X @ c, c @ c, 42), X.T @ inverse @ X
    np.testing.assert_allclose(found.coefficients, inverse @ X @ c)
    np.testing.assert_allclose(found.errors**2, np.diag(inverse) * squares / 40)
    assert (found.gain, found.dof) == pytest.approx((gain, np.trace(2 * hat - hat @ hat)))


def test_prices_that_follow_some_rows_refute_the_papers_posterior():
    rng = np.random.default_rng(5)
    truth = rng.normal(10, 1, (8, 60))
    values = rng.normal(truth, 0.7, (3, 8, 60))
    for costs, source in (
        (truth[0] - truth[1], "adaptive"),
        (rng.normal(size=60), "quasi shrinkage"),
    ):
        problem = lqs.Problem(20 + costs, np.ones(8))
        assert lqs.QuasiShrinkage().estimate_for(problem, values).posterior.source == source


def test_a_price_that_is_the_very_mean_leaves_a_finite_posterior():
    values = np.random.default_rng(6).normal(np.arange(12.0), 1, (3, 1, 12))
    estimate = lqs.Adaptive().estimate_for(lqs.Problem(values.mean(axis=(0, 1)), [1]), values)
    assert np.abs(estimate.matrix - values.mean(axis=0)).max() < 1
    assert 0 < estimate.standard_errors.max() < 1


def test_the_minima_of_a_blend_are_not_flattered():
    """In standard errors. Regressing each row on the price alone leaves 0.6."""
    flattery = []
    for seed in range(40):
        problem = Blend().build((9, 40), rng := np.random.default_rng(seed))
        values = lqs.IIDNoise(1).sample(problem.A, 3, rng)
        values[:, -1] = np.nan
        decision = lqs.LinearProgram(lqs.Adaptive()).solve(problem, values)
        posterior, x = decision.estimate.posterior, decision.x
        flattery += [((posterior.mean - problem.A) @ x)[:8:3] / posterior.errors(x)[:8:3]]
    assert np.mean(flattery) < 0.35
