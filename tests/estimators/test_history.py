"""Duplicates, lots, dates and drift: each step against a naive twin, or a known answer."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, refused

import lqs
from lqs.estimators.adaptive import walks
from lqs.estimators.adaptive.walks import Series, Walk
from lqs.model.cells import Cells
from lqs.model.labels import groups
from lqs.model.splits import Splitter
from lqs.noise.history import HistoryNoise

MILL = ROOT / "examples/mill"
RECORD = pd.read_csv(MILL / "record.csv")
SHAPE = 6, 20


def mill(record, **settings):
    needs = MILL / "needs.csv"
    return lqs.solve(MILL / "ingredients.csv", record, requirements=needs, **settings)


def drawn(seed, n=12, **noise):
    rng = np.random.default_rng(seed)
    truth = rng.uniform(10, 40, SHAPE)
    return truth, HistoryNoise(**noise).sample_cells(truth, Cells(SHAPE), n, rng)


def dated(values, **labels):
    """From an array by date, row and column."""
    dates, rows, columns = (index.ravel() for index in np.indices(values.shape))
    shape = values.shape[1:]
    return lqs.Observations.from_cells(rows, columns, values.ravel(), shape, dates=dates, **labels)


def test_the_filter_is_generalised_least_squares():
    rng, rates = np.random.default_rng(0), np.array([0.7, 0.0])
    time, noise = np.array([0, 1, 1, 4, 9, 2, 3, 8.0]), rng.uniform(0.5, 2, 8)
    series = Series(np.repeat([0, 1], [5, 3]), time, rng.normal(size=8), noise)
    for k, own in enumerate([slice(5), slice(5, 8)]):
        t, y, ones = time[own], series.values[own], np.ones(len(time[own]))
        for when in (-3, 1, 2.5, 9, 20):
            away = t - when  # the walk, seen from the level that is wanted
            walk = np.minimum.outer(abs(away), abs(away)) * (np.outer(away, away) > 0)
            inverse = np.linalg.inv(rates[k] * walk + np.diag(noise[own]))
            worth = ones @ inverse @ ones
            level = ones @ inverse @ y / worth
            found = Walk(series, rates).at(np.array([k]), when)
            np.testing.assert_allclose(np.ravel(found), [level, 1 / worth])
        squares = (y - level) @ inverse @ (y - level)
        determinant = np.log(worth) - np.linalg.slogdet(inverse)[1]
        wanted = -((len(y) - 1) * np.log(squares) + determinant) / 2
        assert series.likelihood(rates)[k] == pytest.approx(wanted)
        assert (Walk(series, rates).deviations()[own] ** 2).sum() == pytest.approx(squares)
    still = Walk(Series(series.owner, time, series.values, np.ones(8)), np.zeros(2))
    np.testing.assert_allclose(still.deviations()[:5], series.values[:5] - series.values[:5].mean())


def test_the_shares_of_variation_are_found_and_a_batch_has_only_the_lots():
    estimate = lqs.Adaptive().fit(
        drawn(0, samples=2, assays=2, sample_share=0.3, assay_share=0.2)[1]
    )
    shares = [estimate.diagnostics[f"{part}_share"] for part in ("lot", "sampling", "assay")]
    assert shares == pytest.approx([0.5, 0.3, 0.2], abs=0.04)
    assert (estimate.posterior.scatter.entrywise() ** 2).mean() == pytest.approx(0.5, rel=0.15)
    assert estimate.diagnostics["drift"] == 0


@pytest.mark.parametrize(
    "noise",
    [{"assays": 3, "assay_share": 0.02}, {"samples": 4, "sample_share": 0.4}, {"walk": 0.5}],
    ids=str,
)
def test_standard_errors_are_true(noise):
    scores = []
    for seed in range(8):
        truth, record = drawn(seed, **noise)
        estimate = lqs.Adaptive().fit(record)
        scores.append((estimate.matrix - truth) / estimate.standard_errors)
    assert np.std(scores) == pytest.approx(1, abs=0.1)


def test_a_drift_that_all_materials_share_does_not_average_out():
    scores, x = [], np.ones(SHAPE[1])
    for rng in map(np.random.default_rng, range(12)):
        season = np.cumsum(rng.normal(0, 0.15, (30, SHAPE[0], 1)), axis=0)
        levels = rng.uniform(10, 40, SHAPE) + season
        posterior = lqs.Adaptive().fit(dated(rng.normal(levels))).posterior
        scores.append((posterior.mean - levels[-1]) @ x / posterior.errors(x))
    assert 0.65 < np.std(scores) < 1.2


def test_a_common_drifts_error_follows_its_rows_units():
    rng, x = np.random.default_rng(0), np.ones(SHAPE[1])
    season = np.cumsum(rng.normal(0, 0.5, (30, SHAPE[0], 1)), axis=0)
    values = rng.normal(rng.uniform(10, 40, SHAPE) + season)
    units = 10.0 ** np.arange(-3, 3)
    plain, scaled = (lqs.Adaptive().fit(dated(own)) for own in (values, values * units[:, None]))
    assert plain.posterior.history.history.common is not None
    np.testing.assert_allclose(scaled.posterior.errors(x), units * plain.posterior.errors(x), 1e-4)


def test_long_series_get_their_own_rates_however_they_fall_into_blocks(monkeypatch):
    rng, rates, n = np.random.default_rng(0), np.repeat([0.02, 0.05, 0.2], 40), 1500
    values = rng.normal(np.cumsum(rng.normal(0, np.sqrt(rates)[:, None], (120, n)), axis=1))
    series = Series(*np.indices(values.shape).reshape(2, -1), values.ravel(), np.ones(values.size))
    found = walks.rates_shown(series, np.arange(120) // 40, np.zeros(120))
    np.testing.assert_allclose(found, rates, rtol=0.06)
    monkeypatch.setattr(walks, "BLOCK", 1000)
    assert (walks.rates_shown(series, np.arange(120) // 40, np.zeros(120)) == found).all()


@pytest.mark.parametrize(
    "keys", [[3, -1, 3, 0], [2.0, 1, 2, 4], [0.5, 0.25, 0.5, 1], [2**55, 1, 1]]
)
def test_groups_are_numbered_in_order_whether_counted_or_sorted(keys):
    assert groups(np.array(keys)).tolist() == [sorted(set(keys)).index(key) for key in keys]


def test_narrow_noise_that_grows_with_the_value_is_stated_at_its_size():
    shares, x = [], np.ones(SHAPE[1])
    for rng in map(np.random.default_rng, range(20)):
        noise = 0.08 * (truth := rng.lognormal(2, 0.6, SHAPE))
        posterior = lqs.Adaptive().fit(rng.normal(truth, noise, (2, *SHAPE))).posterior
        shares.append((posterior.errors.entrywise() ** 2 @ x) / (noise**2 / 2 @ x))
    assert np.mean(shares) == pytest.approx(1, abs=0.15)


def test_steady_data_lose_nothing():
    values = np.random.default_rng(1).normal(np.arange(120).reshape(SHAPE), 1, (10, *SHAPE))
    found, plain = lqs.Adaptive().fit(dated(values)), lqs.Adaptive().fit(values)
    np.testing.assert_allclose(found.matrix, plain.matrix)
    np.testing.assert_allclose(found.standard_errors, plain.standard_errors)


def test_one_material_may_drift_alone():
    values = np.random.default_rng(2).normal(20, 1, (30, *SHAPE)) + 3 * np.arange(SHAPE[1])
    values[:, 0, 0] -= np.linspace(0, 12, 30)
    estimate = lqs.Adaptive().fit(dated(values))
    assert estimate.matrix[0, 0] == pytest.approx(8, abs=2)
    assert estimate.standard_errors[0, 0] > 2 * estimate.standard_errors[0, 1]


def test_a_later_date_is_less_certain_and_an_earlier_one_has_its_own_level():
    rng = np.random.default_rng(3)
    levels = 30 + np.cumsum(rng.normal(0, 1, (20, *SHAPE)), axis=0)
    record = dated(rng.normal(levels, 0.5))
    now, later, early = (lqs.Adaptive().fit(record.on(day)) for day in (19, 28, 4))
    growth = later.standard_errors**2 - now.standard_errors**2
    assert growth.mean() == pytest.approx(9, rel=0.2)  # nine steps of one
    assert np.std(early.matrix - levels[4]) < 0.6


@pytest.mark.parametrize(
    "dropped", [[], ["Date"], ["Lot", "Sample ID"], ["Date", "Lot", "Sample ID"]]
)
def test_the_order_of_lines_changes_nothing(dropped):
    record = RECORD.drop(columns=dropped).sample(frac=0.7, random_state=0)
    first, second = (
        mill(lines, method="chance", scope="batch")
        for lines in (record, record.sort_values("Protein (%)"))
    )
    assert first.objective == pytest.approx(second.objective, rel=1e-8)


def test_other_estimators_get_the_risk_and_the_summary_says_what_was_found():
    decision = mill(RECORD, estimator="nominal")
    assert decision.estimate.posterior.source == "adaptive"
    assert all(words in str(decision) for words in ("lots 69%, sampling 21%, assay 10%", "drift"))
    assert "new lots" in decision.advise(5).attrs["note"]


def test_a_slip_in_a_duplicate_is_set_aside_before_its_lot_is_averaged():
    slipped = RECORD.copy()
    slipped.loc[len(RECORD) - 1, "Protein (%)"] *= 10
    with pytest.warns(lqs.LqsWarning, match="gross errors"):
        found = mill(slipped).estimate.matrix
    np.testing.assert_allclose(found, mill(RECORD).estimate.matrix, rtol=0.01)


def test_dates_that_read_two_ways_are_asked_about():
    days = np.array([f"{1 + k % 3:02}/{1 + k // 3:02}/2026" for k in range(24)])
    unclear = RECORD.assign(Date=np.repeat(days, len(RECORD) // 24))
    with pytest.raises(lqs.InputError, match="--date-order"):
        mill(unclear)
    assert "2026-08-03" in str(mill(unclear, date_order="dmy"))


@pytest.mark.parametrize(
    ("record", "words"),
    [
        (RECORD.drop(columns="Date").assign(Year=2026), "one year"),
        (RECORD.drop(columns="Date").assign(Lot=RECORD.Material + " 1"), "one lot"),
    ],
)
def test_a_record_that_cannot_support_the_promise_draws_a_warning(record, words):
    with pytest.warns(lqs.LqsWarning, match=words):
        mill(record, estimator="nominal")


@pytest.mark.parametrize("unit", [1e-3, 1e3])
def test_a_variable_in_other_units_draws_a_warning(unit):
    rng, units = np.random.default_rng(0), np.r_[unit, np.ones(9)]
    problem = lqs.Problem(rng.uniform(1, 2, 10) * units, np.full(4, 30.0))
    with pytest.warns(lqs.LqsWarning, match="'x1'.*another unit"):
        lqs.BudgetRobust().solve(problem, rng.uniform(2, 5, (3, 4, 10)) * units)


def test_validation_goes_forward_and_never_sees_what_it_checks():
    splitter = Splitter(drawn(0, samples=2, sample_share=0.5)[1], "batch")
    weeks = splitter.observations.values.reshape(12, 2, *SHAPE).mean(axis=1)
    splits = list(splitter.splits(False))
    assert len(splits) == 8
    for split in splits:
        last = int(split.kept.tag("date").max())
        np.testing.assert_allclose(split.held[0].means, weeks[last].ravel())
        assert split.kept.size == 2 * last * weeks[0].size
        assert split.kept.calendar.on == last + 1


def test_without_dates_every_lot_of_a_long_record_is_held_out_whole():
    lots = np.random.default_rng(0).normal(size=(60, 2, 3))
    lot, _, rows, columns = (index.ravel() for index in np.indices((60, 2, 2, 3)))
    values = (lots[:, None] + np.array([-0.01, 0.01])[:, None, None]).ravel()
    record = lqs.Observations.from_cells(rows, columns, values, (2, 3), lots=lot)
    splits = list(Splitter(record, "batch").splits(False))
    held = {round(v, 9) for split in splits for check in split.held for v in check.means}
    assert held == {round(value, 9) for value in lots.ravel()}
    assert all(s.kept.size + 2 * sum(c.cells.size for c in s.held) == record.size for s in splits)


@pytest.mark.opt_in
def test_the_page_plots_the_history_and_a_date_can_be_named(cli):
    files = MILL / "ingredients.csv", MILL / "record.csv", "--requirements", MILL / "needs.csv"
    found = cli("solve", *files, "--on", "2027-01-04", "--out", "out", "--json", "tracking=off")
    assert "estimated for 2027-01-04" in json.loads(found.out)["found"][1]
    assert "Measurements over time" in (ROOT.cwd() / "out/report.html").read_text()
    refused(cli("solve", *files, "--on", "soon", "tracking=off"), "2026-03-02")
