"""The noisy means and their targets, in the form in which the structure is fitted to them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lqs.data.cells import ratio
from lqs.data.checks import Array
from lqs.estimators.adaptive_steps.inference import drawn_together, exceeds
from lqs.estimators.adaptive_steps.noise import Noise
from lqs.estimators.adaptive_steps.stack import Stack

FEWEST_CELLS = 5  # in a row: as for James and Stein, with fewer shrinking need not pay
FEWEST_FREEDOM = 3  # of a row's noise
ROUNDING = 1e-10  # relative; values that differ by less are one constant


@dataclass(frozen=True, eq=False)
class Table:
    """What does not change during the fit. Arrays broadcast to the cells."""

    stack: Stack
    mean: Array
    noise: Array  # the variance of each mean's own error
    even_noise: Array | None  # the same, if it did not grow with the value
    noise_freedom: Array
    patterns: Array  # by row; a mean's sample error is sample_scale·patterns·(column's scores)
    sample_scale: Array
    fixed: Array  # by column: a one, and the standardised costs
    priors: Sequence[Array]
    spread: Array  # by row: the means' standard deviation, the unit of the pooled coefficients
    spread_doubt: Array  # the variance of its log
    shrunk: Array  # by row
    lift: Array | float = 0.0  # what is in `mean` for the growth of the noise

    @property
    def slopes(self) -> int:
        return self.fixed.shape[1] - 1 + len(self.priors)


def table_of(
    stack: Stack, noise: Noise, doubt: Array | float, costs: Array | None, priors: Sequence[Array]
) -> Table:
    """`doubt` is added to the variance of some means, for values that are in dispute."""
    cells, sizes = stack.cells, stack.cells.total(1)
    fixed = [np.ones(cells.shape[1])]
    if costs is not None and np.ptp(costs) > ROUNDING * np.abs(costs).max():
        fixed.append((costs - costs.mean()) / costs.std())
    errors, freedom = noise.own / stack.totals, cells.total(stack.counts - 1)
    shrunk = (sizes >= FEWEST_CELLS) & (freedom >= FEWEST_FREEDOM)
    effort = _effort(stack, noise.mean, np.greater(doubt, 0))
    standardised = [*(_standardised(stack, prior) for prior in priors), effort]
    samples: Array | float = 1.0
    if noise.patterns.size:
        discount = ratio(cells.total(stack.discount, axis=1), cells.total(1, axis=1))
        samples = cells.spread(np.sqrt(noise.samples * discount), axis=1)
    return Table(
        stack,
        noise.mean,
        errors + doubt,
        errors / noise.growth + doubt if noise.power else None,
        freedom,
        noise.patterns,
        noise.sample_scale / samples,
        np.column_stack(fixed),
        [prior for prior in standardised if prior is not None],
        *_spreads(stack, noise.mean, errors, errors / (errors + doubt), shrunk),
        shrunk,
    )


def _effort(stack: Stack, mean: Array, disputed: Array) -> Array | None:
    """The cells' counts as one more prior, if high or low values were clearly measured more.

    A `disputed` cell is no witness: its values count as one because its mean is wild.
    """
    if not np.ndim(stack.totals) or stack.totals.shape != mean.shape:
        return None
    counts, values = (
        _standardised(
            stack, np.where(disputed, stack.cells.spread(stack.row_average(part, ~disputed)), part)
        )
        for part in (stack.totals, mean)
    )
    if counts is None or values is None:
        return None
    # A column's cells share their counts, and perhaps a level, so each column is one witness.
    evidence = stack.cells.total(counts * values, axis=1)
    squared_t = float(ratio(evidence.sum() ** 2, evidence @ evidence))
    return counts if exceeds(squared_t, 1, stack.cells.size) else None


def _spreads(
    stack: Stack, mean: Array, errors: Array, trust: Array, used: Array
) -> tuple[Array, Array]:
    """Each row's spread, and the variance of its log. Over the noise, they are drawn together."""
    cells, noise = stack.cells, stack.row_average(errors)
    centred = mean - cells.spread(stack.row_average(mean, trust))
    logs = np.log(np.maximum(cells.dot(centred, centred * trust) / cells.total(trust) / noise, 1))
    doubt = 2 / cells.total(1) + 2 / cells.total(stack.counts - 1)
    logs[used], doubt[used] = drawn_together(logs[used], doubt[used])
    return np.sqrt(noise * np.exp(logs)), (doubt + 2 / cells.total(stack.counts - 1)) / 4


def _standardised(stack: Stack, prior: Array) -> Array | None:
    """A prior with each row at mean 0 and variance 1, and positive as the data are."""
    cells, level = stack.cells, stack.row_average(prior)
    centred = prior - cells.spread(level)
    spread = np.sqrt(stack.row_average(centred**2))
    spread[spread <= ROUNDING * np.abs(level)] = 0
    return (
        ratio(centred, cells.spread(np.where(level < 0, -spread, spread))) if spread.any() else None
    )
