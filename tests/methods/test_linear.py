import numpy as np
import pytest
from helpers import paper

import lqs


def test_an_infeasible_model_names_a_minimal_conflict():
    A = [[1, 1, 0], [0, 0, 1], [1, 0, 0], [0, 1, 1], [0, 1, 0]]
    senses = [">=", "<=", "<=", "<=", "<="]
    problem = lqs.Problem([1, 1, 1], [5, 9, 2, 20, 2], A, sense=senses, constraint_names="abcde")
    assert lqs.LinearProgram().solve(problem).culprits == ["a", "c", "e"]


def test_an_unbounded_model_names_the_variable_that_runs_away():
    problem = lqs.Problem(
        [9, 1], [1], [[1, -1]], upper=[4, np.inf], variable_names=["held", "free"]
    )
    decision = lqs.LinearProgram().solve(problem)
    assert (decision.status, decision.x, decision.culprits) == ("unbounded", None, ["free"])


@pytest.mark.parametrize("unit", [1e-13, 1e-5, 1e12])
def test_extreme_units_change_nothing(unit):
    truth, problem, _ = paper(90, 90)
    plain = lqs.LinearProgram().solve(problem.replace(A=truth))
    units = np.where(np.arange(90) % 2, unit, 1)
    scaled = lqs.LinearProgram().solve(
        lqs.Problem(problem.c * unit, problem.b * units, truth * units[:, None])
    )
    np.testing.assert_allclose(scaled.x, plain.x, atol=1e-9)
    np.testing.assert_allclose(scaled.duals * units / unit, plain.duals, atol=1e-9)


def test_an_outside_estimator_gets_an_array_and_cannot_alter_exact_entries():
    class Inflated(lqs.Estimator):
        def fit(self, observations):
            return lqs.Estimate(1.1 * observations.mean(axis=0))

    truth, problem, observations = paper(10, 20)
    observations[:, 0] = np.nan
    decision = lqs.LinearProgram(Inflated()).solve(problem.replace(A=truth), observations)
    np.testing.assert_array_equal(decision.estimate.matrix[0], truth[0])
    np.testing.assert_allclose(decision.estimate.matrix[1:], 1.1 * observations.mean(axis=0)[1:])
    assert 0 < decision.risk.expected_ratio < 0.5


@pytest.mark.parametrize(
    ("problem", "x"),
    [
        (lqs.Problem([3, 2, -1e8], [10], [[1, 1, -1]]), [10, 0, 0]),
        (lqs.Problem([1, -100], [0], [[1, -1e7]], upper=[5, 1], integer=[0, 1]), [0, 0]),
    ],
)
def test_one_huge_number_does_not_drown_its_neighbours(problem, x):
    assert lqs.LinearProgram().solve(problem).x == pytest.approx(x)


@pytest.mark.parametrize(
    "method", [lqs.LinearProgram(), lqs.WassersteinDRO(), lqs.ChanceConstrained(lqs.Adaptive())]
)
@pytest.mark.parametrize(
    ("rows", "rhs"), [(1, 1e10), (1, 1e-7), (1e5, 1), (1e6, 1e6), (1e-6, 1e-6)]
)
def test_the_size_of_x_changes_nothing(method, rows, rhs):
    _, problem, observations = paper(90, 90)
    scaled = method.solve(problem.replace(b=problem.b * rhs), observations * rows)
    assert scaled.objective * rows / rhs == pytest.approx(
        method.solve(problem, observations).objective
    )


@pytest.mark.parametrize(
    "method",
    [lqs.ChanceConstrained(lqs.Adaptive()), lqs.ChanceConstrained(), lqs.WassersteinDRO(0.1)],
)
@pytest.mark.filterwarnings("ignore:.*mixed scales")
def test_exact_equalities_and_ranges_keep_both_sides_beside_margins(method):
    A = np.array([[1.0, 1, 1], [10, 20, 30], [5, 4, 0], [0, 0, 1]])
    observations = lqs.IIDNoise(0.1).sample(A, 3, np.random.default_rng(0))
    observations[:, [0, 3]] = observations[:, 2, 2] = np.nan
    bounds = {"row_lower": [100, 500, 100, 2], "row_upper": [100, np.inf, np.inf, 9]}
    decision = method.solve(lqs.Problem([1, 2, 4], A=A, **bounds, maximize=False), observations)
    assert decision.x == pytest.approx([98, 0, 2], abs=1e-4)


def test_a_point_that_breaks_a_row_is_not_called_optimal():
    class Careless(lqs.Solver):
        def solve(self, program):
            return lqs.Solution(lqs.Status.OPTIMAL, np.array([2.0]))

    with pytest.warns(lqs.LqsWarning, match="breaks 'c1'"):
        decision = lqs.LinearProgram(solver=Careless()).solve(lqs.Problem([1], [1], [[1]]))
    assert decision.status == "inaccurate"
