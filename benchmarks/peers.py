"""The solvers called directly, for max c'x subject to Ax ≤ b and x ≥ 0."""

import importlib
from functools import partial
from unittest import mock

import clarabel
import highspy
import numpy as np
from scipy import sparse

import lqs


def highs(c: np.ndarray, A: np.ndarray, b: np.ndarray) -> float:
    (m, p), solver = A.shape, highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("threads", 1)
    none = np.zeros(0, dtype=np.int32)
    solver.addCols(p, -c, np.zeros(p), np.full(p, np.inf), 0, none, none, np.zeros(0))
    starts, columns = np.arange(m, dtype=np.int32) * p, np.tile(np.arange(p, dtype=np.int32), m)
    solver.addRows(m, np.full(m, -np.inf), b, A.size, starts, columns, A.ravel())
    solver.run()
    return -solver.getObjectiveValue()


def gurobi(c: np.ndarray, A: np.ndarray, b: np.ndarray) -> tuple[float, float]:
    """The objective, and Gurobi's own time without building the model."""
    import gurobipy

    with (
        gurobipy.Env(params={"OutputFlag": 0, "Threads": 1}) as env,
        gurobipy.Model(env=env) as model,
    ):
        model.addMConstr(A, model.addMVar(len(c), obj=-c), "<", b)
        model.optimize()
        return -model.ObjVal, model.Runtime


def robust(c: np.ndarray, A: np.ndarray, b: np.ndarray, radius: float) -> np.ndarray:
    """With Clarabel, in (x, t): Ax + radius·t ≤ b, x ≥ 0 and ‖x‖ ≤ t."""
    m, p = A.shape
    unit = -sparse.eye(p + 1, format="csr")
    G = sparse.vstack([np.c_[A, np.full(m, radius)], unit[:p], unit[p:], unit[:p]], format="csc")
    cones = [clarabel.NonnegativeConeT(m + p), clarabel.SecondOrderConeT(p + 1)]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    P, h = sparse.csc_matrix((p + 1, p + 1)), np.r_[b, np.zeros(2 * p + 1)]
    return np.array(clarabel.DefaultSolver(P, np.r_[-c, 0], G, h, cones, settings).solve().x[:p])


def literal_dro(c: np.ndarray, observations: np.ndarray, b: np.ndarray) -> tuple[float, float]:
    """The paper's appendix, step by step: the radius and the objective."""
    n, sigma = len(observations), np.sqrt(observations.var(axis=0, ddof=1).mean())
    eligible: dict[float, float] = {}
    for grid in (range(21), range(21, 31)):
        for radius in (k / 10 * sigma for k in grid):
            ratios, objectives = [], []
            for held_out in observations:
                x = robust(c, (observations.sum(axis=0) - held_out) / (n - 1), b, radius)
                ratios.append((held_out @ x - b > 1e-6).mean())
                objectives.append(c @ x)
            if np.mean(ratios) <= 0.05 + 1e-12:
                eligible[radius] = float(np.mean(objectives))
        if eligible and max(eligible, key=eligible.__getitem__) < radius:
            break
    radius = max(eligible, key=eligible.__getitem__)
    return radius, float(c @ robust(c, observations.mean(axis=0), b, radius))


def _factors(norms: lqs.RowNorms, i: int) -> sparse.csr_array:
    """F, such that row i's margin is ‖Fx‖."""
    parts = [sparse.diags_array(np.sqrt(norms.variance[i])), *(own[[i]] for own in norms.loadings)]
    return norms.scale[i] * sparse.vstack(list(map(sparse.csr_array, parts)), format="csr")


def chance_clarabel(
    problem: lqs.Problem, A: np.ndarray, norms: lqs.RowNorms, time_limit: float
) -> float | None:
    """None if it is stopped at the time limit."""
    (m, p), capped = A.shape, np.flatnonzero(np.isfinite(problem.upper))
    unit = sparse.eye(p, format="csr")
    blocks, sides = [-unit, unit[capped]], [np.zeros(p), problem.upper[capped]]
    cones = [clarabel.NonnegativeConeT(p + len(capped))]
    for i in range(m):
        F = _factors(norms, i)
        blocks += [sparse.csr_array(A[[i]]), F]
        sides += [problem.b[[i]], np.zeros(F.shape[0])]
        cones.append(clarabel.SecondOrderConeT(1 + F.shape[0]))
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads, settings.time_limit = False, 1, time_limit
    G, P = sparse.csc_matrix(sparse.vstack(blocks)), sparse.csc_matrix((p, p))
    solver = clarabel.DefaultSolver(P, -problem.c, G, np.concatenate(sides), cones, settings)
    result = solver.solve()
    return None if str(result.status) == "MaxTime" else -result.obj_val


def _chance_cvxpy(problem: lqs.Problem, A: np.ndarray, norms: lqs.RowNorms) -> float:
    cp = importlib.import_module("cvxpy")
    x = cp.Variable(len(problem.c), bounds=[problem.lower, problem.upper])
    rows = [A[i] @ x + cp.norm(_factors(norms, i) @ x) <= b for i, b in enumerate(problem.b)]
    return float(cp.Problem(cp.Maximize(problem.c @ x), rows).solve(cp.CLARABEL, max_threads=1))


def _chance_rsome(problem: lqs.Problem, A: np.ndarray, norms: lqs.RowNorms) -> float:
    """With ECOS, the open cone solver that RSOME can call."""
    rsome, ro, ecos = map(importlib.import_module, ("rsome", "rsome.ro", "rsome.eco_solver"))
    model = ro.Model()
    x = model.dvar(len(problem.c))
    model.max(problem.c @ x)
    model.st(x >= 0, *[x <= problem.upper] * bool(np.isfinite(problem.upper).all()))
    for i, b in enumerate(problem.b):
        model.st(A[i] @ x + rsome.norm(_factors(norms, i).toarray() @ x) <= b)
    with mock.patch("ecos.solve", partial(importlib.import_module("ecos").solve, verbose=False)):
        model.solve(ecos, display=False)
    return float(model.get())


MODELLERS = {"cvxpy": _chance_cvxpy, "rsome": _chance_rsome}
