"""What safety costs: the objective against the predicted risk."""

from typing import Any

from lqs.data.errors import InputError, warn
from lqs.data.observations import Observations
from lqs.data.problem import Problem
from lqs.estimators.adaptive import Adaptive
from lqs.estimators.paper.nominal import Nominal
from lqs.methods.base import Method
from lqs.methods.ours.chance import ChanceConstrained
from lqs.methods.paper.linear import LinearProgram

CONFIDENCES = (0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99, 0.999)


def tradeoff(
    method: Method, problem: Problem, observations: Observations | None
) -> list[dict[str, Any]]:
    """The objective and the predicted risk at each confidence that can be had."""
    estimator, solver = (getattr(method, key, None) for key in ("estimator", "solver"))
    chance = ChanceConstrained(
        estimator or Adaptive(),
        solver=solver,
        scope=getattr(method, "scope", "mean"),
        risk_from=method.risk_from,
    )
    try:
        decisions = chance.tradeoff(problem, observations, CONFIDENCES)
    except InputError as error:
        warn(f"No trade-off is drawn. {error}")
        return []
    curve = [
        {
            "confidence": level,
            "objective": d.objective,
            "predicted_violation_ratio": d.risk.expected_ratio,
        }
        for level, d in zip(CONFIDENCES, decisions, strict=True)
        if d.risk
    ]
    if not curve:
        warn("No trade-off is drawn: the model has no solution at any confidence.")
    return curve


def without_margin(
    method: Method, problem: Problem, observations: Observations | None
) -> float | None:
    """The objective of the plain LP on the method's estimate."""
    estimator, solver = (getattr(method, key, None) for key in ("estimator", "solver"))
    return LinearProgram(estimator or Nominal(), solver).solve(problem, observations).objective
