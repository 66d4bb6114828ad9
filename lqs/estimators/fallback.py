"""`Adaptive`'s posterior, standing in for an estimator's own (ours)."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from lqs.data.checks import Array
from lqs.data.observations import Observations, Summary
from lqs.estimators import rowwise
from lqs.estimators.estimate import Estimate
from lqs.estimators.posterior import Posterior


def adaptive_posterior(summary: Summary, *targets: Array) -> Callable[[], Posterior | None]:
    return partial(rowwise.posterior, summary, targets)


def borrowed(observations: Observations) -> Callable[[], Posterior | None]:
    return partial(_borrowed, observations.summarise(cell_squares=True))


def guarded(
    estimate: Estimate, observations: Observations, name: str
) -> Callable[[], Posterior | None]:
    if estimate.states_uncertainty:
        return partial(getattr, estimate, "posterior")
    return borrowed(observations)


def _borrowed(summary: Summary) -> Posterior | None:
    posterior = rowwise.posterior(summary, ())
    return None if posterior is None else replace(posterior, borrowed=True)
