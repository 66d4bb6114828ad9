"""Step 1, second half: what the outliers that were kept out of the fit add to their cells.

An outlier that another value confirms is real, as a mouldy lot is. If a cell has n lots, and its
outliers raise lot l by eₗ, then they add

    Σ eₗ / n  to its mean,      Σ eₗ² / n²  to the variance of that,      Σ eₗ² / n  to a batch's.

That treats them as rare events at a Poisson rate. No other cell tells anything of them, so this
part is never shrunk. An outlier that stands alone may be real or a slip. It is left out of the
mean, but adds those variances if it points towards a limit, so that the margin covers both
possibilities. It adds nothing if it has the wrong sign, if another assay of its own sample
contradicts it, or if it is almost surely a shifted decimal.
"""

from dataclasses import dataclass

import numpy as np

from lqs.estimators.adaptive.outliers import Outliers
from lqs.estimators.adaptive.stack import Stack
from lqs.model.binding import ratio_rows
from lqs.model.checks import Array
from lqs.model.labels import LOT, SAMPLE, groups
from lqs.model.observations import Observations

UNLIKELY = 0.05  # a smaller probability of being real is not counted (chosen)
LEAST_SPREAD = 0.02  # of a shifted decimal about its cell's centre, as a share of that (chosen)
EM_STEPS = 20  # (chosen)


@dataclass(frozen=True, eq=False)
class Contamination:
    """Arrays on the stack's cells, in the model's units. The last three list some `entries`."""

    shift: Array
    variance: Array
    batch: Array
    real: Array
    doubtful: Array
    slips: Array


def weigh(
    observations: Observations, stack: Stack, outliers: Outliers, keep: bool
) -> Contamination:
    """`stack` is without the outliers. To `keep` them is to take all for real."""
    entries, cell = stack.entries(observations)
    has_outliers = np.flatnonzero(outliers.values.any(axis=0).ravel()[cell])
    entries, cell = entries[has_outliers], cell[has_outliers]
    rows, _, values = (part[entries] for part in observations.entries())
    low, high, centre, noise, is_real = (
        part.ravel()[cell]
        for part in (outliers.low, outliers.high, stack.mean, outliers.noise, outliers.are_real)
    )
    is_outlier, excess = (values <= low) | (values >= high), values - centre
    is_real = is_outlier & (is_real | keep)

    sample = _labelled(observations, (SAMPLE,), entries, cell)
    is_open = is_outlier & ~is_real & (values * centre > 0)
    is_open &= np.bincount(sample, ~is_outlier)[sample] == 0
    is_open[is_open] = _may_be_real(
        values[is_open] / centre[is_open], (noise / abs(centre))[is_open]
    )
    is_open &= _points_to_a_limit(observations, rows, excess)

    lot = _labelled(observations, (LOT, SAMPLE), entries, cell)
    sizes = np.bincount(lot)[lot]  # each sum over values is one over lots, once divided by these
    lots = np.bincount(cell, 1 / sizes)[cell]
    of_lot = np.bincount(lot, excess * (is_real | is_open))[lot] / sizes

    def mean_over_lots(of_values: Array) -> Array:
        totals = np.bincount(cell, of_values / (sizes * lots), stack.cells.size)
        return totals.reshape(stack.cells.layout)

    return Contamination(
        shift=mean_over_lots(excess * is_real),
        variance=mean_over_lots(of_lot**2 / lots),
        batch=mean_over_lots(of_lot**2),
        real=entries[is_real],
        doubtful=entries[is_open],
        slips=entries[is_outlier & ~is_real & ~is_open],
    )


def _labelled(
    observations: Observations, names: tuple[str, ...], entries: Array, cell: Array
) -> Array:
    """Each value's group in its cell, by the first of these labels that it has, or else alone."""
    label = -1 - np.arange(len(entries))
    for name in (name for name in reversed(names) if name in observations.tags):
        tag = observations.tag(name)[entries]
        label = np.where(tag != 0, tag, label)
    return groups(cell, label)


def _may_be_real(folds: Array, spreads: Array) -> Array:
    """A shifted decimal lies near a power of ten times its centre, and a real value anywhere.

    The share of slips is fitted by EM under Jeffreys's prior, so many slips vouch for each other.
    """
    decades, sd = np.log10(folds), np.maximum(spreads, LEAST_SPREAD) / np.log(10)
    as_slip = np.exp(-(((decades - np.round(decades)) / sd) ** 2) / 2) / (sd * np.sqrt(2 * np.pi))
    is_real = np.full(len(folds), 0.5)
    for _ in range(EM_STEPS):
        share = (is_real.sum() + 0.5) / (len(folds) + 1)
        is_real = share / (share + (1 - share) * as_slip)
    return is_real > UNLIKELY


def _points_to_a_limit(observations: Observations, rows: Array, excess: Array) -> Array:
    """A row counts as limited on both sides if it has no limit, or could serve a ratio."""
    if (problem := observations.bound_to) is None:
        return np.ones(len(rows), bool)
    above, below = np.isfinite(problem.row_upper)[rows], np.isfinite(problem.row_lower)[rows]
    has_ratios = bool(ratio_rows(problem, observations))
    return np.where(excess > 0, above, below) | ~(above | below) | has_ratios
