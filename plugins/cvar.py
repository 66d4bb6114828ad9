"""A rival in twenty lines: `lqs run method=cvar method.level=0.6`."""

from typing import Any

import cvxpy as cp
import numpy as np

import lqs


@lqs.plugin("cvar")
class CVaR(lqs.Method):
    """Keeps each row's mean over its worst observations within its limits."""

    def __init__(self, solver: lqs.Solver, level: float = 0.5) -> None:
        self.solver, self.level = solver, level

    def decide_from(self, problem: lqs.Problem, estimate: lqs.Estimate, observations: Any) -> Any:
        def constraints(x: cp.Variable) -> Any:
            for sign, limits in ((1, problem.row_upper), (-1, problem.row_lower)):
                rows = np.flatnonzero(np.isfinite(limits) & observations.cells.uncertain_rows)
                if len(rows):
                    beyond = [sign * (A[rows] @ x - limits[rows]) for A in observations.matrices()]
                    threshold = cp.Variable(len(rows))  # after Rockafellar and Uryasev (2000)
                    tail = sum(cp.pos(excess - threshold) for excess in beyond) / len(beyond)
                    yield threshold + tail / (1 - self.level) <= 0

        model = lqs.Formulation(problem, estimate.matrix, constraints=constraints)
        return model.decide(self.solver, estimate)
