"""The margins handed to CVXPY."""

import cvxpy as cp
import numpy as np
import pytest
from helpers import slow
from programs import built_in_methods, random_case, with_measured_sides

import lqs

pytestmark = pytest.mark.filterwarnings("ignore")


def optimum(problem, values, method, solver=cp.CLARABEL):
    x, decision = cp.Variable(len(problem.c)), lqs.solve(problem, values, method=method)
    if decision.status != "optimal":
        return None
    goal = (cp.Maximize if problem.maximize else cp.Minimize)(
        decision.problem.c @ x + problem.offset
    )
    rows = lqs.cvxpy_constraints(x, problem, values, method=method)
    assert cp.Problem(goal, rows).solve(solver) == pytest.approx(decision.objective, rel=1e-5)
    return decision


@pytest.mark.parametrize("name", [slow("lp"), slow("dro"), "robust", "chance", slow("joint")])
def test_cvxpy_reaches_the_optimum_of_solve(name):
    cases = [(seed, random_case(seed, orders=1)) for seed in range(1, 5)]
    found = [optimum(*inputs, built_in_methods(seed)[name]) for seed, inputs in cases]
    assert sum(decision is not None for decision in found) >= 2
    for seed in (1, 2):  # both scopes
        assert optimum(*with_measured_sides(), built_in_methods(seed)[name]).objective_error


def test_whole_numbers_are_kept():
    problem, values = with_measured_sides()
    assert optimum(problem.replace(integer=True), values, lqs.BudgetRobust(), cp.HIGHS)


def test_a_searched_margin_says_whose_it_is_and_a_fixed_one_needs_no_optimum():
    x, inputs = cp.Variable(10), with_measured_sides()
    with pytest.warns(lqs.LqsWarning, match="model's own objective"):
        lqs.cvxpy_constraints(x, *inputs, method="chance", joint=0.8)
    unbounded = inputs[0].replace(maximize=True), inputs[1]
    rows = lqs.cvxpy_constraints(x, *unbounded, method="chance")
    cp.Problem(cp.Minimize(cp.sum_squares(x)), rows).solve(cp.CLARABEL)
    risk = lqs.solve(*inputs, given=x.value).risk.probability
    assert np.max(risk) == pytest.approx(0.05, abs=1e-4)
    with pytest.raises(lqs.InputError, match="No margin could be chosen"):
        lqs.cvxpy_constraints(x, *unbounded, method="chance", joint=0.8)
    with pytest.raises(lqs.InputError, match=r"Variable\(10\)"):
        lqs.cvxpy_constraints(cp.Variable(3), *inputs)
