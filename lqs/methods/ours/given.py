"""A decision that the user already has, put through the same path for its risk."""

import numpy as np

from lqs.data.checks import Array
from lqs.data.observations import Observations
from lqs.data.problem import Problem
from lqs.decisions.decision import Decision
from lqs.decisions.outcome import GIVEN, Solved
from lqs.estimators.estimate import Estimate
from lqs.methods.base import Method
from lqs.methods.reductions.expansion import estimator_of


class Given(Method):
    """Solves nothing. The estimator, the scope and the posterior are those of the method `like`."""

    takes_contents = True
    takes_confidences = True  # it makes no promise for them to change

    def __init__(self, x: Array, like: Method) -> None:
        self.x, self.estimator = x, estimator_of(like)
        self.scope, self.risk_from = getattr(like, "scope", "mean"), like.risk_from

    def decide_from(
        self, problem: Problem, estimate: Estimate, observations: Observations | None
    ) -> Decision:
        x = np.r_[self.x, problem.lower[len(self.x) :]]  # measured bounds add a variable at one
        matrix = estimate.posterior.mean if estimate.posterior else estimate.matrix
        activity = matrix @ x
        return Decision(
            GIVEN,
            x,
            estimate=estimate,
            activity=activity,
            slack=0.0 - problem.excess(activity),
            scope=self.scope,
            _solved=Solved(problem, matrix, None, estimate, x.copy()),
        )
