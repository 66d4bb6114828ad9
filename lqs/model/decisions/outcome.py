"""What a method decided, and the risk that follows from it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from lqs.model import checks
from lqs.model.checks import Array, Matrix
from lqs.model.decisions.risk import Risk
from lqs.model.estimate import Estimate
from lqs.model.norms import Margins, scaled
from lqs.model.posterior import SCOPES
from lqs.model.problem import Problem

GIVEN = "given"  # the status of a decision that the user brought
Kind = TypeVar("Kind", bound="Outcome")


@dataclass(frozen=True, eq=False)
class Formulated:
    """The ordinary problem that a method handed to its solver, whatever came of it."""

    problem: Problem
    matrix: Matrix
    margins: Margins | None


@dataclass(frozen=True, eq=False)
class Solved(Formulated):
    """That problem with its point, from which a decision's figures were worked out.

    If the model was expanded, row i here belongs to its row `origin[i]`.
    """

    estimate: Estimate
    x: Array
    duals: Array | None = None
    origin: Array | None = None
    ratio_rows: Array = field(default_factory=lambda: np.zeros(0, int))  # the model's
    reduced_costs: Callable[[], Array] | None = None
    penalties: Array | None = None  # for a unit beyond each limit as it was written; NaN if hard
    expected_penalties: Array | None = None

    def risk(self, scope: str) -> Risk | None:
        if (posterior := self.estimate.posterior) is None:
            return None
        risk = Risk.of(self.problem, posterior.in_scope(scope), self.x)
        return Risk(
            self.by_model_row(risk.probability).clip(0, 1), self.by_model_row(risk.expected_excess)
        )

    def by_model_row(self, values: Array) -> Array:
        return values if self.origin is None else np.bincount(self.origin, values)


@dataclass(frozen=True, eq=False, repr=False)
class Outcome:
    """The figures of a `Decision`, which adds the ways to show them."""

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
    scope: str = "mean"
    problem: Problem | None = None
    expected_objective: float | None = None
    objective_error: float | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    reading: Any = None
    _solved: Solved | None = None
    _explain: Callable[[], list[str]] | None = None
    _formulated: Formulated | None = None

    @cached_property
    def risk(self) -> Risk | None:
        """The chance that each true row is violated; None without x or repeated measurements."""
        return self.risk_in(self.scope)

    def risk_in(self, scope: str) -> Risk | None:
        """The risk for the true ``"mean"``, or for the next ``"batch"``."""
        checks.one_of("scope", scope, SCOPES)
        return None if self._solved is None else self._solved.risk(scope)

    @cached_property
    def culprits(self) -> list[str]:
        """Constraints that conflict, if infeasible; variables that run away, if unbounded."""
        return self._explain() if self._explain else []

    @cached_property
    def worst_case(self) -> Matrix | None:
        """The m×p coefficients at which each row's margin, on its nearer side, is used up."""
        if (solved := self._solved) is None or self.problem is None:
            return None
        matrix, problem = solved.matrix, solved.problem
        if solved.margins is not None:
            activity = matrix @ solved.x
            towards = np.where(
                problem.row_upper - activity <= activity - problem.row_lower, 1.0, -1.0
            )
            matrix = matrix + scaled(towards, solved.margins.slopes(solved.x))
        return matrix[: self.problem.shape[0], : self.problem.shape[1]]

    def row_errors(self, scope: str | None = None) -> Array | None:
        """The standard error of each row's value; NaN for a ratio."""
        solved = self._solved
        if solved is None or solved.estimate.posterior is None or self.problem is None:
            return None
        posterior = solved.estimate.posterior.in_scope(scope or self.scope)
        errors = posterior.errors(solved.x)[: self.problem.shape[0]]
        errors[solved.ratio_rows] = np.nan
        return errors


def with_estimate(decision: Kind, change: Callable[[Estimate], Estimate]) -> Kind:
    """The same decision, with a change to the estimate that its risk will come from."""
    solved, estimate = decision._solved, decision.estimate and change(decision.estimate)
    if solved is not None:
        is_same = solved.estimate is decision.estimate
        solved = replace(
            solved, estimate=estimate if estimate and is_same else change(solved.estimate)
        )
    return replace(decision, estimate=estimate, _solved=solved)


def frozen(decision: Kind) -> Kind:
    """With arrays that cannot be written to, for metrics and approaches that share it."""
    arrays = {name: getattr(decision, name) for name in ("x", "activity", "slack", "duals")}
    return replace(decision, **{k: checks.read_only(v) for k, v in arrays.items() if v is not None})


def formulated(decision: Outcome) -> Formulated | None:
    """None for a plugin that solved without `Formulation`."""
    return decision._formulated
