"""Concave objectives and convex domains, against models written directly in CVXPY."""

import itertools
import shutil
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
from helpers import ROOT, paper, write

import lqs
from lqs.methods.base import solver_or_default
from lqs.methods.ours.allocation import RiskAllocation
from lqs.own_data.output.mps_writer import write_model
from lqs.problems.general import Blend, Knapsack, Portfolio
from lqs.solvers.backends import licence

TERMS = {
    "quadratic": lambda x: -3 * cp.sum_squares(x),
    "log": lambda x: 0.1 * cp.sum(cp.log(x + 0.1)),
}
MEAN = {"estimator": lqs.Nominal(), "risk_from": "estimator"}


def unless_mosek(open_solver):
    return open_solver if licence.fault() else "mosek"


def domain(x):
    return [cp.norm(x[:3]) <= 0.2]


def directly(problem, term, rows):
    x = cp.Variable(len(problem.c), nonneg=True)
    limits = rows(x) <= problem.b
    best = cp.Problem(cp.Maximize(problem.c @ x + term(x)), [limits, *domain(x)]).solve(cp.CLARABEL)
    return best, limits.dual_value


@pytest.mark.filterwarnings("ignore:The data refute")
@pytest.mark.parametrize("term", TERMS)
@pytest.mark.parametrize("name", ["lp", "dro", "chance", "robust"])
def test_each_method_agrees_with_a_model_written_by_hand(name, term):
    from scipy.stats import t

    _, linear, values = paper(4, 7, sigma=0.5)
    problem = linear.replace(objective_term=TERMS[term], domain=domain)
    mean, errors = values.mean(axis=0), np.sqrt(values.var(axis=0, ddof=1).mean(axis=1) / 3)
    method, margin = {
        "lp": (lqs.LinearProgram(**MEAN), lambda x: 0),
        "dro": (lqs.WassersteinDRO(0.7), lambda x: 0.7 * cp.norm(x)),
        "chance": (
            lqs.ChanceConstrained(confidence=0.9, **MEAN),
            lambda x: t.ppf(0.9, 14) * errors * cp.norm(x),
        ),
        "robust": (lqs.BudgetRobust(gamma=2, **MEAN), lambda x: 2 * errors * cp.sum_largest(x, 2)),
    }[name]
    decision = method.solve(problem, values)
    best, duals = directly(problem, TERMS[term], lambda x: mean @ x + margin(x))
    assert (decision.status, decision.solver) == ("optimal", unless_mosek("clarabel"))
    assert decision.objective == pytest.approx(best, rel=1e-6)
    np.testing.assert_allclose(decision.duals, duals, atol=2e-3)


def test_searches_for_a_margin_keep_the_term_and_the_domain():
    _, linear, values = paper(4, 7, sigma=0.5)
    problem = linear.replace(objective_term=TERMS["quadratic"], domain=domain)
    for method in lqs.WassersteinDRO(tau=0.2), lqs.ChanceConstrained(joint=0.9), lqs.Shortfall():
        decision = method.solve(problem, values)
        assert np.linalg.norm(decision.x[:3]) <= 0.2 + 1e-6
        assert decision.objective == pytest.approx(
            problem.c @ decision.x - 3 * decision.x @ decision.x
        )
        assert (decision.x > 0.01).sum() > 3  # a linear objective would use few


def test_small_objectives_whole_numbers_and_terms_with_their_own_variables():
    tiny = lqs.Problem(
        [4e-7, 5e-7], [5], [[1, 1]], objective_term=lambda x: -2e-7 * cp.sum_squares(x)
    )
    np.testing.assert_allclose(lqs.LinearProgram().solve(tiny).x, [1, 1.25], rtol=1e-3)
    whole = lqs.Problem(
        [4, 7], [5], [[1, 1]], integer=True, objective_term=lambda x: -2 * cp.sum_squares(x)
    )
    decision = lqs.solve(whole)
    assert (decision.x.tolist(), decision.objective, decision.solver) == (
        [1, 2],
        8,
        unless_mosek("scip"),
    )
    least = cp.Variable()
    fair = lqs.Problem(
        [0, 0], [6], [[1, 2]], objective_term=lambda x: least, domain=lambda x: [least <= x]
    )
    assert lqs.solve(fair).objective == pytest.approx(2)
    assert lqs.solve(fair, given=[1, 2]).objective is not None
    empty = lqs.solve(fair.replace(domain=lambda x: [x >= 3], objective_term=None))
    assert (empty.status, len(empty.culprits)) == ("infeasible", 1)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"objective_term": cp.sum_squares}, "not concave"),
        ({"objective_term": lambda x: -cp.sum_squares(x), "maximize": False}, "not convex"),
        ({"objective_term": lambda x: x}, "single number"),
        ({"objective_term": lambda x: np.ones(5) @ x}, "fails on a CVXPY variable of 2"),
        ({"domain": lambda x: [cp.norm(x) >= 1]}, "no convex constraint"),
        ({"domain": [1]}, "must be a function"),
    ],
)
def test_what_cannot_be_solved_is_said(changes, words):
    with pytest.raises(lqs.InputError, match=words):
        lqs.solve(lqs.Problem([1, 1], [5], [[1, 1]], **changes))


def test_whole_numbers_with_a_logarithm_need_mosek(double):
    double.licence = {"pts": "err_missing_license_file", "pton": "err_missing_license_file"}
    problem = lqs.Problem([1], [3], [[1]], objective_term=lambda x: cp.log(x[0]), integer=True)
    with pytest.raises(lqs.InputError, match="need MOSEK"):
        lqs.solve(problem)


def test_with_a_licence_mosek_gets_the_term_and_an_open_solver_goes_on_if_it_stops(double):
    problem = lqs.Problem([1], [3], [[1]], objective_term=lambda x: -cp.square(x[0]))
    decision = lqs.solve(problem)
    assert (decision.objective, decision.solver) == (pytest.approx(0.25), "mosek")
    double.faults = ["err_license_server"]
    with pytest.warns(lqs.LqsWarning, match="MOSEK stopped.*open solver"):
        decision = lqs.solve(problem)
    assert (decision.objective, decision.solver) == (pytest.approx(0.25), "clarabel")


def test_mps_and_a_subclass_cannot_hold_a_term():
    problem = lqs.Problem([1], [5], [[1]], domain=domain)
    with pytest.raises(lqs.InputError, match="MPS is for linear"):
        write_model(Path("model.mps"), problem, problem.A)
    with pytest.raises(lqs.InputError, match="objective_term"):
        type("Utility", (lqs.Problem,), {"objective": lambda self, x: 0})([1], [5])


@pytest.mark.parametrize("family", ["portfolio", "knapsack", "blend"])
def test_without_noise_no_plain_decision_has_any_regret(family):
    small = {"m": 4, "p": 8, "repetitions": 2, "tracking": "off"}
    runs = lqs.run(problem=family, approach=["nominal", "finite_oracle"], sigma=[1e-9, 1], **small)
    exact, noisy = (runs.regret[runs.sigma == sigma] for sigma in (1e-9, 1))
    assert (exact.abs() < 1e-5).all()
    assert (noisy > 1e-3).all()


def test_dro_on_binary_variables_has_the_radius_of_the_literal_procedure():
    points = np.array(list(itertools.product([0, 1], repeat=9)))
    for seed in range(3):
        rng = np.random.default_rng(seed)
        problem = Knapsack().build((3, 9), rng)
        values = rng.normal(problem.A, 1.5, (3, 3, 9))
        sigma = np.sqrt(values.var(axis=0, ddof=1).mean())

        def best(matrix, k, problem=problem, sigma=sigma):
            reach = points @ matrix.T + k * sigma * np.sqrt(points.sum(axis=1))[:, None]
            return points[
                np.where((reach <= problem.b).all(axis=1), points @ problem.c, -1).argmax()
            ]

        folds = [(np.delete(values, j, 0).mean(axis=0), values[j]) for j in range(3)]
        keeps = (
            k / 10
            for k in range(31)
            if all((held @ best(rest, k / 10) <= problem.b).all() for rest, held in folds)
        )
        decision = lqs.WassersteinDRO().solve(problem.replace(A=None), values)
        multiplier = next(keeps)
        assert decision.diagnostics["multiplier"] == multiplier
        np.testing.assert_array_equal(decision.x, best(values.mean(axis=0), multiplier))


NAIVE = """
import numpy as np, lqs

@lqs.plugin("naive")
class Naive(lqs.Method):
    def decide_from(self, problem, estimate, observations):
        return lqs.Formulation(problem, np.asarray(observations).max(axis=0)).decide(lqs.Highs(),
        estimate)
"""


def test_a_rival_gets_whole_matrices_and_may_add_variables(cli):
    write("plugins/naive.py", NAIVE)
    shutil.copy(ROOT / "plugins" / "cvar.py", "plugins")
    assert "sparse model" in cli("check naive").out
    assert cli("check cvar").out.split() == ["ok", "method=cvar"]
    problem = lqs.Problem([1, 1], [12, 3], [[0, 1], [0, 1]], upper=[9, 5], lower=[0, 3])
    values = [[[a, np.nan], [np.nan, np.nan]] for a in (1, 2, 3, 6)]
    worst_half = lqs.solve(problem, values, method="cvar", level=0.5)
    np.testing.assert_allclose(worst_half.x, [9 / 4.5, 3])


def test_a_far_tangent_does_not_make_a_shortfall_inaccurate():
    for seed in range(4):
        rng = np.random.default_rng(seed)
        weights, truth = rng.uniform(1, 3, 12), rng.uniform(4, 6, (6, 12))
        problem = lqs.Problem(
            np.zeros(12),
            rng.uniform(40, 60, 6),
            objective_term=lambda x, weights=weights: weights @ cp.log(1 + x),
            domain=lambda x: [cp.sum(x) <= 10],
        )
        values = lqs.IIDNoise(1).sample(truth, 3, rng)
        assert lqs.Shortfall(lqs.Adaptive()).solve(problem, values).status == "optimal"


def test_sharing_the_risk_among_the_rows_keeps_the_term():
    """With two rows, all ways to share it can be tried."""
    rng = np.random.default_rng(0)
    values = rng.normal(rng.uniform(4, 6, (2, 7)), [[0.1], [1]], (3, 2, 7))
    problem = lqs.Problem(rng.uniform(4, 6, 7), [3, 4], objective_term=TERMS["quadratic"])
    posterior = lqs.Adaptive().estimate_for(problem, values).posterior
    allocation = RiskAllocation(problem, posterior, solver_or_default(None), np.full(7, 0.01))
    allocation.cheapen_within(0.1)
    shared = (
        lqs.ChanceConstrained(lqs.Adaptive(), [1 - risk, 0.9 + risk]).solve(problem, values)
        for risk in (0.001, 0.03, 0.07, 0.099)
    )
    best = max(decision.objective for decision in shared)
    assert problem.objective(allocation.x) == pytest.approx(best, rel=0.005)


def test_the_least_blend_has_one_limit_and_the_total():
    assert Blend().build((2, 5), np.random.default_rng(0)).row_upper.tolist() == [np.inf, 1]
    with pytest.raises(lqs.InputError, match="at least 2"):
        Blend().build((1, 5), np.random.default_rng(0))


def test_a_portfolio_invests_no_more_than_all():
    problem = Portfolio(risk_aversion=0).build((2, 5), np.random.default_rng(0))
    assert lqs.solve(problem.replace(b=[99, 99])).x.sum() == pytest.approx(1)
