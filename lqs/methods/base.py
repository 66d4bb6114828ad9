"""The interface of a method."""

from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np

from lqs.data import checks
from lqs.data.checks import Array
from lqs.data.component import Component
from lqs.data.errors import InputError
from lqs.data.problem import Problem
from lqs.decisions.decision import Decision
from lqs.methods.whole import on_whole_model
from lqs.solvers.accelerators.screening import Screening
from lqs.solvers.base import Solver


class Method(Component):
    """Turns a problem and observations of its matrix into a decision.

    Set ``takes_observations = True``, beside `solve`, to be given `Observations`, which stay
    sparse, for the array. Set ``has_margins = True`` if `solve` gives uncertain rows a margin, so
    that a `solver` which cannot take them is refused before any work.

    `solve` never sees measured costs, measured bounds or ratio rows as such: it is given an
    ordinary problem that stands for them, and its decision is translated back.
    """

    takes_observations: ClassVar[bool] = False
    has_margins: bool = False

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "solve" in vars(cls) and "takes_observations" not in vars(cls):
            cls.takes_observations = False  # what a parent's `solve` takes, this one may not
        if "solve" in vars(cls):
            setattr(cls, "solve", on_whole_model(vars(cls)["solve"]))  # noqa: B010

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
