"""The built-in metrics. The first three are the paper's criteria; the others are ours."""

import math

import numpy as np
from scipy import special

from lqs.metrics.base import AS_MODEL, MAXIMIZE, Metric
from lqs.metrics.regret import Regret
from lqs.metrics.repetition import Repetition
from lqs.model import checks
from lqs.model.component import plugin, plugin_name

COVERING_Z = float(special.ndtri(0.95))  # the half-width of a 90% interval, in standard errors


@plugin("relative_objective")
class RelativeObjective(Metric):
    """(c'x − c'x*)/|c'x*|, with the sign that makes a worse objective negative."""

    label, heading = "Relative objective value", "objective"
    direction, format = MAXIMIZE, "+.2%"

    def evaluate(self, repetition: Repetition) -> float | None:
        if not (optimum := repetition.optimum.objective):
            return None
        change = (repetition.objective - optimum) / abs(optimum)
        return change if repetition.problem.maximize else -change


@plugin("violation_ratio")
class ViolationRatio(Metric):
    """The share of the true constraints that the decision breaks."""

    label, heading, format = "Ratio of violated constraints", "violated", ".2%"

    def evaluate(self, repetition: Repetition) -> float:
        return float(repetition.violated.mean())


@plugin("violation_magnitude")
class ViolationMagnitude(Metric):
    """The mean over all true constraints of max(aᵢ'x − bᵢ, 0)."""

    label, heading = "Magnitude of violation", "magnitude"

    def evaluate(self, repetition: Repetition) -> float:
        return float(repetition.excess.clip(0).mean())


@plugin("solve_time")
class SolveTime(Metric):
    """The seconds spent on estimating, cross-validating and solving, but not on scoring."""

    label, heading, format = "Computation time (s)", "seconds", ".2g"
    needs_decision = False

    def evaluate(self, repetition: Repetition) -> float:
        return repetition.solve_time


@plugin("frobenius_loss")
class FrobeniusLoss(Metric):
    """The estimate's mean squared error over the noisy entries."""

    label, heading = "Normalised Frobenius loss", "loss"
    needs_decision = False

    def evaluate(self, repetition: Repetition) -> float | None:
        if (estimate := repetition.decision.estimate) is None:
            return None
        cells, truth = repetition.noisy_cells, repetition.problem.A
        assert truth is not None
        error = cells.take(estimate.matrix) - cells.take(truth)
        return float(np.vdot(error, error) / error.size)


@plugin("predicted_violation_ratio")
class PredictedViolationRatio(Metric):
    """The share of violated constraints that the decision expects, without the truth."""

    label, heading, format = "Predicted ratio of violated constraints", "predicted", ".2%"

    def evaluate(self, repetition: Repetition) -> float | None:
        risk = repetition.decision.risk
        return None if risk is None else risk.expected_ratio


@plugin("objective")
class Objective(Metric):
    """c'x at the true costs."""

    label, heading = "Objective", "c'x"
    direction, format = AS_MODEL, ".6g"

    def evaluate(self, repetition: Repetition) -> float:
        return repetition.objective


@plugin("true_objective")
class TrueObjective(Metric):
    """c'x*, the optimum of the true problem."""

    label, format = "True optimum", ".6g"
    needs_decision = False

    def evaluate(self, repetition: Repetition) -> float | None:
        return repetition.optimum.objective


@plugin("alpha")
class Alpha(Metric):
    """The estimator's weight on the sample mean."""

    label, heading = "Weight on the sample mean (α)", "alpha"
    needs_decision = False

    def evaluate(self, repetition: Repetition) -> float | None:
        estimate = repetition.decision.estimate
        return None if estimate is None or math.isnan(estimate.alpha) else estimate.alpha


@plugin("noise_variance")
class NoiseVariance(Metric):
    """σ̂², the pooled variance of the observations."""

    label = "Estimated noise variance"
    needs_decision = False

    def evaluate(self, repetition: Repetition) -> float | None:
        estimate = repetition.decision.estimate
        if estimate is None or math.isnan(estimate.noise_variance):
            return None
        return estimate.noise_variance


@plugin("any_violation")
class AnyViolation(Metric):
    """Whether the decision breaks any true constraint."""

    label, heading, format = "Any constraint violated", "any violated", ".1%"

    def evaluate(self, repetition: Repetition) -> float:
        return float(repetition.violated.any())


@plugin("predicted_any_violation")
class PredictedAnyViolation(Metric):
    """The decision's own bound on the chance that it breaks any constraint."""

    label, heading, format = "Predicted chance of any violation", "any, at most", ".1%"

    def evaluate(self, repetition: Repetition) -> float | None:
        risk = repetition.decision.risk
        return None if risk is None else risk.any_violation


@plugin("promised_objective")
class PromisedObjective(Metric):
    """Where costs are measured, c'x at their estimates."""

    label, direction, format = "Promised objective", AS_MODEL, ".6g"

    def evaluate(self, repetition: Repetition) -> float | None:
        decision = repetition.decision
        return None if decision.expected_objective is None else decision.objective


@plugin("objective_covered")
class ObjectiveCovered(Metric):
    """Where costs are measured, whether the decision's 90% interval holds its true objective."""

    label, direction, format = "Objective within its interval", MAXIMIZE, ".1%"

    def evaluate(self, repetition: Repetition) -> float | None:
        decision = repetition.decision
        if decision.expected_objective is None or decision.objective_error is None:
            return None
        missed_by = abs(decision.expected_objective - repetition.objective)
        return float(missed_by <= COVERING_Z * decision.objective_error)


class ViolationCVaR(Metric):
    """The conditional value at risk of the violations: their mean over the worst constraints.

    With the violations vᵢ = max(aᵢ'x − bᵢ, 0) of m constraints, it is the mean of the largest
    (1 − level)·m of them, the last of which counts by its fraction.
    """

    heading = "CVaR"

    def __init__(self, level: float = 0.95) -> None:
        self.level = checks.number("level", level, 0, 1, strict=True)
        self.label = f"CVaR of the violations at {100 * self.level:g}%"

    def evaluate(self, repetition: Repetition) -> float:
        worst_first = np.sort(repetition.excess.clip(0))[::-1]
        in_tail = (1 - self.level) * len(worst_first)
        weights = np.clip(in_tail - np.arange(len(worst_first)), 0, 1)
        return float(np.average(worst_first, weights=weights))


def _by_name(*kinds: type[Metric]) -> dict[str, Metric]:
    return {str(plugin_name(kind)): kind() for kind in kinds}


CRITERIA = _by_name(RelativeObjective, ViolationRatio, ViolationMagnitude)
# These are also logged repetition by repetition.
MAIN = CRITERIA | _by_name(Regret, SolveTime, FrobeniusLoss, PredictedViolationRatio)
# Every simulation is scored by these.
STANDARD = MAIN | _by_name(
    Objective,
    TrueObjective,
    Alpha,
    NoiseVariance,
    AnyViolation,
    PredictedAnyViolation,
    PromisedObjective,
    ObjectiveCovered,
)
