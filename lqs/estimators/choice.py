"""Whose posterior sets a decision's margins and risk (ours). `choose_posterior` has the rule."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from lqs.estimators.adaptive.lazy_fit import AdaptiveFit
from lqs.model import checks
from lqs.model.checks import Array, Matrix
from lqs.model.errors import InputError, warn
from lqs.model.lazy_posterior import OWN, LazyPosterior, RiskRule
from lqs.model.norms import Norms
from lqs.model.observations import Observations
from lqs.model.posterior import Grounds, Posterior

ADAPTIVE = "adaptive"
MOST_COPIED = 4_000_000  # values; more are not kept for later, but worked on at once
SHARED = 0.05  # of the noise; a smaller share leaves independent errors a fair description
WILD = 12.0  # standard deviations, which no cell of normal values spans
PROBED_SIDE = 300  # rows and columns of a large matrix that its assumptions are tested on


def choose_posterior(candidates: "Candidates", rule: RiskRule) -> Posterior | None:
    """The estimator's own posterior unless the data refute it, and otherwise `Adaptive`'s.

    That is ``risk_from="auto"``. ``"estimator"`` keeps a refuted one, with a warning, and
    ``"adaptive"`` never uses it. None if no cell was measured twice.
    """
    name, fit = candidates.estimator, candidates.adaptive_fit(rule)
    if rule.risk_from == "adaptive":
        return _adaptives(fit, Grounds.ASKED, "risk_from=adaptive asks for it")
    if rule.risk_from == OWN:
        if candidates.own is None:
            raise InputError(
                f"The estimator {name} has no posterior, so the decision would not be its own. "
                "Give its estimate standard_errors, or ask for risk_from=adaptive."
            )
        return candidates.estimators_own(fit, "the estimator's own")
    has_none = f"{name} has none of its own"
    if rule.risk_from == "auto" and candidates.substitute is not None:
        chosen = choose_posterior(candidates.substitute, rule)
        return chosen and chosen.described(borrowed=True, grounds=Grounds.ABSENT, reason=has_none)
    if candidates.own is None:
        if rule.risk_from == "estimator":
            warn(f"{name} states no uncertainty, so risk_from=estimator cannot be followed.")
        return _adaptives(fit, Grounds.ABSENT, has_none)
    if not (objection := candidates.objection(fit)):
        return candidates.estimators_own(fit, "the estimator's own, which the data do not refute")
    if rule.risk_from == "estimator":
        warn(
            f"The data refute the posterior of {name} ({objection}), so the stated risk may be far "
            "too low. Use risk_from=auto for one that fits."
        )
        return candidates.estimators_own(fit, f"risk_from=estimator keeps it, despite: {objection}")
    if candidates.allowed is None:  # a plugin's author would not expect this
        warn(
            f"{name}'s standard errors assume independent errors, but the replicates show shared "
            "ones. Margins and risk are therefore Adaptive's. To state shared errors, give an "
            "lqs.Posterior."
        )
    return _adaptives(fit, Grounds.REFUTED, f"the data refute that of {name} ({objection})")


def _adaptives(fit: AdaptiveFit, grounds: Grounds, reason: str) -> Posterior | None:
    fit.learnt.use()
    if (posterior := fit.posterior.use()) is None:
        return None
    borrowed = grounds == Grounds.ABSENT
    return posterior.described(source=ADAPTIVE, grounds=grounds, reason=reason, borrowed=borrowed)


@dataclass(frozen=True, eq=False)
class Candidates:
    """The posteriors that an estimate could have. Each is worked out only if it is needed.

    Attributes
    ----------
    own : works out the estimator's posterior; None if it has none
    targets : the estimator's, on the cells, which `Adaptive` would use too
    allowed : the `Findings` that `own` allows for; None to take a plugin's word for it
    known_objection : what the estimator itself has seen to contradict `own`
    widest : the greatest distance between two values of a cell, roughly
    substitute : what "auto" chooses from instead, for an estimator whose `own` is no posterior
    """

    estimator: str
    observations: Observations
    own: Callable[[], Posterior | None] | None = None
    targets: Sequence[Array] = ()
    allowed: Collection[str] | None = None
    known_objection: str = ""
    widest: float = 0.0
    substitute: "Candidates | None" = None

    def lazily(self, standard_errors: Callable[[], Matrix | None] | None = None) -> LazyPosterior:
        """The choice among them, for an `Estimate`. `standard_errors` are the estimator's own."""
        is_perishable, usual = not self.observations.is_frozen, self.substitute or self
        if is_perishable and (usual.own is None or usual.objection(usual._fit)):
            usual._fit.secure()
        errors = standard_errors and partial(_unless_adaptives, standard_errors)
        return LazyPosterior(partial(choose_posterior, self), errors, is_perishable=is_perishable)

    def adaptive_fit(self, rule: RiskRule) -> AdaptiveFit:
        is_shared = rule.shared_fit is not None and rule.shared_fit.is_same(self._fit)
        return rule.shared_fit if rule.shared_fit and is_shared else self._fit

    def estimators_own(self, fit: AdaptiveFit, reason: str) -> Posterior | None:
        if (posterior := self._own) is None:
            return None
        posterior = replace(posterior, batch=posterior.batch or partial(_scatter_of, fit))
        return (
            posterior
            if posterior.source
            else replace(posterior, source=self.estimator, reason=reason)
        )

    def objection(self, fit: AdaptiveFit) -> str:
        """What the data show that the estimator's own posterior does not allow for."""
        if self.known_objection:
            return self.known_objection
        if self.allowed is None:
            learnt = fit.learnt.value if self._own and self._own.assumes_independence else None
            shares = (learnt.findings.run_share, learnt.findings.sample_share) if learnt else [0]
            return "errors are shared" if max(shares) >= SHARED else ""
        if (learnt := (self._probe or fit).learnt.value) is None:
            return ""
        objections = learnt.findings.words(but=self.allowed)
        # A part of the table would miss a single gross error, which the whole's range shows.
        if not objections and self._probe and self.widest > WILD * np.sqrt(learnt.noise_variance):
            return "a wild value"
        return "; ".join(objections)

    @cached_property
    def _own(self) -> Posterior | None:
        posterior = self.own and self.own()
        return posterior and checks.instance(f"{self.estimator}'s posterior", posterior, Posterior)

    @cached_property
    def _fit(self) -> AdaptiveFit:
        return AdaptiveFit(self.observations, self.targets)

    @cached_property
    def _probe(self) -> AdaptiveFit | None:
        """The fit to a part of a large complete table, on which its assumptions are tested."""
        if self.observations.is_plain_stack and self.observations.size > MOST_COPIED:
            return self._fit.part(PROBED_SIDE, PROBED_SIDE)
        return None


def _unless_adaptives(errors: Callable[[], Matrix | None], rule: RiskRule) -> Matrix | None:
    return None if rule.risk_from == "adaptive" else errors()


def _scatter_of(fit: AdaptiveFit) -> Norms | None:
    posterior = fit.posterior.value
    return None if posterior is None else posterior.scatter


def kept(observations: Observations) -> Observations:
    """A copy that cannot change, unless they cannot anyway, or are too many to copy."""
    if observations.is_frozen or observations.size > MOST_COPIED:
        return observations
    return observations.frozen(copy=True)
