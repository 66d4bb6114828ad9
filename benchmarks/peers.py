"""The solvers called directly, for max c'x subject to Ax ≤ b and x ≥ 0."""

import clarabel
import highspy
import numpy as np
from scipy import sparse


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
