"""Step 6, second part: what a price says about its column's contents together.

Step 5 regresses each row on the costs, and takes what is left as independent from row to row. If a
price is a sum of several contents, it is not: among materials of one price, one that is rich in one
content is poor in the others. A material that seems rich in all is then mostly lucky, and it is
the one that the optimiser picks.

The hedonic regression of the costs on the means gives that sum, the index zⱼ = Σᵢ bᵢ·ȳᵢⱼ. Under the
fit, its residual eⱼ has the variance Vⱼ. In the data, its residual e*ⱼ about its own regression on
the costs has the variance ρ·Vⱼ. The second density takes the place of the first, as in projection
pursuit (Friedman, Stuetzle and Schroeder, 1984). With N for the covariance of a column's noise,
Tweedie's formula then moves the column's estimates by

    −N·b·(e*ⱼ/ρ − eⱼ)/Vⱼ

The odds are even beforehand that the fit is right, so that ρ = 1 and e* = e.
"""

from dataclasses import dataclass, replace

import numpy as np

from lqs.estimators.adaptive import structure
from lqs.estimators.adaptive.estimates import Shrunk
from lqs.estimators.adaptive.inference import exceeds
from lqs.estimators.adaptive.priors import follows_costs
from lqs.estimators.adaptive.structure import Structure
from lqs.estimators.adaptive.table import Table
from lqs.estimators.uncertainty.weights import Weight, chance_of_signal, log_chi2
from lqs.model.cells import ratio
from lqs.model.checks import Array, dense

WORTH_A_LOOK = 0.05  # the level at which the rows' correlations with the costs count (chosen)
MOST_ROWS = 300  # with more, all rows share one coefficient, for speed (chosen)
RIDGES = np.geomspace(1e-3, 1e3, 40)  # the penalties that are tried, for each column (chosen)
MOST_SPENT = 0.5  # of the columns' degrees of freedom, so that ρ can still be estimated (chosen)
LEAST_LEFT = 1e-9  # of the costs' variance, where they are the means' very sum (chosen)
CLEAR_GAIN = 6.4  # in log likelihood, which chance passes once in a thousand times (derived)


@dataclass(frozen=True, eq=False)
class Hedonic:
    """The coefficients b by row, with their standard errors and the `dof` that they use up."""

    coefficients: Array
    errors: Array
    dof: float
    gain: float  # in log likelihood, over costs that have nothing to do with the means

    @property
    def is_clear(self) -> bool:
        return self.gain > CLEAR_GAIN


def regress_costs(table: Table, fit: Structure) -> Hedonic | None:
    """None where the costs seem unrelated to the means."""
    cells, p = table.stack.cells, len(table.fixed)
    if table.fixed.shape[1] == 1 or not table.shrunk.any():
        return None
    costs, scale = table.fixed[:, 1], table.shrunk / table.spread
    standard = table.mean - cells.spread(table.stack.row_average(table.mean))
    standard *= cells.spread(scale)
    squared_t = cells.project(standard, costs[:, None])[:, 0] ** 2 / cells.total(1)
    rows = int(table.shrunk.sum())
    if not (exceeds(squared_t.sum() / rows, rows, p, WORTH_A_LOOK) or follows_costs(table, fit)):
        return None

    # The rows' common coefficient is free, so their sum is first taken out of all the rest.
    total = cells.total(standard, axis=1)
    if not (size := total @ total):
        return None
    common = costs @ total / size
    along = cells.project(standard, total[:, None])[:, 0] / size
    rest = costs - common * total
    squares = max(rest @ rest, LEAST_LEFT * p)
    free = np.flatnonzero(table.shrunk & (rows <= MOST_ROWS))
    chosen = cells.matrix(standard)[free]
    gram = dense(chosen @ chosen.T) - size * np.outer(along[free], along[free])
    own = _ridge(gram, chosen @ rest, squares, p)

    coefficients = np.full(len(scale), common - own.coefficients @ along[free])
    coefficients[free] += own.coefficients
    variances = np.full(len(scale), squares / p / size)
    variances[free] += own.errors**2
    gain = own.gain + (p - 2) / 2 * np.log(p / squares)
    return Hedonic(coefficients * scale, np.sqrt(variances) * scale, 1 + own.dof, gain)


def _ridge(gram: Array, right: Array, squares: float, p: int) -> Hedonic:
    """From X'X, X'c and c'c, with the penalty that maximises the marginal likelihood."""
    values, vectors = np.linalg.eigh(gram)
    values, projected, ridges = values.clip(0), vectors.T @ right, p * RIDGES[:, None]
    inverses = 1 / (values + ridges)
    unexplained = squares - inverses @ projected**2
    likelihood = (
        -((p - 2) * np.log(unexplained / squares) + np.log1p(values / ridges).sum(axis=1)) / 2
    )
    kept = inverses * values  # the eigenvalues of the hat matrix
    dof = (2 * kept - kept**2).sum(axis=1)
    best = np.where(dof <= MOST_SPENT * (p - 2), likelihood, -np.inf).argmax()
    return Hedonic(
        coefficients=vectors @ (projected * inverses[best]),
        errors=np.sqrt(unexplained[best] / (p - 2) * vectors**2 @ inverses[best]),
        dof=dof[best],
        gain=likelihood[best],
    )


def given_prices(table: Table, fit: Structure, hedonic: Hedonic, shrunk: Shrunk) -> Shrunk:
    cells, b = table.stack.cells, table.stack.cells.spread(hedonic.coefficients)
    noise_times_b = _noise_times(table, b)
    from_noise = cells.total(noise_times_b * b, axis=1)
    variance = from_noise + _true_variance(table, fit, b)
    precision = ratio(1, variance)

    on_features = structure.combined(table, fit, fit.rows.mean, table.fixed.shape[1])
    residual = cells.total(b * (table.mean - on_features), axis=1)
    root = np.sqrt(precision)
    trend = table.fixed @ np.linalg.lstsq(table.fixed * root[:, None], residual * root)[0]

    dof = max(np.count_nonzero(precision) - table.fixed.shape[1] - hedonic.dof, 1)
    bias, log_variance = log_chi2(dof)
    log_shortage = bias - np.log(max((residual - trend) ** 2 @ precision / dof, 1e-3))
    revealed = Weight.perhaps(log_shortage, log_variance)  # 1 − ρ
    rho = np.maximum(1 - revealed.mean, from_noise * precision)  # no price reveals the noise
    own_residual = residual - chance_of_signal(log_shortage, log_variance) * trend

    # A cell that a peak of the prior has settled moves less than one under a normal prior.
    normal_alpha = structure.own_scatter(table, fit) * structure.weights(table, fit)
    unsettled = np.minimum(shrunk.alpha / normal_alpha, 1)
    score = unsettled * cells.spread((own_residual / rho - residual) * precision, axis=1)
    by_rho = cells.spread(np.sqrt(revealed.variance) / rho**2 * own_residual * precision, axis=1)
    errors = score * table.noise * cells.spread(hedonic.errors), unsettled * by_rho * noise_times_b
    return replace(shrunk, values=shrunk.values - noise_times_b * score, price_errors=errors)


def _noise_times(table: Table, b: Array) -> Array:
    """N·b on the cells: each mean's own noise, and the errors that its samples share."""
    if not table.patterns.size:
        return table.noise * b
    cells = table.stack.cells
    shared = cells.project(b * table.sample_scale, table.patterns, axis=1)
    return table.noise * b + table.sample_scale * cells.product(table.patterns, shared)


def _true_variance(table: Table, fit: Structure, b: Array) -> Array:
    """By column, what the fit expects of the variance of the true index."""
    cells = table.stack.cells
    by_score = cells.project(b, structure.loadings(table, fit), axis=1)
    own = cells.total(b**2 * structure.own_scatter(table, fit), axis=1)
    return own + (by_score**2).sum(axis=1)
