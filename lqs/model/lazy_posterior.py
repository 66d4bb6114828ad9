"""An estimate's uncertainty, which is worked out only when a margin or a risk asks for it.

That can cost more than the estimate and the solve together, and a plain LP never needs it.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from lqs.model.checks import Matrix
from lqs.model.posterior import Posterior

RISK_FROM = ("auto", "estimator", "adaptive")
OWN = "own"  # while a simulation decides: the estimator's posterior, unexamined, or a refusal


@dataclass(frozen=True, eq=False)
class RiskRule:
    """Whose posterior is asked for, and an `AdaptiveFit` that other approaches share."""

    risk_from: str = "auto"
    shared_fit: Any = None


@dataclass(frozen=True, eq=False)
class LazyPosterior:
    """The posterior and the entries' standard errors, each as a function of the `rule`.

    Attributes
    ----------
    standard_errors : None, or a function that gives None, where they are the posterior's own
    follows_rule : false for what a plugin has stated, before it is weighed against `Adaptive`'s
    is_perishable : whether it rests on observations that the caller could still overwrite
    """

    posterior: Callable[[RiskRule], Posterior | None] | None
    standard_errors: Callable[[RiskRule], Matrix | None] | None = None
    rule: RiskRule = RiskRule()
    follows_rule: bool = True
    is_perishable: bool = False

    @classmethod
    def stated(cls, posterior: Any, standard_errors: Any) -> "LazyPosterior":
        """From values, or functions of no arguments. Either may be None."""
        functions = (
            None if stated is None else partial(_whatever_the_rule, stated)
            for stated in (posterior, standard_errors)
        )
        return cls(next(functions), next(functions), follows_rule=False)

    def then(
        self, of_posterior: Callable[[Posterior], Posterior], of_errors: Callable[[Any], Matrix]
    ) -> "LazyPosterior":
        """With these functions applied to the two results, once they are asked for."""
        return replace(
            self,
            posterior=self.posterior and partial(_composed, self.posterior, of_posterior),
            standard_errors=self.standard_errors
            and partial(_composed, self.standard_errors, of_errors),
        )


def _whatever_the_rule(stated: Any, rule: RiskRule) -> Any:
    return stated() if callable(stated) else stated


def _composed(first: Callable[[RiskRule], Any], then: Callable[[Any], Any], rule: RiskRule) -> Any:
    value = first(rule)
    return None if value is None else then(value)
