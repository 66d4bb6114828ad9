"""The result of a method."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from lqs.data import checks
from lqs.data.checks import Array, Matrix
from lqs.data.norms import Margins, scaled
from lqs.data.problem import Problem
from lqs.decisions import advice, presentation
from lqs.decisions.risk import Risk
from lqs.estimators.estimate import Estimate
from lqs.estimators.uncertainty.posterior import SCOPES


@dataclass(frozen=True, eq=False)
class Solved:
    """What a decision's figures were worked out from. A method may change its x afterwards.

    This may be an `Extended` problem, whose row i belongs to the model's row `origin[i]`.
    """

    problem: Problem
    estimate: Estimate
    x: Array
    matrix: Matrix
    margins: Margins | None = None
    duals: Array | None = None
    origin: Array | None = None

    def risk(self, scope: str) -> Risk | None:
        if (posterior := self.estimate.posterior) is None:
            return None
        risk = Risk.of(self.problem, posterior.in_scope(scope), self.x)
        if self.origin is None:
            return risk
        probability, excess = (
            np.bincount(self.origin, part) for part in (risk.probability, risk.expected_excess)
        )
        return Risk(probability.clip(0, 1), excess)


@dataclass(frozen=True, eq=False, repr=False)
class Decision:
    """What a method decided. Without a feasible point, `x` and all that needs it are None.

    It prints as the summary of `lqs solve`, and shows as tables in a notebook.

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
    scope : str
        What `risk` is about: the true ``"mean"``, or the next ``"batch"``.
    problem : Problem
        As it was solved: with the estimates of any measured costs and bounds.
    expected_objective, objective_error : float
        Where costs are measured, the true objective to expect, and its standard error.
    notes, warnings : tuple of str
        From `lqs.solve`: how the files were read, and what needs care.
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
    scope: str = "mean"
    problem: Problem | None = None
    expected_objective: float | None = None
    objective_error: float | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    _solved: Solved | None = None
    _explain: Callable[[], list[str]] | None = None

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
        errors[[row.origin for row in getattr(solved.problem, "ratios", ())]] = np.nan
        return errors

    @property
    def variables(self) -> Any:
        """A pandas frame with a row for each variable."""
        return presentation.variables(self)

    @property
    def constraints(self) -> Any:
        """A pandas frame with a row for each constraint."""
        return presentation.constraints(self)

    def advise(self, samples: int) -> Any:
        """How many of `samples` more to take of each variable, as a pandas series.

        They go where they buy the most objective at the same risk. Its ``attrs["expected_gain"]``
        is the objective that the narrower margins are expected to bring.
        """
        counts, gain = advice.advise(self._solved, self.scope, checks.whole("samples", samples, 1))
        return presentation.advice(self, counts, gain)

    def __repr__(self) -> str:
        return presentation.text(self)

    def _repr_html_(self) -> str:
        return presentation.html(self)
