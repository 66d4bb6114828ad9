"""Step 4: errors that values share: a run's along a row, and a sample's down a column.

Both show in the deviations d of the replicates from their cells' means, in units of the noise:

    dᵢⱼₖ = ρᵢ·rᵢₖ + λᵢ'uⱼₖ + εᵢⱼₖ

The runs r are the random effects of a one-way analysis of variance in each row. An F test finds
them, and ρᵢ² is moderated over the rows (Smyth, 2004). The samples' patterns λ are a constant, if
an F test shows it, and the principal components above the edge of the noise (see `inference`).

Each function here estimates its errors, and takes them out of the deviations.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from lqs.estimators.adaptive.inference import clear_directions, exceeds
from lqs.estimators.adaptive.stack import Stack
from lqs.estimators.adaptive.variances import LARGE
from lqs.estimators.uncertainty.weights import dof_of_log_variance, log_chi2
from lqs.model.cells import ratio
from lqs.model.checks import Array, dense

FEWEST_CELLS = 4  # in a row or a column, to tell a shared error from the cells' own (chosen)
LEAST_FILLED = 0.1  # share of the matrix that is measured, to look for patterns across it (chosen)
MOST_PATTERNS = 8  # columns of λ (chosen)
TINY = 1e-6  # of a sum of squares; less is rounding (chosen)
LEAST_LEFT = 0.2  # of a cell's scatter, however much of it a pattern takes (chosen)
DAMPING = 0.1  # a ridge, as gaps leave patterns not quite orthogonal (chosen)
GAP_PASSES = 3  # of backfitting, where values are missing (chosen)
LIKELY = 0.01  # the tests' level; missing a shared error costs more than a false one (chosen)
NOTABLE_RUN = 0.15  # ρ² that widens the error of a blend of eight by half: √(1 + 8·0.15) (derived)
BLEND_CELLS = 4  # equal parts that err as much as the unequal ones of a usual blend (chosen)
RULED_OUT = 0.1  # the level at which such a ρ² is rejected (chosen)


@dataclass
class Deviations:
    """The deviations, and what taking shared errors out of them has changed."""

    stack: Stack
    values: Array
    shift: Array | float = 0.0  # to take off each mean: the shared errors that its gaps left in it
    left: Array | float = 1.0  # the share of each cell's own scatter that is still there

    def remove(self, errors: Array) -> None:
        """`errors` broadcast to the stack, and have a mean of zero over all replicates."""
        stack = self.stack
        if not stack.is_complete:
            in_mean = (errors * stack.present).sum(axis=0) / stack.counts
            self.shift = self.shift + in_mean
            errors = (errors - in_mean) * stack.present
        self.values -= errors

    def rescale(self, unit: Array) -> None:
        self.values /= unit.astype(np.float32)
        self.shift = self.shift if np.ndim(self.shift) == 0 else self.shift / unit

    @property
    def squares(self) -> Array:
        return np.einsum("k...,k...->...", self.values, self.values) / np.float32(self.left)

    def sums(self, axis: int) -> tuple[Array, Array]:
        """By replicate, and row or column: the sum of the deviations, and their number."""
        stack, cells = self.stack, self.stack.cells
        sums = np.array([cells.total(layer, axis) for layer in self.values])
        if stack.is_complete:
            return sums, np.broadcast_to(cells.total(1, axis), sums.shape)
        return sums, np.array([cells.total(at & (stack.counts > 1), axis) for at in stack.present])


@dataclass(frozen=True, eq=False)
class RunErrors:
    """By row: the variance of the error that one run shares, its `dof`, and the runs."""

    variance: Array
    dof: Array
    runs: Array
    rescaled: Array  # the row's remaining noise, in the deviations' former unit
    is_proven: bool  # or else the data are too few to rule the error out
    blend_share: Array  # of a usual blend's variance; see `_run_share`


def run_errors(deviations: Deviations) -> RunErrors | None:
    """Afterwards the deviations are in units of each row's remaining noise."""
    stack, cells = deviations.stack, deviations.stack.cells
    sums, sizes = deviations.sums(axis=0)
    runs, width = (sizes > 0).sum(axis=0), cells.total(stack.counts > 1)
    dof = runs - 1
    between = ratio(sums**2, sizes).sum(axis=0)
    within_dof = cells.total(stack.counts - 1) - dof
    within = cells.total(deviations.squares) - between
    used = (width >= FEWEST_CELLS) & (dof > 0) & (within_dof > 0) & (within > TINY * between)
    if not used.any():
        return None
    effective_dof = _effective_dof(ratio(sums, np.sqrt(sizes))[:, used], dof[used])
    f_ratio = between[used].sum() / dof[used].sum() / (within[used].sum() / within_dof[used].sum())
    # An error that is not proven is not zero: it is kept unless a notable one is ruled out.
    dofs = effective_dof, within_dof[used].sum()
    notable = 1 + width[used].mean() * NOTABLE_RUN  # the F ratio that such an error would give
    is_proven = exceeds(f_ratio, *dofs, LIKELY)
    is_possible = f_ratio > 1 and not exceeds(notable / f_ratio, *dofs[::-1], RULED_OUT)
    if not (is_proven or is_possible):
        return None
    errors = np.zeros(sums.shape)
    for _ in range(1 if stack.is_complete else GAP_PASSES):
        step = ratio(*deviations.sums(axis=0)) * used
        step = np.where(sizes > 0, step - ratio(step.sum(axis=0), runs), 0.0)
        deviations.remove(np.array([cells.spread(layer) for layer in step], np.float32))
        errors += step
    deviations.left = deviations.left * cells.spread(1 - ratio(used, width))
    remaining = ratio(cells.total(deviations.squares), cells.total(stack.counts - 1))
    remaining = np.where(used & (remaining > 0), remaining, 1.0)
    deviations.rescale(cells.spread(np.sqrt(remaining)))
    variance, variance_dof = np.zeros(len(runs)), np.full(len(runs), np.inf)
    squares = (errors**2).sum(axis=0) / remaining
    variance[used], variance_dof[used] = _moderated(squares[used], dof[used], effective_dof)
    under_null = ratio(ratio(1.0, sizes).sum(axis=0), runs)  # a run's mean of the cells' own errors
    return RunErrors(
        (variance - under_null).clip(0),
        variance_dof,
        np.maximum(runs, 1),
        np.sqrt(remaining),
        is_proven,
        _run_share(f_ratio, width),
    )


def _run_share(f_ratio: float, width: Array) -> Array:
    """The share of a blend's variance that rests on the mean square between the runs."""
    of_row = BLEND_CELLS / np.maximum(width, BLEND_CELLS)
    return of_row * f_ratio / (of_row * f_ratio + 1 - of_row)


def _effective_dof(errors: Array, dof: Array) -> float:
    """Rows that err alike in a run, as on a bad day, tell less about runs than as many others."""
    rows = errors.shape[1]
    alike = ratio((errors.sum(axis=1) ** 2).sum(), (errors**2).sum())  # 1 by chance, at most `rows`
    correlation = max(float(alike) - 1, 0) / max(rows - 1, 1)
    return float(dof.sum() / (1 + (rows - 1) * correlation**2))


def _moderated(squares: Array, dof: Array, effective_dof: float) -> tuple[Array, Array]:
    """Each row's variance and its `dof`: one for all rows, unless Bartlett's test objects."""
    common, rows = squares.sum() / dof.sum(), len(squares)
    logs = np.log(np.maximum(squares / dof / common, TINY**0.5))
    bartlett = -(dof @ logs) / (1 + (1 / dof).mean() / 3)
    if rows < 2 or special.chdtrc(rows - 1, bartlett) > LIKELY:
        return np.full(rows, common), np.full(rows, effective_dof)
    bias, log_variance = log_chi2(dof)
    prior = dof_of_log_variance(
        max(np.var(logs - bias, ddof=1) - log_variance.mean(), 1 / effective_dof)
    )
    typical = common * np.exp((logs - bias).mean() + log_chi2(prior)[0])
    return (prior * typical + squares) / (prior + dof), np.minimum(prior + dof, effective_dof)


@dataclass(frozen=True, eq=False)
class SampleErrors:
    """One sample errs by patterns·scores. `scores` has the fitted ones, by replicate and column."""

    patterns: Array
    scores: Array
    samples: Array  # by column
    precision: Array  # of each score, by column and pattern, if the cells' own noise is one


def sample_errors(deviations: Deviations) -> SampleErrors | None:
    stack, cells = deviations.stack, deviations.stack.cells
    patterns = _patterns(deviations)
    count, height = patterns.shape[1], cells.total(stack.counts > 1, axis=1)
    if not count:
        return None
    fitted = height >= 2 * count  # in a column that is left out, the errors would count twice
    there = np.broadcast_to(stack.present & (stack.counts > 1), stack.values.shape)
    distinct = [np.ones(())] if stack.is_complete else there.astype(float)
    precision = np.array([cells.project(at, patterns**2, axis=1) for at in distinct])
    measured = np.broadcast_to(precision.sum(axis=2) > 0, (len(there), len(height)))
    samples = np.maximum(measured.sum(axis=0), 1)
    damping = 0 if stack.is_complete or count == 1 else DAMPING
    gain = ratio(fitted[:, None] * measured[..., None], precision + damping)
    scores = np.zeros((len(there), len(height), count))
    for _ in range(1 if stack.is_complete else GAP_PASSES):
        step = gain * np.array(
            [cells.project(layer, patterns, axis=1) for layer in deviations.values]
        )
        step = (step - step.sum(axis=0) / samples[:, None]) * measured[..., None]
        deviations.remove(np.array([cells.product(patterns, layer) for layer in step], np.float32))
        scores += step
    leverage = cells.product(patterns**2, ratio(fitted[:, None], precision.max(axis=0)))
    deviations.left = deviations.left * np.maximum(1 - leverage, LEAST_LEFT)
    used = fitted & (samples > 1)
    return SampleErrors(
        patterns, scores * used[:, None], np.where(used, samples, 1), precision.mean(axis=0)
    )


def _patterns(deviations: Deviations) -> Array:
    """Orthonormal ways in which a sample errs across the rows: alike in all, or as the data show.

    Every sample counts the same, so that one noisy column cannot pass for a pattern.
    """
    stack, cells = deviations.stack, deviations.stack.cells
    (m, p), patterns = cells.shape, []
    sums, sizes = deviations.sums(axis=1)
    lengths = np.array([cells.total(layer * layer, axis=1) for layer in deviations.values])
    used = (sizes >= FEWEST_CELLS) & (lengths > 0)
    dof = np.maximum(used.sum(axis=0) - 1, 0).sum()
    if not dof:
        return np.zeros((m, 0))
    # The share of a sample's squares that its mean takes is 1/size by chance.
    share = (sums[used] ** 2 / lengths[used]).mean()
    size = sizes[used].mean()
    alike = exceeds(share * (size - 1) / max(size - share, 1e-9), dof, dof * (size - 1), LIKELY)
    if alike:
        patterns.append(np.full((m, 1), m**-0.5))
    if cells.size >= LEAST_FILLED * m * p:
        # In a large table, as many samples as the means have columns show all that matters.
        step = len(sums) - 1 if cells.size > LARGE else 1
        rest = np.empty((m, len(sums), len(range(0, p, step))), np.float32)
        for k, layer in enumerate(deviations.values):
            if alike:
                means = cells.spread(ratio(sums[k], sizes[k]).astype(np.float32), axis=1)
                layer = layer - means * (stack.is_complete or stack.present[k])
            scale = np.sqrt(ratio(sizes[k] * used[k], lengths[k])).astype(np.float32)
            np.multiply(dense(cells.matrix(layer))[:, ::step], scale[::step], out=rest[:, k])
        # Rows and columns with gaps hold less noise than full ones, which set the edge.
        filled = cells.total(stack.counts - 1)
        columns = (
            np.maximum(used[:, ::step].sum(axis=0) - 1, 0).sum() * filled.mean() / filled.max()
        )
        rows = m - 1 if alike else m  # the constant pattern has taken one dimension
        patterns.append(clear_directions(rest.reshape(m, -1), rows, columns, MOST_PATTERNS)[1])
    return np.linalg.qr(np.hstack([np.zeros((m, 0)), *patterns]))[0]
