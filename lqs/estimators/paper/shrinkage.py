"""The linear quasi-shrinkage estimators of Huang, Parolya and van Essen.

Write the sample mean as Ā = T + R, with T its projection on the targets. The paper's formulas, for
one target and for several, then read  α̂ = 1 − (mp·σ̂²/n)/‖R‖²  and  Â = T + α̂·R.
With a learned target, the weights are those of `stein.py`.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from lqs.estimators.base import Estimator, name_of
from lqs.estimators.choice import Candidates, kept
from lqs.estimators.paper.posteriors import iid_candidates
from lqs.estimators.paper.projection import combine
from lqs.estimators.paper.split import Split
from lqs.estimators.paper.stein import stein_weights
from lqs.estimators.uncertainty import homogeneity
from lqs.model import checks
from lqs.model.cells import ratio
from lqs.model.checks import Array
from lqs.model.errors import InputError, warn
from lqs.model.estimate import Estimate
from lqs.model.observations import Observations, require_replicates, summarised
from lqs.model.summary import Summary
from lqs.targets.base import TargetMatrix
from lqs.targets.builtin import Ones
from lqs.targets.learned import LearnedTarget, Learner


class MultiTargetShrinkage(Estimator):
    """α̂·Ā + Σ β̂ᵢ·Uᵢ with the paper's bona fide weights for several targets.

    Parameters
    ----------
    targets : sequence of TargetMatrix
        They may depend on each other: only their span matters.
    clip : bool
        Use the positive part of α̂ (ours). By default it is kept as the formula gives it.
    """

    takes_observations = True

    def __init__(self, targets: Sequence[TargetMatrix], clip: bool = False) -> None:
        self.targets = checked_targets(targets)
        self.clip = checks.flag("clip", clip)

    def fit(self, observations: Any) -> Estimate:
        observations, summary = summarised(observations)
        cells = observations.cells
        require_replicates(summary, type(self).__name__)
        homogeneity.warn_if_mixed(
            summary, "The paper's estimator", "Use lqs.Adaptive (estimator=adaptive) instead."
        )
        learners = {
            place: Learner.of(target, observations, summary)
            for place, target in enumerate(self.targets)
            if isinstance(target, LearnedTarget)
        }
        targets = [
            learners[place].values() if place in learners else target.values_on(observations)
            for place, target in enumerate(self.targets)
        ]
        split = replace(Split.of(summary, targets), learners=learners)
        alpha, betas, diagnostics = self._weights(summary, split)
        observations = kept(observations)
        covariance, candidates = self._uncertainty(observations, summary, split)
        if learners:  # the paper's posterior would take a learned target for a prior
            fixed = [target for k, target in enumerate(targets) if k not in learners]
            name = f"{name_of(self)} towards a learned target"
            candidates = Candidates(name, observations, targets=fixed)
        # To hold one array, not two, the estimate overwrites a mean that can be had again.
        out = summary.mean if observations.is_frozen else None
        values = combine(cells, alpha, summary.mean, betas, split.targets, out)
        return Estimate(
            cells.matrix(values, observations.known),
            alpha,
            betas,
            summary.noise_variance,
            covariance,
            diagnostics,
            _lazy=candidates.lazily(),
        )

    def _weights(self, summary: Summary, split: Split) -> tuple[float, Array, dict[str, float]]:
        if split.learners:
            return *stein_weights(summary, split.targets, split.learners, self.clip), {}
        alpha = float(1 - ratio(split.noise, split.scatter))
        if self.clip:
            alpha = max(alpha, 0.0)
        if alpha < 0:
            warn(
                "The weight on the sample mean (alpha) is negative: the data differ from the "
                "target by less than noise alone would, so the estimate reverses those "
                "differences. Use estimator.clip=true to stop at the target."
            )
        return alpha, (1 - alpha) * split.coefficients, {}

    def _uncertainty(
        self, observations: Observations, summary: Summary, split: Split
    ) -> tuple[Array | None, Candidates]:
        """The noise covariance, if one is estimated, and the posteriors to choose from."""
        return None, iid_candidates(name_of(self), observations, summary, split)


class QuasiShrinkage(MultiTargetShrinkage):
    """α̂·Ā + β̂·U with the paper's bona fide weights.

    α̂ = 1 − (mp·σ̂²/n)·⟨U,U⟩ / (⟨Ā,Ā⟩⟨U,U⟩ − ⟨Ā,U⟩²)  and  β̂ = (1 − α̂)·⟨Ā,U⟩/⟨U,U⟩.

    Parameters
    ----------
    target : TargetMatrix, default Ones()
    clip : bool
        Use the positive part of α̂ (ours). By default it is kept as the formula gives it.

    Examples
    --------
    >>> observations = [[[1, 5, 9]], [[3, 3, 11]]]  # Ā = (2, 4, 10) and σ̂² = 2
    >>> round(lqs.QuasiShrinkage().fit(observations).alpha, 4)  # 1 − (3·2/2)/34.67
    0.9135
    """

    def __init__(self, target: TargetMatrix | None = None, clip: bool = False) -> None:
        super().__init__([Ones() if target is None else target], clip)


def checked_targets(targets: Any) -> list[TargetMatrix]:
    if not isinstance(targets, list | tuple):
        raise InputError("targets must be a list, such as [lqs.Ones(), lqs.Prior(matrix)].")
    return [checks.instance("A target", target, TargetMatrix) for target in targets]
