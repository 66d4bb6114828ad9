"""The choice of a back end."""

from lqs.model.errors import warn
from lqs.solvers.backends import licence
from lqs.solvers.backends.clarabel import Clarabel
from lqs.solvers.backends.highs import Highs
from lqs.solvers.backends.mosek import Mosek, MosekError
from lqs.solvers.backends.scip import Scip
from lqs.solvers.base import Solver
from lqs.solvers.program import Program, Solution, Status

GOING_ON = "lqs goes on with an open solver."


class AutoSolver(Solver):
    """MOSEK where it is licensed; otherwise HiGHS, Clarabel for margins, and SCIP for margins
    with integer variables. Where MOSEK fails, an open solver takes over, with a warning.

    Parameters
    ----------
    time_limit : float, optional
        Seconds for one program.
    gap : float
        The relative gap at which an integer search may stop.
    """

    cones = True
    integers = True

    @property
    def name(self) -> str:
        return "auto" if type(self) is AutoSolver else super().name

    def choose(self, *, cones: bool, integers: bool) -> Solver:
        if not (fault := licence.fault(cones=cones)) and not licence.JOB.has_lost_server:
            return _MosekFirst(self.time_limit, self.gap)
        if fault and not licence.is_absent():
            warn(f"{fault} {GOING_ON}")
        return OpenSolver(self.time_limit, self.gap).choose(cones=cones, integers=integers)

    def solve(self, program: Program) -> Solution:
        return self._backend(program).solve(program)


class OpenSolver(AutoSolver):
    """The open back ends alone, which check any solver's answers without a licence token."""

    def choose(self, *, cones: bool, integers: bool) -> Solver:
        if cones and integers:
            return Scip(self.time_limit, self.gap)
        return (Clarabel if cones else Highs)(self.time_limit, self.gap)


class _MosekFirst(Mosek):
    """MOSEK, with an open solver behind it."""

    name = "mosek"

    def solve(self, program: Program) -> Solution:
        open_solver = OpenSolver(self.time_limit, self.gap)
        if licence.JOB.has_lost_server:
            return open_solver.solve(program)
        try:
            answer, cone_duals = self._optimised(program)
        except MosekError as error:
            warn(f"{error.cause} {GOING_ON}")
            return open_solver.solve(program)
        if answer.status in (Status.FAILED, Status.INACCURATE):
            warn(f"MOSEK stalled before it reached an optimum. {GOING_ON}")
            return open_solver.solve(program)
        is_linear = program.margin is None and not program.integer.any()
        if is_linear and answer.status in (Status.INFEASIBLE, Status.UNBOUNDED):
            other = open_solver.solve(program)
            if other.status == Status.OPTIMAL:
                warn(f"MOSEK calls a program {answer.status} that has an optimum. {GOING_ON}")
                return other
        return self._polished(program, answer, cone_duals)
