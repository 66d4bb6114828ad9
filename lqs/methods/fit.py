"""The steps before a method decides: expand the model, and estimate its contents."""

import copy
from dataclasses import dataclass, replace
from functools import cached_property, partial
from operator import methodcaller
from typing import Any

from lqs.estimators.adaptive.lazy_fit import AdaptiveFit
from lqs.estimators.base import Estimator
from lqs.methods.expansion import Expansion, expand
from lqs.model.errors import WithWarnings
from lqs.model.estimate import Estimate
from lqs.model.posterior import Posterior
from lqs.model.problem import Problem


@dataclass(frozen=True, eq=False)
class Fit:
    """An expanded model, and the estimate of its `contents`."""

    expansion: Expansion
    contents: Estimate

    @classmethod
    def of(cls, problem: Problem, observations: Any, estimator: Estimator) -> "Fit":
        expansion = expand(problem, observations, estimator)
        contents = estimator.estimate_for(expansion.model.contents, expansion.measurements)
        return cls(expansion, contents)

    def estimate(self, risk_from: str) -> Estimate:
        """Of the ordinary problem's matrix, with the posterior that `risk_from` chooses."""
        return self.expansion.mapped(self.contents).with_risk_from(risk_from)


@dataclass(frozen=True, eq=False)
class SharedFit:
    """A fit for several methods, made when the first one needs it.

    `risk_fit` is `Adaptive`'s fit of the same data, if several estimators' risks are to share one.
    """

    problem: Problem
    observations: Any
    estimator: Estimator
    risk_fit: AdaptiveFit | None = None

    def use(self) -> Fit:
        """The caller's own copy, which a method may change. Each use gives the fit's warnings."""
        fit = self._fit.use()
        shared = replace(fit.contents)  # each user hears the posterior's warnings too
        if self.risk_fit is not None:
            shared = shared.sharing(self.risk_fit)
        of_posterior = methodcaller("termwise", _copied)
        contents = shared.mapped(copy.deepcopy, copy.deepcopy, of_posterior, shared.origin)
        return Fit(fit.expansion, contents)

    @cached_property
    def _fit(self) -> WithWarnings[Fit]:
        return WithWarnings.of(partial(Fit.of, self.problem, self.observations, self.estimator))


def _copied(posterior: Posterior) -> Posterior:
    return replace(posterior, mean=posterior.mean.copy(), errors=copy.deepcopy(posterior.errors))
