"""The linear quasi-shrinkage estimators of Huang, Parolya and van Essen.

Write the sample mean as Ā = T + R, with T its projection on the targets. The paper's formulas, for
one target and for several, then read  α̂ = 1 − (mp·σ̂²/n)/‖R‖²  and  Â = T + α̂·R.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from lqs.data import checks
from lqs.data.cells import ratio
from lqs.data.checks import Array
from lqs.data.errors import InputError, warn
from lqs.data.observations import Observations, require_replicates, summarised
from lqs.data.summary import Summary
from lqs.estimators import fallback
from lqs.estimators.base import Estimator
from lqs.estimators.estimate import Estimate
from lqs.estimators.paper.projection import combine, project
from lqs.estimators.uncertainty import homogeneity
from lqs.estimators.uncertainty.posterior import Posterior, independent_errors
from lqs.estimators.uncertainty.weights import Weight, log_chi2
from lqs.targets.base import TargetMatrix
from lqs.targets.builtin import Ones

INVERTIBLE = 1e-6  # an α̂ that the mean can be recovered by


@dataclass(frozen=True, eq=False)
class Split:
    """Ā = T + R: T's coefficients, ‖R‖², and the part of ‖R‖² expected from noise."""

    targets: Sequence[Array]
    coefficients: Array
    rank: int
    scatter: float
    noise: float

    @classmethod
    def of(cls, summary: Summary, targets: Sequence[Array]) -> "Split":
        noise = summary.noise_variance * summary.cells.total(1 / summary.counts).sum()
        parts = project(summary.cells, targets, [summary.mean])
        if parts.spans(0):  # the paper's scalar-only case, Â = α̂·Ā
            return cls(targets, np.zeros(len(targets)), 0, parts.whole[0, 0], noise)
        return cls(targets, parts.coefficients[:, 0], parts.rank, parts.residual[0, 0], noise)

    def levelled(self, summary: Summary) -> "Split":
        """The split for a posterior. A common level left in R would add up in every a'x."""
        return Split.of(summary, [*self.targets, np.broadcast_to(1.0, summary.cells.layout)])

    def centre(self, summary: Summary) -> Array:
        """T itself."""
        return combine(summary.cells, 0.0, summary.mean, self.coefficients, self.targets)

    def weight(self, summary: Summary, cells: float | None = None) -> Weight:
        """α with its sampling error. `cells` is how many independent cells the data are worth."""
        share = 1.0 if cells is None else cells / summary.cells.size
        doubt = log_chi2(max(share * (summary.cells.size - self.rank), 1))[1]
        doubt += log_chi2(max(share * summary.row_freedom.sum(), 1))[1]
        return Weight.from_log_ratio(np.log(self.scatter / self.noise) + doubt / 2, doubt)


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
        split = Split.of(summary, [target.values_on(observations) for target in self.targets])
        alpha, betas, diagnostics = self._weights(summary, split)
        covariance, posterior = self._uncertainty(observations, summary, split)
        # To hold one array, not two, the estimate overwrites the mean where that can be undone.
        overwrite = posterior is None and abs(alpha) > INVERTIBLE
        if posterior is None:
            own = partial(_posterior, summary, split, (alpha, betas) if overwrite else None)
            posterior = fallback.unless_refuted(own, observations, summary, split.targets)
        out = summary.mean if overwrite else None
        values = combine(cells, alpha, summary.mean, betas, split.targets, out)
        return Estimate(
            cells.matrix(values, observations.known),
            alpha,
            betas,
            summary.noise_variance,
            covariance,
            diagnostics,
            posterior=posterior,
        )

    def _weights(self, summary: Summary, split: Split) -> tuple[float, Array, dict[str, float]]:
        alpha = float(1 - ratio(split.noise, split.scatter))
        if self.clip:
            alpha = max(alpha, 0.0)
        if alpha < 0:
            warn(
                "The weight on the sample mean (alpha) is negative: the data differ from the "
                "target by less than noise alone would, so the estimate reverses those "
                "differences. Use clip=true to stop at the target."
            )
        return alpha, (1 - alpha) * split.coefficients, {}

    def _uncertainty(
        self, observations: Observations, summary: Summary, split: Split
    ) -> tuple[Array | None, Callable[[], Posterior | None] | None]:
        """The noise covariance and the posterior, where those of like entries will not do."""
        if _are_alike(observations, summary, split):
            return None, None
        return None, fallback.adaptive(observations, split.targets)


class QuasiShrinkage(MultiTargetShrinkage):
    """α̂·Ā + β̂·U with the paper's bona fide weights.

    α̂ = 1 − (mp·σ̂²/n)·⟨U,U⟩ / (⟨Ā,Ā⟩⟨U,U⟩ − ⟨Ā,U⟩²)  and  β̂ = (1 − α̂)·⟨Ā,U⟩/⟨U,U⟩.

    Parameters
    ----------
    target : TargetMatrix, default Ones()
    clip : bool
        Use the positive part of α̂ (ours). By default it is kept as the formula gives it.
    """

    def __init__(self, target: TargetMatrix | None = None, clip: bool = False) -> None:
        super().__init__([Ones() if target is None else target], clip)


def checked_targets(targets: Any) -> list[TargetMatrix]:
    if not isinstance(targets, list | tuple):
        raise InputError("targets must be a list, such as [lqs.Ones(), lqs.Prior(matrix)].")
    return [checks.instance("A target", target, TargetMatrix) for target in targets]


def _are_alike(observations: Observations, summary: Summary, split: Split) -> bool:
    """Whether rows and columns have one noise and one level, as in the paper."""
    levels = (observations, summary, split.targets, split.coefficients, split.scatter)
    return homogeneity.noise_spread(summary) <= homogeneity.UNEQUAL and not homogeneity.has_levels(
        *levels
    )


def posterior_for_means(observations: Observations, summary: Summary) -> fallback.Later:
    """`Adaptive`'s. On a large table like the paper's, the paper's is as good and far lighter."""
    if observations.size > fallback.MOST_COPIED and np.isfinite(summary.noise_variance):
        split = Split.of(summary, [Ones().values_on(observations)])
        if _are_alike(observations, summary, split):
            own = partial(_posterior, summary, split, None)
            return partial(fallback.lent, fallback.unless_refuted(own, observations, summary, ()))
    return fallback.borrowed(observations)


def _posterior(summary: Summary, split: Split, undo: tuple[float, Array] | None) -> Posterior:
    """Entries scatter about T with one variance, so each has the posterior variance α·σ²/n."""
    cells, mean = summary.cells, summary.mean
    if undo:
        mean = combine(cells, 1 / undo[0], mean, -undo[1] / undo[0], split.targets)
    split = split.levelled(replace(summary, mean=mean))
    noise_freedom = np.full(cells.shape[0], summary.row_freedom.sum())
    noise = summary.noise_variance / summary.counts
    batch = independent_errors(cells, summary.noise_variance)
    if not split.noise or not split.scatter:
        return Posterior(cells.matrix(mean), independent_errors(cells, noise), noise_freedom, batch)
    weight = split.weight(summary)
    signal = weight.mean * split.noise / cells.size
    alpha = signal / (signal + (1 - weight.mean) * noise)  # by cell, where the counts differ
    centre = split.centre(summary)
    variance = noise * (alpha + (1 - alpha) * split.rank / cells.size)
    variance = variance + weight.variance * split.scatter / cells.size
    freedom, factor = weight.tails(noise_freedom)
    errors = independent_errors(cells, variance * factor**2)
    values = mean - centre
    values *= alpha
    values += centre
    return Posterior(cells.matrix(values), errors, freedom, batch)
