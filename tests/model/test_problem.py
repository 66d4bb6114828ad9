import numpy as np
import pandas as pd
import pytest
from helpers import paper
from scipy import sparse

import lqs


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"c": [1, np.nan], "b": [1]}, "NaN at position 1"),
        ({"c": [1, 1]}, "either b"),
        ({"c": [1, 1], "b": [1], "A": [[1, 2, 3]]}, r"shape \(1, 2\)"),
        ({"c": [1, 1], "b": [1], "sense": "<"}, "sense must be one of"),
        ({"c": [1, 1], "b": [1], "lower": 2, "upper": [3, 1]}, "bounds of 'x2'"),
        ({"c": [1, 1], "b": [1], "variable_names": ["a", "a"]}, "more than once"),
        ({"c": [1, 1], "b": [1], "exact": [True]}, "give A too"),
        ({"c": [1, 1, 1], "b": [1], "integer": [0, 1, 2]}, "not positions"),
        ({"c": [1], "row_upper": [1], "sense": ">="}, "sense goes with b"),
        ({"c": pd.Series({"b": 1, "a": 2}), "b": [1], "variable_names": "ab"}, "Reindex"),
        ({"c": ["a"], "b": [1]}, "real numbers"),
    ],
)
def test_a_bad_problem_is_refused(arguments, message):
    with pytest.raises(lqs.InputError, match=message):
        lqs.Problem(**arguments)


def test_replace_keeps_each_sense():
    problem = lqs.Problem([1], [1, 2, 3], sense=["<=", "≥", "="]).replace(b=[4, 5, 6])
    assert problem.row_lower.tolist() == [-np.inf, 5, 6]
    assert problem.row_upper.tolist() == [4, np.inf, 6]


@pytest.mark.parametrize(
    ("observations", "message"),
    [
        (np.ones((3, 3)), r"shape \(n, m, p\)"),
        (np.ones((3, 2, 3)), "3 variables but the model has 2"),
        (np.full((3, 2, 2), np.inf), "infinity"),
        (np.full((3, 2, 2), np.nan), "no value"),
        (np.ones((1, 2, 2)), "two or more observations"),
        (np.ones((3, 2, 2)) * [[1, 1], [np.nan, np.nan]], "No coefficient at all for constraint"),
        ([pd.DataFrame(np.ones((2, 2)))] * 2, "read_observations"),
        (None, "no coefficients"),
    ],
)
def test_bad_observations_are_refused(observations, message):
    with pytest.raises(lqs.InputError, match=message):
        lqs.LinearProgram().solve(lqs.Problem([1, 1], [1, 1]), observations)


@pytest.mark.parametrize("estimator", [lqs.Nominal(), lqs.QuasiShrinkage(), lqs.Adaptive()])
@pytest.mark.parametrize("kind", [np.array, sparse.csr_array, lambda mask: mask.all(axis=1)])
def test_exact_coefficients_are_neither_altered_nor_counted(estimator, kind):
    truth, problem, observations = paper(20, 30)
    exact = np.zeros((20, 30), bool)
    exact[15:] = True
    observations[:, 15:] *= 1000
    problem = problem.replace(A=truth, exact=kind(exact))
    estimate = lqs.LinearProgram(estimator).solve(problem, observations).estimate
    alone = estimator.estimate_for(lqs.Problem(problem.c, problem.b[:15]), observations[:, :15])
    np.testing.assert_array_equal(estimate.matrix[15:], truth[15:])
    np.testing.assert_allclose(estimate.matrix[:15], alone.matrix)
    assert estimate.noise_variance == pytest.approx(alone.noise_variance)


@pytest.mark.parametrize(
    "method", [lqs.LinearProgram(), lqs.WassersteinDRO(0.5), lqs.ChanceConstrained(lqs.Adaptive())]
)
def test_a_large_sparse_exact_part_stays_sparse(method):
    size, (_, small, stack) = 12_000, paper(4, 30)
    A = sparse.vstack([sparse.csr_array((4, size)), sparse.eye_array(size)])
    problem = lqs.Problem(np.r_[small.c, np.ones(size - 30)], np.r_[small.b, np.ones(size)], A)
    _, rows, columns = np.indices(stack.shape).reshape(3, -1)
    observations = lqs.Observations.from_cells(rows, columns, stack.ravel(), problem.shape)
    decision = method.solve(problem, observations)
    assert sparse.issparse(decision.estimate.matrix)
    alone = method.solve(small.replace(upper=1), stack)
    assert decision.objective - (size - 30) == pytest.approx(alone.objective, abs=1e-3)
    assert not decision.risk.probability[4:].any()


def test_uneven_observations_survive_a_round_trip_and_fold_fairly():
    observations = lqs.Observations.from_cells(
        [0, 0, 1, 0, 1], [0, 0, 1, 0, 0], [1, 2, 7, 6, 5], (2, 2)
    )
    assert observations.shape == (3, 2, 2)
    assert np.asarray(observations)[:, 0, 0].tolist() == [1, 2, 6]
    summary = lqs.Observations.of(np.asarray(observations)).summarise()
    assert summary.mean.tolist() == [3, 5, 7]
    assert summary.noise_variance == pytest.approx(7)
    rest, held = next(observations.folds(summary.mean))
    assert (rest.tolist(), held.tolist()) == ([4, 5, 7], [1, 5, 7])


def test_masked_values_are_missing():
    stack = np.ma.masked_greater([[[1.0]], [[3.0]], [[999.0]]], 100)
    assert lqs.Nominal().fit(stack).matrix.item() == 2
