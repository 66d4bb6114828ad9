"""The interface of a method, and its result."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from lqs.data import checks
from lqs.data.checks import Array
from lqs.data.component import Component
from lqs.data.errors import InputError
from lqs.data.problem import Problem
from lqs.estimators.base import Estimate
from lqs.methods.risk import Risk
from lqs.solvers.base import Solver
from lqs.solvers.screening import Screening


@dataclass(frozen=True, eq=False)
class Decision:
    """What a method decided. Without a feasible point, `x` and all that needs it are None.

    Attributes
    ----------
    status : str
        ``optimal``, ``infeasible``, ``unbounded``, ``failed``, or for an answer that stopped
        early, ``time_limit``, ``gap_limit`` or ``inaccurate``.
    activity, slack, duals : (m,) arrays
        Each row's estimated value; its distance from the nearer bound, less any margin; and its
        shadow price (None for integer programs).
    solver : str
        The code that found the point.
    gap : float
        The relative gap of an integer program.
    diagnostics : what else the method has to say; simulations log the numbers in it
    """

    status: str
    x: Array | None = None
    objective: float | None = None
    estimate: Estimate | None = None
    activity: Array | None = None
    slack: Array | None = None
    duals: Array | None = None
    solver: str = ""
    gap: float | None = None
    diagnostics: Mapping[str, Any] = field(default_factory=dict)
    _risk: Callable[[], Risk | None] | None = field(default=None, repr=False)
    _explain: Callable[[], list[str]] | None = field(default=None, repr=False)

    @cached_property
    def risk(self) -> Risk | None:
        """The chance that each true row is violated; None without x or repeated measurements."""
        return self._risk() if self._risk else None

    @cached_property
    def culprits(self) -> list[str]:
        """Constraints that conflict, if infeasible; variables that run away, if unbounded."""
        return self._explain() if self._explain else []


class Method(Component):
    """Turns a problem and observations of its matrix into a decision."""

    @abstractmethod
    def solve(self, problem: Problem, observations: Any = None) -> Decision:
        """Decide. `observations` is an n×m×p array (NaN where unmeasured) or `Observations`."""

    def _backend(self, problem: Problem, uncertain: Array) -> Solver | None:
        """The back end for this problem and mask of uncertain rows; InputError if it has none."""
        solver = getattr(self, "solver", None)
        if not isinstance(solver, Solver):
            return None
        cones = self._protects() and bool(uncertain.any())
        equalities = uncertain & (problem.row_lower == problem.row_upper)
        if cones and equalities.any():
            raise InputError(
                f"The uncertain equality {problem.labels[0][equalities.argmax()]!r} cannot be "
                "protected: no margin makes it hold. Give it a range, state its coefficients "
                "exactly, or use method=lp."
            )
        return solver.choose(cones=cones, integers=bool(problem.integer.any()))

    def _protects(self) -> bool:
        """Whether uncertain rows get a margin."""
        return False


def solver_or_default(solver: Solver | None) -> Solver:
    return Screening() if solver is None else checks.instance("solver", solver, Solver)
