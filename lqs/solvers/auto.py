"""The choice of a back end."""

from lqs.data.errors import InputError
from lqs.solvers import mosek
from lqs.solvers.base import Solver
from lqs.solvers.clarabel import Clarabel
from lqs.solvers.highs import Highs
from lqs.solvers.program import Program, Solution


class AutoSolver(Solver):
    """MOSEK where it is licensed; otherwise HiGHS, or Clarabel for cone programs."""

    cones = True
    integers = True

    def choose(self, *, cones: bool, integers: bool) -> Solver:
        if mosek.licensed():
            return mosek.Mosek(self.time_limit, self.gap)
        if cones and integers:
            raise InputError(
                "Integer variables with a robust or chance margin need MOSEK, which has no licence "
                "here. Get one at mosek.com, use method=lp, or make the variables continuous."
            )
        return (Clarabel if cones else Highs)(self.time_limit, self.gap)

    def solve(self, program: Program) -> Solution:
        return self._backend(program).solve(program)
