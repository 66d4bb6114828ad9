"""One estimator on one problem's data, fitted once for any number of methods."""

import copy
from dataclasses import dataclass, replace
from functools import cached_property, partial
from operator import methodcaller
from typing import Any

from lqs.data.errors import WithWarnings
from lqs.data.problem import Problem
from lqs.decisions.decision import Decision
from lqs.estimators.adaptive_fit import AdaptiveFit
from lqs.estimators.base import Estimator
from lqs.estimators.estimate import Estimate
from lqs.estimators.uncertainty.posterior import Posterior
from lqs.methods.base import Method, run_method, warn_of_idle_confidences
from lqs.methods.reductions.expansion import Expansion, expand


@dataclass(frozen=True, eq=False)
class Fit:
    """The first steps of `Method.solve`, taken when first needed. Each use gives their warnings.

    `risk_fit` is `Adaptive`'s fit of the same data, if several estimators' risks are to share one.
    """

    problem: Problem
    observations: Any
    estimator: Estimator
    risk_fit: AdaptiveFit | None = None

    def expansion(self) -> Expansion:
        return self._expansion.use()

    def estimate(self) -> Estimate:
        """Of the contents. It is the caller's own copy, which a method may change."""
        shared = replace(self._estimate.use())  # each user hears the posterior's warnings too
        if self.risk_fit is not None:
            shared = shared.sharing(self.risk_fit)
        return shared.mapped(
            copy.deepcopy, copy.deepcopy, methodcaller("termwise", _copied), shared.origin
        )

    def decide(self, method: Method) -> Decision:
        """What `method.solve` gives, for a method that has this estimator."""
        if type(method).solve is not Method.solve:  # it makes its own estimates
            return run_method(method, self.problem, self.observations)
        warn_of_idle_confidences(method, self.problem)
        expansion = self.expansion()
        estimate = expansion.mapped(self.estimate()).with_risk_from(method.risk_from)
        decision = method.decide_from(
            expansion.problem, estimate, expansion.observations_for(method)
        )
        return expansion.invert(decision)

    @cached_property
    def _expansion(self) -> WithWarnings[Expansion]:
        return WithWarnings.of(partial(expand, self.problem, self.observations, self.estimator))

    @cached_property
    def _estimate(self) -> WithWarnings[Estimate]:
        bound = self._expansion.value
        return WithWarnings.of(
            partial(self.estimator.estimate_for, bound.model.contents, bound.measurements)
        )


def _copied(posterior: Posterior) -> Posterior:
    return replace(posterior, mean=posterior.mean.copy(), errors=copy.deepcopy(posterior.errors))
