"""Steps 3 and 4 together: the noise of the means, as the replicates show it.

    y − a = s·(ε + λ'u + ρ·r)

`learn_noise` takes the deviations from the cells' means, and works from the outside in. It divides
them by the part of s that grows with the value, takes out the shared errors r and u, and estimates
the rest of s from what is left. `variances`, `tails` and `shared_errors` have the estimators.
"""

from dataclasses import dataclass, replace

import numpy as np

from lqs.estimators.adaptive import tails, variances
from lqs.estimators.adaptive.growth import Growth
from lqs.estimators.adaptive.shared_errors import (
    TINY,
    Deviations,
    RunErrors,
    SampleErrors,
    run_errors,
    sample_errors,
)
from lqs.estimators.adaptive.stack import Stack
from lqs.estimators.adaptive.variances import LogScatter
from lqs.model.cells import ratio
from lqs.model.checks import Array
from lqs.model.labels import RUN, SAMPLE

LEAST_DOF = 3  # with fewer, Student's t has no variance (derived)
PAIR = 0.5  # effective degrees of freedom of a column with two samples (tuned on the simulations)
SKEWED = 2.0  # standard errors (chosen)
TAIL_CELLS = 2  # a row's error is taken to be a sum of this many cells' Student-t errors (chosen)


@dataclass(frozen=True, eq=False)
class Noise:
    """In each row's `unit`, a value errs by three independent parts. Arrays broadcast to the cells.

    Its own error has the variance `own`. Its run's is `run` times a standard normal that its row
    shares. Its sample's is `sample_scale`·`patterns`·(standard normals that its column shares).
    """

    unit: Array  # by row; negative for a row of negative values, so that ≤ and ≥ forms agree
    mean: Array
    own: Array
    dof: Array  # by row: how well `own` is known
    widening: Array  # by row: a sum of Student-t errors has thinner tails, but all their variance
    run: Array | None
    runs: RunErrors | None
    patterns: Array
    sample_scale: Array
    samples: Array  # by column
    power: float
    by_column: bool
    tail_dof: float
    is_skewed: bool
    single: Array  # the variance of one new value's own error; more than `own` under outliers
    growth: Array  # what `own` was multiplied by for the value's size
    slope: Array | float  # of log(own) against the value

    @property
    def is_normal(self) -> bool:
        """Whether nothing hints at skew, long tails or unequal variances within a row."""
        return not (self.power or self.by_column or self.is_skewed or np.isfinite(self.tail_dof))


def row_units(stack: Stack) -> Array:
    """Each row's noise level, with the sign of its values."""
    level = np.sqrt(variances.row_variances(stack, stack.squares))
    return np.where(stack.cells.total(stack.mean) < 0, -level, level)


def learn_noise(stack: Stack, unit: Array, growth: Growth | None, sizes: Array) -> Noise:
    """`sizes` are the values, in their rows' units, that the noise grows with."""
    cells = stack.cells
    grown = _grown(stack, unit, growth, sizes)
    deviations = Deviations(stack, stack.deviations(cells.spread(unit) * grown))
    runs, samples = _shared(deviations) if stack.has_values else (None, None)
    own_errors = _own_errors(deviations)
    unseen: Array | float = 0.0
    # Where samples err together, a noisy column may be one outlying sample, as any could have.
    if stack.has_values and (
        own_errors.is_by_cell or (samples is not None and own_errors.by_column is not None)
    ):
        raw_deviations = stack.deviations(cells.spread(unit) * grown)
        unseen = tails.outlier_variance(stack, raw_deviations) * grown**2
    scale = grown if runs is None else grown * cells.spread(runs.rescaled)

    mean = stack.mean / cells.spread(unit)
    if np.ndim(shift := deviations.shift - own_errors.centre) and not stack.drifts:
        mean -= shift * scale
    dof, widening = _row_tails(stack, own_errors)
    column = (
        1.0 if own_errors.by_column is None else cells.spread(np.sqrt(own_errors.by_column), axis=1)
    )
    return Noise(
        unit=unit,
        mean=mean,
        own=own_errors.variance * scale**2 + unseen,
        dof=dof,
        widening=widening,
        run=None if runs is None else cells.spread(np.sqrt(runs.variance)) * scale,
        runs=runs,
        patterns=_sample_loadings(stack, samples, own_errors.level, own_errors.by_column),
        sample_scale=scale * column,
        samples=np.ones(cells.shape[1]) if samples is None else samples.samples,
        power=float(growth.power.mean()) if growth else 0.0,
        by_column=own_errors.by_column is not None,
        tail_dof=own_errors.prior_dof,
        is_skewed=stack.has_values and _is_skewed(deviations.values),
        single=own_errors.single * scale**2 + unseen,
        growth=grown**2,
        slope=growth.slope(stack, sizes) if growth else 0.0,
    )


def _row_tails(stack: Stack, own_errors: "_OwnErrors") -> tuple[Array, Array]:
    """By row: the degrees of freedom of its Student-t error, and a factor for its scale."""
    dof = stack.cells.total(stack.counts - 1)
    if np.isinf(own_errors.prior_dof):
        return dof, np.ones(len(dof))
    of_cell = own_errors.prior_dof + stack.row_average(stack.counts - 1)
    dof = np.minimum(dof, TAIL_CELLS * of_cell)
    if own_errors.is_by_cell:  # the sum has thinner tails than its terms, but all their variance
        return dof, np.sqrt(_t_variance(of_cell) / _t_variance(TAIL_CELLS * of_cell))
    return dof, _t_variance(dof) ** -0.5  # the estimate is the t's full variance already


def _is_skewed(deviations: Array) -> bool:
    """A t test of the cells' sums of cubes. It is lax, as it only asks for the held-out check."""
    cubes = np.einsum("k...,k...,k...->...", deviations, deviations, deviations).ravel()
    return bool(abs(cubes.sum()) > SKEWED * np.sqrt(cubes @ cubes) + TINY * len(cubes))


def _t_variance(dof: Array) -> Array:
    dof = np.maximum(dof, LEAST_DOF)
    return dof / (dof - 2)


def _shared(deviations: Deviations) -> tuple[RunErrors | None, SampleErrors | None]:
    """Only those that the values' labels can show."""
    pairing = deviations.stack.pairing
    runs = run_errors(deviations) if RUN in pairing else None
    samples = sample_errors(deviations) if SAMPLE in pairing else None
    # A run error that is only possible limits the dof only by its share (Satterthwaite's rule).
    # That share takes the cells' other errors to be independent, which errors of samples are not.
    if runs is not None and not runs.is_proven and samples is None:
        runs = replace(runs, dof=runs.dof / runs.blend_share**2)
    return runs, samples


@dataclass(frozen=True, eq=False)
class _OwnErrors:
    """In the deviations' units: the variance of a value's own error, and its parts."""

    variance: Array
    level: Array  # by row, on the cells
    by_column: Array | None
    prior_dof: float
    single: Array  # of a new value, which cannot be given less weight
    centre: Array | float = 0.0  # of each cell's values, if outliers were given less weight

    @property
    def is_by_cell(self) -> bool:
        return bool(np.isfinite(self.prior_dof)) and np.ndim(self.centre) == 0


def _own_errors(deviations: Deviations) -> _OwnErrors:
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
    prior = variances.prior_dof_of_cells(scatter)
    if np.isinf(prior):
        return _OwnErrors(variance, level, by_column, prior, variance)
    typical = cells.spread(np.exp(scatter.centres))
    standard = (deviations.values / np.sqrt(variance * deviations.left)).astype(np.float32)
    can_weigh = stack.has_values and not stack.drifts and prior > tails.LEAST_PRIOR
    if can_weigh and tails.has_symmetric_outliers(stack, standard, typical):
        centre, relative = tails.t_weighted(stack, standard, typical)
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


def _grown(stack: Stack, unit: Array, growth: Growth | None, sizes: Array) -> Array:
    """Each cell's standard deviation in its row's unit, before columns and shared errors."""
    if growth is None:
        return np.ones(())
    shape = growth.shape(stack, sizes)
    scale = variances.row_variances(stack, stack.squares / shape**2) / unit**2
    return shape * stack.cells.spread(np.sqrt(scale))


def _sample_loadings(
    stack: Stack, samples: SampleErrors | None, level: Array, by_column: Array | None
) -> Array:
    """The patterns, scaled and turned so that their scores are independent standard normals."""
    if samples is None:
        return np.zeros((stack.cells.shape[0], 0))
    scores = samples.scores if by_column is None else samples.scores / np.sqrt(by_column)[:, None]
    dof = samples.samples - 1
    covariance = np.einsum("kja,kjb->ab", scores, scores) / max(dof.sum(), 1)
    own_variance = stack.row_average(level) @ samples.patterns**2
    covariance -= np.diag(own_variance * ratio(dof @ ratio(1.0, samples.precision), dof.sum()))
    # The posterior mean: what is not put down to the samples is taken for the truth.
    covariance *= _t_variance(dof.sum() - np.count_nonzero(dof == 1) * (1 - PAIR))
    sizes, turn = np.linalg.eigh(covariance)
    return samples.patterns @ (turn * np.sqrt(sizes.clip(0)))[:, sizes > 0]
