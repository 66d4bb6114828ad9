"""The interface of a solver."""

import os
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import ClassVar

from lqs.model import checks
from lqs.model.checks import Array
from lqs.model.component import Component, plugin_name
from lqs.model.errors import InputError
from lqs.solvers.program import Program, Solution, Status

# Under Slurm a back end would otherwise count all the cores of a node that it shares.
THREAD_VARIABLES = ("OMP_NUM_THREADS", "SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE")
CLOSED_GAP = 1e-9
UNDEFINED_GAP = 1e19  # back ends say so with −1, 1e20 or infinity


class Solver(Component):
    """Solves one linear or second-order cone program, and declares what it can take.

    Parameters
    ----------
    time_limit : float, optional
        Seconds for one program. Running out gives the status ``time_limit``.
    gap : float
        The relative gap at which an integer search may stop, with the status ``gap_limit``.
    """

    cones: ClassVar[bool] = False
    integers: ClassVar[bool] = False
    time_limit: float | None = None

    def __init__(self, time_limit: float | None = None, gap: float = 0.0) -> None:
        if time_limit is not None:
            self.time_limit = checks.number("time_limit", time_limit, 0, strict=True)
        self.gap = checks.number("gap", gap, 0)

    @abstractmethod
    def solve(self, program: Program) -> Solution:
        """Minimise the program."""

    @property
    def name(self) -> str:
        return plugin_name(type(self)) or type(self).__name__.lower()

    def choose(self, *, cones: bool, integers: bool) -> "Solver":
        """The back end that would solve such a program. Raises InputError if there is none."""
        if integers and not self.integers:
            raise InputError(
                f"Solver {self.name} cannot take integer variables. Use solver=auto, or "
                "solver=highs for linear programs and solver=scip for those with margins."
            )
        if cones and not self.cones:
            raise InputError(
                f"Solver {self.name} cannot take the cone constraints of a robust or chance-"
                "constrained method. Use solver=auto, or name clarabel, scip or mosek."
            )
        return self

    def resolve(self, program: Program, previous: Solution | None) -> Solution:
        """Solve a program that resembles the one that gave `previous`."""
        return self.solve(program)

    def growing(self, program: Program) -> Callable[[Array, Array], Solution]:
        """A function that solves `program` on some rows and columns, each call extending the last.

        A back end overrides this if it can carry work over from one call to the next.
        """
        return lambda rows, columns: self.solve(program.restrict(rows, columns))

    def _backend(self, program: Program) -> "Solver":
        return self.choose(cones=program.margin is not None, integers=bool(program.integer.any()))

    def _unbounded_or_infeasible(self, program: Program) -> Solution:
        """An improving ray proves unboundedness only if some point is feasible."""
        if not program.c.any():
            return Solution(Status.INFEASIBLE, solver=self.name)
        feasible = self.solve(program.without_objective())
        return Solution(
            feasible.status if feasible.x is None else Status.UNBOUNDED, solver=self.name
        )

    def _with_gap(self, solution: Solution, gap: float) -> Solution:
        if not 0 <= gap < UNDEFINED_GAP:  # no bound is proven yet
            return solution
        early = solution.status == Status.OPTIMAL and self.gap > 0 and gap > CLOSED_GAP
        return replace(solution, gap=gap, status=Status.GAP_LIMIT if early else solution.status)


def thread_limit() -> int:
    """The threads that a launcher or the user allows this process; 0 leaves it to the back end."""
    for variable in THREAD_VARIABLES:
        if (allowed := os.environ.get(variable, "")).isdigit():
            return int(allowed)
    return 0
