"""Each step of `Adaptive` against a naive twin, or on data whose answer is known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import lqs
from lqs.estimators.adaptive import errors, structure, tails, variances
from lqs.estimators.adaptive.growth import learn_growth
from lqs.estimators.adaptive.inference import Pooled, clear_directions
from lqs.estimators.adaptive.noise import learn_noise, row_units
from lqs.estimators.adaptive.outliers import find_outliers
from lqs.estimators.adaptive.regressions import refit_rows
from lqs.estimators.adaptive.rounds import fit_structure
from lqs.estimators.adaptive.stack import Stack
from lqs.estimators.adaptive.table import table_of
from lqs.estimators.uncertainty.weights import Weight, log_chi2


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def stack_of(values):
    observations = lqs.Observations.of(values)
    summary = observations.summarise(cell_squares=True)
    return Stack.of(observations, summary, np.ones(values.shape[1:], bool))


def noise_of(values):
    stack = stack_of(values)
    return learn_noise(stack, row_units(stack), None, stack.mean)


def fitted(values, costs=None):
    table = table_of(stack_of(values), noise := noise_of(values), costs, [])
    return table, fit_structure(table), noise.unit[:, None]


def test_slips_are_the_planted_ones_and_leave_the_mean_of_the_rest(rng):
    values = rng.normal(10, 0.5, (4, 8, 20))
    values[1, 2, 3] *= 10
    values[0, 5, 6] *= -1
    values[2, 7, 7] += 2  # far, but no slip
    slips = find_outliers(stack := stack_of(values))
    assert np.argwhere(slips.values).tolist() == [[0, 5, 6], [1, 2, 3]]
    assert stack.without(slips.values).mean[2, 3] == pytest.approx(values[[0, 2, 3], 2, 3].mean())


@pytest.mark.parametrize("power", [0.0, 0.5, 1.0])
def test_the_growth_of_the_noise_is_recovered(rng, power):
    truth = rng.uniform(5, 50, (30, 60))
    stack = stack_of(truth + 0.03 * truth**power * rng.normal(size=(4, 30, 60)))
    growth = learn_growth(stack, row_units(stack))
    assert (growth.power if growth else 0) == pytest.approx(power, abs=0.12)


def test_rows_that_clearly_differ_get_their_own_growth_and_floor(rng):
    truth = 10 ** rng.uniform(0, 6, (3, 200))
    sd = 0.01 * np.array([np.full(200, 100), truth[1], truth[2] + 0.1 * truth[2].mean()])
    stack = stack_of(rng.normal(truth, sd, (4, 3, 200)))
    growth = learn_growth(stack, row_units(stack))
    assert growth.power == pytest.approx([0, 1, 1], abs=0.12)
    assert growth.floor[1] < 1e-4 < 1e-2 < growth.floor[2]


def test_the_columns_noise_levels_are_recovered(rng):
    levels = rng.lognormal(0, 0.5, 30)
    noise = noise_of(10 + levels * rng.normal(size=(4, 80, 30)))
    found = np.sqrt(noise.own * noise.unit[:, None] ** 2).mean(axis=0)
    np.testing.assert_allclose(found, levels, rtol=0.15)


def test_cells_variances_are_moderated_as_smyth_does(rng):
    true = 8 / rng.chisquare(8, (40, 200))
    stack = stack_of(np.sqrt(true) * rng.normal(size=(5, 40, 200)))
    scatter = variances.LogScatter.of(stack, stack.squares)
    prior = variances.prior_dof_of_cells(scatter)
    assert prior == pytest.approx(8, rel=0.2)
    found = variances.moderated(stack, stack.squares, scatter, prior)
    assert np.median(found / ((8 + stack.squares) / (8 + 4))) == pytest.approx(1, abs=0.04)


def test_heavy_tails_move_each_mean_to_students_centre(rng):
    values = 10 + rng.standard_t(3, (5, 20, 60))
    noise, means = noise_of(values), values.mean(axis=0)
    found, grid = noise.mean * noise.unit[:, None], np.linspace(7, 13, 601)
    likeliest = grid[stats.t(4).logpdf(values[..., None] - grid).sum(axis=0).argmax(axis=-1)]
    assert np.std(found - likeliest) < 0.35 * np.std(means - likeliest)
    assert np.mean((found - 10) ** 2) < 0.65 * np.mean((means - 10) ** 2)


def test_strays_that_no_cell_foretells_add_their_variance(rng):
    values = rng.normal(size=(6, 20, 100))
    assert tails.outlier_variance(stack_of(values), values - values.mean(axis=0)) == 0
    values += 8 * (rng.random(values.shape) < 0.02)
    found = tails.outlier_variance(stack_of(values), values - values.mean(axis=0))
    assert np.mean(found) == pytest.approx(0.02 * 8**2, rel=0.4)


def test_a_runs_error_adds_up_along_a_row_in_the_mean_and_in_a_batch(rng):
    runs = rng.normal(0, 0.8, (6, 60, 1))
    values = rng.uniform(0, 20, (60, 50)) + runs + rng.normal(size=(6, 60, 50))
    posterior, x = lqs.Adaptive().fit(values).posterior, np.full(50, 1 / 50)
    assert np.mean(posterior.scatter(x) ** 2) == pytest.approx(0.8**2 + 1 / 50, rel=0.15)
    expected = (errors.RUN_CAUTION * 0.8**2 + 1 / 50) / 6
    assert np.mean(posterior.errors(x) ** 2) == pytest.approx(expected, rel=0.15)


def test_a_samples_error_is_recovered_with_its_pattern(rng):
    pattern = np.r_[np.ones(10), -np.ones(10)][:, None]
    values = 10 + 0.7 * pattern * rng.normal(size=(4, 1, 200)) + rng.normal(size=(4, 20, 200))
    noise = noise_of(values)
    loadings = noise.patterns * noise.unit[:, None]
    np.testing.assert_allclose(loadings @ loadings.T, 0.49 * pattern @ pattern.T, atol=0.2)
    assert np.mean(noise.own * noise.unit[:, None] ** 2) == pytest.approx(1, abs=0.06)


def test_a_growth_too_slight_to_matter_is_not_fitted(rng):
    truth = rng.lognormal(3, 1.5, (100, 300))
    in_one_row = np.eye(100, 1)
    for power, is_fitted in (0.03, False), (0.1, True), (0.5 * in_one_row, True):
        stack = stack_of(rng.normal(truth, 0.01 * truth**power, (3, 100, 300)))
        assert (learn_growth(stack, row_units(stack)) is not None) == is_fitted


def test_each_rows_regression_is_the_ridge_regression(rng):
    costs = rng.uniform(1, 2, 30)
    values = (
        rng.normal(3, 1, (12, 1)) * costs + rng.normal(size=(12, 30)) + rng.normal(size=(3, 12, 30))
    )
    table, fit, _ = fitted(values, costs)
    fit = replace(fit, level=0.0, apart=0.0)
    assert fit.columns.factors == 0
    found = refit_rows(table, fit).rows
    for i, y in enumerate(table.mean):
        X, w = table.fixed, 1 / (fit.tau[i] + table.noise[i, 0])
        prior = np.diag([0, 1 / (table.spread[i] ** 2 * fit.prior_variance[0])])
        covariance = np.linalg.inv(w * X.T @ X + prior)
        centre = np.r_[0, table.spread[i] * fit.prior_mean[0]]
        np.testing.assert_allclose(found.covariance[i], covariance, atol=1e-12)
        np.testing.assert_allclose(found.mean[i], covariance @ (w * X.T @ y + prior @ centre))


def test_levels_and_the_cells_own_scatter_are_recovered(rng):
    levels = rng.normal(0, 1.5, 150)
    values = 20 + levels + rng.normal(0, 0.7, (60, 150)) + rng.normal(size=(3, 60, 150))
    table, fit, unit = fitted(values)
    assert np.mean(fit.tau * unit[:, 0] ** 2) == pytest.approx(0.49, rel=0.15)
    found = (structure.level_values(table, fit) * unit).mean(axis=0)
    np.testing.assert_allclose(found, levels - levels.mean(), atol=0.45)


def test_the_estimate_and_its_errors_are_those_of_the_normal_prior(rng):
    truth = rng.normal(20, 0.8, (40, 300))
    values = truth + rng.normal(size=(3, 40, 300))
    estimate, alpha = lqs.Adaptive().fit(values), 0.64 / (0.64 + 1 / 3)
    assert np.std(estimate.matrix - (20 + alpha * (values.mean(axis=0) - 20))) < 0.04
    assert np.mean(estimate.standard_errors**2) == pytest.approx(alpha / 3, rel=0.04)


def test_positive_skewed_values_get_the_gamma_priors_mean(rng):
    truth = rng.gamma(2, 2, (30, 300))
    values = truth + rng.normal(0, 3, (3, 30, 300))
    grid, means = np.linspace(0.01, 40, 800), values.mean(axis=0)
    weights = stats.gamma(2, scale=2).pdf(grid) * np.exp(-((means[..., None] - grid) ** 2) / 6)
    exact, linear = weights @ grid / weights.sum(axis=-1), 4 + 8 / 11 * (means - 4)
    assert np.std(lqs.Adaptive().fit(values).matrix - exact) < 0.5 * np.std(linear.clip(0) - exact)


@pytest.mark.parametrize("rank", [0, 3])
def test_factors_are_those_above_the_noise(rng, rank):
    matrix = 0.5 * rng.normal(size=(60, rank)) @ rng.normal(size=(rank, 90))
    assert len(clear_directions(matrix + rng.normal(size=(60, 90)), 60, 90, 12)[0]) == rank


def test_pooling_recovers_the_variance_between_groups(rng):
    within = rng.uniform(0.5, 2, 20_000)
    pooled = Pooled.of(rng.normal(3, np.sqrt(0.7 + within)), within)
    assert (pooled.mean, pooled.between) == pytest.approx((3, 0.7), abs=0.05)
    assert pooled.mean_variance == pytest.approx(1 / np.sum(1 / (0.7 + within)), rel=0.05)


def test_the_weights_moments_are_those_of_the_truncated_normal(rng):
    logs = rng.normal(0.2, 0.5, 400_000)
    alpha, found = 1 - np.exp(-logs[logs > 0]), Weight.from_log_ratio(0.2, 0.25)
    assert (found.mean, found.variance) == pytest.approx((alpha.mean(), alpha.var()), rel=0.01)
    logs = np.log(rng.chisquare(5, 400_000) / 5)
    assert log_chi2(5.0) == pytest.approx((logs.mean(), logs.var()), rel=0.02)


def test_a_new_batch_has_its_samples_error_too(rng):
    values = 10 + 0.8 * rng.normal(size=(4, 1, 200)) + rng.normal(size=(4, 20, 200))
    scatter = lqs.Adaptive().fit(values).posterior.scatter.entrywise()
    assert np.mean(scatter**2) == pytest.approx(0.8**2 + 1, rel=0.1)


def test_the_error_of_a_rows_level_adds_up_along_it(rng):
    """However far its cells are shrunk, a row's average is no better known than its data's."""
    values = rng.normal(20, 0.3, (60, 100)) + rng.normal(size=(3, 60, 100))
    errors = lqs.Adaptive().fit(values).posterior.errors(np.full(100, 1 / 100))
    assert np.mean(errors**2) == pytest.approx(1 / 300, rel=0.1)
