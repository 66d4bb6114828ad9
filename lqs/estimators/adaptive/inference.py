"""The tests and the pooling that several steps share.

exceeds             an F test
partially_pooled    the random-effects model of DerSimonian and Laird (1986)
clear_directions    principal components above the edge of the noise. For an m×p matrix of unit
                    noise, the largest squared singular value is near (√m + √p)², and scatters
                    about that by the Tracy–Widom law (Johnstone, 2001)
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from lqs.model.checks import Array

CLEAR = 1e-3  # the level of the tests, unless a step says otherwise (chosen)
FEWEST_POOLED = 4  # groups; James–Stein shrinkage to a fitted mean gains from four on (derived)
SMALL_SIDE = 128  # up to here, singular values are found exactly (chosen)
POWER_STEPS = 3  # of the randomised singular value decomposition (chosen)
# The top eigenvalue of noise passes its edge by this many units once in a hundred times, and by
# none once in six (derived, from the Tracy–Widom law).
CLEAR_UNITS = 2.0


def exceeds(f_ratio: float, dof: float, against: float, chance: float = CLEAR) -> bool:
    """Whether a ratio of two mean squares is more than chance."""
    return min(dof, against) >= 1 and bool(special.fdtrc(dof, against, f_ratio) < chance)


@dataclass(frozen=True, eq=False)
class Pooled:
    """The groups' true values have this `mean`, and the variance `between`."""

    mean: float
    between: float
    mean_variance: float

    @classmethod
    def of(cls, values: Array, variances: Array) -> "Pooled":
        """DerSimonian and Laird's estimate, from each group's value and its sampling variance."""
        w = 1 / variances
        disagreement = w @ (values - w @ values / w.sum()) ** 2
        # Two groups fewer than usual, as in James–Stein, since few groups can agree by chance.
        between = max(0, disagreement - (len(w) - 3)) / (w.sum() - w @ w / w.sum())
        w = 1 / (variances + between)
        return cls(w @ values / w.sum(), between, 1 / w.sum())


def partially_pooled(values: Array, variances: Array) -> tuple[Array, Array]:
    """Each group's posterior mean and variance: nearer the others' as far as they agree."""
    if len(values) < FEWEST_POOLED:
        return values, variances
    pooled = Pooled.of(values, variances)
    pull = variances / (variances + pooled.between)
    posterior_means = values + pull * (pooled.mean - values)
    return posterior_means, (1 - pull) * variances + pull**2 * pooled.mean_variance


def noise_edge(rows: float, columns: float, units: float) -> float:
    """About where the squared singular values of a matrix of unit noise end.

    That is the Marchenko–Pastur edge, and some of Tracy and Widom's `units` beyond it.
    """
    edge = np.sqrt(rows) + np.sqrt(columns)
    return float(edge**2 + units * edge * (rows**-0.5 + columns**-0.5) ** (1 / 3))


def top_directions(matrix: Any, count: int) -> tuple[Array, Array]:
    """The largest squared singular values of a dense matrix, and their left vectors."""
    m, p = matrix.shape
    basis: Array
    if m <= SMALL_SIDE:
        basis, image = np.eye(m), matrix
    else:
        basis = np.random.default_rng(0).standard_normal((m, min(count + 2, p)), np.float32)
        for _ in range(POWER_STEPS):
            basis = np.linalg.qr(matrix @ (basis.T @ matrix).T)[0]
        image = basis.T @ matrix
    values, vectors = np.linalg.eigh((image @ image.T).astype(float))
    return values[::-1][:count], basis @ vectors[:, ::-1][:, :count]


def clear_directions(
    matrix: Array, rows: float, columns: float, most: int, units: float = CLEAR_UNITS
) -> tuple[Array, Array]:
    """Those of `top_directions` that stand clear of the rest, each over the edge of that rest.

    `rows` and `columns` are the effective numbers of independent ones.
    """
    most = int(min(most, rows // 2, columns // 2))
    for count in sorted({min(4, most), most}):  # the first is a cheap look, and usually enough
        if count < 1:
            break
        values, vectors = top_directions(matrix, count)
        k = np.arange(len(values))
        rest = np.vecdot(matrix, matrix).sum(dtype=float) - np.cumsum(values) + values
        edges = np.array([noise_edge(rows - j, columns - j, units) for j in k])
        heights = values * (rows - k) * (columns - k) / (edges * np.maximum(rest, 1e-300))
        # Factors of like size hide each other, so all count up to the last that stands clear.
        clear = int(np.flatnonzero(heights > 1).max(initial=-1)) + 1
        if clear < count or count == most:
            return heights[:clear], vectors[:, :clear]
    return np.zeros(0), np.zeros((len(matrix), 0))
