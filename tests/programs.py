"""Seeded random models of every shape, with measurements, and their optimum by CVXPY."""

import json
import warnings
from pathlib import Path

import numpy as np
from scipy import sparse

import lqs

RECORDED = 300  # seeds
ESTIMATORS = "Nominal", "QuasiShrinkage", "Adaptive", "ColumnCorrelatedShrinkage"


def random_case(seed, ranged_ratios=True, orders=3):
    """Senses, ranges, bounds, exact rows, gaps, ratios and rows in units up to 10^±orders."""
    rng = np.random.default_rng(seed)
    m, p = rng.integers(3, 9), rng.integers(4, 16)
    truth = rng.uniform(2, 8, (m, p)) + rng.choice([0, 2]) * rng.random(p)
    values = truth + rng.choice([0.05, 0.3]) * rng.normal(size=(rng.integers(2, 6), m, p))
    values += rng.choice([0, 0, 0.3]) * rng.normal(size=(len(values), 1, p))
    point = rng.uniform(0.2, 1, p)
    level, kind = truth @ point, rng.choice(["<=", ">=", "range", "="], m, p=[0.4, 0.3, 0.2, 0.1])
    kind[0] = "<=" if kind[0] == "=" else kind[0]  # one row at least is measured
    room = np.where(kind == "=", 0, rng.uniform(-0.03, 0.3, m) + 0.03 * (kind == "range")) * level
    low = np.where(kind == "<=", -np.inf, level - room)
    high = np.where(kind == ">=", np.inf, level + room)
    exact = (kind == "=") | (rng.random(m) < 0.15)
    exact[0] = False
    values[:, exact] = np.nan
    values[0, rng.random((m, p)) < rng.choice([0, 0, 0.2])] = np.nan
    units = 10.0 ** rng.integers(-orders, orders + 1, m) if rng.random() < 0.4 else np.ones(m)
    A, names = np.where(exact[:, None], truth, 0) * units[:, None], [f"r{i}" for i in range(m)]
    low, high, values = low * units, high * units, values * units[:, None]
    if rng.random() < 0.35:
        quotient = level[0] * units[0] / (level[1] * units[1])
        sides = [(0.93, np.inf), (-np.inf, 1.07), (0.85, 1.15)][rng.integers(2 + ranged_ratios)]
        low, high = np.r_[low, sides[0] * quotient], np.r_[high, sides[1] * quotient]
        A, names = np.vstack([A, np.zeros(p)]), [*names, "r0/r1"]
        values = np.pad(values, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan)
    problem = lqs.Problem(
        rng.uniform(-0.5, 2, p) * 10.0 ** rng.integers(-2, 3),
        A=sparse.csr_array(A) if rng.random() < 0.3 else A,
        row_lower=low,
        row_upper=high,
        lower=np.where(rng.random(p) < 0.2, 0.1, 0),
        upper=np.where(rng.random(p) < rng.choice([0.3, 1]), 2, np.inf),
        maximize=bool(rng.integers(2)),
        offset=rng.choice([0, 5]),
        constraint_names=names,
    )
    return problem, values


def built_in_methods(seed):
    """One of each kind, on an estimator and in a scope that depend on the seed."""
    estimator, scope = getattr(lqs, ESTIMATORS[seed % 4])(), ("mean", "mean", "batch")[seed % 3]
    return {
        "lp": lqs.LinearProgram(estimator, scope=scope),
        "dro": lqs.WassersteinDRO(scope=scope, row_scaled=bool(seed % 2)),
        "robust": lqs.BudgetRobust(estimator, gamma=2.5, width=1, scope=scope),
        "chance": lqs.ChanceConstrained(estimator, 0.8, scope=scope),
        "budget": lqs.ChanceConstrained(estimator, budget=0.05, scope=scope),
        "joint": lqs.ChanceConstrained(estimator, joint=0.7, scope=scope),
    }


def outcomes(seed):
    """Each method's status, objective, expected number of violations, and source of the risk."""
    found = {}
    for name, method in built_in_methods(seed).items():
        with warnings.catch_warnings(action="ignore"):
            decision = method.solve(*random_case(seed, ranged_ratios=False))
            risk = decision.risk and float(decision.risk.probability.sum())
            source = decision.estimate.posterior.source
        found[name] = [str(decision.status), decision.objective, risk, source]
    return found


def with_ratio(low, high, noise, correlation=0.0, n=4):
    """Two measured rows, whose errors in one sample have this correlation, and their ratio."""
    rng, values = np.random.default_rng(0), np.full((n, 3, 10), np.nan)
    truth, errors = rng.uniform(4, 12, (2, 10)), rng.normal(size=(n, 2, 10))
    errors[:, 1] = correlation * errors[:, 0] + np.sqrt(1 - correlation**2) * errors[:, 1]
    values[:, :2] = truth + noise * errors
    limits = {"row_lower": [100, 80, low], "row_upper": [np.inf, np.inf, high]}
    names = {"constraint_names": ["ca", "p", "ca/p"]}
    costs = rng.uniform(1, 2, 10)
    return lqs.Problem(costs, A=np.zeros((3, 10)), maximize=False, **limits, **names), values


def with_measured_sides():
    """A ranged ratio, a measured bound and measured costs."""
    problem, values = with_ratio(0.9, 1.4, 0.3)
    rng, whole = np.random.default_rng(1), np.full((4, 4, 11), np.nan)
    whole[:, :3, :10], whole[:, 0, 10] = values, rng.normal(100, 2, 4)
    whole[:, 3, :10] = rng.normal(problem.c, 0.05, (4, 10))
    rows, columns = [*problem.labels[0], "objective"], [*problem.labels[1], "rhs"]
    problem = problem.replace(variable_names=problem.labels[1])
    return problem, lqs.Observations.of(whole).named(rows, columns)


if __name__ == "__main__":
    lines = (json.dumps(outcomes(seed), separators=(",", ":")) for seed in range(RECORDED))
    Path(__file__).with_name("releases").joinpath("decisions.json").write_text(
        "[\n" + ",\n".join(lines) + "\n]\n"
    )
