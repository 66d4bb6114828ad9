"""`Adaptive` learns the shape of the prior, and does no harm where the data are unlike any."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import lqs
from lqs.estimators.adaptive import mixture

pytestmark = pytest.mark.filterwarnings("ignore::lqs.LqsWarning")


@settings(max_examples=150)
@given(
    seed=st.integers(0, 2**32),
    shape=st.tuples(st.integers(1, 12), st.integers(2, 40)),
    n=st.integers(2, 5),
    precision=st.sampled_from([1e-3, 1e-2, 0.1]),
    proportional_rows=st.sampled_from([0, 0.5, 1]),
    negative=st.sampled_from([0, 0.03, 0.5]),
    orders=st.sampled_from([1, 3, 6]),
)
def test_an_estimate_does_not_leave_its_own_well_measured_values(
    seed, shape, n, precision, proportional_rows, negative, orders
):
    rng = np.random.default_rng(seed)
    truth = 10 ** rng.uniform(0, orders, shape) * np.where(rng.random(shape) < negative, -1, 1)
    truth *= (rng.random(shape) > 0.15) * 10 ** rng.uniform(-3, 3, (shape[0], 1))
    size = np.abs(truth)
    additive = np.quantile(size, rng.random(), axis=1, keepdims=True)
    sd = precision * np.where(rng.random((shape[0], 1)) < proportional_rows, size, additive)
    sd = sd * (rng.random(shape) > 0.1)  # constant cells
    values = rng.normal(truth, sd, (n, *shape))
    moved = np.abs(lqs.Adaptive().fit(values).matrix - values.mean(axis=0))
    assert (moved <= 8 * sd / np.sqrt(n) + 1e-9 * size).all()


def error_over_the_means(truth, rng, sigma=1.5):
    values = rng.normal(truth, sigma, (3, *truth.shape))
    estimate = lqs.Adaptive().fit(values)
    errors = estimate.matrix - truth
    return np.mean(errors**2) / np.mean((values.mean(axis=0) - truth) ** 2), estimate, errors


def test_two_values_are_found_and_each_cell_gets_its_own_variance():
    rng = np.random.default_rng(1)
    error, estimate, errors = error_over_the_means(rng.choice([2.0, 6.5], (30, 90)), rng)
    assert error < 0.25
    assert estimate.diagnostics["learnt_prior"]
    stated = estimate.standard_errors
    unsure = stated > np.quantile(stated, 0.9)
    assert np.mean(errors[unsure] ** 2) > 8 * np.mean(errors[~unsure] ** 2)
    assert np.mean(stated[unsure] ** 2) == pytest.approx(np.mean(errors[unsure] ** 2), rel=0.35)


def test_a_normal_truth_keeps_the_normal_prior():
    rng = np.random.default_rng(2)
    fits = [error_over_the_means(rng.normal(5, 1, (20, 40)), rng)[1] for _ in range(10)]
    assert not any(fit.diagnostics["learnt_prior"] for fit in fits)


def test_the_papers_uniform_truth_does_not_refute_the_papers_posterior():
    rng = np.random.default_rng(2)
    values = rng.normal(rng.uniform(4, 6, (100, 200)), 0.6, (3, 100, 200))
    assert lqs.QuasiShrinkage().fit(values).posterior.source == "quasi shrinkage"


def test_the_posterior_is_that_of_bayes_rule_under_the_true_prior():
    rng, size = np.random.default_rng(3), 40_000
    u = rng.choice([0.1, 0.3], size)
    z = rng.normal(rng.choice([-1.0, 1.0], size), np.sqrt(u))
    found = mixture.posterior(z, u, np.zeros(size, int))
    assert np.mean((found.mean - np.tanh(z / u)) ** 2) < 2e-3
    assert np.mean((found.alpha * u - 1 / np.cosh(z / u) ** 2) ** 2) < 2e-3


def farms(mouldy, assays=2, sample_labels=False):
    """Eight farms with twelve lots each. `mouldy` has the first farm's bad lots."""
    rng, lines = np.random.default_rng(4), []
    for farm, lot in np.ndindex(8, 12):
        level = rng.lognormal(np.log(2), 0.15)
        for assay in range(assays):
            value = mouldy.get((lot, assay), mouldy.get(lot, level)) if farm == 0 else level
            lines.append((f"farm{farm}", f"L{farm}.{lot}", value * rng.normal(1, 0.03)))
    return pd.DataFrame(lines, columns=["Farm", "Sample ID" if sample_labels else "Lot", "Toxin"])


def decide(record, sense="<=", **settings):
    model = lqs.Problem(
        [1.0, *[1.3] * 7],
        [5 if sense == "<=" else 1, 1],
        [[0] * 8, [1] * 8],
        sense=[sense, "="],
        maximize=False,
        constraint_names=["Toxin", "total"],
        variable_names=[f"farm{k}" for k in range(8)],
    )
    return lqs.solve(model, record, method="chance", **{"scope": "mean"} | settings)


@pytest.mark.parametrize(
    ("mouldy", "assays"),
    [({2: 45, 7: 70}, 2), ({2: 45, 7: 70}, 1), ({2: 60}, 2), ({1: 8, 3: 9}, 2)],
)
def test_confirmed_outliers_are_real(mouldy, assays):
    record = farms(mouldy, assays)
    lots = record[record.Farm == "farm0"].groupby("Lot").Toxin.mean()
    decision = decide(record)
    assert decision.estimate.matrix[0, 0] == pytest.approx(lots.mean(), rel=0.03)
    assert decision.estimate.standard_errors[0, 0] == pytest.approx(stats.sem(lots), rel=0.15)
    assert decision.estimate.standard_errors[0, 1:].max() < 0.15
    of_batch = decision.estimate.standard_errors_in("batch")[0, 0]
    assert of_batch == pytest.approx(lots.std(), rel=0.35)


def test_the_margin_covers_a_single_outlier_that_may_be_real():
    record = farms({2: 65}, assays=1)
    decision = decide(record)
    assert decision.estimate.matrix[0, 0] == pytest.approx(2, abs=0.2)
    assert record.groupby("Farm").Toxin.mean() @ decision.x < 5
    assert "may be real" in decision.warnings[0]
    kept = decide(record, outliers="keep")
    assert kept.estimate.matrix[0, 0] == pytest.approx(record.Toxin[:12].mean(), rel=0.03)


@pytest.mark.parametrize(
    ("record", "sense"),
    [
        (farms({2: 65}, assays=1), ">="),  # it points away from the limit
        (farms({2: -65}, assays=1), ">="),
        (farms({(2, 0): 65}, sample_labels=True), "<="),  # its duplicate contradicts it
    ],
)
def test_an_outlier_that_cannot_break_the_limit_costs_nothing(record, sense):
    decision = decide(record, sense)
    assert decision.estimate.standard_errors[0, 0] < 0.15
    assert "sets them aside" in decision.warnings[0]


def test_many_shifted_decimals_vouch_for_each_other():
    rng = np.random.default_rng(5)
    values = rng.normal(5, 0.25, (3, 20, 40))
    values[0, range(20), range(20)] *= 10
    assert lqs.Adaptive().fit(values).standard_errors.max() < 0.3


@pytest.mark.parametrize(("n", "side"), [(2, 8), (2, 20), (3, 6)])
def test_the_papers_noise_has_no_outliers(n, side):
    rng = np.random.default_rng(6)
    for _ in range(40):
        found = lqs.Adaptive().fit(rng.normal(5, 2, (n, side, side))).diagnostics
        assert found["set_aside"] == found["real_outliers"] == 0


def test_a_constant_content_leaves_its_neighbours_errors_alone():
    rng = np.random.default_rng(7)
    truth = rng.uniform(5, 50, (4, 4))
    values = truth * (1 + 0.015 * rng.normal(size=(40, 1, 4)) + 0.005 * rng.normal(size=(40, 4, 4)))
    constant = values.copy()
    constant[:, 1, [0, 2]] = truth[1, [0, 2]]
    errors = [lqs.Adaptive().fit(each).standard_errors[0] for each in (constant, values)]
    np.testing.assert_allclose(*errors, rtol=0.3)


def test_missed_deliveries_do_not_widen_the_margins():
    rng = np.random.default_rng(8)
    week, rows, columns, _ = (index.ravel() for index in np.indices((4, 6, 24, 2)))
    values = rng.normal(rng.normal(10, 1, (4, 6, 24))[week, rows, columns], 0.3)
    values[((week == 3) & (columns < 6)) | ((week == 2) & (columns > 17))] = np.nan
    record = lqs.Observations.from_cells(
        rows, columns, values, (6, 24), lots=week, dates=7.0 * week
    )
    of_batch = lqs.Adaptive().fit(record).standard_errors_in("batch")
    assert of_batch.mean() == pytest.approx(1, rel=0.25)


def test_over_relaxed_steps_reach_the_likelihood_sooner(monkeypatch):
    rng = np.random.default_rng(0)
    z = rng.choice([-1.0, 1.0], 4000) + rng.normal(0, 0.5, 4000)
    bins = mixture.Bins.of(z, np.full(4000, 0.25))
    sooner = mixture._fitted(bins, 10)[1]
    monkeypatch.setattr(mixture, "OVER_RELAXED", 1.0)
    assert mixture._fitted(bins, 13)[1] < sooner < mixture._fitted(bins, 300)[1]
