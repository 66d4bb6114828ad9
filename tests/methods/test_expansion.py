"""Batches, measured costs and bounds, all rows at once, advice, ratios and the budget set."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, paper, slow, write
from scipy import stats

import lqs

FEED, LAB = ROOT / "examples/feed.csv", ROOT / "examples/lab.csv"
SMALL = "estimator=adaptive", "m=8", "p=16", "sigma=1", "repetitions=100", "tracking=off"
quiet = pytest.mark.filterwarnings("ignore::lqs.LqsWarning")


def long(cells):
    rows = [(*names, value) for names, values in cells.items() for value in values]
    return pd.DataFrame(rows, columns=["constraint", "variable", "value"])


def test_van_de_panne_and_popps_cattle_feed():
    problem = lqs.Problem(
        [24.55, 26.75, 39, 40.5],
        [21, 5, 1],
        [[0, 0, 0, 0], [2.3, 5.6, 11.1, 1.3], [1, 1, 1, 1]],
        sense=[">=", ">=", "="],
        maximize=False,
        constraint_names=["protein", "fat", "total"],
        variable_names=list("abcd"),
    )
    protein = {"constraint": "protein", "variable": list("abcd"), "mean": [12, 11.9, 41.8, 52.1]}
    known = pd.DataFrame(protein | {"sd": np.sqrt([0.28, 0.19, 20.5, 0.62])})
    decision = lqs.solve(problem, known, method="chance", scope="batch")
    assert decision.objective == pytest.approx(29.8943, abs=1e-4)
    assert decision.risk.probability[0] == pytest.approx(0.05, abs=1e-4)
    assert not decision.risk_in("mean").probability.any()


@quiet
@pytest.mark.parametrize("setting", ["scope=batch", slow("bound_sigma=1")])
def test_batches_and_measured_bounds_fail_as_predicted(setting):
    run = lqs.run(*SMALL, "method=chance", "method.confidence=0.8", setting).iloc[0]
    assert run.violation_ratio == pytest.approx(run.predicted_violation_ratio, rel=0.3)


def test_a_joint_probability_is_spent_and_no_more():
    decision = lqs.solve(FEED, LAB, method="chance", joint=0.8)
    assert 0.195 < decision.risk.any_violation <= 0.2
    assert "a bound" in str(decision)


@quiet
@pytest.mark.opt_in
def test_shrunk_costs_promise_what_they_deliver():
    found = lqs.run(*SMALL, "estimator=nominal,adaptive", "cost_sigma=2", "p=60", "repetitions=40")
    plain, shrunk = found.promised_objective / found.objective
    assert (plain > 1.2, shrunk) == (True, pytest.approx(1, abs=0.06))


def test_a_measured_bound_adds_its_error_to_the_margin():
    model = write("m.csv", "constraint,x,sense,rhs\nmaximize,1,,\nroom,2,<=,1\n")
    values = [9.0, 10, 11, 12, 8]
    decision = lqs.solve(model, long({("room", "rhs"): values}), method="chance")
    assert 2 * decision.x[0] == pytest.approx(10 - stats.t(4).ppf(0.95) * stats.sem(values))


RATIO = (
    "constraint,a,b,sense,rhs\nminimize,3,1,,\nca,{},>=,0\nph,{},<=,99\nca/ph,,,>=,2\nall,1,1,=,1\n"
)


def test_a_ratio_is_the_linear_row_that_follows_from_it():
    cells = {("ca", "a"): 9, ("ca", "b"): 1, ("ph", "a"): 2, ("ph", "b"): 3}
    measured = long({key: [value - 0.1, value, value + 0.1] for key, value in cells.items()})
    decision = lqs.solve(write("m.csv", RATIO.format(",", ",")), measured, estimator="nominal")
    np.testing.assert_allclose(decision.x, [0.5, 0.5])  # (9 − 2·2)·a + (1 − 2·3)·b ≥ 0
    row = decision.constraints.loc["ca/ph"]
    assert (row.activity, row.violation_probability) == pytest.approx((2, 0.5), abs=1e-3)


def test_a_denominator_that_may_change_sign_is_refused():
    with pytest.raises(lqs.InputError, match="ca/ph"):
        lqs.solve(write("m.csv", RATIO.format("9,1", "2,-3")))


def test_advice_goes_to_variables_in_use_and_gains_less_and_less():
    decision = lqs.solve(FEED, LAB, method="chance", confidence=0.9)
    few, many = decision.advise(samples=10), decision.advise(samples=20)
    assert (few.sum(), many.sum(), many[decision.x == 0].sum()) == (10, 20, 0)
    assert 1 < many.attrs["expected_gain"] / few.attrs["expected_gain"] < 2


@pytest.mark.filterwarnings("ignore::RuntimeWarning:cvxpy")
@pytest.mark.parametrize(("gamma", "size"), [(0, 8), (2.5, 8), (None, 8), (3, 60)])
def test_robust_matches_the_sum_of_the_largest_deviations(gamma, size):
    _, problem, observations = paper(size, 90, sigma=1)
    decision = lqs.BudgetRobust(gamma=gamma).solve(problem, observations)
    deviations, x = 2 * decision.estimate.standard_errors, cp.Variable(90, nonneg=True)
    weights = np.clip((90 if gamma is None else gamma) - np.arange(90), 0, 1)
    worst = np.sort(deviations * decision.x)[:, ::-1] @ weights
    assert (observations.mean(axis=0) @ decision.x + worst <= problem.b + 1e-6).all()
    level, spread = cp.Variable((size, 1), nonneg=True), deviations @ cp.diag(x)
    margins = weights.sum() * level[:, 0] + cp.sum(cp.pos(spread - level), axis=1)
    rows = [observations.mean(axis=0) @ x + margins <= problem.b]
    best = cp.Problem(cp.Maximize(problem.c @ x), rows).solve(cp.HIGHS)
    assert decision.objective == pytest.approx(best, rel=1e-6)


@pytest.mark.opt_in
def test_robust_matches_rsome():
    rsome, ro = pytest.importorskip("rsome"), pytest.importorskip("rsome.ro")
    _, problem, observations = paper(6, 12, sigma=1)
    decision = lqs.BudgetRobust(gamma=2.5).solve(problem, observations)
    model = ro.Model()
    x, z = model.dvar(12), model.rvar(12)
    model.max(problem.c @ x)
    model.st(x >= 0)
    errors = decision.estimate.standard_errors
    for mean, error, bound in zip(observations.mean(axis=0), errors, problem.b, strict=True):
        model.st(((mean + 2 * error * z) @ x <= bound).forall(abs(z) <= 1, rsome.norm(z, 1) <= 2.5))
    model.solve(display=False)
    assert decision.objective == pytest.approx(model.get(), rel=1e-7)


@pytest.mark.parametrize(
    "method", [lqs.BudgetRobust(), lqs.WassersteinDRO(0.5), lqs.ChanceConstrained(lqs.Adaptive())]
)
def test_the_worst_case_uses_up_each_margin(method):
    _, problem, observations = paper(8, 12, sigma=1)
    decision = method.solve(problem, observations)
    assert (decision.worst_case @ decision.x > decision.activity).all()
    np.testing.assert_allclose(decision.worst_case @ decision.x + decision.slack, problem.b)


@quiet
def test_robust_adds_the_scatter_of_a_batch_to_its_errors():
    values = np.array([9.0, 10, 11, 10])
    method = lqs.BudgetRobust(gamma=1, width=2, scope="batch")
    decision = method.solve(lqs.Problem([1], [100]), values[:, None, None])
    assert decision.x[0] == pytest.approx(100 / (10 + 2 * values.std(ddof=1) * np.sqrt(1 + 1 / 4)))


def test_advice_goes_to_the_row_with_the_higher_shadow_price():
    values = np.full((4, 2, 2), np.nan)
    values[:, [0, 1], [0, 1]] = np.array([9.0, 10, 11, 10])[:, None]
    problem = lqs.Problem([1, 20], [10, 10], np.zeros((2, 2)))
    assert list(lqs.ChanceConstrained(lqs.Adaptive()).solve(problem, values).advise(3)) == [0, 3]
