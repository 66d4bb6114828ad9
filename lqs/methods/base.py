"""The interface of a method, and its result."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from lqs.data import checks
from lqs.data.checks import Array
from lqs.data.component import Component
from lqs.data.errors import InputError
from lqs.data.problem import Problem
from lqs.estimators.estimate import Estimate
from lqs.methods.risk import Risk
from lqs.solvers.base import Solver
from lqs.solvers.screening import Screening


@dataclass(frozen=True, eq=False)
class Solved:
    """What a decision's figures were worked out from. A method may change its x afterwards."""

    problem: Problem
    estimate: Estimate
    x: Array


@dataclass(frozen=True, eq=False)
class Decision:
    """What a method decided. Without a feasible point, `x` and all that needs it are None.

    Attributes
    ----------
    status : str
        ``optimal``, ``infeasible``, ``unbounded``, ``failed``, or for an answer that stopped
        early, ``time_limit``, ``gap_limit``, ``interrupted`` or ``inaccurate``.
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
    _solved: Solved | None = field(default=None, repr=False)
    _explain: Callable[[], list[str]] | None = field(default=None, repr=False)

    @cached_property
    def risk(self) -> Risk | None:
        """The chance that each true row is violated; None without x or repeated measurements."""
        if self._solved is None:
            return None
        problem, posterior = self._solved.problem, self._solved.estimate.posterior
        return None if posterior is None else Risk.of(problem, posterior, self._solved.x)

    @cached_property
    def culprits(self) -> list[str]:
        """Constraints that conflict, if infeasible; variables that run away, if unbounded."""
        return self._explain() if self._explain else []


class Method(Component):
    """Turns a problem and observations of its matrix into a decision.

    Set ``takes_observations = True``, beside `solve`, to be given `Observations`, which stay
    sparse, for the array. Set ``has_margins = True`` if `solve` gives uncertain rows a margin, so
    that a `solver` which cannot take them is refused before any work.
    """

    takes_observations: ClassVar[bool] = False
    has_margins: bool = False

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "solve" in vars(cls) and "takes_observations" not in vars(cls):
            cls.takes_observations = False  # what a parent's `solve` takes, this one may not

    @abstractmethod
    def solve(self, problem: Problem, observations: Any = None) -> Decision:
        """Decide. `observations` is an n×m×p array (NaN where unmeasured) or `Observations`."""


def backend_of(method: Method, problem: Problem, uncertain: Array) -> Solver | None:
    """The back end for this problem and mask of uncertain rows; InputError if there is none."""
    solver = getattr(method, "solver", None)
    if not isinstance(solver, Solver):
        return None
    protected = uncertain & method.has_margins
    refuse_equalities(problem, protected)
    return solver.choose(cones=bool(protected.any()), integers=bool(problem.integer.any()))


def refuse_equalities(problem: Problem, protected: Array) -> None:
    for row in np.flatnonzero(protected & (problem.row_lower == problem.row_upper)):
        raise InputError(
            f"The uncertain equality {problem.labels[0][row]!r} cannot be protected: no margin "
            "makes it hold. Give it a range, state its coefficients exactly, or use method=lp."
        )


def solver_or_default(solver: Solver | None) -> Solver:
    return Screening() if solver is None else checks.instance("solver", solver, Solver)
