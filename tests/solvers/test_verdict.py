"""The one place that gives a status, and the shapes that used to be slow or wrong."""

import numpy as np
import pytest
from scipy import sparse

import lqs
from benchmarks.cliffs import CHANCE, blends, packing, routes
from lqs.solvers.program import Solution, Status
from lqs.solvers.scaling import Units


def covering(size=1.0, **options):
    rng = np.random.default_rng(0)
    values = rng.uniform(1, 6, (4, 8)) + 0.3 * rng.normal(size=(3, 4, 8))
    c, b = rng.uniform(1, 2, 8), size * rng.uniform(30, 40, 4)
    return lqs.Problem(c, b, sense=">=", **{"maximize": False} | options), values


def test_scip_can_be_called_more_than_64_times():
    problem = lqs.Problem([1], [10], [[2]], integer=True)
    model = lqs.Formulation(problem, problem.A, lqs.SharedNorm(np.ones(1), np.ones(1)))
    assert {lqs.Scip().solve(model.program(1)).x.round()[0] for _ in range(70)} == {3}


def test_an_unbounded_integer_model_with_margins_is_called_so():
    model = covering(maximize=True, integer=np.arange(8) == 0)
    assert CHANCE.solve(*model).status == "unbounded"


@pytest.mark.parametrize(("size", "like"), [(1e-8, 1e-3), (1e8, 1e5)])
def test_integers_beside_tiny_or_huge_bounds(size, like):
    first, second = (CHANCE.solve(*covering(s, integer=np.arange(8) == 0)) for s in (size, like))
    assert first.status == "optimal"
    assert first.objective / size == pytest.approx(second.objective / like, rel=1e-5)


def test_a_switch_with_a_big_coefficient_does_not_leak():
    A = [[1, 1, 0, 0], [-1, 0, 1e7, 0], [0, -1, 0, 1e7]]
    limits = {"upper": [np.inf, np.inf, 1, 1], "integer": [0, 0, 1, 1], "maximize": False}
    problem = lqs.Problem([1, 2, 5, 1], [1, 0, 0], A, sense=">=", **limits)
    assert lqs.LinearProgram().solve(problem).x.tolist() == [0, 1, 0, 1]


def test_a_point_that_nothing_proves_optimal_is_inaccurate_with_the_reason():
    class Lazy(lqs.Solver):
        def solve(self, program):
            return Solution(Status.OPTIMAL, np.zeros(1), solver="lazy")

    with pytest.warns(lqs.LqsWarning, match="finds a better point"):
        decision = lqs.LinearProgram(solver=Lazy()).solve(lqs.Problem([1], [10], [[2]]))
    assert decision.status == "inaccurate"


def test_balanced_units_keep_the_optimum_and_the_whole_numbers():
    A = sparse.csr_array([[1e-9, 3.0], [4e-9, 1.0]])
    problem = lqs.Problem([2e-9, 1], [10, 11], A, integer=[0, 1])
    program = lqs.Formulation(problem, A).program()
    units = Units.balanced(program)
    x = units.restored(lqs.Highs().solve(units.apply(program))).x
    np.testing.assert_allclose(x, [2.25e9, 2])


@pytest.mark.parametrize(
    "model",
    [lambda: packing(10, 1700), lambda: routes(8, 30), lambda: blends(12, carry=True)],
    ids=["wide", "transport", "stocks"],
)
def test_the_newton_method_takes_ordinary_shapes(model):
    ours = CHANCE.solve(*model())
    theirs = lqs.ChanceConstrained(lqs.Adaptive(), solver=lqs.Clarabel()).solve(*model())
    assert (ours.status, ours.solver) == ("optimal", "newton")
    assert ours.objective == pytest.approx(theirs.objective, rel=1e-6)


def test_the_highest_confidence_of_a_mill_is_the_edge():
    model = blends(5, too_hard=True)
    with pytest.warns(lqs.LqsWarning, match="highest confidence"):
        highest = CHANCE.solve(*model).diagnostics["highest_confidence"]
    below, above = CHANCE.tradeoff(*model, [highest, highest + 0.002])
    assert (below.status, above.status) == ("optimal", "infeasible")
