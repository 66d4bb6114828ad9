"""The noise of the means, as the replicates show it."""

from dataclasses import dataclass, replace

import numpy as np

from lqs.data.cells import ratio
from lqs.data.checks import Array
from lqs.data.labels import RUN, SAMPLE
from lqs.estimators.adaptive_steps import tails, variances
from lqs.estimators.adaptive_steps.shared_errors import (
    TINY,
    Deviations,
    RunErrors,
    SampleErrors,
    run_errors,
    sample_errors,
)
from lqs.estimators.adaptive_steps.stack import Stack
from lqs.estimators.adaptive_steps.variances import LogScatter

LEAST_FREEDOM = 3  # with fewer, a variance is all but infinite
PAIR = 0.5  # degrees of freedom that a column of two samples is worth; set by simulation
TAIL_CELLS = 2  # a row's error is taken to be spread over this many cells of doubtful variance


@dataclass(frozen=True, eq=False)
class Noise:
    """In each row's `unit`, a value errs by three independent parts. Arrays broadcast to the cells.

    Its own error has the variance `own`. Its run's is `run` times a standard normal that its row
    shares. Its sample's is `sample_scale`·`patterns`·(standard normals that its column shares).
    """

    unit: Array  # by row; negative for a row of negative values, so that ≤ and ≥ forms agree
    mean: Array
    own: Array
    freedom: Array  # by row: how well `own` is known
    widening: Array  # by row: a sum of Student-t errors has thinner tails, but all their variance
    run: Array | None
    runs: RunErrors | None
    patterns: Array
    sample_scale: Array
    samples: Array  # by column
    power: float
    by_column: bool
    tail_freedom: float
    single: Array  # the variance of one new value's own error; more than `own` if some stray
    growth: Array  # what `own` was multiplied by for the value's size
    slope: Array | float  # of log(own) against the value


def row_units(stack: Stack) -> Array:
    """Each row's noise level, with the sign of its values."""
    level = np.sqrt(variances.row_variances(stack, stack.squares))
    return np.where(stack.cells.total(stack.mean) < 0, -level, level)


def learn_noise(stack: Stack, unit: Array, power: float, sizes: Array) -> Noise:
    """`sizes` are the values, in their rows' units, that the noise grows with, by this `power`."""
    cells, raw = stack.cells, stack.has_values
    grown = base = _grown(stack, unit, power, sizes)
    deviations = Deviations(stack, stack.deviations(cells.spread(unit) * base))
    runs, samples = _shared(deviations) if raw else (None, None)
    own = found = _own_errors(deviations, raw)
    unseen: Array | float = 0.0
    if raw and (own.is_by_cell or (samples is not None and own.by_column is not None)):
        # Where samples err together, a noisy column may be one stray sample, as any could have.
        unseen = tails.stray_variance(stack, stack.deviations(cells.spread(unit) * base)) * base**2
    if own.is_by_cell and (runs is not None or samples is not None):
        # Where cells differ this much in noise, their shared errors differ with them.
        deviations = Deviations(stack, stack.deviations(cells.spread(unit) * base))
        scale = np.sqrt(_own_errors(deviations, raw=False).variance)
        deviations.rescale(scale)
        base = base * scale
        runs, samples = _shared(deviations)
        own = _own_errors(deviations, raw=False)
    if runs is not None:
        base = base * cells.spread(runs.rescaled)

    mean = stack.mean / cells.spread(unit)
    if np.ndim(shift := deviations.shift - own.centre) and not stack.drifts:
        mean -= shift * base
    freedom, widening = cells.total(stack.counts - 1), np.ones(len(unit))
    if np.isfinite(found.prior_freedom):
        of_cell = found.prior_freedom + stack.row_average(stack.counts - 1)
        freedom = np.minimum(freedom, TAIL_CELLS * of_cell)
        if found.is_by_cell:
            widening = np.sqrt(_t_variance(of_cell) / _t_variance(TAIL_CELLS * of_cell))
        else:  # `own` is a whole variance already
            widening = _t_variance(freedom) ** -0.5
    elif power and samples is None:  # errors that samples share would make the rows agree by luck
        factor, freedom = variances.pooled_relative(stack, own.variance * base**2, sizes, freedom)
        own = replace(own, variance=own.variance * factor, single=own.single * factor)
    slope: Array | float = 0.0
    if power:
        floor = cells.spread(variances.FLOOR * stack.row_average(np.abs(sizes)))
        slope = 2 * power * ratio(np.sign(sizes), np.abs(sizes) + floor)
    column = 1.0 if own.by_column is None else cells.spread(np.sqrt(own.by_column), axis=1)
    return Noise(
        unit,
        mean,
        own.variance * base**2 + unseen,
        freedom,
        widening,
        None if runs is None else cells.spread(np.sqrt(runs.variance)) * base,
        runs,
        _sample_loadings(stack, samples, own.level, own.by_column),
        base * column,
        np.ones(cells.shape[1]) if samples is None else samples.samples,
        power,
        found.by_column is not None,
        found.prior_freedom,
        own.single * base**2 + unseen,
        grown**2,
        slope,
    )


def _t_variance(freedom: Array) -> Array:
    freedom = np.maximum(freedom, LEAST_FREEDOM)
    return freedom / (freedom - 2)


def _shared(deviations: Deviations) -> tuple[RunErrors | None, SampleErrors | None]:
    """Only those that the values' labels can show."""
    pairing = deviations.stack.pairing
    runs = run_errors(deviations) if RUN in pairing else None
    return runs, sample_errors(deviations) if SAMPLE in pairing else None


@dataclass(frozen=True, eq=False)
class _OwnErrors:
    """In the deviations' units: the variance of a value's own error, and its parts."""

    variance: Array
    level: Array  # by row, on the cells
    by_column: Array | None
    prior_freedom: float
    single: Array  # of a new value, which cannot be weighed down
    centre: Array | float = 0.0  # of each cell's values, if strays were weighed down

    @property
    def is_by_cell(self) -> bool:
        return bool(np.isfinite(self.prior_freedom)) and np.ndim(self.centre) == 0


def _own_errors(deviations: Deviations, raw: bool) -> _OwnErrors:
    """By row; then by column, and by cell or by value, as far as the scatter clearly differs."""
    stack, cells, squares = deviations.stack, deviations.stack.cells, deviations.squares
    variance = level = cells.spread(np.maximum(variances.row_variances(stack, squares), TINY))
    relative = squares / level
    if variances.look_alike(stack, relative, with_values=False):
        return _OwnErrors(variance, level, None, np.inf, variance)
    scatter = LogScatter.of(stack, relative)
    by_column = variances.column_variances(stack, relative, scatter)
    if by_column is not None:
        column = cells.spread(by_column, axis=1)
        level = cells.spread(np.maximum(variances.row_variances(stack, squares / column), TINY))
        variance = level * column
        scatter = LogScatter.of(stack, squares / variance)
    prior = variances.cell_freedom(scatter)
    if np.isinf(prior):
        return _OwnErrors(variance, level, by_column, prior, variance)
    typical = cells.spread(np.exp(scatter.centres))
    standard = (deviations.values / np.sqrt(variance * deviations.left)).astype(np.float32)
    can_weigh = raw and not stack.drifts and prior > tails.LEAST_PRIOR
    if can_weigh and tails.has_symmetric_strays(stack, standard, typical):
        centre, relative = tails.weighed(stack, standard, typical)
        return _OwnErrors(
            variance * relative,
            level,
            by_column,
            prior,
            variance * relative.clip(1),
            centre * np.sqrt(variance),
        )
    relative = variances.moderated(stack, squares / variance, scatter, prior)
    return _OwnErrors(variance * relative, level, by_column, prior, variance * relative)


def _grown(stack: Stack, unit: Array, power: float, sizes: Array) -> Array:
    """Each cell's standard deviation in its row's unit, before columns and shared errors."""
    if not power:
        return np.ones(())
    shape = np.exp(power * variances.log_sizes(stack, sizes), dtype=float)
    scale = variances.row_variances(stack, stack.squares / shape**2) / unit**2
    return shape * stack.cells.spread(np.sqrt(scale))


def _sample_loadings(
    stack: Stack, samples: SampleErrors | None, level: Array, by_column: Array | None
) -> Array:
    """The patterns, scaled and turned so that their scores are independent standard normals."""
    if samples is None:
        return np.zeros((stack.cells.shape[0], 0))
    scores = samples.scores if by_column is None else samples.scores / np.sqrt(by_column)[:, None]
    freedom = samples.samples - 1
    covariance = np.einsum("kja,kjb->ab", scores, scores) / max(freedom.sum(), 1)
    own = stack.row_average(level) @ samples.patterns**2
    covariance -= np.diag(own * ratio(freedom @ ratio(1.0, samples.precision), freedom.sum()))
    # The posterior mean: what is not put down to the samples is taken for the truth.
    covariance *= _t_variance(freedom.sum() - np.count_nonzero(freedom == 1) * (1 - PAIR))
    sizes, turn = np.linalg.eigh(covariance)
    return samples.patterns @ (turn * np.sqrt(sizes.clip(0)))[:, sizes > 0]
