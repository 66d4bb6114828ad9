import numpy as np
import pytest
from scipy import stats

import lqs
from lqs.model.cells import Cells

RNG = np.random.default_rng


@pytest.mark.parametrize(
    ("innovations", "kurtosis"), [("gaussian", 0), ("student_t", 1), ("uniform", -1.2)]
)
def test_innovations_have_unit_variance_and_their_own_tails(innovations, kurtosis):
    noise = lqs.IIDNoise(2, innovations, df=10).sample(np.ones((200, 200)), 5, RNG(0)) - 1
    assert (noise.mean(), noise.std()) == pytest.approx((0, 2), abs=0.02)
    assert stats.kurtosis(noise, axis=None) == pytest.approx(kurtosis, abs=0.15)


@pytest.mark.parametrize(
    ("covariance", "wanted"),
    [
        (lqs.AR1(0.6), [[1, 0.6, 0.36], [0.6, 1, 0.6], [0.36, 0.6, 1]]),
        (lqs.Equicorrelated(-0.3), 1.3 * np.eye(3) - 0.3),
        (lqs.UnequalDiagonal(3), np.diag([0.5, 1, 1.5])),
        (np.ones((3, 3)), np.ones((3, 3))),
    ],
)
def test_covariance_runs_along_the_right_axis(covariance, wanted):
    columns = lqs.ColumnCorrelatedNoise(2, covariance).sample(np.zeros((3, 40_000)), 1, RNG(0))[0]
    rows = lqs.RowCorrelatedNoise(2, covariance).sample(np.zeros((40_000, 3)), 1, RNG(0))[0]
    for draws in (columns, rows.T):
        np.testing.assert_allclose(np.cov(draws) / 4, wanted, atol=0.03)


def test_correlation_on_some_cells_follows_their_true_distance():
    cells = Cells.at((4, 2), np.array([0, 2]), np.array([1, 1]))
    draws = lqs.ColumnCorrelatedNoise(1, lqs.AR1(0.8)).sample_cells(
        np.ones((4, 2)), cells, 20_000, RNG(0)
    )
    assert np.corrcoef(draws.values.T)[0, 1] == pytest.approx(0.64, abs=0.02)


def test_row_scaled_noise_is_relative_to_each_row():
    truth = np.outer([0.01, -100], np.ones(5000))
    noise = lqs.IIDNoise(0.1, row_scaled=True).sample(truth, 2, RNG(0)) - truth
    assert noise.std(axis=(0, 2)) == pytest.approx([0.001, 10], rel=0.03)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: lqs.IIDNoise(-1), "sigma must be a number at least 0"),
        (lambda: lqs.IIDNoise(1, "student_t", 2), "df must be a number above 2"),
        (lambda: lqs.RowCorrelatedNoise(1, [[1, 2], [2, 1]]), "semidefinite"),
        (lambda: lqs.RowCorrelatedNoise(1, np.eye(2)), "must be 5×5"),
        (lambda: lqs.RowCorrelatedNoise(1, lqs.Equicorrelated(-0.5)), "above -0.25"),
    ],
)
def test_bad_noise_is_refused(make, message):
    with pytest.raises(lqs.InputError, match=message):
        make().sample(np.ones((4, 5)), 2, RNG(0))
