"""One repetition of a simulation, as a value that metrics score and users can look at."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np

from lqs.model import checks
from lqs.model.cells import Cells
from lqs.model.checks import Array
from lqs.model.decisions.decision import Decision
from lqs.model.decisions.risk import FEASIBILITY
from lqs.model.observations import Observations
from lqs.model.problem import Problem
from lqs.problems.instance import Instance
from lqs.solvers.program import Status


@dataclass(frozen=True, eq=False, repr=False)
class Repetition:
    """One draw of a true problem and its observations, and what an approach decided from them.

    A `Metric` is given one, and `load_repetition` gives one back from a stored run. Its arrays are
    read-only.

    Attributes
    ----------
    index : int
        Its number within the run, from 0.
    problem : Problem
        The true problem, whose `A` is the truth.
    observations : Observations
        What the approach saw. ``numpy.asarray`` makes them an n×m×p array.
    decision : Decision
        What it decided. Of a stored decision, `status`, `x` and `objective` are at hand; asking for
        anything else, such as `estimate` or `risk`, fits and solves again, once.
    optimum : Decision
        The decision on the truth.
    solve_time : float
        The seconds that estimating and deciding took.
    batch : Problem or None
        Under ``scope=batch``, the new draw that the decision is judged against.
    cells : Cells or None
        The entries of `A` that have noise; by default, the nonzero ones of its inequality rows.
    """

    index: int
    problem: Problem
    observations: Observations
    decision: Decision
    optimum: Decision
    solve_time: float = field(default=np.nan, kw_only=True)
    batch: Problem | None = field(default=None, kw_only=True)
    cells: Cells | None = field(default=None, kw_only=True)

    @property
    def is_solved(self) -> bool:
        """Whether there is a decision to judge."""
        no_solution = self.decision.status in (Status.INFEASIBLE, Status.UNBOUNDED)
        return self.decision.x is not None and not no_solution

    @property
    def objective(self) -> float:
        """What the decision really achieves, at the true costs."""
        return self._judge.objective(self._x)

    @cached_property
    def excess(self) -> Array:
        """How far each true row lies beyond its bounds at the decision; negative inside them."""
        return checks.read_only(self._judge.excess(checks.matrix("A", self._judge.A) @ self._x))

    @property
    def violated(self) -> Array:
        """For each true row, whether the decision breaks it by more than the paper's tolerance."""
        # An exact row is met to the solver's tolerance, which is relative to its size.
        size = np.where(self.noisy_cells.uncertain_rows, 1, np.maximum(1, np.abs(self._judge.b)))
        return self.excess > FEASIBILITY * size

    @property
    def noisy_cells(self) -> Cells:
        return self.cells or Instance.of(self.problem).cells

    @property
    def _judge(self) -> Problem:
        return self.batch or self.problem

    @property
    def _x(self) -> Array:
        return np.asarray(self.decision.x, dtype=float)

    def __repr__(self) -> str:
        return f"Repetition({self.index}, {self.decision.status}, {self.problem})"


class DeferredDecision(Decision):
    """A decision of which some fields are known. Reading any other works the whole out, once."""

    _decide: Callable[[], Decision]

    @classmethod
    def of(cls, decide: Callable[[], Decision], **known: Any) -> Decision:
        decision = cls.__new__(cls)
        vars(decision).update(known, _decide=decide)
        return decision

    @cached_property
    def _whole(self) -> Decision:
        return self._decide()


@dataclass(frozen=True)
class _WhenAsked:
    """A field of a `DeferredDecision` that was not among those known."""

    name: str

    def __get__(self, decision: DeferredDecision | None, owner: type) -> Any:
        return self if decision is None else getattr(decision._whole, self.name)


for _field in fields(Decision):
    setattr(DeferredDecision, _field.name, _WhenAsked(_field.name))
