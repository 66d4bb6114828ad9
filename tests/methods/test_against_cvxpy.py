"""Chance constraints on random models of every shape, against the same model written in CVXPY."""

import cvxpy as cp
import numpy as np
import pytest
from programs import random_case
from scipy import stats

import lqs

pytestmark = pytest.mark.filterwarnings("ignore")


class Known(lqs.Estimator):
    """States its errors, so that the twin needs nothing from lqs."""

    def fit(self, observations):
        mean = np.nan_to_num(np.nanmean(observations, axis=0))
        errors = lqs.RowNorms(np.ones(len(mean)), (0.03 * mean) ** 2)
        return lqs.Estimate(mean, posterior=lqs.Posterior(mean, errors, batch=errors))


def twin(problem, values, confidence):
    measured = ~np.isnan(values).all(axis=0)
    stated = problem.A if isinstance(problem.A, np.ndarray) else problem.A.toarray()
    A = np.where(measured, np.nanmean(values, axis=0), stated)
    errors, x, rows = 0.03 * A * measured, cp.Variable(len(problem.c)), []
    for i, limits in enumerate(zip(problem.row_lower, problem.row_upper, strict=True)):
        z = stats.norm.isf((1 - confidence) / np.isfinite(limits).sum())
        for sign, limit in zip((-1, 1), limits, strict=True):
            a, error = A[i], errors[i]
            if np.isfinite(limit):
                if "/" in problem.labels[0][i]:
                    a, error, limit = A[0] - limit * A[1], np.hypot(errors[0], limit * errors[1]), 0
                size = np.abs(a).max()
                margin = z * cp.norm(cp.multiply(error / size, x)) if error.any() else 0
                rows.append(sign * (a / size @ x - limit / size) + margin <= 0)
    rows += [x >= problem.lower, *(x[j] <= u for j, u in enumerate(problem.upper) if u < np.inf)]
    goal = (cp.Maximize if problem.maximize else cp.Minimize)(problem.c @ x + problem.offset)
    model = cp.Problem(goal, rows)
    model.solve(cp.CLARABEL)
    return model.status.removesuffix("_inaccurate"), model.value


@pytest.mark.parametrize("seed", range(60))
def test_the_status_and_the_optimum_are_cvxpys(seed, monkeypatch):
    monkeypatch.setattr("lqs.methods.reductions.ratios.MOST_CORRELATION", 0)
    problem, values = random_case(seed, orders=6)
    decision = lqs.ChanceConstrained(Known(), 0.9).tradeoff(problem, values, [0.9])[0]
    status, objective = twin(problem, values, 0.9)
    assert decision.status == status
    if status == "optimal":
        assert decision.objective == pytest.approx(objective, rel=1e-5, abs=1e-7)
        assert decision.risk.probability.max() <= 0.1 + 1e-4
