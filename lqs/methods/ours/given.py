"""A decision that the user already has, put through the same path for its risk."""

import numpy as np

from lqs.methods.base import Method
from lqs.methods.expansion import estimator_of
from lqs.model.checks import Array
from lqs.model.decisions.decision import Decision
from lqs.model.decisions.outcome import GIVEN, Solved
from lqs.model.estimate import Estimate
from lqs.model.observations import Observations
from lqs.model.problem import Problem


class Given(Method):
    """Solves nothing. The estimator, the scope and the posterior are those of the method `like`."""

    takes_contents = True
    takes_confidences = takes_penalties = True  # it makes no promise for them to change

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
