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
    truth, problem, _ = paper(70, 70)
    plain = lqs.LinearProgram().solve(problem.replace(A=truth))
    units = np.where(np.arange(70) % 2, unit, 1)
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
