"""`Adaptive`'s posterior, standing in where an estimator has none that fits the data (ours).

An estimate is wanted at once, and its posterior perhaps never. So each function here returns one
that works the posterior out, from observations that cannot have changed in the meantime.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from lqs.data import checks
from lqs.data.cells import Cells
from lqs.data.checks import Array
from lqs.data.errors import collected_warnings, warn
from lqs.data.norms import Norms
from lqs.data.observations import Observations
from lqs.data.sharing import shared
from lqs.data.summary import Summary
from lqs.estimators.adaptive_steps.fit import Learnt, learn
from lqs.estimators.estimate import Estimate
from lqs.estimators.uncertainty.posterior import Posterior

Later: TypeAlias = Callable[[], Posterior | None]
MOST_COPIED = 4_000_000  # values; more are not kept for later, but worked on at once
SHARED = 0.05  # of the noise; a smaller share leaves independent errors a fair description
WILD = 12.0  # standard deviations, which no cell of normal values spans
PROBED_SIDE = 300  # rows and columns of a large matrix that its assumptions are tested on


def borrowed(observations: Observations) -> Later:
    """For an estimator that states no uncertainty."""
    return partial(lent, _later(_learnt, observations))


def adaptive(observations: Observations, targets: Sequence[Array]) -> Later:
    """For an estimator whose assumptions are known to fail."""
    return _later(partial(_learnt, targets=targets), observations)


def unless_refuted(
    own: Later,
    observations: Observations,
    summary: Summary,
    targets: Sequence[Array],
    allowed: Collection[str] = (),
) -> Later:
    """The `own` posterior, unless the data show something besides the `allowed` `Findings`."""
    test = partial(_if_refuted, targets=targets, allowed=allowed, widest=summary.widest)
    return partial(_first, _later(test, observations), own)


def guarded(estimate: Estimate, observations: Observations, name: str) -> Later:
    """The estimate's posterior, unless it has none, or wrongly assumes independent errors."""
    if not estimate.states_uncertainty:
        return borrowed(observations)
    return partial(_checked, estimate, observations, name)


def _later(work: Callable[[Observations], Posterior | None], observations: Observations) -> Later:
    kept = _kept(observations)
    return partial(_same, work(observations)) if kept is None else partial(work, kept)


def _kept(observations: Observations) -> Observations | None:
    """Observations that cannot change; None if that would take a large copy."""
    owner: Any = observations.values
    while isinstance(owner, np.ndarray) and not owner.flags.writeable:
        owner = owner.base
    if not isinstance(owner, np.ndarray):
        return observations
    return None if observations.size > MOST_COPIED else observations.frozen(copy=True)


def _same(posterior: Posterior | None) -> Posterior | None:
    return posterior


def _first(instead: Later, own: Later) -> Posterior | None:
    return instead() or own()


def _fit(observations: Observations, targets: Sequence[Array] = ()) -> Learnt | None:
    """A constant target adds nothing to the fit, so most estimators can share one."""
    parts = observations.values, observations.cells, observations.bound_to
    priors = [target for target in targets if checks.compact(target).size > 1]
    return shared(("fit", *map(id, (*parts, *priors))), partial(learn, observations, priors))


def _learnt(observations: Observations, targets: Sequence[Array] = ()) -> Posterior | None:
    learnt = _fit(observations, targets)
    return None if learnt is None else learnt.posterior


def lent(later: Later) -> Posterior | None:
    posterior = later()
    return None if posterior is None else replace(posterior, borrowed=True)


def _if_refuted(
    observations: Observations, targets: Sequence[Array], allowed: Collection[str], widest: float
) -> Posterior | None:
    probe, probed_targets = _probe(observations, targets)
    with collected_warnings() as warnings:
        learnt = _fit(probe, probed_targets)
    if learnt is None:
        return None
    found = asdict(learnt.findings)
    refuted = any(found[name] for name in found.keys() - set(allowed))
    if probe is not observations:
        # A probe would miss a single slip.
        refuted = refuted or widest > WILD * np.sqrt(learnt.noise_variance)
        return _learnt(observations, targets) if refuted else None
    if not refuted:
        return None
    for message in warnings:
        warn(message)
    return learnt.posterior


def _probe(
    observations: Observations, targets: Sequence[Array]
) -> tuple[Observations, Sequence[Array]]:
    """Evenly spaced rows and columns of a large complete matrix; or else all of it."""
    whole = observations.cells
    complete = (
        whole.index is None and observations.counts is None and observations.replicates is None
    )
    if not complete or observations.size <= MOST_COPIED:
        return observations, targets
    rows, columns = (slice(None, None, -(-side // PROBED_SIDE)) for side in whole.shape)
    values, problem = observations.values[:, rows, columns].copy(), observations.bound_to
    if problem is not None:
        problem = type(problem)(problem.c[columns], np.zeros(values.shape[1]))
    probe = Observations(Cells(values.shape[1:]), values, bound_to=problem)
    return probe, [target[rows, columns] for target in targets]


def _batch(observations: Observations) -> Norms | None:
    with collected_warnings():
        posterior = _learnt(observations)
    return None if posterior is None else posterior.scatter


def _checked(estimate: Estimate, observations: Observations, name: str) -> Posterior | None:
    posterior = estimate.posterior
    if posterior is None:
        return None
    checks.instance(f"{name}'s posterior", posterior, Posterior)
    if posterior.batch is None:
        posterior = replace(posterior, batch=partial(_batch, observations))
    if not posterior.assumes_independence:
        return posterior
    with collected_warnings():
        learnt = _fit(observations)
    if learnt is None or max(learnt.findings.run_share, learnt.findings.sample_share) < SHARED:
        return posterior
    warn(
        f"{name}'s standard errors assume independent errors, but the replicates show shared ones. "
        "Margins and risk are therefore Adaptive's. To state shared errors, give an lqs.Posterior."
    )
    return learnt.posterior
