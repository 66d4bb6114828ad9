"""MOSEK, through its Optimizer API: linear, cone and integer programs."""

from functools import cache
from typing import Any

import numpy as np
from scipy import sparse

from lqs.data.checks import Array
from lqs.data.errors import InputError
from lqs.solvers.base import Solver, thread_limit
from lqs.solvers.program import Program, Solution, Status


@cache
def licensed() -> bool:
    try:
        import mosek
    except ImportError:  # there are no wheels for some platforms
        return False
    try:
        with mosek.Env() as env:
            env.checkoutlicense(mosek.feature.pts)
    except mosek.Error:
        return False
    return True


class Mosek(Solver):
    """The commercial solver MOSEK, which needs a licence."""

    cones = True
    integers = True

    def choose(self, *, cones: bool, integers: bool) -> Solver:
        if not licensed():
            raise InputError(
                "MOSEK has no licence here. Get one at mosek.com (free for academic use) and save "
                "it as ~/mosek/mosek.lic, or use solver=auto for the open HiGHS and Clarabel."
            )
        return self

    def solve(self, program: Program) -> Solution:
        import mosek

        self._backend(program)
        with self._task(program) as task:
            try:
                stop = task.optimize()
            except mosek.Error as error:
                raise InputError(
                    f"MOSEK stopped: {error} Or use solver=highs or clarabel."
                ) from None
            return self._read(task, stop, program)

    def _task(self, program: Program) -> Any:
        """The program as a MOSEK task; building one needs no licence."""
        import mosek

        linear, cones = program.lifted()
        m, size = linear.A.shape
        task = mosek.Task()
        task.appendvars(size)
        task.appendcons(m)
        task.putobjsense(mosek.objsense.minimize)
        task.putcslice(0, size, linear.c)
        task.putvarboundslice(0, size, *_bounds(linear.lower, linear.upper))
        task.putconboundslice(0, m, *_bounds(linear.row_lower, linear.row_upper))
        A = sparse.coo_array(linear.A)
        task.putaijlist(A.row.astype(np.int32), A.col.astype(np.int32), A.data)
        whole = np.flatnonzero(linear.integer).astype(np.int32)
        task.putvartypelist(whole, [mosek.variabletype.type_int] * len(whole))
        for cone in map(sparse.coo_array, cones):
            first = task.getnumafe()
            task.appendafes(cone.shape[0])
            rows = first + cone.row.astype(np.int64)
            task.putafefentrylist(rows, cone.col.astype(np.int32), cone.data)
            task.appendaccseq(task.appendquadraticconedomain(cone.shape[0]), first, None)
        task.putintparam(mosek.iparam.num_threads, thread_limit())
        task.putdouparam(mosek.dparam.mio_tol_rel_gap, self.gap)
        if self.time_limit is not None:
            task.putdouparam(mosek.dparam.optimizer_max_time, self.time_limit)
        return task

    def _read(self, task: Any, stop: Any, program: Program) -> Solution:
        """Limits and stalls are return codes, and a certificate must not be read as a point."""
        import mosek

        kinds, solsta, prosta = mosek.soltype, mosek.solsta, mosek.prosta
        timed_out = stop == mosek.rescode.trm_max_time
        otherwise = Status.TIME_LIMIT if timed_out else Status.FAILED
        kind = next((k for k in (kinds.itg, kinds.bas, kinds.itr) if task.solutiondef(k)), None)
        if kind is None:
            return Solution(otherwise, solver=self.name)
        found, proven = task.getsolsta(kind), task.getprosta(kind)
        if found == solsta.prim_infeas_cer or proven == prosta.prim_infeas:
            return Solution(Status.INFEASIBLE, solver=self.name)
        doubtful = prosta.dual_infeas, prosta.prim_infeas_or_unbounded
        if found == solsta.dual_infeas_cer or proven in doubtful:
            return self._unbounded_or_infeasible(program)
        if found in (solsta.optimal, solsta.integer_optimal):
            status = Status.OPTIMAL
        elif found in (solsta.prim_feas, solsta.prim_and_dual_feas):
            status = Status.TIME_LIMIT if timed_out else Status.INACCURATE
        else:
            return Solution(otherwise, solver=self.name)
        x = np.array(task.getxx(kind))[: len(program.c)]
        if kind == kinds.itg:
            gap = task.getdouinf(mosek.dinfitem.mio_obj_rel_gap)
            return self._with_gap(Solution(status, x, solver=self.name), max(gap, 0.0))
        duals = np.array(task.gety(kind)) if status == Status.OPTIMAL else None
        return Solution(status, x, duals, solver=self.name)


def _bounds(lower: Array, upper: Array) -> tuple[list[Any], Array, Array]:
    from mosek import boundkey as key

    keys = [key.fr, key.lo, key.up, key.ra, key.fx]
    kinds = np.isfinite(lower) + 2 * np.isfinite(upper) + (lower == upper)
    finite_lower, finite_upper = (np.where(np.isfinite(side), side, 0.0) for side in (lower, upper))
    return [keys[kind] for kind in kinds], finite_lower, finite_upper
