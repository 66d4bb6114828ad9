"""The check on held-out values, and the other mends for real tables."""

import numpy as np
import pytest
from helpers import paper
from scipy import stats

import lqs
from lqs.estimators.adaptive import lazy_fit as adaptive_fit
from lqs.estimators.adaptive.fit import learn
from lqs.estimators.adaptive.held_out import HeldOutCheck, Side, refitted_checks

pytestmark = pytest.mark.filterwarnings("ignore::lqs.LqsWarning")
NORMAL = stats.norm.ppf(np.linspace(0.0005, 0.9995, 1000)) / stats.norm.ppf(0.9)


@pytest.mark.parametrize(
    ("ratios", "size", "factor", "is_contradicted"),
    [
        (NORMAL, 1e6, 1, False),
        (2 * NORMAL, 1e6, 2, True),
        (2 * NORMAL, 20, 2**0.5, False),  # as many values as the belief in the model is worth
        (NORMAL + 0.5, 1e6, 1.5, True),
        (0.8 * NORMAL, 1e6, 0.8**0.7, False),
        (0.1 * NORMAL, 1e6, 0.7, False),
    ],
)
def test_a_sides_factor_is_its_quantile_drawn_towards_one(ratios, size, factor, is_contradicted):
    side = Side.of(ratios, size)
    assert (side.factor, side.is_contradicted) == (pytest.approx(factor, rel=0.01), is_contradicted)


def test_each_row_gets_the_factor_of_its_limited_side():
    values = np.array([1, 1, -1, 1])[:, None] * paper(4, 6)[2]
    limits = {"row_lower": [-np.inf, 0, -9, 0], "row_upper": [9, np.inf, np.inf, 9]}
    bound = lqs.bind(lqs.Problem(np.ones(6), **limits), values)
    ones = lqs.SharedNorm(np.ones(4), np.ones(6))
    posterior = lqs.Posterior(values.mean(axis=0), ones, batch=ones)
    with pytest.warns(lqs.LqsWarning, match="25% of the time.*widened by 50%"):
        checked = HeldOutCheck(Side(1.5, 0.25, True), Side(0.8)).applied(posterior, bound)
    assert list(checked.errors.scale) == [1.5, 1, 1.5, 1.5]
    assert list(checked.scatter.scale) == [1.5, 0.8, 1.5, 1.5]


def trending(seed, dates=14):
    """Levels that rise by 6% a date, with noise of 1%: the record, and the next date's values."""
    rng = np.random.default_rng(seed)
    levels = rng.uniform(4, 6, (4, 25)) * 1.06 ** np.arange(dates + 1)[:, None, None]
    values = levels * (1 + 0.01 * rng.normal(size=levels.shape))
    day, row, column = (index.ravel() for index in np.indices(values[:-1].shape))
    record = lqs.Observations.from_cells(row, column, values[:-1].ravel(), (4, 25), dates=day)
    return record.on(dates), values[-1]


def test_a_trend_widens_the_margins_on_its_side_and_is_said():
    record, coming = trending(0)
    upper, lower = (
        lqs.solve(
            lqs.Problem(
                np.ones(25), np.full(4, 10), sense=sense, maximize=sense == "<=", upper=0.1
            ),
            record,
            method="chance",
            confidence=0.9,
            scope="batch",
        )
        for sense in ("<=", ">=")
    )
    assert (coming @ upper.x).max() < 10.1  # without the check it is 10.35
    assert ["Held-out" in "".join(own.warnings) for own in (upper, lower)] == [True, False]


def test_the_check_depends_on_no_unit_or_order():
    rng, values = np.random.default_rng(1), paper(6, 20, sigma=0.5, n=5)[2]
    rows, columns, units = rng.permutation(6), rng.permutation(20), np.array([-3, 1, 1, 50, 1, 1])
    other = (values * units[:, None])[rng.permutation(5)][:, rows][:, :, columns]
    first, second = (lqs.Adaptive().fit(v).posterior.scatter(np.ones(20)) for v in (values, other))
    np.testing.assert_allclose((first * abs(units))[rows], second, rtol=1e-5)


def test_only_a_risk_under_noise_that_is_not_normal_pays_for_the_check(monkeypatch):
    checks, made = [], adaptive_fit.refitted_checks
    monkeypatch.setattr(adaptive_fit, "refitted_checks", lambda *a: checks.append(1) or made(*a))
    lqs.run("approach=nominal,shrinkage,dro", "p=8", "repetitions=2", "tracking=off")
    truth, problem, values = paper(6, 20)
    assert lqs.ChanceConstrained(lqs.Adaptive()).solve(problem, values).risk  # normal noise
    skewed = truth + np.random.default_rng(0).exponential(1, values.shape)
    decision = lqs.LinearProgram(lqs.Adaptive()).solve(problem, skewed)
    assert checks == []
    assert (decision.risk is not None, len(checks)) == (True, 1)


def test_estimates_stay_within_their_rows_under_wide_skewed_noise():
    for seed in range(12):
        rng = np.random.default_rng(seed)
        noise = 2 * rng.normal(size=(3, 1, 16)) + rng.normal(size=(3, 18, 16))
        values = np.exp(rng.normal(6, 1.5, 16) + noise)
        estimate = lqs.Adaptive().fit(values).matrix
        assert (estimate.max(axis=1) <= values.max(axis=(0, 2))).all()
        assert estimate.mean() < 3 * values.mean()


def test_the_end_of_a_long_tail_is_no_gross_error():
    values = paper(6, 40, sigma=0.1)[2]
    values[0, range(6), range(6)] *= 8
    assert lqs.Adaptive().fit(values).diagnostics["set_aside"] == 6
    values[0, range(6), range(6, 12)] *= 3
    assert lqs.Adaptive().fit(values).diagnostics["set_aside"] == 0


def test_a_run_error_that_is_not_ruled_out_is_allowed_for():
    rng = np.random.default_rng(3)
    own = rng.normal(size=(3, 5, 8))
    own -= own.mean(axis=2, keepdims=True)
    runs = np.array([-1, 0, 1])[:, None, None] * np.array([1, -1, 1, -1, 1])[:, None]
    truth = rng.uniform(20, 60, (5, 8))
    hinted, plain = (lqs.Adaptive().fit(truth + own + size * runs) for size in (0.48, 0))
    assert hinted.diagnostics["run_share"] == 0
    assert [len(e.posterior.scatter.loadings) for e in (hinted, plain)] == [1, 0]


def test_a_cell_with_one_date_beside_very_long_records(monkeypatch):
    monkeypatch.setattr("lqs.estimators.adaptive.walks.BLOCK", 8)
    days, columns = [*range(8), *range(8), 0], [0] * 8 + [1] * 8 + [2]
    values = np.random.default_rng(0).normal(5, 1, 17)
    record = lqs.Observations.from_cells([0] * 17, columns, values, (1, 3), dates=days)
    assert lqs.Adaptive().fit(record).matrix[0, 2] == pytest.approx(values[-1])


def test_clean_sparse_rows_do_not_contradict_the_model():
    """Short rows once all held out their extremes in the same places."""
    rng, (rows, columns) = np.random.default_rng(0), np.divmod(np.arange(480), 8)
    values = rng.normal(rng.uniform(0.7, 1, 480), 0.05, (3, 480)).ravel()
    cells = np.tile(rows, 3), np.tile(columns + 8 * rows, 3)
    record = lqs.Observations.from_cells(*cells, values, (60, 480))
    check = HeldOutCheck.of(refitted_checks(record, lambda kept: learn(kept).posterior))
    assert [check.outwards.broken, check.inwards.broken] == pytest.approx([0.1, 0.1], abs=0.025)
