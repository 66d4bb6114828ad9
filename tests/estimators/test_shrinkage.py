import tracemalloc
import warnings

import numpy as np
import pytest
from helpers import REFERENCE, paper

import lqs

NOISES = [
    lqs.IIDNoise(2),
    lqs.IIDNoise(2, "student_t"),
    lqs.ColumnCorrelatedNoise(2, lqs.AR1(0.7), "uniform"),
    lqs.RowCorrelatedNoise(2, lqs.AR1(0.7), "student_t"),
    lqs.ColumnCorrelatedNoise(2, lqs.UnequalDiagonal()),
]


def literal(observations, targets):
    """The linear system of the paper's appendix."""
    n, mean = len(observations), observations.mean(axis=0)
    basis = np.array([mean, *targets]).reshape(len(targets) + 1, -1)
    gram = basis @ basis.T
    right = gram[0].copy()
    right[0] -= ((observations - mean) ** 2).sum() / (n * (n - 1))
    return np.linalg.solve(gram, right)


def test_the_blocked_fit_is_the_literal_formula():
    truth, _, observations = paper(300, 500, n=4)  # several blocks
    priors = [truth + np.random.default_rng(k).normal(size=truth.shape) for k in (1, 2)]
    estimate = lqs.MultiTargetShrinkage([*map(lqs.Prior, priors)]).fit(observations)
    alpha, *betas = literal(observations, priors)
    assert [estimate.alpha, *estimate.betas] == pytest.approx([alpha, *betas], abs=1e-9)
    wanted = alpha * observations.mean(axis=0) + np.tensordot(betas, priors, 1)
    np.testing.assert_allclose(estimate.matrix, wanted, atol=1e-8)


@pytest.mark.parametrize("noise", NOISES)
def test_weights_and_loss_approach_the_theory(noise):
    def errors(m, seed):
        truth, _, observations = paper(m, 2 * m, seed=seed, noise=noise)
        estimate = lqs.QuasiShrinkage().fit(observations)
        finite = lqs.FiniteOracle(truth=truth).fit(observations)
        limit = lqs.AsymptoticOracle(truth=truth, noise_variance=4).fit(observations)
        loss = ((estimate.matrix - truth) ** 2).mean()
        gaps = estimate.alpha - finite.alpha, estimate.betas[0] - finite.betas[0]
        return np.abs([*gaps, estimate.alpha - limit.alpha, loss / (limit.alpha * 4 / 3) - 1])

    with warnings.catch_warnings(action="ignore", category=lqs.LqsWarning):
        small, large = (np.mean([errors(m, s) for s in range(6)], axis=0) for m in (15, 300))
    assert (large < small / 4).all()
    assert (large < [0.01, 0.05, 0.01, 0.01]).all()


@pytest.mark.parametrize("factor", [1e-30, -3, 1e30])
def test_scaling_a_target_changes_nothing(factor):
    truth, _, observations = paper(30, 40)
    first, second = (
        lqs.MultiTargetShrinkage([lqs.Ones(), lqs.Prior(k * truth**2)], clip=True).fit(observations)
        for k in (1, factor)
    )
    np.testing.assert_allclose(second.matrix, first.matrix)
    assert second.betas[1] * factor == pytest.approx(first.betas[1])


def test_a_target_proportional_to_the_truth_recovers_it():
    truth, _, observations = paper(300, 300)
    target = lqs.Prior(7 * truth)
    for oracle in (lqs.FiniteOracle(target, truth), lqs.AsymptoticOracle(target, truth, 4)):
        np.testing.assert_allclose(oracle.fit(observations).matrix, truth)
    assert (
        np.abs(lqs.QuasiShrinkage(target, clip=True).fit(observations).matrix - truth).max() < 0.1
    )


def test_a_large_offset_costs_no_accuracy():
    observations = paper(60, 80)[2]
    plain, shifted = (lqs.QuasiShrinkage().fit(observations + offset) for offset in (0, 1e8))
    assert shifted.alpha == pytest.approx(plain.alpha, abs=1e-7)
    np.testing.assert_allclose(shifted.matrix - 1e8, plain.matrix, atol=1e-5)


def test_a_negative_alpha_is_kept_with_a_warning_unless_clipped():
    observations = np.load(REFERENCE / "negative_alpha.npz")["observations"]
    with pytest.warns(lqs.LqsWarning, match="negative.*clip=true"):
        assert lqs.QuasiShrinkage().fit(observations).alpha < 0
    clipped = lqs.QuasiShrinkage(clip=True).fit(observations)
    assert clipped.alpha == 0
    np.testing.assert_allclose(clipped.matrix, observations.mean())


def test_dependent_and_zero_targets_only_span():
    observations = paper(30, 40)[2]
    targets = [lqs.Ones(), lqs.Prior(np.full((30, 40), 0.3)), lqs.Prior(np.zeros((30, 40)))]
    np.testing.assert_allclose(
        lqs.MultiTargetShrinkage(targets).fit(observations).matrix,
        lqs.QuasiShrinkage().fit(observations).matrix,
    )


@pytest.mark.parametrize(
    "targets", [lambda mean: [0 * mean], lambda mean: [mean - 1, 0 * mean + 1]]
)
def test_a_zero_target_or_one_that_spans_the_mean_gives_the_scalar_case(targets):
    truth, _, observations = paper(30, 40)
    mean = observations.mean(axis=0)
    estimate = lqs.MultiTargetShrinkage([*map(lqs.Prior, targets(mean))]).fit(observations)
    np.testing.assert_allclose(estimate.matrix, literal(observations, [])[0] * mean)
    oracle = lqs.FiniteOracle(lqs.Prior(2 * mean), truth).fit(observations)
    assert oracle.alpha == pytest.approx(np.vdot(mean, truth) / np.vdot(mean, mean))


@pytest.mark.parametrize(
    "estimator", [lqs.QuasiShrinkage(), lqs.Adaptive(), lqs.RowCorrelatedShrinkage()]
)
@pytest.mark.filterwarnings("ignore:All replicates")
def test_identical_observations_give_their_mean_and_no_risk(estimator):
    truth, problem, _ = paper(6, 7)
    decision = lqs.LinearProgram(estimator).solve(problem, [truth] * 3)
    assert decision.estimate.noise_variance == 0
    np.testing.assert_array_equal(decision.estimate.matrix, truth)
    assert not decision.risk.probability.any()


def test_correlated_estimators_share_the_weights_and_differ_in_covariance():
    observations = paper(8, 3000, noise=lqs.ColumnCorrelatedNoise(2, lqs.AR1(0.6)))[2]
    plain = lqs.QuasiShrinkage().fit(observations)
    columns = lqs.ColumnCorrelatedShrinkage().fit(observations)
    rows = lqs.RowCorrelatedShrinkage().fit(observations.transpose(0, 2, 1))
    assert [columns.alpha, rows.alpha] == pytest.approx([plain.alpha] * 2)
    np.testing.assert_allclose(rows.noise_covariance, columns.noise_covariance)
    wanted = 4 * 0.6 ** np.abs(np.subtract.outer(range(8), range(8)))
    np.testing.assert_allclose(columns.noise_covariance, wanted, atol=0.25)


def test_a_covariance_from_too_few_draws_is_still_positive_definite():
    estimate = lqs.RowCorrelatedShrinkage().fit(paper(5, 60, sigma=0.5, n=2)[2])
    assert np.linalg.eigvalsh(estimate.noise_covariance).min() > 0.1


def test_mixed_scales_draw_a_warning_that_names_adaptive():
    observations = paper(20, 50)[2] * np.logspace(-2, 2, 20)[:, None]
    with pytest.warns(lqs.LqsWarning, match="mixed scales.*Adaptive"):
        lqs.QuasiShrinkage().fit(observations)


def test_mapped_input_stays_on_disk():
    observations = paper(1000, 1000, n=5)[2].astype(np.float32)
    np.save("stack.npy", observations)
    tracemalloc.start()
    estimate = lqs.QuasiShrinkage().fit(np.load("stack.npy", mmap_mode="r"))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < observations.nbytes  # a copy of the input would show
    assert estimate.alpha == pytest.approx(
        literal(observations.astype(float), [np.ones((1000, 1000))])[0]
    )
