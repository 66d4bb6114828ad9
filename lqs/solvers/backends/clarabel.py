"""Clarabel: linear and second-order cone programs."""

from typing import Any

import numpy as np
from scipy import sparse

from lqs.model.checks import Array
from lqs.solvers import watching
from lqs.solvers.backends import polishing
from lqs.solvers.base import Solver, thread_limit
from lqs.solvers.program import ConicForm, Program, Solution, Status
from lqs.solvers.verification import is_ray

GOOD_ENOUGH = 5e-7  # on dense cones Clarabel often stalls just short of its own 1e-8
STATUSES = {
    "Solved": Status.OPTIMAL,
    "AlmostSolved": Status.INACCURATE,
    "PrimalInfeasible": Status.INFEASIBLE,
    "AlmostPrimalInfeasible": Status.INFEASIBLE,
    "DualInfeasible": Status.UNBOUNDED,
    "AlmostDualInfeasible": Status.UNBOUNDED,
    "MaxTime": Status.TIME_LIMIT,
    "CallbackTerminated": Status.INTERRUPTED,
}


class Clarabel(Solver):
    """The open interior-point solver Clarabel, for linear and cone programs.

    Its points are made exact, and its verdicts checked, by `polishing`.

    Parameters
    ----------
    time_limit : float, optional
        Seconds for one program.
    gap : float
        Unused: it takes no integer variables.
    """

    cones = True

    def solve(self, program: Program) -> Solution:
        self._backend(program)
        answer, cone_duals, ray = self._interior_point(program.without_far_bounds())
        if answer.status == Status.UNBOUNDED and self._has_ray(program, ray):
            return self._unbounded_or_infeasible(program)
        return polishing.settled(program, answer, cone_duals, self.time_limit)

    def _has_ray(self, program: Program, certificate: Array) -> bool:
        """Clarabel's certificate is rough, and may be false; the best direction is neither."""
        if is_ray(program, certificate):
            return True
        directions = program.recession()
        answer, cone_duals, _ = self._interior_point(directions)
        best = polishing.settled(directions, answer, cone_duals, self.time_limit).x
        return best is not None and is_ray(program, best)

    def _interior_point(self, program: Program) -> tuple[Solution, Array, Array]:
        """Clarabel's own answer, the cones' multipliers, and its last x, which may be a ray."""
        import clarabel

        form = ConicForm.of(program)
        linear, size = form.linear, len(form.linear.c)
        # Clarabel wants Gz + s = h with s in a cone, so bounds become rows like any other.
        rows = sparse.vstack([linear.A, sparse.eye_array(size)], format="csr")
        low, high = np.r_[linear.row_lower, linear.lower], np.r_[linear.row_upper, linear.upper]
        equal = np.flatnonzero(low == high)
        above, below = (np.flatnonzero(np.isfinite(side) & (low < high)) for side in (high, low))
        G = sparse.csc_matrix(sparse.vstack([rows[equal], rows[above], -rows[below], -form.cones]))
        h = np.r_[high[equal], high[above], -low[below], np.zeros(form.cones.shape[0])]
        kinds = [
            clarabel.ZeroConeT(len(equal)),
            clarabel.NonnegativeConeT(len(above) + len(below)),
            *map(clarabel.SecondOrderConeT, np.diff(form.starts).tolist()),
        ]
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        settings.max_threads = thread_limit()
        settings.time_limit = self.time_limit or np.inf
        no_quadratic, search = sparse.csc_matrix((size, size)), watching.Search()

        def optimise() -> Any:
            solver = clarabel.DefaultSolver(no_quadratic, linear.c, G, h, kinds, settings)
            solver.set_termination_callback(lambda _: search.stop)
            return solver.solve()

        result = watching.run(optimise, search)
        status = STATUSES.get(str(result.status), Status.FAILED)
        gap = abs(result.obj_val - result.obj_val_dual) / max(1, abs(result.obj_val))
        if status == Status.INACCURATE and max(result.r_prim, result.r_dual, gap) <= GOOD_ENOUGH:
            status = Status.OPTIMAL
        (m, p), order = program.A.shape, np.r_[equal, above, below]
        x, (on_rows, on_cones) = np.array(result.x)[:p], np.split(np.array(result.z), [len(order)])
        if status not in (Status.OPTIMAL, Status.INACCURATE):
            return Solution(status, solver=self.name), on_cones, x
        signs = np.r_[-np.ones(len(equal) + len(above)), np.ones(len(below))]
        duals = np.bincount(order, signs * on_rows, len(low))
        return Solution(status, x, duals[:m], solver=self.name), on_cones, x
