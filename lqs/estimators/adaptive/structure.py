"""The model of the true values that step 5 fits, and the quantities that follow from a fit.

In its row's unit,

    aᵢⱼ = θᵢ'fᵢⱼ + hᵢ·ℓⱼ + δᵢⱼ,    δᵢⱼ ~ N(0, τᵢ²)

The features f are a one, the costs, the user's priors and the column's factors. ℓ is the column's
level. This is the model of Fay and Herriot (1979) for each row, with random slopes across the rows
and latent factors as in variational principal components (Bishop, 1999).
"""

from dataclasses import dataclass

import numpy as np

from lqs.estimators.adaptive.table import Table
from lqs.estimators.uncertainty.weights import Weight
from lqs.model.checks import Array


@dataclass(frozen=True, eq=False)
class RowFits:
    """The posterior of θ: the intercept and the costs' slope, the priors', then the loadings."""

    mean: Array
    covariance: Array
    dof: Array  # that the coefficients use up


@dataclass(frozen=True, eq=False)
class ColumnFits:
    """The posterior of each column's factors, its level if any, and then its samples' scores."""

    mean: Array
    covariance: Array
    factors: int


@dataclass(frozen=True, eq=False)
class Structure:
    """A fit of the model. `spread` is each row's standard deviation of the means; see `Table`."""

    rows: RowFits
    columns: ColumnFits
    tau: Array  # τ², by row
    weight: Weight  # by row: the share of the cells' scatter about the fit that is their own
    spare: Array  # by row: the share of the cells' degrees of freedom that the fit leaves
    prior_mean: Array  # of each coefficient after the intercept, in units of `spread`
    prior_variance: Array
    prior_mean_variance: Array  # the variance of `prior_mean`
    level: float  # the variance of a column's level, in units of `spread`; 0 for none
    level_share_variance: float = 0.0  # the relative variance of the share of it that is believed
    level_ratio: float = 0.0  # the F ratio of the columns' levels
    clear_factors: int = 0  # those that pass the stricter test
    apart: Array | float = 0.0  # added to τ² for cells that are clearly unlike the rest


def weights(table: Table, fit: Structure) -> Array:
    """The precision of each mean about the fit."""
    return 1 / (own_scatter(table, fit) + table.noise)


def own_scatter(table: Table, fit: Structure) -> Array:
    """The prior variance of what each cell has to itself."""
    return table.stack.cells.spread(fit.tau) + fit.apart


def by_column(table: Table, fit: Structure) -> Array:
    """The features that a column's cells share. The priors come between `fixed` and the factors."""
    return np.hstack([table.fixed, fit.columns.mean[:, : fit.columns.factors]])


def feature_places(table: Table, fit: Structure) -> tuple[Array, Array]:
    """Where the coefficients of `by_column`, and of the priors, are in θ."""
    fixed, priors = table.fixed.shape[1], len(table.priors)
    places = np.arange(fixed + priors + fit.columns.factors)
    is_prior = (fixed <= places) & (places < fixed + priors)
    return places[~is_prior], places[is_prior]


def combined(
    table: Table, fit: Structure, coefficients: Array, columns: int | None = None
) -> Array:
    """coefficientsᵢ'fᵢⱼ on the cells, with only the first `columns` of `by_column` if given."""
    cells, (shared, of_priors) = table.stack.cells, feature_places(table, fit)
    values = cells.product(coefficients[:, shared[:columns]], by_column(table, fit)[:, :columns])
    for place, prior in zip(of_priors, table.priors, strict=True):
        values += cells.spread(coefficients[:, place]) * prior
    return values


def loadings(table: Table, fit: Structure) -> Array:
    """By row: what one unit of each factor, and of the level if any, adds to a true value."""
    factors = fit.rows.mean[:, 1 + table.slopes :]
    return np.column_stack([factors, np.sqrt(fit.level) * table.spread]) if fit.level else factors


def level_values(table: Table, fit: Structure) -> Array | float:
    if not fit.level:
        return 0.0
    cells, scores = table.stack.cells, fit.columns.mean[:, fit.columns.factors]
    return cells.spread(np.sqrt(fit.level) * table.spread) * cells.spread(scores, axis=1)


def sample_values(table: Table, fit: Structure) -> Array | float:
    """The fitted error that each mean has from its samples."""
    if not (count := table.patterns.shape[1]):
        return 0.0
    return table.sample_scale * table.stack.cells.product(
        table.patterns, fit.columns.mean[:, -count:]
    )


def residuals(table: Table, fit: Structure) -> Array:
    """Each mean less its fit and its samples' error."""
    residual = combined(table, fit, fit.rows.mean)
    np.subtract(table.mean, residual, out=residual)
    for part in (level_values(table, fit), sample_values(table, fit)):
        if np.ndim(part):
            residual -= part
    return residual


def outer(left: Array, right: Array) -> Array:
    """Row by row, flattened."""
    return (left[:, :, None] * right[:, None, :]).reshape(len(left), -1)


def column_fit_variance(
    table: Table, fit: Structure, on_truth: Array | float, on_samples: Array | float
) -> Array | float:
    """The variance of on_truth·(a cell's fit) + on_samples·(its sample error), given the rows."""
    cells, covariance = table.stack.cells, fit.columns.covariance
    true, noisy, split = loadings(table, fit), table.patterns, loadings(table, fit).shape[1]

    def form(left: Array, right: Array, block: Array) -> Array | float:
        return (
            cells.product(outer(left, right), block.reshape(len(block), -1)) if block.size else 0.0
        )

    variance = on_truth**2 * form(true, true, covariance[:, :split, :split]) if split else 0.0
    if noisy.size:
        on_samples = on_samples * table.sample_scale
        variance = variance + 2 * on_truth * on_samples * form(
            true, noisy, covariance[:, :split, split:]
        )
        variance = variance + on_samples**2 * form(noisy, noisy, covariance[:, split:, split:])
    return variance
