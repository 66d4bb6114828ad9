import pickle

import numpy as np
import pytest
from helpers import REFERENCE, paper, slow
from scipy import stats

import lqs
from lqs.model.decisions.risk import partial_moments

AR1 = lqs.AR1(0.8)


def uneven(observations, rng):
    observations[1:][rng.random(observations[1:].shape) < 0.4] = np.nan


@pytest.mark.filterwarnings("ignore::lqs.LqsWarning")
@pytest.mark.parametrize(
    ("estimator", "noise", "changes", "spoil"),
    [
        slow(lqs.Nominal(), None, {}, None),
        (lqs.QuasiShrinkage(), None, {}, None),
        slow(lqs.QuasiShrinkage(), None, {}, uneven),
        (lqs.QuasiShrinkage(lqs.Prior(paper(40, 80, sigma=4, seed=999)[2][0])), None, {}, None),
        slow(lqs.Nominal(), None, {"sense": ">=", "maximize": False}, uneven),
        slow(lqs.Adaptive(), lqs.IIDNoise(1, "student_t"), {}, None),
        slow(
            lqs.RowCorrelatedShrinkage(), lqs.RowCorrelatedNoise(1, lqs.Equicorrelated()), {}, None
        ),
        slow(lqs.ColumnCorrelatedShrinkage(), lqs.ColumnCorrelatedNoise(2, AR1), {}, None),
    ],
)
def test_predicted_risk_comes_true(estimator, noise, changes, spoil):
    totals = np.zeros(4)
    for seed in range(120):
        truth, problem, observations = paper(40, 80, seed=seed, noise=noise)
        if spoil:
            spoil(observations, np.random.default_rng(seed))
        problem = problem.replace(**changes)
        decision = lqs.LinearProgram(estimator).solve(problem, observations)
        excess, risk = problem.excess(truth @ decision.x), decision.risk
        totals += (
            risk.expected_ratio,
            (excess > 0).mean(),
            risk.expected_magnitude,
            excess.clip(0).mean(),
        )
    assert totals[0] == pytest.approx(totals[1], rel=0.15)
    assert totals[2] == pytest.approx(totals[3], rel=0.25)


def test_the_standard_error_is_that_of_the_linear_bayes_posterior():
    _, problem, observations = paper(200, 300)
    decision = lqs.LinearProgram().solve(problem, observations)
    estimate = decision.estimate
    error = np.sqrt(estimate.alpha * estimate.noise_variance / 3) * np.linalg.norm(decision.x)
    wanted = stats.norm.cdf((estimate.matrix @ decision.x - problem.b) / error)
    np.testing.assert_allclose(decision.risk.probability, wanted, atol=1e-3)


def test_expected_excess_is_the_integral():
    wanted = stats.t(4).expect(lambda t: max(t - 0.7, 0))
    assert mean_positive_part(np.array(-0.7), np.array(4.0)) == pytest.approx(wanted, rel=1e-6)


@pytest.mark.parametrize("clip", [False, True])
@pytest.mark.filterwarnings("ignore:.*negative")
def test_a_negative_alpha_never_reads_as_certainty(clip):
    data = np.load(REFERENCE / "negative_alpha.npz")
    method = lqs.LinearProgram(lqs.QuasiShrinkage(clip=clip))
    decision = method.solve(lqs.Problem(data["c"], data["b"]), data["observations"])
    assert decision.estimate.alpha <= 0
    assert ((decision.risk.probability > 0.02) & (decision.risk.probability < 0.98)).sum() >= 3


def test_exact_rows_are_safe_and_ranges_count_both_sides():
    truth, _, observations = paper(4, 12)
    observations[:, 1:] = observations[:, :1]
    observations[:, 3] = np.nan
    fixed = lqs.Problem(np.ones(12), np.full(4, np.inf), truth, lower=1, upper=1)
    level = lqs.LinearProgram(lqs.Nominal()).solve(fixed, observations).activity
    low, high = level - [np.inf, 1, 1, 0], level + np.array([1, np.inf, 1, 0])
    problem = fixed.replace(row_lower=low, row_upper=high)
    risk = lqs.LinearProgram(lqs.Nominal()).solve(problem, observations).risk
    assert risk.probability[2] == pytest.approx(risk.probability[:2].sum())
    assert risk.probability[0] > 0.2
    assert risk.probability[3] == risk.expected_excess[3] == 0


def test_the_papers_estimator_on_mixed_scales_still_gets_an_honest_risk():
    truth, problem, observations = paper(60, 100)
    units = np.logspace(-2, 2, 60)
    problem = problem.replace(b=problem.b * units)
    with pytest.warns(lqs.LqsWarning, match="mixed scales"):
        decision = lqs.LinearProgram().solve(problem, observations * units[:, None])
    true_ratio = (truth @ decision.x * units > problem.b).mean()
    assert decision.risk.expected_ratio == pytest.approx(true_ratio, abs=0.05)


def test_one_observation_gives_a_decision_but_no_risk():
    _, problem, observations = paper(5, 8, n=1, sigma=0.5)
    decision = lqs.LinearProgram(lqs.Nominal()).solve(problem, observations)
    assert (decision.status, decision.risk) == ("optimal", None)


def test_risk_survives_pickling_and_later_changes_to_the_observations():
    _, problem, observations = paper(20, 30)
    for estimator in (lqs.Nominal(), lqs.QuasiShrinkage(), lqs.ColumnCorrelatedShrinkage()):
        buffer = observations.copy()
        first, second = (lqs.LinearProgram(estimator).solve(problem, buffer) for _ in range(2))
        wanted = first.risk.probability
        buffer[:] = 0
        np.testing.assert_array_equal(pickle.loads(pickle.dumps(second)).risk.probability, wanted)


def test_noise_common_to_a_column_is_not_taken_for_the_columns_level():
    noise = lqs.ColumnCorrelatedNoise(2, lqs.Equicorrelated())
    risk = lqs.LinearProgram().solve(*paper(60, 120, noise=noise)[1:]).risk
    assert risk.probability.max() == pytest.approx(0.5, abs=0.05)  # a binding row, at even odds


@pytest.mark.filterwarnings("ignore::lqs.LqsWarning")
@pytest.mark.opt_in
def test_a_strong_common_error_leaves_a_small_risk_true():
    noise = lqs.RowCorrelatedNoise(2, lqs.Equicorrelated())
    method, shares = lqs.ChanceConstrained(lqs.RowCorrelatedShrinkage(), budget=0.02), []
    for seed in range(50):
        truth, problem, observations = paper(30, 60, seed=seed, noise=noise)
        shares.append(np.mean(truth @ method.solve(problem, observations).x > problem.b))
    assert 0.01 < np.mean(shares) < 0.03


def mean_positive_part(z, dof):
    chance, partial_mean, _ = partial_moments(z, dof)
    return z * chance + partial_mean
