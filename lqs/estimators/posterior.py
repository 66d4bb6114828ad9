"""What stays unknown about the matrix after shrinkage (ours)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from lqs.data.cells import Cells, ratio
from lqs.data.checks import Array
from lqs.solvers.norms import Norms, RowNorms, SharedNorm


@dataclass(frozen=True, eq=False)
class Posterior:
    """Given the data, aᵢ'x is Student-t about `mean`, with scale ``errors(x)[i]``."""

    cells: Cells
    mean: Array
    errors: Norms
    freedom: Array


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

    def tails(self, noise_freedom: Any) -> tuple[Any, Any]:
        """Student-t degrees of freedom for an error of variance α·σ̂², and a factor for its scale.

        Doubt about α is matched in variance and kurtosis; doubt about σ̂ has its usual effect.
        """
        from_alpha = 4 + 2 * self.mean**2 / self.variance
        freedom = 1 / (1 / from_alpha + 1 / np.maximum(noise_freedom, 1))
        return freedom, np.sqrt(1 - 2 / from_alpha)


def log_chi2(freedom: Any) -> tuple[Any, Any]:
    """The mean and variance of log(χ²/freedom)."""
    distinct, which = np.unique(np.asarray(freedom) / 2, return_inverse=True)
    moments = special.digamma(distinct) - np.log(distinct), special.polygamma(1, distinct)
    return moments[0][which].reshape(np.shape(freedom)), moments[1][which].reshape(
        np.shape(freedom)
    )


def independent_errors(cells: Cells, variance: Any) -> Norms:
    """Norms for independent errors on the cells: one shared norm where the rows are alike."""
    variance = np.asarray(variance, dtype=float)
    rows, columns = cells.touched()
    if len(rows) * len(columns) == cells.size:
        block = variance.reshape(len(rows), -1) if variance.shape == cells.layout else variance
        block = np.atleast_2d(block)
        level = block.mean(axis=1)
        pattern = ratio(block[level.argmax()], level.max())
        if np.allclose(block, np.outer(level, pattern), rtol=1e-12, atol=0):
            scale, factor = np.zeros(cells.shape[0]), np.zeros(cells.shape[1])
            scale[rows], factor[columns] = np.sqrt(level), np.sqrt(pattern)
            return SharedNorm(scale, factor)
    return RowNorms(np.ones(cells.shape[0]), cells.matrix(variance + np.zeros(cells.layout)))
