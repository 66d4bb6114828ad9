"""The estimator for real data (ours)."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from lqs.estimators.adaptive.lazy_fit import AdaptiveFit
from lqs.estimators.base import Estimator, name_of
from lqs.estimators.choice import ADAPTIVE
from lqs.estimators.paper.shrinkage import checked_targets
from lqs.model import checks
from lqs.model.errors import warn
from lqs.model.estimate import Estimate
from lqs.model.lazy_posterior import LazyPosterior, RiskRule
from lqs.model.observations import Observations, require_replicates
from lqs.model.posterior import Posterior
from lqs.targets.base import TargetMatrix
from lqs.targets.learned import LearnedTarget


class Adaptive(Estimator):
    """Learns the noise and the targets from the replicates, and shrinks as far as they support.

    Duplicates and lots count by their effective sample size, and levels may drift in time.
    The noise may be shared by a sample or a run, differ by column, grow with the value and have
    heavy tails. The targets are row and column levels, factors, the objective's coefficients (when
    a method supplies the model) and any priors. docs/method.md has the model.

    The result does not depend on the units of any row, and cells may have any numbers of values.
    Cells whose values all agree, such as structural zeros, are left alone, and so are rows with
    too few cells to learn from.

    The estimate's `alpha` is the mean weight on a cell's own mean. Its `diagnostics` hold that
    weight by row (``row_alpha``), each row's noise (``row_noise``), and what was found, such as
    ``sample_share``, ``run_share``, ``lot_share``, ``drift``, ``factors`` and ``set_aside``.

    Parameters
    ----------
    targets : sequence of TargetMatrix
        Prior matrices, each fitted with its own factor in each row. A `LearnedTarget` is no prior,
        and is left out with a warning.
    outliers : {"set_aside", "keep"}
        Whether an outlier that nothing confirms is left out of its cell's mean, or taken as real.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> truth = rng.uniform(2, 8, (20, 4))[:, rng.integers(4, size=40)]  # four families
    >>> estimate = lqs.Adaptive().fit(lqs.IIDNoise(1).sample(truth, 3, rng))
    >>> bool(np.mean((estimate.matrix - truth) ** 2) < 0.5 * 1 / 3)  # half the mean's error
    True
    """

    takes_observations = True

    def __init__(self, targets: Sequence[TargetMatrix] = (), outliers: str = "set_aside") -> None:
        self.targets = checked_targets(targets)
        self.outliers = checks.one_of("outliers", outliers, ("set_aside", "keep"))

    def fit(self, observations: Any) -> Estimate:
        observations = Observations.of(observations)
        targets = [target.values_on(observations) for target in self._priors()]
        fit = AdaptiveFit(observations, targets, keeps_outliers=self.outliers == "keep")
        fit.secure()
        learnt = fit.learnt.use()
        if learnt is None and observations.bound_to is not None:  # a library: solve it as it stands
            means = observations.cells.matrix(observations.summarise().mean, observations.known)
            return Estimate(means, alpha=1.0)
        if learnt is None:
            require_replicates(observations.summarise(), "Adaptive")
        assert learnt is not None
        by_row = {"row_alpha": learnt.row_alpha, "row_noise": learnt.row_noise}
        return Estimate(
            learnt.posterior.mean.copy(),  # so that editing it leaves the posterior as it is
            alpha=float(np.average(learnt.row_alpha, weights=observations.cells.total(1))),
            noise_variance=learnt.noise_variance,
            diagnostics=by_row | learnt.findings.figures,
            _lazy=LazyPosterior(partial(_posterior, fit)),
        )

    def _priors(self) -> Iterator[TargetMatrix]:
        for target in self.targets:
            if isinstance(target, LearnedTarget):
                warn(
                    f"Adaptive leaves out the target {name_of(target)}, which is learned from the "
                    "same means and so is no prior. To use it, choose estimator=shrinkage or "
                    "multi_target."
                )
            else:
                yield target


def _posterior(fit: AdaptiveFit, rule: RiskRule) -> Posterior | None:
    """`Adaptive` has nothing to choose from, but a check that others have made can serve it."""
    if (shared := rule.shared_fit) and shared.is_checked and shared.is_same(fit):
        fit = shared
    posterior = fit.posterior.use()
    return posterior and posterior.described(source=ADAPTIVE, reason="the estimator's own")
