"""Whose posterior sets a decision's margins and risk (ours). `choose_posterior` has the rule."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from lqs.data import checks
from lqs.data.cells import Cells
from lqs.data.checks import Array
from lqs.data.errors import WithWarnings, warn
from lqs.data.norms import Norms
from lqs.data.observations import Observations
from lqs.data.problem import Problem
from lqs.estimators.adaptive_steps.fit import Learnt, learn
from lqs.estimators.uncertainty.posterior import Posterior

RISK_FROM = ("auto", "estimator", "adaptive")
ADAPTIVE = "adaptive"
MOST_COPIED = 4_000_000  # values; more are not kept for later, but worked on at once
SHARED = 0.05  # of the noise; a smaller share leaves independent errors a fair description
WILD = 12.0  # standard deviations, which no cell of normal values spans
PROBED_SIDE = 300  # rows and columns of a large matrix that its assumptions are tested on


def choose_posterior(candidates: "Candidates", risk_from: str) -> Posterior | None:
    """The estimator's own posterior unless the data refute it, and otherwise `Adaptive`'s.

    That is ``risk_from="auto"``. ``"estimator"`` keeps a refuted one, with a warning, and
    ``"adaptive"`` never uses it. None if no cell was measured twice.
    """
    name = candidates.estimator
    if risk_from == "adaptive":
        return candidates.adaptive("risk_from=adaptive asks for it")
    if risk_from == "auto" and candidates.substitute is not None:
        found = choose_posterior(candidates.substitute, risk_from)
        return found and replace(found, borrowed=True, reason=f"{name} has none of its own")
    if candidates.own is None:
        if risk_from == "estimator":
            warn(f"{name} states no uncertainty, so risk_from=estimator cannot be followed.")
        found = candidates.adaptive(f"{name} has none of its own")
        return found and replace(found, borrowed=True)
    if not (objection := candidates.objection):
        return candidates.estimators_own("the estimator's own, which the data do not refute")
    if risk_from == "estimator":
        warn(
            f"The data refute the posterior of {name} ({objection}), so the stated risk may be far "
            "too low. Use risk_from=auto for one that fits."
        )
        return candidates.estimators_own(f"risk_from=estimator keeps it, despite: {objection}")
    if candidates.allowed is None:  # a plugin's author would not expect this
        warn(
            f"{name}'s standard errors assume independent errors, but the replicates show shared "
            "ones. Margins and risk are therefore Adaptive's. To state shared errors, give an "
            "lqs.Posterior."
        )
    return candidates.adaptive(f"the data refute that of {name} ({objection})")


@dataclass(frozen=True, eq=False)
class AdaptiveFit:
    """`Adaptive`'s fit of some observations, made when it is first needed.

    It stands in for estimators whose own posterior will not do. Approaches that see the same data
    can be handed one such fit, so that only the first of them waits for it.
    """

    observations: Observations
    priors: Sequence[Array] = ()

    @cached_property
    def result(self) -> WithWarnings[Learnt | None]:
        return WithWarnings.of(partial(learn, self.observations, self.priors))

    def is_same(self, other: "AdaptiveFit") -> bool:
        """Whether both would fit the very same values to the same costs, with no priors."""
        ours, theirs = self.observations, other.observations
        if self.priors or other.priors or ours.bound_to is None or theirs.bound_to is None:
            return False
        same_data = ours.values is theirs.values and ours.calendar == theirs.calendar
        return same_data and np.array_equal(ours.bound_to.c, theirs.bound_to.c)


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
    shared_fit : a fit that other approaches use too; it serves if it is the one needed here
    """

    estimator: str
    observations: Observations
    own: Callable[[], Posterior | None] | None = None
    targets: Sequence[Array] = ()
    allowed: Collection[str] | None = None
    known_objection: str = ""
    widest: float = 0.0
    substitute: "Candidates | None" = None
    shared_fit: AdaptiveFit | None = None

    def sharing(self, fit: AdaptiveFit) -> "Candidates":
        substitute = self.substitute and self.substitute.sharing(fit)
        return replace(self, shared_fit=fit, substitute=substitute)

    def estimators_own(self, reason: str) -> Posterior | None:
        if (own := self._own) is None:
            return None
        own = replace(own, batch=own.batch or self._adaptive_scatter)
        return own if own.source else replace(own, source=self.estimator, reason=reason)

    def adaptive(self, reason: str) -> Posterior | None:
        learnt = self._fit.use()
        return replace(learnt.posterior, source=ADAPTIVE, reason=reason) if learnt else None

    @cached_property
    def objection(self) -> str:
        """What the data show that the estimator's own posterior does not allow for."""
        if self.known_objection:
            return self.known_objection
        if self.allowed is None:
            learnt = self._fit.value if self._own and self._own.assumes_independence else None
            shares = (learnt.findings.run_share, learnt.findings.sample_share) if learnt else [0]
            return "errors are shared" * (max(shares) >= SHARED)
        probe = _probe(self.observations, self.targets)
        learnt = (self._fit if probe is None else _adaptive_fit(*probe).result).value
        if learnt is None:
            return ""
        wild = probe is not None and self.widest > WILD * np.sqrt(learnt.noise_variance)
        return "; ".join(learnt.findings.words(but=self.allowed) or ["a wild value"] * bool(wild))

    def settle(self, risk_from: str) -> None:
        """Do now what needs the observations, if they could change before a risk is asked for."""
        if self.observations.is_frozen:
            return
        if risk_from == "auto" and self.substitute is not None:
            self.substitute.settle(risk_from)
        elif risk_from == "adaptive" or self.own is None or self.objection:
            _ = self._fit
        if risk_from == "estimator":
            _ = self._own

    @cached_property
    def _own(self) -> Posterior | None:
        own = self.own and self.own()
        return own and checks.instance(f"{self.estimator}'s posterior", own, Posterior)

    @cached_property
    def _fit(self) -> WithWarnings[Learnt | None]:
        fit = _adaptive_fit(self.observations, self.targets)
        if self.shared_fit is not None and self.shared_fit.is_same(fit):
            return self.shared_fit.result
        return fit.result

    def _adaptive_scatter(self) -> Norms | None:
        learnt = self._fit.value
        return learnt.posterior.scatter if learnt else None


@dataclass(frozen=True, eq=False)
class Choice:
    """A call of `choose_posterior` that waits: an estimate's risk may never be asked for.

    Coefficients that are not among the `measured` ones keep the model's values, exactly.
    """

    candidates: Candidates
    measured: Observations
    risk_from: str = "auto"

    def __post_init__(self) -> None:
        self.candidates.settle(self.risk_from)

    def __call__(self) -> Posterior | None:
        chosen, name = choose_posterior(self.candidates, self.risk_from), self.candidates.estimator
        return chosen and chosen.fitted_to(self.measured.cells, self.measured.known, f"{name}'s")


def kept(observations: Observations) -> Observations:
    """A copy that cannot change, unless they cannot anyway, or are too many to copy."""
    if observations.is_frozen or observations.size > MOST_COPIED:
        return observations
    return observations.frozen(copy=True)


def _adaptive_fit(observations: Observations, targets: Sequence[Array]) -> AdaptiveFit:
    """A constant target adds nothing to the rows' levels, which `Adaptive` fits anyway."""
    return AdaptiveFit(observations, [t for t in targets if checks.compact(t).size > 1])


def _probe(
    observations: Observations, targets: Sequence[Array]
) -> tuple[Observations, Sequence[Array]] | None:
    """Evenly spaced rows and columns of a large complete matrix. They would miss a single slip."""
    cells = observations.cells
    uneven = observations.counts is not None or observations.replicates is not None
    if uneven or observations.tags or cells.index is not None or observations.size <= MOST_COPIED:
        return None
    rows, columns = (slice(None, None, -(-side // PROBED_SIDE)) for side in cells.shape)
    values, problem = observations.values[:, rows, columns].copy(), observations.bound_to
    if problem is not None:
        problem = Problem(problem.c[columns], np.zeros(values.shape[1]))
    probe = Observations(Cells(values.shape[1:]), values, bound_to=problem)
    return probe, [target[rows, columns] for target in targets]
