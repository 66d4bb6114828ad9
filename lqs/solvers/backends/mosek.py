"""MOSEK, through its Optimizer API: linear, cone and integer programs."""

from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from lqs.model.checks import Array
from lqs.model.errors import InputError
from lqs.solvers import watching
from lqs.solvers.backends import licence, polishing
from lqs.solvers.base import Solver, thread_limit
from lqs.solvers.program import Program, Solution, Status


class MosekError(InputError):
    """MOSEK gave no answer."""

    def __init__(self, cause: str) -> None:
        super().__init__(f"{cause} Or use solver=auto, which goes on with an open solver.")
        self.cause = cause

    def __reduce__(self) -> tuple[Any, ...]:
        return MosekError, (self.cause,)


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
        if fault := licence.fault(cones=cones):
            raise MosekError(fault)
        return self

    def solve(self, program: Program) -> Solution:
        self._backend(program)
        return self._polished(program, *self._optimised(program))

    def _optimised(self, program: Program) -> tuple[Solution, Array | None]:
        """MOSEK's own answer, and the cones' multipliers."""
        import mosek

        near = program.without_far_bounds() if _is_interior(program) else program
        cones, search = program.margin is not None, watching.Search()
        try:
            with licence.holding_tokens():
                licence.take_tokens(cones=cones)
                task = self._task(near)
                task.set_InfoCallback(partial(_report, search))
                stop = watching.run(task.optimize, search)
                with task:  # not before: an interrupted solve may still be using it
                    return self._read(task, stop, near), _cone_duals(task, program)
        except mosek.Error as error:
            if licence.is_about_licence(code := licence.code_of(error)):
                licence.JOB.has_lost_server = licence.JOB.depth > 0
                raise MosekError(licence.explained(code, licence.features(cones)[-1])) from None
            cause = " ".join(str(error).split()).rstrip(".")
            raise MosekError(f"MOSEK stopped: {cause}. Mend that.") from None

    def _polished(self, program: Program, answer: Solution, cone_duals: Array | None) -> Solution:
        is_ray = answer.status == Status.UNBOUNDED and program.without_far_bounds() is program
        if is_ray or not _is_interior(program):
            return answer
        return polishing.settled(program, answer, cone_duals, self.time_limit)

    def _task(self, program: Program) -> Any:
        """The program as a MOSEK task; building one needs no licence."""
        import mosek

        linear, cones = program.lifted()
        m, size = linear.A.shape
        task = licence.environment().Task()
        task.appendvars(size)
        task.appendcons(m)
        task.putobjsense(mosek.objsense.minimize)
        task.putcslice(0, size, linear.c)
        task.putcfix(linear.offset)
        task.putvarboundslice(0, size, *_bounds(linear.lower, linear.upper))
        task.putconboundslice(0, m, *_bounds(linear.row_lower, linear.row_upper))
        A = sparse.coo_array(linear.A)
        task.putaijlist(A.row.astype(np.int32), A.col.astype(np.int32), A.data)
        integers = np.flatnonzero(linear.integer).astype(np.int32)
        task.putvartypelist(integers, [mosek.variabletype.type_int] * len(integers))
        for cone in map(sparse.coo_array, cones):
            first = task.getnumafe()
            task.appendafes(cone.shape[0])
            rows = first + cone.row.astype(np.int64)
            task.putafefentrylist(rows, cone.col.astype(np.int32), cone.data)
            task.appendaccseq(task.appendquadraticconedomain(cone.shape[0]), first, None)
        task.putintparam(mosek.iparam.num_threads, thread_limit())
        task.putintparam(mosek.iparam.license_wait, mosek.onoffkey.on)
        task.putintparam(mosek.iparam.cache_license, mosek.onoffkey.on)  # see `holding_tokens`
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
        state, proven = task.getsolsta(kind), task.getprosta(kind)
        if state == solsta.prim_infeas_cer or proven == prosta.prim_infeas:
            return Solution(Status.INFEASIBLE, solver=self.name)
        doubtful = prosta.dual_infeas, prosta.prim_infeas_or_unbounded
        if state == solsta.dual_infeas_cer or proven in doubtful:
            return self._unbounded_or_infeasible(program)
        if state in (solsta.optimal, solsta.integer_optimal):
            status = Status.OPTIMAL
        elif state in (solsta.prim_feas, solsta.prim_and_dual_feas):
            status = limits.get(stop, Status.INACCURATE)
        else:
            return Solution(otherwise, solver=self.name)
        x = np.array(task.getxx(kind))[: len(program.c)]
        if kind == kinds.itg:
            gap = task.getdouinf(mosek.dinfitem.mio_obj_rel_gap)
            return self._with_gap(Solution(status, x, solver=self.name), gap)
        duals = np.array(task.gety(kind)) if status == Status.OPTIMAL else None
        return Solution(status, x, duals, solver=self.name)


def _is_interior(program: Program) -> bool:
    """Whether the answer is an interior point, with no basis and no exact zeros."""
    return program.margin is not None and not program.integer.any()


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

    has_lower, has_upper = np.isfinite(lower), np.isfinite(upper)
    keys = [key.fx, key.ra, key.lo, key.up, key.fr]
    kinds = np.select([lower == upper, has_lower & has_upper, has_lower, has_upper], range(4), 4)
    finite_lower, finite_upper = (np.where(np.isfinite(side), side, 0.0) for side in (lower, upper))
    return [keys[kind] for kind in kinds], finite_lower, finite_upper
