"""The choice of a back end."""

from lqs.solvers import mosek
from lqs.solvers.base import Solver
from lqs.solvers.clarabel import Clarabel
from lqs.solvers.highs import Highs
from lqs.solvers.program import Program, Solution
from lqs.solvers.scip import Scip


class AutoSolver(Solver):
    """MOSEK where it is licensed; otherwise HiGHS, Clarabel for margins, and SCIP for margins
    with integer variables.
    """

    cones = True
    integers = True

    def choose(self, *, cones: bool, integers: bool) -> Solver:
        if mosek.licensed(cones=cones):
            return mosek.Mosek(self.time_limit, self.gap)
        if cones and integers:
            return Scip(self.time_limit, self.gap)
        return (Clarabel if cones else Highs)(self.time_limit, self.gap)

    def solve(self, program: Program) -> Solution:
        return self._backend(program).solve(program)
