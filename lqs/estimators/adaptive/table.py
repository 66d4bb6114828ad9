"""The noisy means and their features, in the form in which step 5 fits the structure to them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lqs.estimators.adaptive.inference import exceeds, partially_pooled
from lqs.estimators.adaptive.noise import Noise
from lqs.estimators.adaptive.stack import Stack
from lqs.model.cells import ratio
from lqs.model.checks import Array

FEWEST_CELLS = 5  # in a row; with a level and a slope fitted, shrinkage gains from here (derived)
FEWEST_DOF = 3  # of a row's noise; with fewer, Student's t has no variance (derived)
ROUNDING = 1e-10  # relative; values that differ by less are one constant (chosen)


@dataclass(frozen=True, eq=False)
class Table:
    """What does not change during the fit. Arrays broadcast to the cells."""

    stack: Stack
    mean: Array
    noise: Array  # the variance of each mean's own error
    even_noise: Array | None  # the same, if it did not grow with the value
    noise_dof: Array
    patterns: Array  # by row; a mean's sample error is sample_scale·patterns·(column's scores)
    sample_scale: Array
    fixed: Array  # by column: a one, and the standardised costs
    priors: Sequence[Array]
    spread: Array  # by row: the means' standard deviation, the unit of the pooled coefficients
    log_spread_variance: Array  # the variance of its log
    shrunk: Array  # by row
    bias_correction: Array | float = 0.0  # what is in `mean` for the growth of the noise

    @property
    def slopes(self) -> int:
        return self.fixed.shape[1] - 1 + len(self.priors)


def table_of(stack: Stack, noise: Noise, costs: Array | None, priors: Sequence[Array]) -> Table:
    cells, sizes = stack.cells, stack.cells.total(1)
    fixed = [np.ones(cells.shape[1])]
    if costs is not None and np.ptp(costs) > ROUNDING * np.abs(costs).max():
        fixed.append((costs - costs.mean()) / costs.std())
    errors, dof = noise.own / stack.totals, cells.total(stack.counts - 1)
    shrunk = (sizes >= FEWEST_CELLS) & (dof >= FEWEST_DOF)
    counts_prior = _counts_as_prior(stack, noise.mean)
    standardised = [*(_standardised(stack, prior) for prior in priors), counts_prior]
    samples: Array | float = 1.0
    if noise.patterns.size:
        discount = ratio(cells.total(stack.discount, axis=1), cells.total(1, axis=1))
        samples = cells.spread(np.sqrt(noise.samples * discount), axis=1)
    spread, log_spread_variance = _spreads(stack, noise.mean, errors, shrunk)
    return Table(
        stack=stack,
        mean=noise.mean,
        noise=errors,
        even_noise=errors / noise.growth if noise.power else None,
        noise_dof=dof,
        patterns=noise.patterns,
        sample_scale=noise.sample_scale / samples,
        fixed=np.column_stack(fixed),
        priors=[prior for prior in standardised if prior is not None],
        spread=spread,
        log_spread_variance=log_spread_variance,
        shrunk=shrunk,
    )


def _counts_as_prior(stack: Stack, mean: Array) -> Array | None:
    """The cells' counts as one more prior, if high or low values were clearly measured more."""
    if not np.ndim(stack.totals) or stack.totals.shape != mean.shape:
        return None
    counts, values = _standardised(stack, stack.totals), _standardised(stack, mean)
    if counts is None or values is None:
        return None
    # A column's cells share their counts, and perhaps a level, so each column is one witness.
    evidence = stack.cells.total(counts * values, axis=1)
    squared_t = float(ratio(evidence.sum() ** 2, evidence @ evidence))
    return counts if exceeds(squared_t, 1, stack.cells.size) else None


def _spreads(stack: Stack, mean: Array, errors: Array, used: Array) -> tuple[Array, Array]:
    """Each row's spread, and the variance of its log. Over the noise, they are partially pooled."""
    cells, noise = stack.cells, stack.row_average(errors)
    centred = mean - cells.spread(stack.row_average(mean))
    logs = np.log(np.maximum(cells.dot(centred, centred) / cells.total(1) / noise, 1))
    log_variance = 2 / cells.total(1) + 2 / cells.total(stack.counts - 1)
    logs[used], log_variance[used] = partially_pooled(logs[used], log_variance[used])
    return np.sqrt(noise * np.exp(logs)), (log_variance + 2 / cells.total(stack.counts - 1)) / 4


def _standardised(stack: Stack, prior: Array) -> Array | None:
    """A prior with each row at mean 0 and variance 1, and positive as the data are."""
    cells, level = stack.cells, stack.row_average(prior)
    centred = prior - cells.spread(level)
    spread = np.sqrt(stack.row_average(centred**2))
    spread[spread <= ROUNDING * np.abs(level)] = 0
    return (
        ratio(centred, cells.spread(np.where(level < 0, -spread, spread))) if spread.any() else None
    )
