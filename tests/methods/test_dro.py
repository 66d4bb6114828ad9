import cvxpy as cp
import numpy as np
import pytest
from helpers import REFERENCE, paper

import lqs


def test_the_margin_opposes_each_rows_direction_and_covers_only_uncertain_entries():
    truth, _, observations = paper(4, 6, sigma=0.3)
    observations[:, 0, :2] = observations[:, 1, 4:] = observations[:, 3] = np.nan
    problem = lqs.Problem(
        [3, -1, 2, 2.5, -2, 1],
        A=truth,
        row_lower=[-np.inf, 17, 18, 21],
        row_upper=[24, np.inf, 25, 21],
    )
    decision = lqs.WassersteinDRO(0.4).solve(problem, observations)
    A, x = decision.estimate.matrix, cp.Variable(6, nonneg=True)
    rows = [
        A[0] @ x + 0.4 * cp.norm(x[2:]) <= 24,
        A[1] @ x - 0.4 * cp.norm(x[:4]) >= 17,
        cp.abs(A[2] @ x - 21.5) + 0.4 * cp.norm(x) <= 3.5,
        truth[3] @ x == 21,
    ]
    wanted = cp.Problem(cp.Maximize(problem.c @ x), rows).solve(cp.CLARABEL)
    assert decision.objective == pytest.approx(wanted, rel=1e-6)


@pytest.mark.parametrize("method", [lqs.WassersteinDRO(), lqs.ChanceConstrained()])
def test_an_uncertain_equality_cannot_be_protected(method):
    _, problem, observations = paper(2, 5)
    with pytest.raises(lqs.InputError, match="equality 'c2' cannot be protected"):
        method.solve(problem.replace(sense=["<=", "="]), observations)


def test_with_no_eligible_radius_the_largest_that_solved_is_used_and_flagged():
    data = np.load(REFERENCE / "no_eligible_radius.npz")
    problem = lqs.Problem(data["c"], data["b"])
    with pytest.warns(lqs.LqsWarning, match="No radius"):
        notes = lqs.WassersteinDRO().solve(problem, data["observations"]).diagnostics
    assert (notes["multiplier"], notes["eligible"]) == (3, False)

    tight = problem.replace(lower=0.02)  # now the wide margins are infeasible
    with pytest.warns(lqs.LqsWarning, match="No radius"):
        decision = lqs.WassersteinDRO(grid=[0, 0.1, 50], tau=0).solve(tight, data["observations"])
    assert (decision.status, decision.diagnostics["multiplier"]) == ("optimal", 0.1)


def test_the_early_stop_solves_fewer_radii():
    _, problem, observations = paper(40, 40)
    fast, full = (
        lqs.WassersteinDRO(full_curve=f).solve(problem, observations) for f in (False, True)
    )
    assert fast.diagnostics["curve"][-1][0] == full.diagnostics["multiplier"]
    assert len(fast.diagnostics["curve"]) < len(full.diagnostics["curve"]) == 21


def test_a_row_scaled_radius_does_not_depend_on_units():
    _, problem, observations = paper(30, 40)
    units, method = np.logspace(-2, 2, 30), lqs.WassersteinDRO(row_scaled=True)
    scaled = problem.replace(b=problem.b * units), observations * units[:, None]
    assert method.solve(*scaled).objective == pytest.approx(
        method.solve(problem, observations).objective
    )
    with pytest.warns(lqs.LqsWarning, match="mixed scales.*row_scaled"):
        lqs.WassersteinDRO(1).solve(*scaled)


def test_a_row_measured_once_still_gets_a_row_scaled_margin():
    _, problem, observations = paper(3, 20, sigma=0.5)
    observations[1:, 0] = np.nan
    with pytest.warns(lqs.LqsWarning, match="no repeated measurement"):
        decision = lqs.WassersteinDRO(1, row_scaled=True).solve(problem, observations)
    margins = problem.b - decision.activity - decision.slack
    assert margins[0] == pytest.approx(margins[1], rel=0.3)


@pytest.mark.parametrize(
    "method", [lqs.WassersteinDRO(), lqs.ChanceConstrained(), lqs.BudgetRobust()]
)
def test_with_nothing_measured_there_is_no_margin(method):
    with pytest.warns(lqs.LqsWarning, match="there is no margin"):
        assert method.solve(lqs.Problem([3], [8], [[2]])).objective == pytest.approx(12)


def test_the_budget_set_says_its_size():
    _, problem, observations = paper(4, 6)
    notes = lqs.BudgetRobust(gamma=50).solve(problem, observations).diagnostics
    assert notes["gamma"] == 6
