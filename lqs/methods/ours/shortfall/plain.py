"""The LP on the estimate, from which the usual penalties follow."""

import numpy as np
from scipy import sparse

from lqs.methods.formulation import Formulation
from lqs.model.checks import Array
from lqs.model.decisions.decision import Decision
from lqs.model.errors import collected_warnings
from lqs.model.estimate import Estimate
from lqs.model.posterior import Posterior
from lqs.model.problem import Problem, convex_arguments
from lqs.solvers.base import Solver
from lqs.solvers.program import Status

LEEWAY = 1.01  # on the least widening of the limits that makes an estimate feasible


def plain_optimum(problem: Problem, posterior: Posterior, solver: Solver) -> Decision:
    """Without whole numbers. If it is infeasible, uncertain limits widen as little as will do."""
    relaxed, matrix = problem.replace(integer=False), posterior.mean

    def widened_by(room: Array | float) -> Decision:
        wider = relaxed.replace(
            row_lower=problem.row_lower - room, row_upper=problem.row_upper + room
        )
        return Formulation(wider, matrix).decide(solver, Estimate(matrix))

    with collected_warnings():  # the decision itself gives those that matter
        if (plain := widened_by(0.0)).status != Status.INFEASIBLE:
            return plain
        if (widening := _least_widening(relaxed, posterior, solver)) is not None:
            return widened_by(LEEWAY * widening)
        # The exact rows conflict among themselves, and only they are to be named for it.
        return widened_by(np.where(posterior.errors.uncertain_rows, np.inf, 0))


def _least_widening(problem: Problem, posterior: Posterior, solver: Solver) -> Array | None:
    """By row, with the least sum relative to the rows' sizes; None if exact rows conflict."""
    (m, p), mean = problem.shape, sparse.csr_array(posterior.mean)
    sizes = np.maximum(
        abs(mean).max(axis=1).toarray().ravel(), np.nan_to_num(abs(problem.b), posinf=0)
    )
    give = sparse.diags_array(sizes * posterior.errors.uncertain_rows)
    matrix = sparse.hstack([mean, give, -give], format="csr")
    elastic = Problem(
        np.r_[np.zeros(p), np.ones(2 * m)],
        row_lower=problem.row_lower,
        row_upper=problem.row_upper,
        maximize=False,
        lower=np.r_[problem.lower, np.zeros(2 * m)],
        upper=np.r_[problem.upper, np.full(2 * m, np.inf)],
        domain=convex_arguments(problem)["domain"],
    )
    x = Formulation(elastic, matrix).decide(solver, Estimate(matrix)).x
    return None if x is None else give @ (x[p : p + m] + x[p + m :])
