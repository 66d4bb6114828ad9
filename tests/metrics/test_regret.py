"""Regret, by hand and by its properties."""

import numpy as np
import pytest
from helpers import paper

import lqs
from lqs.metrics.regret import Regret


def regret(problem, x, severity=1.0):
    made = lqs.Decision("infeasible") if x is None else lqs.Decision("optimal", np.array(x, float))
    optimum = lqs.LinearProgram().solve(problem)
    return Regret(severity).evaluate(lqs.Repetition(0, problem, None, made, optimum))


def test_by_hand():
    # Each row bounds half of the objective, so its shadow price is half of the usual penalty.
    problem = lqs.Problem([1, 1], [10, 10], np.eye(2))
    assert [regret(problem, x) for x in ([10, 10], [0, 0], None, [-5, 10])] == [0, 1, 1, 1]
    assert regret(problem, [9, 10]) == pytest.approx(0.05)
    assert regret(problem, [11, 10], severity=3) == pytest.approx(0.3 - 0.05)
    assert regret(problem, [11, 10], severity=0.01) == pytest.approx(0.1 - 0.05)


def test_a_minimum_with_a_range_pays_for_each_side_by_its_own_size():
    problem = lqs.Problem([2], A=[[1]], row_lower=[10], row_upper=[100], maximize=False)
    assert regret(problem, [11]) == pytest.approx(0.1)
    assert regret(problem, [9], severity=5) == pytest.approx(0.5 - 0.1)
    assert regret(problem, [101], severity=50) == pytest.approx(9.1 + 0.5)


def test_breaking_a_limit_never_pays_even_for_a_whole_item():
    problem = lqs.Problem([5, 5], [9.9], [[5, 5]], upper=1, integer=True)
    assert regret(problem, [1, 1]) == pytest.approx(0.1 / 9.9 / 2)
    assert regret(problem, [1, 0.9]) == 1


def test_it_is_free_of_units():
    truth, problem, values = paper(6, 9)
    x, rows, columns = (
        lqs.LinearProgram().solve(problem, values).x,
        10.0 ** np.arange(6),
        np.arange(1, 10),
    )
    scaled = lqs.Problem(7 * problem.c * columns, rows * problem.b, rows[:, None] * truth * columns)
    assert regret(scaled, x / columns) == pytest.approx(regret(problem.replace(A=truth), x))
