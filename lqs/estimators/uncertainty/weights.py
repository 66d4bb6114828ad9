"""The uncertainty of a shrinkage weight that was estimated from the data (ours)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, special

LOG_RATIO_RANGE = 1.0  # over which η is expected to lie, if it is not zero (chosen)


@dataclass(frozen=True, eq=False)
class Weight:
    """The posterior mean and variance of α, the share of the sample's scatter that is signal."""

    mean: Any
    variance: Any

    @classmethod
    def from_log_ratio(cls, centre: Any, variance: Any) -> "Weight":
        """α = 1 − e^(−η), where η = log(scatter / noise) is normal but cannot be negative.

        That truncation keeps α above zero however small its estimate, so that a small sample never
        reads as certainty.
        """
        sd = np.sqrt(variance)
        mass = special.log_ndtr(centre / sd)
        first, second = (
            k * (k * variance / 2 - centre) + special.log_ndtr(centre / sd - k * sd) - mass
            for k in (1, 2)
        )
        mean = np.maximum(-np.expm1(first), 1e-12)
        return cls(mean, np.clip(np.exp(second) - np.exp(2 * first), 1e-12 * mean**2, mean**2))

    @classmethod
    def perhaps(cls, centre: float, variance: float) -> "Weight":
        """As `from_log_ratio`, but with even odds beforehand that α is zero."""
        some = cls.from_log_ratio(centre, variance)
        chance = chance_of_signal(centre, variance)
        return cls(chance * some.mean, chance * (some.variance + (1 - chance) * some.mean**2))

    def tails(self, noise_dof: Any) -> tuple[Any, Any]:
        """Student-t degrees of freedom for an error of variance α·σ̂², and a factor for its scale.

        The error of α is matched in variance and kurtosis, and that of σ̂ has its usual effect.
        """
        from_alpha = 4 + 2 * self.mean**2 / self.variance
        dof = 1 / (1 / from_alpha + 1 / np.maximum(noise_dof, 1))
        return dof, np.sqrt(1 - 2 / from_alpha)


def chance_of_signal(centre: float, variance: float) -> float:
    """The posterior probability that α is not zero, from even odds; see `from_log_ratio`."""
    for_some = special.log_ndtr(centre / np.sqrt(variance)) - np.log(LOG_RATIO_RANGE)
    for_none = -(centre**2) / (2 * variance) - np.log(2 * np.pi * variance) / 2
    return float(special.expit(for_some - for_none))


def log_chi2(dof: Any) -> tuple[Any, Any]:
    """The mean and variance of log(χ²/dof). ζ(2, x) is the trigamma function."""
    dof = np.asarray(dof)
    if dof.dtype.kind in "iu" and dof.size > dof.max(initial=0):  # counts: look them up
        bias, variance = log_chi2(np.arange(1.0, dof.max() + 1))
        return bias[dof - 1], variance[dof - 1]
    if dof.size > 1 and (dof == dof.flat[0]).all():  # ζ is slow, and rows often alike
        bias, variance = log_chi2(dof.flat[0])
        return np.full(dof.shape, bias), np.full(dof.shape, variance)
    return special.digamma(dof / 2) - np.log(dof / 2), special.zeta(2, dof / 2)


def dof_of_log_variance(variance: float) -> float:
    """The degrees of freedom at which log χ² has this variance."""
    return 2 * optimize.brentq(lambda half: special.zeta(2, half) - variance, 1e-3, 1e9)
