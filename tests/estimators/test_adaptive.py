import numpy as np
import pytest
from helpers import paper
from hypothesis import given, settings
from hypothesis import strategies as st

import lqs


def relative_error(estimator, truth, observations):
    errors = (e.fit(observations).matrix - truth for e in (estimator, lqs.Nominal()))
    ours, plain = ((error**2).sum() for error in errors)
    return ours / plain


@pytest.mark.filterwarnings("ignore::lqs.LqsWarning")
@settings(max_examples=60)
@given(st.integers(0, 10**6), st.integers(1, 9), st.integers(1, 14), st.sampled_from([0, 0.3]))
def test_neither_estimate_nor_risk_depends_on_a_rows_units(seed, m, p, missing):
    rng = np.random.default_rng(seed)
    truth, problem, observations = paper(m, p, sigma=0.7, seed=seed)
    observations[1:][rng.random((2, m, p)) < missing] = np.nan
    observations[1, 0, 0] = 5
    units = 10 ** rng.uniform(-9, 9, m) * rng.choice([-1, 1], m)
    prior = truth + rng.normal(size=truth.shape)

    def decide(k):
        model = problem.replace(b=problem.b * k, sense=np.where(k > 0, "<=", ">="))
        estimator = lqs.Adaptive([lqs.Prior(prior * k[:, None])])
        return lqs.LinearProgram(estimator).solve(model, observations * k[:, None])

    plain, scaled = decide(np.ones(m)), decide(units)
    np.testing.assert_allclose(scaled.estimate.matrix / units[:, None], plain.estimate.matrix, 1e-8)
    assert scaled.objective == pytest.approx(plain.objective, rel=1e-6)
    np.testing.assert_allclose(scaled.risk.probability, plain.risk.probability, atol=1e-5)


def test_it_nearly_matches_the_papers_estimator_on_the_papers_example():
    truth, _, observations = paper(100, 200)
    assert relative_error(lqs.Adaptive(), truth, observations) < 0.22


def test_it_learns_row_levels_and_shared_columns():
    rng = np.random.default_rng(0)
    truth = rng.uniform(0, 50, (30, 1)) + rng.uniform(0.5, 2, (30, 1)) * rng.normal(0, 3, 80)
    assert relative_error(lqs.Adaptive(), truth, lqs.IIDNoise().sample(truth, 3, rng)) < 0.15


def test_it_shrinks_only_as_far_as_the_data_support_and_uses_a_prior():
    rng = np.random.default_rng(0)
    truth = rng.lognormal(2, 1.5, (20, 60))
    observations = lqs.IIDNoise().sample(truth, 3, rng)
    assert relative_error(lqs.Adaptive(), truth, observations) == pytest.approx(1, abs=0.02)
    assert relative_error(lqs.Adaptive([lqs.Prior(3 * truth)]), truth, observations) < 0.1


def test_zeros_constants_and_short_rows_are_left_alone():
    observations = paper(10, 40)[2]
    observations[:, :, :5], observations[:, 3, 5:9] = 0, 1.1
    observations[:, 7, 8:] = observations[1:, :, 0] = np.nan  # a zero may be recorded once
    estimate = lqs.Adaptive().fit(observations).matrix
    assert not estimate[:, :5].any()
    assert (estimate[3, 5:9] == 1.1).all()
    np.testing.assert_allclose(estimate[7, :8], np.nanmean(observations[:, 7, :8], axis=0))
    assert estimate[0, 5:].std() < 0.6 * observations[:, 0, 5:].mean(axis=0).std()


def test_a_cell_with_more_observations_keeps_more_of_its_mean():
    truth, _, observations = paper(40, 90, sigma=1.5, n=12)
    observations[1:, :, :30], observations[3:, :, 30:60] = np.nan, np.nan
    estimate, mean = lqs.Adaptive().fit(observations).matrix, np.nanmean(observations, axis=0)
    kept = [
        np.polyfit(mean[:, j : j + 30].ravel(), estimate[:, j : j + 30].ravel(), 1)[0]
        for j in (0, 30, 60)
    ]
    assert kept == pytest.approx([1 / (1 + 3 * 1.5**2 / n) for n in (1, 3, 12)], abs=0.08)
    assert relative_error(lqs.Adaptive(), truth, observations) < 0.3


def test_values_that_were_measured_more_for_being_low_do_not_pull_the_others_down():
    rng = np.random.default_rng(0)
    truth = rng.normal(10, 1, (20, 40))
    values, is_low = rng.normal(truth, 2, (8, *truth.shape)), truth < 10
    values[2:, ~is_low] = np.nan
    errors = lqs.Adaptive().fit(values).matrix - truth
    assert abs(errors[~is_low].mean()) < 0.15  # without the counts as a prior it is −0.8
