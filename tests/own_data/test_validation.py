"""Validation: what a split may see, which splits a job gets, and how much its checks count."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lqs
from lqs.model.splits import Splitter
from lqs.own_data.validation.verdict import verdict

pytestmark = pytest.mark.filterwarnings("ignore::lqs.LqsWarning")


def save(n):
    rng = np.random.default_rng(0)
    values = rng.uniform(4, 6, (3, 4)) + 0.5 * rng.normal(size=(n, 3, 4))
    np.savez("model.npz", c=rng.uniform(4, 6, 4), b=rng.uniform(4, 6, 3), observations=values)


def test_a_forward_split_leaves_out_a_lot_that_was_assayed_again_later():
    lots, rows, columns, again = (index.ravel() for index in np.indices((12, 2, 5, 2)))
    dates = 7.0 * lots + 10 * again  # each lot's second assay comes after the next lot's first
    values = np.random.default_rng(0).normal(10 + lots % 3, 0.1)
    record = lqs.Observations.from_cells(rows, columns, values, (2, 5), lots=lots, dates=dates)
    splits = list(Splitter(record, "batch").splits(has_runs=False))
    by_lot = values.reshape(12, 10, 2).mean(axis=2)
    assert len(splits) == 8
    for split in splits:
        (held,) = np.flatnonzero(np.isclose(by_lot, split.held[0].means).all(axis=1))
        assert split.kept.tag("date").max() == 7 * (held - 1) + 10
        assert split.kept.size == 20 * held


def test_a_forward_split_never_trains_on_an_assay_from_after_its_cut():
    lots, rows, columns, again = (index.ravel() for index in np.indices((12, 2, 5, 2)))
    dates = 7.0 * lots + 500 * again * (lots == 0)  # the first lot was retested long after
    values = np.random.default_rng(0).normal(10 + lots % 3, 0.1)
    record = lqs.Observations.from_cells(rows, columns, values, (2, 5), lots=lots, dates=dates)
    for split in Splitter(record, "batch").splits(has_runs=False):
        assert split.kept.tag("date").max() < 500


def test_each_scope_in_a_sweep_gets_its_own_splits(cli, store, monkeypatch):
    monkeypatch.setattr("lqs.model.splits.SPLITS", 6)
    save(n=6)
    assert cli("validate -m model.npz model.npz method=lp scope=mean,batch").code == 0
    swept = lqs.load_runs().set_index("method.scope")
    alone = lqs.validate("model.npz", "model.npz", method="lp", scope="batch")
    assert swept.relative_error["batch"] == alone.accuracy.error[alone.estimator]
    assert swept.objective["batch"] == alone.calibration.objective[alone.checked]
    assert swept.objective["mean"] != swept.objective["batch"]


def test_a_paired_interval_counts_the_turns_and_not_the_reshuffles(cli, store):
    save(n=3)  # 24 splits, which go through the same three replicates eight times
    sweep = "validate -m model.npz model.npz estimator=nominal method.confidence=0.6,0.9"
    assert cli(f"{sweep} risk_from=estimator").code == 0
    splits = lqs.load_runs(repetitions=True)
    table = splits.pivot(index="repetition", columns="method.confidence", values="objective")
    differences = table[0.6] - table[0.9]
    (pair,) = lqs.compare("validate", "chance method.confidence=0.9", "objective").itertuples()
    assert len(differences) == 24
    assert pair.difference == pytest.approx(differences.mean())
    half_width = stats.t.ppf(0.975, 3 - 1) * differences.std() / np.sqrt(3)
    assert pair.high - pair.difference == pytest.approx(half_width)


def test_the_interval_of_the_seen_risk_is_clopper_and_pearsons():
    lots, rows, columns = (index.ravel() for index in np.indices((12, 3, 4)))
    values = np.random.default_rng(0).normal(5, 0.5, len(lots))
    record = lqs.Observations.from_cells(rows, columns, values, (3, 4), dates=7.0 * lots)
    result = lqs.validate(lqs.Problem([1, 2, 3, 4], [5, 5, 5]), record, method="lp", scope="batch")
    row: pd.Series = result.calibration.loc[result.checked]
    checks = 8 * 3  # forecasts, times rows
    interval = stats.binomtest(round(row.seen * checks), checks).proportion_ci()
    assert (row.low, row.high) == pytest.approx(interval)


def test_a_third_of_the_values_is_held_out():
    save(6)
    comparison = lqs.validate("model.npz", "model.npz", method="lp")
    assert "each with 2 of a cell's 6" in str(comparison)
    assert comparison.warnings == ()


@pytest.mark.parametrize("last_digit", [-2e-16, 2e-16])
def test_an_error_that_equals_the_means_but_for_rounding_is_no_verdict(last_digit):
    error = SimpleNamespace(**dict.fromkeys(("error", "low", "high"), 1 + last_digit))
    found = SimpleNamespace(accuracy={"mine": error}, calibration={"lp": SimpleNamespace(solved=0)})
    assert "cannot tell" in verdict(found, "mine", "lp")[0]
