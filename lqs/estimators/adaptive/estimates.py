"""Step 6: each cell's estimate, which is its posterior mean.

With the fit μ, the mean ȳ less its samples' error, and the variance v of that mean, a normal prior
gives

    â = μ + α·(ȳ − μ),    α = τ²/(τ² + v)

This is the paper's shrinkage, with a fitted target and a weight for each cell (Fay and Herriot,
1979). Where the data show another shape, `mixture` gives the posterior. Under any prior, α stands
for the derivative of â by ȳ, and the posterior variance is α·v.
"""

from dataclasses import dataclass

import numpy as np

from lqs.estimators.adaptive import mixture, structure
from lqs.estimators.adaptive.structure import Structure
from lqs.estimators.adaptive.table import Table
from lqs.model.checks import Array


@dataclass(frozen=True, eq=False)
class Shrunk:
    """In the rows' units: the estimate, and each cell's weight on its own mean.

    The rest is as in `mixture.Moments`. The two errors are None under a normal prior.
    """

    values: Array
    alpha: Array
    location_error: Array | None = None
    scale_error: Array | None = None
    dof: float = np.inf
    saved: float = 0.0  # the share of a normal prior's posterior variance that the shape saves
    price_errors: tuple[Array, ...] = ()  # what one standard error in b, or in ρ, adds (`prices`)


def with_normal_prior(table: Table, fit: Structure) -> Shrunk:
    """Each mean, less its samples' error, keeps the share α of its distance from the fit."""
    alpha = structure.own_scatter(table, fit) * structure.weights(table, fit)
    values = structure.residuals(table, fit)
    values *= alpha - 1
    values += table.mean
    if table.patterns.size:
        values -= structure.sample_values(table, fit)
    return Shrunk(values, alpha)


def with_learnt_prior(table: Table, fit: Structure, has_normal_noise: bool) -> Shrunk:
    """As `with_normal_prior`, unless the residuals of the shrunk rows have another shape."""
    cells, normal = table.stack.cells, with_normal_prior(table, fit)
    if not table.shrunk.any():
        return normal

    def of_used(values: Array) -> Array:
        return np.broadcast_to(values, cells.layout)[used]

    used, tau = np.broadcast_to(cells.spread(table.shrunk), cells.layout), cells.spread(fit.tau)
    # The fit has followed the means, and so left them nearer to it than τ² and the noise would.
    unit = of_used(np.sqrt(tau * cells.spread(fit.spare)))
    residuals = structure.residuals(table, fit)[used]
    row = of_used(cells.spread(np.cumsum(table.shrunk) - 1))
    if (learnt := mixture.posterior(residuals / unit, of_used(table.noise / tau), row)) is None:
        return normal
    # If the noise grows or has heavy tails, a row that is mostly noise has the shape of that.
    trust = 1.0 if has_normal_noise else of_used(cells.spread(fit.weight.mean**2))
    values, alpha = normal.values, np.array(np.broadcast_to(normal.alpha, cells.layout))
    change = trust * (unit * learnt.mean - alpha[used] * residuals)
    saved = float(np.mean(change**2 / of_used(alpha * table.noise)))
    values[used] += change
    alpha[used] += trust * (learnt.alpha - alpha[used])
    location_error, scale_error = np.ones(len(fit.tau)), np.zeros(cells.layout)
    location_error[table.shrunk], scale_error[used] = (
        learnt.location_error,
        unit * learnt.scale_error,
    )
    return Shrunk(values, alpha, location_error, scale_error, learnt.dof, saved)
