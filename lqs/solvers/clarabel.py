"""Clarabel: linear and second-order cone programs."""

import numpy as np
from scipy import sparse

from lqs.solvers.base import Solver, thread_limit
from lqs.solvers.program import Program, Solution, Status

GOOD_ENOUGH = 5e-7  # on dense cones Clarabel often stalls just short of its own 1e-8
STATUSES = {
    "Solved": Status.OPTIMAL,
    "AlmostSolved": Status.INACCURATE,
    "PrimalInfeasible": Status.INFEASIBLE,
    "AlmostPrimalInfeasible": Status.INFEASIBLE,
    "DualInfeasible": Status.UNBOUNDED,
    "AlmostDualInfeasible": Status.UNBOUNDED,
    "MaxTime": Status.TIME_LIMIT,
}


class Clarabel(Solver):
    """The open interior-point solver Clarabel, for linear and cone programs."""

    cones = True

    def solve(self, program: Program) -> Solution:
        import clarabel

        self._backend(program)
        linear, cones = program.lifted()
        size = len(linear.c)
        # Clarabel wants Gz + s = h with s in a cone, so bounds become rows like any other.
        rows = sparse.vstack([linear.A, sparse.eye_array(size)], format="csr")
        low, high = np.r_[linear.row_lower, linear.lower], np.r_[linear.row_upper, linear.upper]
        equal = np.flatnonzero(low == high)
        above, below = (np.flatnonzero(np.isfinite(side) & (low < high)) for side in (high, low))
        G = sparse.vstack([rows[equal], rows[above], -rows[below], *(-cone for cone in cones)])
        h = np.r_[high[equal], high[above], -low[below], np.zeros(sum(c.shape[0] for c in cones))]
        kinds = [
            clarabel.ZeroConeT(len(equal)),
            clarabel.NonnegativeConeT(len(above) + len(below)),
            *(clarabel.SecondOrderConeT(cone.shape[0]) for cone in cones),
        ]
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        settings.max_threads = thread_limit()
        settings.time_limit = self.time_limit or np.inf
        no_quadratic = sparse.csc_matrix((size, size))
        result = clarabel.DefaultSolver(
            no_quadratic, linear.c, sparse.csc_matrix(G), h, kinds, settings
        ).solve()

        status = STATUSES.get(str(result.status), Status.FAILED)
        gap = abs(result.obj_val - result.obj_val_dual) / max(1, abs(result.obj_val))
        if status == Status.INACCURATE and max(result.r_prim, result.r_dual, gap) <= GOOD_ENOUGH:
            status = Status.OPTIMAL
        if status == Status.UNBOUNDED:
            return self._unbounded_or_infeasible(program)
        if status not in (Status.OPTIMAL, Status.INACCURATE):
            return Solution(status, solver=self.name)
        order = np.r_[equal, above, below]
        signs = np.r_[-np.ones(len(equal) + len(above)), np.ones(len(below))]
        duals = np.bincount(order, signs * np.array(result.z)[: len(order)], len(low))
        m, p = program.A.shape
        return Solution(status, np.array(result.x)[:p], duals[:m], solver=self.name)
