"""The noise of each row and each cell, whatever the row's units (ours)."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from lqs.data.cells import ratio
from lqs.data.checks import Array
from lqs.data.errors import warn
from lqs.data.observations import Summary
from lqs.estimators.weights import log_chi2


@dataclass(frozen=True, eq=False)
class RowNoise:
    """Each row's standard deviation, and the degrees of freedom behind it.

    A cell whose repeated values all agree, or whose only value is zero, is `steady`: it is more
    likely a constant than a measurement, so it says nothing about the noise.
    """

    level: Array
    freedom: Array
    steady: Array

    @classmethod
    def of(cls, summary: Summary) -> "RowNoise":
        steady = (summary.squares == 0) & ((summary.counts > 1) | (summary.mean == 0))
        freedom = summary.cells.total(np.where(steady, 0, summary.counts - 1))
        return cls(np.sqrt(ratio(summary.row_squares, freedom)), freedom, steady)


def cell_variances(summary: Summary, noise: RowNoise) -> tuple[Array, Array]:
    """The variance of one measurement in each cell, and each row's degrees of freedom for them.

    Cells take their row's level, unless the scatter shows that they differ within rows, as when
    errors grow with the value. Then each is a blend of its own scatter and its row's (Smyth's
    moderated variance).
    """
    cells = summary.cells
    level, freedom = with_unreplicated_rows(summary, noise)
    variance = cells.spread(level**2) + np.zeros(cells.layout)
    assert summary.squares is not None
    varied = summary.squares > 0
    own = np.maximum(summary.counts - 1, 1)
    bias, chance = log_chi2(own)
    logs = np.where(varied, np.log(np.where(varied, summary.squares, 1) / own) - bias, 0)
    sizes = cells.total(varied)
    centres = ratio(cells.total(logs), sizes)
    spare = np.maximum(sizes - 1, 0).sum()
    if spare >= 10:
        deviations = np.where(varied, logs - cells.spread(centres), 0)
        chance = cells.total(chance * varied).sum() / sizes.sum()
        excess = (deviations**2).sum() / spare - chance
        # The log of a χ² has a kurtosis of at most 7, so this is over three standard errors.
        if excess > max(0.1, 8 * chance / np.sqrt(spare)):
            prior = 2 * optimize.brentq(lambda h: special.polygamma(1, h) - excess, 1e-3, 1e3)
            typical = cells.spread(np.exp(centres + log_chi2(prior)[0]))
            blend = (prior * typical + summary.squares) / (prior + own)
            variance = np.where((summary.counts > 1) & cells.spread(sizes > 0), blend, variance)
            freedom = np.minimum(freedom, prior + ratio(noise.freedom, sizes))
    variance[noise.steady & (summary.mean == 0)] = 0  # structural zeros
    return variance, freedom


def with_unreplicated_rows(summary: Summary, noise: RowNoise) -> tuple[Array, Array]:
    """Each row's noise level and degrees of freedom, borrowed where it has none of its own."""
    cells = summary.cells
    unknown = cells.uncertain_rows & (summary.row_freedom == 0)
    if not unknown.any():
        return noise.level, noise.freedom
    warn(
        f"{unknown.sum()} row(s) have no repeated measurement. They are given the relative "
        "noise of the other rows; measure some of their cells twice to do better."
    )
    size = np.sqrt(ratio(cells.dot(summary.mean, summary.mean), cells.total(1)))
    relative = np.median(ratio(noise.level, size)[summary.row_freedom > 0])
    return np.where(unknown, relative * size, noise.level), np.where(unknown, 2, noise.freedom)
