"""Chance constraints on random models of every shape, against the same model written in CVXPY."""

import cvxpy as cp
import numpy as np
import pytest
from programs import random_case
from scipy import stats

import lqs

pytestmark = pytest.mark.filterwarnings("ignore")
SOLVER = lqs.Screening(lqs.AutoSolver(time_limit=10))  # so that a hang fails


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
    errors, x = 0.03 * A * measured, cp.Variable(len(problem.c))
    rows = []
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
    if problem.integer.any():  # SCIP chooses the whole numbers, and Clarabel the rest more exactly
        whole = x[np.flatnonzero(problem.integer)]
        search = cp.Problem(goal, [*rows, whole == cp.Variable(whole.size, integer=True)])
        search.solve(cp.SCIP, scip_params={"numerics/feastol": 1e-7, "limits/time": 20})
        if x.value is None:
            return search.status, None
        rows.append(whole == whole.value.round())
    model = cp.Problem(goal, rows)
    try:
        model.solve(cp.CLARABEL)
    except cp.SolverError:
        model.solve(cp.SCS, eps=1e-9)
    return model.status.removesuffix("_inaccurate"), model.value


def with_integers(problem, rng):
    """A third of the variables are whole numbers, and all are bounded, so that the search ends."""
    integer = rng.random(len(problem.c)) < 1 / 3
    return changed(problem, integer=integer, upper=np.minimum(problem.upper, 20))


def in_other_units(problem, values, rng):
    """The same model, with amounts and with costs each on a scale from 1e-8 to 1e8."""
    amounts, costs = 10.0 ** rng.integers(-8, 9, 2)
    unit = np.where(problem.integer, 1, amounts)
    rows = np.array([1 if "/" in name else amounts for name in problem.labels[0]])
    stated = problem.A if isinstance(problem.A, np.ndarray) else problem.A.toarray()
    scaled = changed(
        problem,
        c=costs * problem.c * amounts / unit,
        offset=costs * amounts * problem.offset,
        A=stated * amounts / unit,
        **{side: getattr(problem, side) * rows for side in ("row_lower", "row_upper")},
        **{side: getattr(problem, side) * unit for side in ("lower", "upper")},
    )
    return scaled, values * amounts / unit, costs * amounts


def changed(problem, **changes):
    keys = [
        "c",
        "A",
        "row_lower",
        "row_upper",
        "lower",
        "upper",
        "integer",
        "maximize",
        "offset",
        "constraint_names",
    ]
    return lqs.Problem(**{key: getattr(problem, key) for key in keys} | changes)


def compare(seed):
    """The twin gets the model in its natural units, where a solver can be trusted."""
    rng = np.random.default_rng([seed, 1])
    problem, values = random_case(seed, orders=6)
    problem = with_integers(problem, rng) if seed % 3 == 0 else problem
    status, objective = twin(problem, values, 0.9)
    problem, values, size = (
        in_other_units(problem, values, rng) if seed % 2 else (problem, values, 1)
    )
    decision = lqs.ChanceConstrained(Known(), solver=SOLVER).tradeoff(problem, values, [0.9])[0]
    assert decision.status == status
    if status == "optimal":
        assert decision.objective / size == pytest.approx(objective, rel=1e-4, abs=1e-6)
        assert decision.risk.probability.max() <= 0.1 + 1e-3


@pytest.fixture(autouse=True)
def _ratios_as_in_the_twin(monkeypatch):
    monkeypatch.setattr("lqs.model.reductions.ratios.MOST_CORRELATION", 0)


@pytest.mark.parametrize("seed", range(60))
def test_the_status_and_the_optimum_are_cvxpys(seed):
    compare(seed)


@pytest.mark.opt_in
@pytest.mark.parametrize("seed", range(60, 2060))
def test_two_thousand_more(seed):
    compare(seed)
