"""The small formulas of the estimators, each against SciPy or a sum that is written out."""

import numpy as np
import pytest
from scipy import integrate, stats

import lqs
from lqs.estimators.adaptive import held_out, inference, noise, shared_errors, tails, variances
from lqs.estimators.adaptive.outliers import find_outliers, row_medians
from lqs.estimators.adaptive.stack import Stack
from lqs.estimators.uncertainty import covariance, homogeneity
from lqs.estimators.uncertainty.row_noise import RowNoise, with_borrowed_rows
from lqs.estimators.uncertainty.weights import Weight, dof_of_log_variance, log_chi2


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def summary_of(values):
    return lqs.Observations.of(np.asarray(values, float)).summarise(cell_squares=True)


def stack_of(values):
    observations, summary = lqs.Observations.of(values), summary_of(values)
    return Stack.of(observations, summary, np.ones(observations.cells.layout, bool))


@pytest.mark.parametrize("dof", [np.array([1, 2, 2, 3, 1]), np.array([2.5, 7.0])])
def test_the_moments_of_a_log_chi_square(dof):
    law = stats.loggamma(dof / 2, loc=-np.log(dof / 2))
    np.testing.assert_allclose(log_chi2(dof), law.stats())
    assert dof_of_log_variance(law.var()[1]) == pytest.approx(dof[1])


def test_a_weight_that_may_be_zero_is_a_mixture():
    likelihood = stats.norm(0.3, 0.2).pdf  # of η, whose prior is a point at 0 or flat above it

    def integral(power):
        return integrate.quad(lambda eta: (1 - np.exp(-eta)) ** power * likelihood(eta), 0, 9)[0]

    mean, square = (integral(power) / (integral(0) + likelihood(0)) for power in (1, 2))
    weight = Weight.perhaps(0.3, 0.04)
    assert (weight.mean, weight.variance) == pytest.approx((mean, square - mean**2))


def test_students_t_has_the_variance_and_kurtosis_of_an_uncertain_weight():
    dof, factor = Weight(0.5, 0.05).tails(np.inf)
    variance, excess_kurtosis = stats.t(dof, scale=factor).stats("vk")
    assert (variance, excess_kurtosis) == pytest.approx((1, 3 * 0.05 / 0.5**2))
    assert Weight(0.5, 1e-12).tails(7)[0] == pytest.approx(7)


def test_partial_pooling_with_equal_variances_is_james_and_steins():
    values = np.array([1.0, 2, 4, 5, 8, 10])
    pull = (6 - 3) * 2 / np.sum((values - 5) ** 2)
    pooled = inference.Pooled.of(values, np.full(6, 2.0))
    between = 2 * (6 - 3) * (1 / pull - 1) / 5
    assert [*vars(pooled).values()] == pytest.approx([5, between, (2 + between) / 6])
    means, spreads = inference.partially_pooled(values, np.full(6, 2.0))
    kept = between / (between + 2)
    np.testing.assert_allclose(means, 5 + kept * (values - 5))
    np.testing.assert_allclose(spreads, 2 * kept + (1 - kept) ** 2 * (2 + between) / 6)


def test_noise_passes_its_edge_as_often_as_tracy_and_widom_say(rng):
    largest = np.linalg.svd(rng.normal(size=(1500, 20, 40)), compute_uv=False)[:, 0] ** 2
    assert 0.07 < np.mean(largest > inference.noise_edge(20, 40, 0)) < 0.17
    assert 0.002 < np.mean(largest > inference.noise_edge(20, 40, 2)) < 0.015


def test_the_randomised_directions_are_those_of_the_exact_decomposition(rng):
    matrix = rng.normal(size=(150, 2)) @ rng.normal(size=(2, 60)) + rng.normal(size=(150, 60))
    sizes, directions = inference.top_directions(matrix, 2)
    left, exact, _ = np.linalg.svd(matrix)
    np.testing.assert_allclose(sizes, exact[:2] ** 2, 1e-3)
    np.testing.assert_allclose(np.abs(left[:, :2].T @ directions), np.eye(2), atol=0.01)


@pytest.mark.parametrize("axis", [0, 1])
def test_helmerts_contrasts_keep_the_sums_of_products(rng, axis):
    values = rng.normal(5, 1, (4, 3, 5))
    draws = covariance.helmert_contrasts(values, (np.arange(3), np.arange(5)), axis)
    deviations = np.moveaxis(values - values.mean(axis=0), axis + 1, -1).reshape(-1, draws.shape[1])
    np.testing.assert_allclose(draws.T @ draws, deviations.T @ deviations)


def test_a_covariance_is_shrunk_by_its_sampling_variance(rng):
    draws = rng.normal(size=(30, 4)) @ np.triu(np.ones((4, 4)))
    sample = np.mean(draws**2, axis=0)
    products = np.einsum("ki,kj->kij", draws, draws) / np.sqrt(np.outer(sample, sample))
    apart = ~np.eye(4, dtype=bool)
    correlation = products.mean(axis=0) * apart
    kept = 1 - products.var(axis=0)[apart].sum() / 29 / np.sum(correlation**2)
    pull = np.var(draws**2, axis=0).mean() / 29 / sample.var()
    sd = np.sqrt(sample + pull * (sample.mean() - sample))
    expected = (kept * correlation + np.eye(4)) * np.outer(sd, sd)
    np.testing.assert_allclose(covariance.regularised_covariance(draws), expected)


def test_the_spread_of_the_rows_noise_is_a_lower_confidence_bound(rng):
    values = rng.normal(size=(3, 2, 50)) * [[1], [10]]
    quiet, noisy = values.var(axis=0, ddof=1).mean(axis=1)
    low, high = stats.chi2(100).interval(1 - 0.01 / 2)
    bound = np.sqrt(noisy / high / (quiet / low))
    assert homogeneity.noise_spread(summary_of(values)) == pytest.approx(bound)


def test_a_row_that_was_measured_once_borrows_the_others_relative_noise():
    summary = summary_of([[[9], [80], [50]], [[11], [120], [np.nan]]])
    with pytest.warns(lqs.LqsWarning, match="1 row"):
        level, dof = with_borrowed_rows(summary, RowNoise.of(summary))
    np.testing.assert_allclose(level, np.sqrt(2) * np.array([1, 20, 50 * 0.15]))
    assert dof.tolist() == [1, 1, 2]


def test_the_papers_posterior_has_the_variance_of_the_normal_model(rng):
    values = rng.normal(5, 1, (60, 200)) + rng.normal(0, 2, (4, 60, 200))  # α = 1/(1 + 4/4)
    posterior = lqs.QuasiShrinkage().fit(values).posterior
    np.testing.assert_allclose(posterior.mean - 5, (values.mean(axis=0) - 5) / 2, atol=0.08)
    np.testing.assert_allclose(posterior.errors.entrywise(), np.sqrt(0.5), 0.03)
    np.testing.assert_allclose(posterior.scatter.entrywise(), 2, 0.02)


@pytest.mark.parametrize(
    ("draw", "are_outliers"),
    [
        (lambda rng, size: rng.standard_t(3, size), True),
        (lambda rng, size: rng.normal(size=size) * rng.lognormal(0, 0.6, size[1:]), False),
        (lambda rng, size: rng.lognormal(0, 0.8, size), False),
    ],
    ids=["single values", "whole cells", "one side"],
)
def test_only_single_outliers_on_both_sides_are_given_less_weight(rng, draw, are_outliers):
    """The test of single values errs one time in six by design, so it is run many times."""
    verdicts = []
    for _ in range(30):
        stack = stack_of(draw(rng, (6, 20, 40)))
        deviations = stack.values - stack.mean
        typical = np.median(deviations.var(axis=0, ddof=1))
        verdicts.append(tails.has_symmetric_outliers(stack, deviations, 2 * typical))
    assert np.mean(verdicts) == pytest.approx(float(are_outliers), abs=0.3)


def test_a_large_table_is_seen_at_a_glance_to_be_plain_or_not(rng):
    truth, noise = rng.uniform(2, 8, (100, 250)), rng.normal(size=(3, 100, 250))

    def looks_plain(sd):
        stack = stack_of(truth + sd * noise)
        relative = stack.squares / variances.row_variances(stack, stack.squares)[:, None]
        return variances.look_alike(stack, relative, with_values=True)

    assert looks_plain(1)
    assert not looks_plain(truth**0.1)
    assert not looks_plain(rng.lognormal(0, 0.05, 250))
    assert not looks_plain(rng.lognormal(0, 0.2, truth.shape))


def test_a_runs_variance_is_that_of_the_analysis_of_variance(rng):
    values = rng.normal(size=(5, 1, 30)) + rng.normal(size=(5, 1, 1))
    stack = stack_of(values)
    runs = shared_errors.run_errors(
        shared_errors.Deviations(stack, stack.deviations(np.ones((1, 1))))
    )
    table = values[:, 0] - values[:, 0].mean(axis=0)
    between, within = 30 * table.mean(axis=1).var(ddof=1), table.var(axis=1, ddof=1).sum() / 4
    assert runs.rescaled.item() ** 2 == pytest.approx(within, 1e-5)
    assert runs.variance.item() == pytest.approx((between / within - 1) / 30, 1e-5)
    assert (runs.dof.item(), runs.runs.item(), runs.is_proven) == (4, 5, True)


def test_rows_whose_runs_clearly_differ_keep_variances_of_their_own(rng):
    sd = np.repeat([0.3, 3.0], 10)
    stack = stack_of(rng.normal(size=(12, 20, 40)) + rng.normal(size=(12, 20, 1)) * sd[:, None])
    runs = shared_errors.run_errors(
        shared_errors.Deviations(stack, stack.deviations(np.ones((1, 1))))
    )
    np.testing.assert_allclose(np.sqrt(runs.variance).reshape(2, 10).mean(axis=1), [0.3, 3], 0.25)


@pytest.mark.parametrize(
    ("value", "is_gross"),
    [(101, True), (1.01, True), (-10, True), (45, False), (2.5, False), (0, False)],
)
def test_a_gross_error_is_far_out_and_off_by_a_factor_of_five(rng, value, is_gross):
    values = rng.normal(10, 0.1, (4, 3, 12))
    values[2, 1, 5] = value
    gross = find_outliers(stack_of(values))
    assert (gross and np.argwhere(gross.values).tolist()) == ([[2, 1, 5]] if is_gross else None)


@pytest.mark.parametrize("has_gaps", [False, True])
def test_a_rows_median_is_its_lower_one(has_gaps):
    values = np.array([[[4.0, 1, 9, 2], [7, 8, 5, np.nan if has_gaps else 9]]])
    stack = stack_of(values)
    assert row_medians(stack, stack.mean, True).tolist() == [2, 7]


def test_blends_use_each_held_out_cell_once_in_each_size(rng):
    row = np.repeat([0, 1], 24)
    blends = held_out._blends(row, rng.normal(size=48), rng.normal(size=48)).toarray()
    assert np.bincount((blends > 0).sum(axis=1)).tolist() == [0, 0, 0, 16, 12, 0, 8, 0, 6]
    assert ((blends > 0).sum(axis=0) == 4).all()
    assert not (blends[:, :24].any(axis=1) & blends[:, 24:].any(axis=1)).any()


def test_what_a_repeated_assay_tells_beside_a_new_lot(rng):
    """A second assay takes a lot's variance from 1 + 4/2 to 1 + 4/3, and a new lot has 1 + 4."""
    values = np.repeat(rng.normal(50, 1, 30_000), 2) + rng.normal(0, 2, 60_000)
    lots, zeros = np.arange(60_000) // 2, np.zeros(60_000, int)
    observations = lqs.Observations.from_cells(zeros, zeros, values, (1, 1), samples=lots)
    history = lqs.Adaptive().fit(observations).posterior.history
    efficiency = history.history.components.repeat_efficiency
    assert efficiency == pytest.approx((3 / 7 - 1 / 3) * 5, 0.1)
    assert history.value_over_batch == pytest.approx(5, 0.15)
    assert history.mean_over_batch(1).item() == pytest.approx(3, 0.15)


def test_a_run_error_that_is_only_possible_takes_few_degrees_of_freedom(rng):
    """With F = 2, a blend of four of eight cells has two thirds of its variance from the runs."""
    own, runs = rng.normal(size=(4, 1, 8)), np.array([1.0, -1, 1, -1])[:, None, None]
    own -= own.mean(axis=0) + own.mean(axis=2, keepdims=True) - own.mean()
    within, between = (own**2).sum() / 21, 8 * 4 / 3
    stack = stack_of(own + runs * np.sqrt(2 * within / between))
    deviations = shared_errors.Deviations(stack, stack.deviations(np.ones((1, 1))))
    possible, _ = noise._shared(deviations)
    assert not possible.is_proven
    assert possible.dof.item() == pytest.approx(3 / (2 / 3) ** 2, 1e-4)


def test_the_papers_weight_is_not_clipped_unless_asked(rng):
    errors = rng.normal(size=(2, 6, 8))
    values = 5 + errors - 0.9 * errors.mean(axis=0)  # means that agree better than their noise
    with pytest.warns(lqs.LqsWarning, match="is negative"):
        assert lqs.QuasiShrinkage().fit(values).alpha < 0
    assert lqs.QuasiShrinkage(clip=True).fit(values).alpha == 0


def test_agreeing_replicates_draw_a_warning_unless_they_are_zeros(rng):
    values = rng.normal(5, 1, (3, 3, 8))
    values[:, 0] = 0
    lqs.Adaptive().fit(values)
    values[:, 0] = 1
    with pytest.warns(lqs.LqsWarning, match="agree"):
        lqs.Adaptive().fit(values)
