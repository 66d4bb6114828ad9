"""Regret: one number for how good a decision is (ours)."""

import numpy as np

from lqs.metrics.base import Metric
from lqs.metrics.repetition import Repetition
from lqs.model import checks
from lqs.model.component import plugin
from lqs.model.penalties import OVER_SHADOW_PRICE, usual_penalties
from lqs.model.problem import Problem

NO_DECISION = 1.0  # that of doing nothing
SLACK = 1e-5  # relative, in a variable's bounds and in being a whole number


@plugin("regret")
class Regret(Metric):
    """What a decision loses against the true optimum, once broken limits are paid for.

        regret = (f(x*) − f(x) + Σᵢ πᵢ·(aᵢ'x − bᵢ)₊) / |f(x*)|

    for a maximum, with the π of `usual_penalties`. In a convex problem, breaking limits wins back
    at most half of what is paid. With whole numbers it could win more, so no more is counted.
    """

    heading, format, needs_decision = "regret", ".1%", False

    def __init__(self, severity: float = 1.0) -> None:
        self.severity = checks.number("severity", severity, 0, strict=True)
        self.label = "Regret" if severity == 1 else f"Regret at severity {severity:g}"
        self.heading = "regret" if severity == 1 else f"regret at {severity:g}"

    def evaluate(self, repetition: Repetition) -> float | None:
        problem, optimum = repetition.problem, repetition.optimum
        if not optimum.objective:
            return None
        x = np.asarray(repetition.decision.x, dtype=float)
        if not (repetition.is_solved and _is_allowed(problem, x)):
            return NO_DECISION
        assert problem.A is not None
        judge = repetition.batch or problem
        activity = judge.A @ x
        beyond = np.maximum([activity - judge.row_upper, judge.row_lower - activity], 0)
        paid = float(np.vdot(usual_penalties(problem, problem.A, optimum, self.severity), beyond))
        lost = (optimum.objective - repetition.objective) * (1 if problem.maximize else -1)
        if not np.isfinite(lost):
            return NO_DECISION
        return float(paid + max(lost, -paid / OVER_SHADOW_PRICE)) / abs(optimum.objective)


def _is_allowed(problem: Problem, x: np.ndarray) -> bool:
    """A point outside the variables' own bounds, whole numbers or domain is no decision."""
    room = SLACK * max(np.abs(x).max(), SLACK)
    is_within = (problem.lower - room <= x).all() and (x <= problem.upper + room).all()
    is_whole = (np.abs(x - x.round())[problem.integer] <= SLACK).all()
    return bool(is_within and is_whole and (problem.convex is None or problem.convex.admits(x)))
