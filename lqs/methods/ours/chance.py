"""Chance constraints from the shrinkage posterior (ours)."""

from collections.abc import Sequence
from typing import Any

from lqs.estimators.base import Estimator
from lqs.estimators.paper.shrinkage import QuasiShrinkage
from lqs.methods.base import Method, solver_or_default
from lqs.methods.fit import Fit
from lqs.methods.ours import confidence as row_confidence
from lqs.methods.ours.margin_search import MarginSearch
from lqs.model import checks
from lqs.model.decisions.decision import Decision
from lqs.model.errors import InputError, warn
from lqs.model.estimate import Estimate
from lqs.model.lazy_posterior import RISK_FROM
from lqs.model.observations import Observations
from lqs.model.posterior import SCOPES
from lqs.model.problem import Problem
from lqs.solvers.base import Solver


class ChanceConstrained(Method):
    """Keep each row z standard errors inside its bound, with no cross-validation.

    The margin is measured from the posterior mean that `Decision.risk` rests on. That is the
    estimate itself for `Adaptive`, and for shrinkage towards ones wherever α̂ is well determined.

    The decision's `diagnostics` hold ``z`` and ``confidence``. If the request cannot be met, the
    status is ``infeasible``, and ``highest_confidence`` and ``lowest_budget`` say what can.

    Parameters
    ----------
    estimator : Estimator, default QuasiShrinkage()
    confidence : float, array or mapping, default 0.95
        The probability with which each row must hold; at least 0.5. Rows that a mapping does not
        name have that of the model's confidence column, or else 0.95. That column also overrules
        a single number.
    budget : float, optional
        Instead of `confidence`: use the smallest margin whose predicted share of violated rows is
        within this. If no one margin is, each row gets the risk that it needs.
    solver : Solver, default Screening(AutoSolver())
    joint : float, optional
        Instead of `confidence`: the probability with which all rows must hold together. It is
        kept by the union bound, whatever the rows' errors have in common.
    scope : {"mean", "batch"}
        Whether margins and risk cover the true mean, or one new draw.
    risk_from : {"auto", "estimator", "adaptive"}
        Whose posterior sets the margins: the estimator's own unless the data refute it, its own in
        any case, or `Adaptive`'s.

    Examples
    --------
    >>> method = lqs.ChanceConstrained(lqs.Adaptive(), confidence=0.9)
    >>> decision = method.solve(lqs.Problem([1], [10]), [[[1.9]], [[2.0]], [[2.1]]])
    >>> decision.risk.probability.round(4)
    array([0.1])
    """

    takes_contents = True
    has_margins = uses_posterior = True

    def __init__(
        self,
        estimator: Estimator | None = None,
        confidence: Any = None,
        budget: float | None = None,
        solver: Solver | None = None,
        joint: float | None = None,
        scope: str = "mean",
        risk_from: str = "auto",
    ) -> None:
        if sum(asked is not None for asked in (confidence, budget, joint)) > 1:
            raise InputError("Give only one of confidence, budget and joint.")
        self.estimator = checks.instance("estimator", estimator or QuasiShrinkage(), Estimator)
        self.budget = None if budget is None else checks.number("budget", budget, 0, 1, strict=True)
        self.confidence = None if confidence is None else row_confidence.checked(confidence)
        if confidence is None and budget is None and joint is None:
            self.confidence = row_confidence.USUAL
        self.solver = solver_or_default(solver)
        self.joint = None if joint is None else checks.number("joint", joint, 0, 1, strict=True)
        self.scope = checks.one_of("scope", scope, SCOPES)
        self.risk_from = checks.one_of("risk_from", risk_from, RISK_FROM)

    @property
    def takes_confidences(self) -> bool:  # type: ignore[override]
        return self.confidence is not None

    def decide_from(
        self, problem: Problem, estimate: Estimate, observations: Observations | None
    ) -> Decision:
        search = MarginSearch(problem, estimate, self.solver, self.scope)
        if search.model.norms is None:
            remedy = "Use scope=batch" if estimate.origin else "Give observations"
            warn(f"No coefficient is uncertain, so there is no margin. {remedy} to get one.")
            return search.model.decide(self.solver, estimate, scope=self.scope)
        if search.posterior.borrowed:
            warn(
                f"{type(self.estimator).__name__} has no posterior of its own, so the margins and "
                "the decision are those of estimator=adaptive."
            )
        if self.joint is not None:  # the chance that any row fails is at most the sum of theirs
            return search.within(1 - self.joint, {"joint": self.joint})
        if self.budget is not None:
            return search.within(self.budget * search.constraints, {})
        return search.at_confidence(row_confidence.by_row(self.confidence, problem))

    def tradeoff(
        self, problem: Problem, observations: Any, confidences: Sequence[Any]
    ) -> list[Decision]:
        """The decision at each confidence level, from one estimate."""
        levels = [row_confidence.checked(level) for level in confidences]
        return self.tradeoff_from(Fit.of(problem, observations, self.estimator), levels)

    def tradeoff_from(self, fit: Fit, levels: Sequence[Any]) -> list[Decision]:
        """As `tradeoff`, from a fit that is at hand. An infeasible level gets no explanation."""
        expansion, estimate = fit.expansion, fit.estimate(self.risk_from)
        search = MarginSearch(expansion.problem, estimate, self.solver, self.scope)
        if expansion.measurements is None and search.model.norms is None:
            raise InputError("A trade-off with risk needs observations. Give some.")
        by_row = (row_confidence.by_row(level, expansion.problem) for level in levels)
        return [
            expansion.invert(search.at_confidence(confidences, explain=False), estimate)
            for confidences in by_row
        ]
