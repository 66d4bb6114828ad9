"""The choice of a back end."""

from lqs.solvers.backends import mosek
from lqs.solvers.backends.clarabel import Clarabel
from lqs.solvers.backends.highs import Highs
from lqs.solvers.backends.scip import Scip
from lqs.solvers.base import Solver
from lqs.solvers.program import Program, Solution


class AutoSolver(Solver):
    """MOSEK where it is licensed; otherwise HiGHS, Clarabel for margins, and SCIP for margins
    with integer variables.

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
        if mosek.licensed(cones=cones):
            return mosek.Mosek(self.time_limit, self.gap)
        return OpenSolver(self.time_limit, self.gap).choose(cones=cones, integers=integers)

    def solve(self, program: Program) -> Solution:
        return self._backend(program).solve(program)


class OpenSolver(AutoSolver):
    """The open back ends alone, which check any solver's answers without a licence token."""

    def choose(self, *, cones: bool, integers: bool) -> Solver:
        if cones and integers:
            return Scip(self.time_limit, self.gap)
        return (Clarabel if cones else Highs)(self.time_limit, self.gap)
