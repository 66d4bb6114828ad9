"""Step 6: the shape of the prior of δ, what a cell has to itself.

With δ = τᵢ·ζ, the distribution g of ζ is learnt from all rows together. A cell's residual over τᵢ
is z = ζ + noise, where the noise has the variance u, and so z has the density

    f(z; u) = Σₖ wₖ·φ(z; tₖ, hₖ² + u)

This is a mixture of narrow normals on the grid t, whose weights w maximise the likelihood (Kiefer
and Wolfowitz, 1956). The standard normal, which is the paper's prior, is one more component. It
takes all the weight unless the grid raises the likelihood by more than chance would.

Tweedie's formula (Efron, 2011) then gives each cell's posterior from f alone:

    E ζ = z + u·(log f)'        var ζ = u + u²·(log f)''

So a cell moves by a few times its own noise at most, whatever the others look like.

A prior with sharp peaks tells where a row lies, and how wide it is, better than its mean and its
variance do. Each row's location and scale are then refitted by Fisher scoring, in turn with g.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from lqs.model.checks import Array
from lqs.model.labels import groups

# The grid is even in STRETCH·asinh(t/STRETCH), so that it reaches any tail in a few steps. A
# component's standard deviation is NARROW times its step (all chosen).
STEP, STRETCH, NARROW = 0.2, 2.0, 0.2
FINEST = 0.6 * STEP  # bandwidth; a smaller one would leave gaps between the components (chosen)
# Stopping early keeps the weights smooth, but sharp peaks need more (tuned on the simulations).
EM_STEPS, EM_STEPS_IF_PEAKED = 40, 200
OVER_RELAXED = 1.7  # each EM step is taken this many times as far; below 2 that is stable (chosen)
BY_CHANCE = 7.0  # the gain in log likelihood at which both priors count alike (tuned, as above)
LOOKS_NORMAL = 6.0  # Jarque and Bera's statistic, which normal values pass once in 20 (derived)
WORTHLESS = 0.01  # of the posterior variance; a shape that saves less is not learnt (chosen)
NEGLIGIBLE = 0.01  # a weight on the grid that changes nothing (chosen)
PEAKED = 0.8  # of a normal prior's posterior variance; below it, rows are refitted (chosen)
# Under such a prior most cells are all but certain, and a few belong to another peak. A blend of a
# dozen then has about the kurtosis of Student's t with this many degrees of freedom (chosen).
PEAKED_DOF = 5.0
REFITS = 2  # (chosen)
# Cells this alike are worked out together: in log(u + bandwidth²), and in z over its root.
LIKE_NOISE, LIKE_RESIDUAL = 0.2, 0.25


@dataclass(frozen=True, eq=False)
class Mixture:
    """Normal components, each with a centre, a variance and a weight."""

    centres: Array
    variances: Array
    weights: Array
    least_totals: Array  # under small noise, these keep f smooth between the components

    def totals(self, u: Array) -> Array:
        """The variance of z under each component."""
        return np.maximum(u[:, None] + self.variances, self.least_totals)

    def log_densities(self, z: Array, u: Array) -> Array:
        """Of each z under each component, but for a constant."""
        total = self.totals(u)
        return -((z[:, None] - self.centres) ** 2 / total + np.log(total)) / 2

    def derivatives(self, z: Array, u: Array) -> tuple[Array, Array]:
        """(log f)' and (log f)'' at each z."""
        chances = special.softmax(self.log_densities(z, u) + np.log(self.weights), axis=1)
        precisions = 1 / self.totals(u)
        slopes = (self.centres - z[:, None]) * precisions
        first = np.vecdot(chances, slopes)
        return first, np.vecdot(chances, slopes**2 - precisions) - first**2


@dataclass(frozen=True, eq=False)
class Bins:
    """Cells of like residuals and like noise: each bin's mean `z` and `u`, and each cell's bin."""

    z: Array
    u: Array
    counts: Array
    of_cell: Array

    @classmethod
    def of(cls, z: Array, u: Array) -> "Bins":
        noise_level = np.round(np.log(u + _bandwidth(len(z)) ** 2) / LIKE_NOISE)
        scale = np.exp(noise_level * (LIKE_NOISE / 2))
        reach = STRETCH * np.maximum(scale, 1)
        residual_level = np.round(np.arcsinh(z / reach) * reach / (LIKE_RESIDUAL * scale))
        of_cell = groups(noise_level, residual_level)
        counts = np.bincount(of_cell)
        return cls(
            np.bincount(of_cell, z) / counts, np.bincount(of_cell, u) / counts, counts, of_cell
        )


@dataclass(frozen=True, eq=False)
class Moments:
    """Each cell's posterior, in the unit of its residual.

    Attributes
    ----------
    alpha : the posterior variance over the noise
    location_error : by row, the standard error of its location, over that under a normal prior
    scale_error : what one standard error in its row's scale would add to the `mean`
    dof : of the Student's t that a row's error is like
    """

    mean: Array
    alpha: Array
    location_error: Array
    scale_error: Array
    dof: float


def posterior(z: Array, u: Array, row: Array) -> Moments | None:
    """None where the data show no more than a normal prior. `row` counts from zero without gaps."""
    if _looks_normal(z, u):
        return None
    bins = Bins.of(z, u)
    grid, gain = _fitted(bins, EM_STEPS)
    if (believed := special.expit(gain - BY_CHANCE)) < NEGLIGIBLE:
        return None
    first, second = _derivatives(_beside_normal(grid, believed, len(z)), bins, z)
    # A normal prior's information on a row's location and log scale, which also damps each step.
    of_normal = np.bincount(row, 1 / (1 + u)), np.bincount(row, 2 / (1 + u) ** 2)
    of_location, of_scale = of_normal
    scale, is_peaked = np.ones(len(z)), np.mean(1 + u * second) < PEAKED * np.mean(1 / (1 + u))
    at, noise = z, u
    for _ in range(REFITS if is_peaked else 0):
        by_scale = -(at + noise * first) * first - (1 + noise * second)
        of_location = np.maximum(np.bincount(row, first**2), of_normal[0])
        of_scale = np.maximum(np.bincount(row, by_scale**2), of_normal[1])
        moved = np.bincount(row, -first) / of_location
        widened = np.exp(np.bincount(row, by_scale) / of_scale)[row]
        at, noise, scale = (at - moved[row]) / widened, noise / widened**2, scale * widened
        bins = Bins.of(at, noise)
        grid = _fitted(bins, EM_STEPS_IF_PEAKED)[0]
        first, second = _derivatives(_beside_normal(grid, believed, len(z)), bins, at)
    narrowest = (NARROW * STEP) ** 2  # no posterior is surer than that of one component
    alpha = np.maximum(1 + noise * second, narrowest / (narrowest + noise))
    return Moments(
        mean=z + scale * noise * first,
        alpha=alpha,
        location_error=np.sqrt(of_normal[0] / of_location),
        scale_error=scale * (1 - alpha) * (at + noise * first) / np.sqrt(of_scale)[row],
        dof=PEAKED_DOF if is_peaked else np.inf,
    )


def _derivatives(prior: Mixture, bins: Bins, z: Array) -> tuple[Array, Array]:
    """(log f)' and (log f)'' of each cell, from those of its bin."""
    first, second = (part[bins.of_cell] for part in prior.derivatives(bins.z, bins.u))
    return first + second * (z - bins.z[bins.of_cell]), second


def _looks_normal(z: Array, u: Array) -> bool:
    """A cheap look at the skewness and the kurtosis, which spares most tables the rest."""
    standard = z / np.sqrt(1 + u)
    squares = standard * standard
    if not (variance := squares.mean()) > 0:
        return True
    skewness = squares @ standard / len(standard) / variance**1.5
    kurtosis = squares @ squares / len(standard) / variance**2
    jarque_bera = len(standard) * (skewness**2 / 6 + (kurtosis - 3) ** 2 / 24)
    # A huge table shows shapes that save nothing. This is Fisher's information beyond a normal's.
    saved = max(u.mean(), 1) * (skewness**2 / 2 + (kurtosis - 3) ** 2 / 6)
    return bool(jarque_bera < LOOKS_NORMAL or saved < WORTHLESS)


def _fitted(bins: Bins, steps: int) -> tuple[Mixture, float]:
    """By the EM algorithm; and its log likelihood less that of a normal prior."""
    grid = _grid(bins)
    log_densities = grid.log_densities(bins.z, bins.u)
    highest = log_densities.max(axis=1)
    densities, shares = np.exp(log_densities - highest[:, None]), bins.counts / bins.counts.sum()
    weights = grid.weights
    for _ in range(steps):
        weights = weights * (shares / (densities @ weights) @ densities) ** OVER_RELAXED
        weights = np.maximum(weights / weights.sum(), 1e-9)
    gain = bins.counts @ (np.log(densities @ weights) + highest) - _normal_likelihood(bins)
    return replace(grid, weights=weights), float(gain)


def _beside_normal(grid: Mixture, believed: float, cells: int) -> Mixture:
    """The normal keeps the weight of at least one cell, so that no stretch seems impossible."""
    normal = max(1 - believed, 1 / (1 + cells))
    weights = np.r_[(1 - normal) * grid.weights, normal]
    return Mixture(
        np.r_[grid.centres, 0], np.r_[grid.variances, 1], weights, np.r_[grid.least_totals, 0]
    )


def _bandwidth(cells: int) -> float:
    """The finest detail of f that so many cells can show, by Silverman's rule of thumb."""
    return float(max(cells**-0.2, FINEST))


def _grid(bins: Bins) -> Mixture:
    """It covers the residuals, and starts as a normal with a little weight everywhere."""
    low, high = STRETCH * np.arcsinh(np.array([bins.z.min(), bins.z.max()]) / STRETCH) / STEP
    even = np.arange(np.floor(low), np.ceil(high) + 1) * STEP / STRETCH
    centres, steps = STRETCH * np.sinh(even), STEP * np.cosh(even)
    weights = steps * np.exp(-(centres**2) / 2) + 0.01 * STEP
    return Mixture(
        centres,
        (NARROW * steps) ** 2,
        weights / weights.sum(),
        (_bandwidth(bins.counts.sum()) * steps / STEP) ** 2,
    )


def _normal_likelihood(bins: Bins) -> float:
    """Under the normal prior of the best scale, so that the grid gains only by its shape."""
    total = bins.u[:, None] + np.geomspace(1 / 4, 4, 41)
    return float((bins.counts @ -(bins.z[:, None] ** 2 / total + np.log(total)) / 2).max())
