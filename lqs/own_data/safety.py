"""What safety costs: the objective against the predicted risk."""

from dataclasses import replace
from typing import Any

from lqs.estimators.adaptive.estimator import Adaptive
from lqs.methods.base import Method
from lqs.methods.fit import SharedFit
from lqs.methods.ours.chance import ChanceConstrained
from lqs.methods.paper.linear import LinearProgram
from lqs.model.errors import InputError, warn
from lqs.solvers.backends.licence import holding_tokens

CONFIDENCES = (0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99, 0.999)


@holding_tokens()
def tradeoff(method: Method, fit: SharedFit) -> list[dict[str, Any]]:
    """The objective and the predicted risk at each confidence that can be had."""
    if not hasattr(method, "estimator"):
        fit = replace(fit, estimator=Adaptive())
    chance = ChanceConstrained(
        fit.estimator,
        solver=getattr(method, "solver", None),
        scope=getattr(method, "scope", "mean"),
        risk_from=method.risk_from,
    )
    try:
        decisions = chance.tradeoff_from(fit.use(), CONFIDENCES)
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


def without_margin(method: Method, fit: SharedFit) -> float | None:
    """The objective of the plain LP on the method's estimate."""
    return LinearProgram(fit.estimator, getattr(method, "solver", None)).decide(fit.use()).objective
