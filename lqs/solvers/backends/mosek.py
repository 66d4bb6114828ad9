"""MOSEK, through its Optimizer API: linear, cone and integer programs."""

from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from lqs.data.checks import Array
from lqs.data.errors import InputError, warn
from lqs.solvers import watching
from lqs.solvers.backends import polishing
from lqs.solvers.base import Solver, thread_limit
from lqs.solvers.program import Program, Solution, Status

FREE, BUSY, ABSENT = "free", "busy", "absent"
LINEAR, CONIC = "pts", "pton"  # MOSEK's licence features; cones need both
# The state of each feature, found once a process. A sweep gives its workers its own findings.
LICENCES: dict[str, str] = {}


def licensed(*, cones: bool = False) -> bool:
    """Whether there is a licence, even if all its tokens are in use just now."""
    return all(_state(feature) != ABSENT for feature in (LINEAR, CONIC)[: 1 + cones])


def _state(feature: str) -> str:
    if feature not in LICENCES:
        LICENCES[feature] = _probe(feature)
        if LICENCES[feature] == BUSY:
            warn(
                "Every token of the MOSEK licence is in use, so each solve waits for one. To go on "
                "without MOSEK, name another solver, as in solver=highs or solver=clarabel."
            )
    return LICENCES[feature]


def _probe(feature: str) -> str:
    try:
        import mosek
    except ImportError:  # there are no wheels for some platforms
        return ABSENT
    try:
        with mosek.Env() as env:
            env.checkoutlicense(getattr(mosek.feature, feature))
    except mosek.Error as error:
        return BUSY if error.errno == mosek.rescode.err_license_max else ABSENT
    return FREE


class Mosek(Solver):
    """The commercial solver MOSEK, which needs a licence.

    Parameters
    ----------
    time_limit : float, optional
        Seconds for one program.
    gap : float
        The relative gap at which an integer search may stop.
    """

    cones = True
    integers = True

    def choose(self, *, cones: bool, integers: bool) -> Solver:
        if not licensed():
            raise InputError(
                "MOSEK has no licence here. Get one at mosek.com (free for academic use) and save "
                "it as ~/mosek/mosek.lic, or use solver=auto for the open solvers."
            )
        if not licensed(cones=cones):
            raise InputError(
                "This MOSEK licence lacks the feature PTON, which margins need. Use solver=auto, "
                "which takes an open solver for them."
            )
        return self

    def solve(self, program: Program) -> Solution:
        import mosek

        self._backend(program)
        interior = program.margin is not None and not program.integer.any()
        near, search = program.without_far_bounds() if interior else program, watching.Search()
        try:
            task = self._task(near)
            task.set_InfoCallback(partial(_report, search))
            stop = watching.run(task.optimize, search)
            with task:  # not before: an interrupted solve may still be using it
                answer = self._read(task, stop, near)
                cone_duals = _cone_duals(task, program)
        except mosek.Error as error:
            cause = " ".join(str(error).split()).rstrip(".")
            raise InputError(
                f"MOSEK stopped: {cause}. Mend that, or name another solver."
            ) from None
        if not interior or (answer.status == Status.UNBOUNDED and near is program):
            return answer
        return polishing.settled(program, answer, cone_duals, self.time_limit)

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
        task.putcfix(linear.offset)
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
        # Wait for a token, and give it back after each solve, so that workers can share a few.
        task.putintparam(mosek.iparam.license_wait, mosek.onoffkey.on)
        task.putintparam(mosek.iparam.cache_license, mosek.onoffkey.off)
        task.putdouparam(mosek.dparam.mio_tol_rel_gap, self.gap)
        if self.time_limit is not None:
            task.putdouparam(mosek.dparam.optimizer_max_time, self.time_limit)
        return task

    def _read(self, task: Any, stop: Any, program: Program) -> Solution:
        """Limits and stalls are return codes, and a certificate must not be read as a point."""
        import mosek

        kinds, solsta, prosta, codes = mosek.soltype, mosek.solsta, mosek.prosta, mosek.rescode
        limits = {
            codes.trm_max_time: Status.TIME_LIMIT,
            codes.trm_user_callback: Status.INTERRUPTED,
        }
        otherwise = limits.get(stop, Status.FAILED)
        defined = [kind for kind in (kinds.itg, kinds.bas, kinds.itr) if task.solutiondef(kind)]
        if not defined:
            return Solution(otherwise, solver=self.name)
        # Finding a basis can fail where the interior point is sound. Of equals, the first is taken.
        conclusive = solsta.prim_infeas_cer, solsta.dual_infeas_cer, solsta.integer_optimal
        ranks = dict.fromkeys([solsta.optimal, *conclusive], 2)
        ranks |= dict.fromkeys([solsta.prim_feas, solsta.prim_and_dual_feas], 1)
        kind = max(defined, key=lambda kind: ranks.get(task.getsolsta(kind), 0))
        found, proven = task.getsolsta(kind), task.getprosta(kind)
        if found == solsta.prim_infeas_cer or proven == prosta.prim_infeas:
            return Solution(Status.INFEASIBLE, solver=self.name)
        doubtful = prosta.dual_infeas, prosta.prim_infeas_or_unbounded
        if found == solsta.dual_infeas_cer or proven in doubtful:
            return self._unbounded_or_infeasible(program)
        if found in (solsta.optimal, solsta.integer_optimal):
            status = Status.OPTIMAL
        elif found in (solsta.prim_feas, solsta.prim_and_dual_feas):
            status = limits.get(stop, Status.INACCURATE)
        else:
            return Solution(otherwise, solver=self.name)
        x = np.array(task.getxx(kind))[: len(program.c)]
        if kind == kinds.itg:
            gap = task.getdouinf(mosek.dinfitem.mio_obj_rel_gap)
            return self._with_gap(Solution(status, x, solver=self.name), gap)
        duals = np.array(task.gety(kind)) if status == Status.OPTIMAL else None
        return Solution(status, x, duals, solver=self.name)


def _report(search: watching.Search, _: Any, numbers: Any, counts: Any, __: Any) -> int:
    """MOSEK's callback; anything but 0 stops the solve."""
    import mosek

    if counts[mosek.iinfitem.mio_num_int_solutions] > 0:
        gap = numbers[mosek.dinfitem.mio_obj_rel_gap]
        search.best, search.gap = numbers[mosek.dinfitem.mio_obj_int], gap if gap >= 0 else None
    return int(search.stop)


def _cone_duals(task: Any, program: Program) -> Array | None:
    import mosek

    if program.margin is None or not task.solutiondef(mosek.soltype.itr):
        return None
    return np.array(task.getaccdotys(mosek.soltype.itr))


def _bounds(lower: Array, upper: Array) -> tuple[list[Any], Array, Array]:
    from mosek import boundkey as key

    keys = [key.fr, key.lo, key.up, key.ra, key.fx]
    kinds = np.isfinite(lower) + 2 * np.isfinite(upper) + (lower == upper)
    finite_lower, finite_upper = (np.where(np.isfinite(side), side, 0.0) for side in (lower, upper))
    return [keys[kind] for kind in kinds], finite_lower, finite_upper
