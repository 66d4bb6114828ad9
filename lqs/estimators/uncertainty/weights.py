"""The doubt about a shrinkage weight that was estimated from the data (ours)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, special

LOG_RATIO_RANGE = 1.0  # over which η is expected to lie, if it is not zero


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
        for_some = special.log_ndtr(centre / np.sqrt(variance)) - np.log(LOG_RATIO_RANGE)
        for_none = -(centre**2) / (2 * variance) - np.log(2 * np.pi * variance) / 2
        chance = special.expit(for_some - for_none)
        return cls(chance * some.mean, chance * (some.variance + (1 - chance) * some.mean**2))

    def tails(self, noise_freedom: Any) -> tuple[Any, Any]:
        """Student-t degrees of freedom for an error of variance α·σ̂², and a factor for its scale.

        Doubt about α is matched in variance and kurtosis; doubt about σ̂ has its usual effect.
        """
        from_alpha = 4 + 2 * self.mean**2 / self.variance
        freedom = 1 / (1 / from_alpha + 1 / np.maximum(noise_freedom, 1))
        return freedom, np.sqrt(1 - 2 / from_alpha)


def log_chi2(freedom: Any) -> tuple[Any, Any]:
    """The mean and variance of log(χ²/freedom). ζ(2, x) is the trigamma function."""
    freedom = np.asarray(freedom)
    if freedom.dtype.kind in "iu" and freedom.size > freedom.max(initial=0):  # counts: look them up
        bias, variance = log_chi2(np.arange(1.0, freedom.max() + 1))
        return bias[freedom - 1], variance[freedom - 1]
    if freedom.size > 1 and (freedom == freedom.flat[0]).all():  # ζ is slow, and rows often alike
        bias, variance = log_chi2(freedom.flat[0])
        return np.full(freedom.shape, bias), np.full(freedom.shape, variance)
    return special.digamma(freedom / 2) - np.log(freedom / 2), special.zeta(2, freedom / 2)


def freedom_of_logs(variance: float) -> float:
    """The degrees of freedom at which log χ² has this variance."""
    return 2 * optimize.brentq(lambda half: special.zeta(2, half) - variance, 1e-3, 1e9)
