"""Chance constraints from the shrinkage posterior (ours)."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from lqs.data import checks
from lqs.data.checks import Array
from lqs.data.errors import InputError, warn
from lqs.data.problem import Problem
from lqs.decisions.decision import Decision
from lqs.decisions.risk import Risk
from lqs.estimators.base import Estimator
from lqs.estimators.paper.shrinkage import QuasiShrinkage
from lqs.methods.base import Method, solver_or_default
from lqs.methods.reductions.formulation import Formulation
from lqs.methods.whole import Whole
from lqs.solvers.base import Solver
from lqs.solvers.program import Solution, Status

PRECISION = 1e-3  # of a searched margin, in standard errors
WIDEST = 8.0


class ChanceConstrained(Method):
    """Keep each row z standard errors inside its bound, with no cross-validation.

    The margin is measured from the posterior mean that `Decision.risk` rests on. That is the
    estimate itself for `Adaptive`, and for shrinkage towards ones wherever α̂ is well determined.

    The decision's `diagnostics` hold ``z`` and ``confidence``. If the request cannot be met, the
    status is ``infeasible``, and ``highest_confidence`` and ``lowest_budget`` say what can.

    Parameters
    ----------
    estimator : Estimator, default QuasiShrinkage()
    confidence : float, default 0.95
        The probability with which each row must hold; at least 0.5.
    budget : float, optional
        Instead of `confidence`: use the smallest margin whose predicted share of violated rows is
        within this.
    solver : Solver, default Screening(AutoSolver())
    joint : float, optional
        Instead of `confidence`: the probability with which all rows must hold together. It is
        kept by the union bound, whatever the rows' errors have in common.
    scope : {"mean", "batch"}
        Whether margins and risk cover the true mean, or one new draw.
    """

    takes_observations = True
    has_margins = True

    def __init__(
        self,
        estimator: Estimator | None = None,
        confidence: float | None = None,
        budget: float | None = None,
        solver: Solver | None = None,
        joint: float | None = None,
        scope: str = "mean",
    ) -> None:
        if sum(asked is not None for asked in (confidence, budget, joint)) > 1:
            raise InputError("Give only one of confidence, budget and joint.")
        self.estimator = checks.instance("estimator", estimator or QuasiShrinkage(), Estimator)
        self.budget = None if budget is None else checks.number("budget", budget, 0, 1, strict=True)
        self.confidence = 0.95 if (confidence, budget, joint) == (None,) * 3 else confidence
        if confidence is not None and not 0.5 <= checks.number("confidence", confidence) < 1:
            raise InputError(f"confidence must be at least 0.5 and below 1; got {confidence!r}.")
        self.solver = solver_or_default(solver)
        self.joint = None if joint is None else checks.number("joint", joint, 0, 1, strict=True)
        self.scope = checks.one_of("scope", scope, ("mean", "batch"))

    def solve(self, problem: Problem, observations: Any = None) -> Decision:
        margins = _Margins(self, problem, observations)
        if margins.model.norms is None:
            remedy = "Use scope=batch" if margins.estimate.origin else "Give observations"
            warn(f"No coefficient is uncertain, so there is no margin. {remedy} to get one.")
            return margins.model.decide(self.solver, margins.estimate, scope=self.scope)
        if margins.posterior.borrowed:
            warn(
                f"{type(self.estimator).__name__} has no posterior of its own, so the margins and "
                "the decision are those of estimator=adaptive."
            )
        # The chance that any row fails is at most the sum of their chances.
        budget = self.budget if self.joint is None else (1 - self.joint) / problem.shape[0]
        try:
            if budget is not None:
                return margins.within(budget)
            decision = margins.decide(float(special.ndtri(self.confidence)))
            return margins.explained(decision) if decision.status == Status.INFEASIBLE else decision
        except _InterruptedError:
            return margins.best_so_far(self.confidence, budget)

    def tradeoff(
        self, problem: Problem, observations: Any, confidences: Sequence[float]
    ) -> list[Decision]:
        """The decision at each confidence level, from one estimate."""
        whole = Whole(problem, observations, self.estimator)
        margins = _Margins(self, whole.problem, whole.observations)
        if margins.estimate.origin is None and margins.model.norms is None:
            raise InputError("A trade-off with risk needs observations. Give some.")
        levels = [checks.number("confidence", level, 0.5, 1 - 1e-12) for level in confidences]
        return [whole.translated(margins.decide(float(special.ndtri(level)))) for level in levels]


class _InterruptedError(Exception):
    """A solve was interrupted, which ends any search for a margin."""


class _Margins:
    """One problem and posterior, solved at any z: the normal quantile of the confidence."""

    def __init__(self, method: ChanceConstrained, problem: Problem, observations: Any) -> None:
        self.solver, self.problem = method.solver, problem
        self.estimate = method.estimator.estimate_for(problem, observations)
        posterior = self.estimate.posterior
        if posterior is None:
            raise InputError(
                "Chance constraints need two or more observations of some coefficient. Add "
                "measurements, or use method=lp."
            )
        self.posterior = posterior = posterior.in_scope(method.scope)
        self._scope, self._joint = method.scope, method.joint
        self.model = Formulation(problem, posterior.mean, posterior.errors)
        self._solutions: dict[tuple[float, bool], Solution] = {}
        self._latest: Solution | None = None
        self._per_row = method.confidence is not None

    def multiple(self, z: float, per_row: bool) -> Array:
        """A ranged row can fail on either side, so a promise `per_row` gives each half its risk."""
        ranged = np.isfinite(self.problem.row_lower) & np.isfinite(self.problem.row_upper)
        tail = special.ndtr(-z) / (1 + ranged * per_row)
        quantile = -special.stdtrit(self.posterior.freedom, tail)
        return np.where(quantile > 1e-12, quantile, 0.0)

    def solution(self, z: float, per_row: bool = False) -> Solution:
        if (z, per_row) not in self._solutions:
            program = self.model.program(self.multiple(z, per_row))
            found = self._solutions[z, per_row] = self.solver.resolve(program, self._latest)
            if found.status == Status.INTERRUPTED:
                raise _InterruptedError
            self._latest = self._latest if found.x is None else found
        return self._solutions[z, per_row]

    def share(self, z: float) -> float:
        """The predicted share of violated rows; 0 past the last feasible margin, 1 if unbounded."""
        found = self.solution(z)
        if (x := self.model.point(found)) is None:
            return float(found.status == Status.UNBOUNDED)
        return Risk.of(self.problem, self.posterior, x).expected_ratio

    def decide(self, z: float) -> Decision:
        notes = {"z": z, "confidence": float(special.ndtr(z))}
        notes |= {} if self._joint is None else {"joint": self._joint}
        multiple, solution = self.multiple(z, self._per_row), self.solution(z, self._per_row)
        return self.model.decide(self.solver, self.estimate, multiple, notes, solution, self._scope)

    def within(self, budget: float) -> Decision:
        """Close in on the margin from both sides, and end on the side that keeps the budget."""
        low, high = 0.0, min(WIDEST, float(-special.ndtri(budget / 2)))  # there each row keeps it
        widest = high
        if self.share(low) <= budget:
            high = low
        steps = 0
        while high - low > PRECISION:
            over, under = self.share(low), self.share(high)
            # The log of the share is nearly linear in z. Every third step halves, for safety.
            part = np.log(over / budget) / np.log(over / under) if 0 < under < over else 0.5
            steps += 1
            z = low + (high - low) * (part if steps % 3 else 0.5)
            z = float(np.clip(z, low + 0.45 * PRECISION, high - 0.45 * PRECISION))
            low, high = (low, z) if self.share(z) <= budget else (z, high)
        # At the edge of feasibility a solver may fail, where further out it is sure.
        if self.solution(high).x is None and self.solution(widest).status == Status.INFEASIBLE:
            edge = self._last_feasible(per_row=False)
            if edge is None or self.share(edge) > budget:
                return self.explained(self.decide(widest))
            high = edge  # the share need not fall all the way to the edge
        return self.decide(high)

    def best_so_far(self, confidence: float | None, budget: float | None) -> Decision:
        """After an interruption: the point at the smallest margin that keeps the promise."""
        if budget is None:
            kept = [float(special.ndtri(confidence))]
        else:
            solved = [z for z, per_row in self._solutions if not per_row]
            kept = [z for z in solved if self.solution(z).x is not None and self.share(z) <= budget]
        if not kept:
            return Decision(Status.INTERRUPTED, estimate=self.estimate)
        decision = self.decide(min(kept))
        return decision if decision.x is None else replace(decision, status=Status.INTERRUPTED)

    def explained(self, refusal: Decision) -> Decision:
        """An infeasible decision, with the most that could have been asked in either form."""
        limits, advice = {}, []
        if (z := self._last_feasible(per_row=True)) is not None:
            confidence = limits["highest_confidence"] = float(special.ndtr(z))
            advice.append(f"the highest confidence is {np.floor(1e4 * confidence) / 1e4:g}")
        if (z := self._last_feasible(per_row=False)) is not None:
            budget = limits["lowest_budget"] = self.share(z)
            advice.append(f"the lowest budget is {np.ceil(1e4 * budget) / 1e4:g}")
            if self._joint is not None and (joint := 1 - budget * self.problem.shape[0]) > 0:
                limits["highest_joint"] = joint
                advice = [f"the highest joint probability is {np.floor(1e4 * joint) / 1e4:g}"]
        warn(
            f"No decision is as safe as asked: {' and '.join(advice)}. Ask for that, relax a "
            "constraint, or add measurements."
            if advice
            else "The model is infeasible even with no margin. Relax a constraint."
        )
        return replace(refusal, diagnostics={**refusal.diagnostics, **limits})

    def _last_feasible(self, *, per_row: bool) -> float | None:
        """A z just inside the edge, so that a search for it has room to land."""
        low, high = 0.0, WIDEST
        if self.solution(low, per_row).status == Status.INFEASIBLE:
            return None
        while high - low > PRECISION:
            z = (low + high) / 2
            feasible = self.solution(z, per_row).status in (Status.OPTIMAL, Status.UNBOUNDED)
            low, high = (z, high) if feasible else (low, z)
        return max(0.0, low - 2 * PRECISION * (not per_row))
