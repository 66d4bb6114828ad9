"""Step 1: gross errors, such as a shifted decimal, a wrong sign, or a code like −999.

The model is contamination: a value is a measurement, or else it is unrelated to its cell. With the
cell's median c and a robust standard deviation s, a value y is a gross error if

    |y − c| > z·s    and    y/c > 5 or y/c < 1/5

The first condition is Hampel's identifier (Davies and Gather, 1993). As a cell has too few values
for its own s, that comes from the median variance of its row. The second condition is ours: real
values are skewed, so being far out is not enough. Where the cell's other values do not show which
one is wrong, the cell is *disputed*: it keeps its mean, with a wide variance.

z is 7, and grows as √log N in a table of N > 500 values. Where c is zero, y/c says nothing, and the
second condition is that y has the other sign than its row.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from lqs.data.cells import ratio
from lqs.data.checks import Array
from lqs.estimators.adaptive_steps.stack import Stack

FAR, FEW_VALUES = 7.0, 500  # z, in a table of up to this many values (chosen)
FOLD = 5.0  # half a shifted decimal's factor (chosen)
ENOUGH = 128  # cells of a long row that its median is taken from, for speed (chosen)
AGREEING = 2.0  # a gross error is this much further from the median than any other value (chosen)
UNKNOWN_NOISE = 0.4  # s over the value, in a row too short to show its noise (chosen)
FEWEST_CELLS, FEWEST_IN_COLUMN = 3, 6  # for the median variance of a row; of a column (chosen)
# A long tail has this many far values short of FOLD, and this many for each beyond it (tuned on the
# simulations with lognormal noise).
FEWEST_IN_TAIL, TAIL_SHARE = 3, 0.5
MOST_GROSS = 0.25  # share of a row's cells; if more are hit, that is what its noise is (chosen)


@dataclass(frozen=True, eq=False)
class GrossErrors:
    """`values` marks them in the stack. `disputed` marks cells where it is unclear which is one."""

    values: Array
    disputed: Array


def find_gross_errors(stack: Stack) -> GrossErrors | None:
    """None if there are none. Only `suspect` cells are looked at, each as a column of `values`."""
    cells, variances = stack.cells, _median_unbiased(stack)
    typical = _typical_variance(stack, variances)
    # The largest of N normal errors grows as the root of log N.
    far = FAR * np.sqrt(max(1, np.log(stack.values.size) / np.log(FEW_VALUES)))
    # A value that is far from the others takes its cell's sum of squares at least this high.
    suspect = stack.squares > far**2 / 2 * typical
    if not suspect.any():
        return None
    values = np.where(
        stack.present is True or stack.present[:, suspect], stack.values[:, suspect], np.nan
    )
    by_column = _column_noise(stack, suspect, variances, typical)
    counts, typical = (
        np.broadcast_to(part, suspect.shape)[suspect] for part in (stack.counts, typical)
    )
    values_by_size = np.take_along_axis(values, np.argsort(np.abs(values), axis=0), axis=0)
    centre = values_by_size[(counts - 1) // 2, np.arange(len(counts))]  # one of the values
    noise = np.sqrt(typical) * np.maximum(_growth(stack, suspect, centre), by_column)
    noise = np.where(typical > 0, noise, UNKNOWN_NOISE * np.abs(centre))
    distance, fold = np.abs(values - centre), ratio(values, centre)
    # Zero is no gross error: a trace is often found in one sample and not in the next.
    is_extreme = (distance > far * noise) & ((fold > FOLD) | (fold < 1 / FOLD)) & (fold != 0)
    rows = np.broadcast_to(cells.spread(np.sign(cells.total(np.sign(stack.mean)))), suspect.shape)
    is_extreme |= (centre == 0) & (typical > 0) & (values * rows[suspect] < -far * noise)
    is_extreme &= ~((fold > FOLD) & _has_long_tail(distance > far * noise, fold, is_extreme))
    others = np.where(is_extreme, 0, np.nan_to_num(distance)).max(axis=0)
    # It is clear which values are wrong only if they are the fewer, and the rest agree.
    settled = (2 * is_extreme.sum(axis=0) < counts) & (distance > AGREEING * others).all(
        axis=0, where=is_extreme
    )
    settled &= (others < far * noise) | (counts > FEWEST_CELLS)
    if not is_extreme.any():
        return None
    gross = np.zeros(stack.values.shape, dtype=bool)
    disputed = np.zeros(suspect.shape, dtype=bool)
    gross[:, suspect], disputed[suspect] = is_extreme & settled, is_extreme.any(axis=0) & ~settled
    hit = cells.total(gross.any(axis=0) | disputed)
    rare = cells.spread(hit <= np.maximum(1, MOST_GROSS * cells.total(1)))
    gross, disputed = gross & rare, disputed & rare
    return GrossErrors(gross, disputed) if gross.any() or disputed.any() else None


def _has_long_tail(is_far: Array, fold: Array, is_extreme: Array) -> bool:
    """Whether the values far above their cells' others run on without a gap up to the extreme ones.

    Gross errors stand alone. The end of a skewed distribution has many more values on its way.
    """
    on_the_way = np.count_nonzero(is_far & (fold > 1) & ~is_extreme)
    at_the_end = np.count_nonzero(is_extreme & (fold > FOLD))
    return bool(on_the_way >= max(FEWEST_IN_TAIL, TAIL_SHARE * at_the_end))


def set_aside(stack: Stack, gross: GrossErrors, keep: bool) -> tuple[Stack, Array]:
    """The stack without its gross errors, and the variance that disputed values add to their means.

    To `keep` them is to treat their cells as disputed: the mean stands, but is not trusted.
    """
    dropped, merged = gross.values & (not keep), gross.disputed | (keep & gross.values.any(axis=0))
    cleaned = stack.cleaned(dropped, merged)
    if (bare := stack.cells.total(cleaned.squares) == 0).any():
        # Such a row shows no other noise, so the disagreement itself must serve as its noise.
        kept = ~stack.cells.spread(bare)
        dropped, merged = dropped & kept, merged & kept
        cleaned = stack.cleaned(dropped, merged)
    return cleaned, merged * stack.squares / stack.counts


def _typical_variance(stack: Stack, variances: Array) -> Array:
    """Each row's noise variance, from the median cell, on the cells; zero where too few show it."""
    medians = row_medians(stack, variances, stack.counts > 1)
    is_shown = stack.cells.total(stack.counts > 1) >= FEWEST_CELLS
    return stack.cells.spread(np.where(is_shown, medians, 0.0))


def _growth(stack: Stack, suspect: Array, centre: Array) -> Array:
    """A value above its row's median may be noisier, by the root of how much larger it is."""
    sizes = row_medians(stack, np.abs(stack.mean), True)
    usual = np.broadcast_to(stack.cells.spread(sizes), suspect.shape)[suspect]
    return np.sqrt(np.maximum(1, ratio(np.abs(centre), usual)))


def _column_noise(stack: Stack, suspect: Array, variances: Array, typical: Array) -> Array:
    """How much noisier than its rows the median cell of each suspect's column is."""
    cells, used = stack.cells, (stack.counts > 1) & (typical > 0)
    columns = np.broadcast_to(cells.spread(np.arange(cells.shape[1]), axis=1), suspect.shape)
    if cells.index is None:
        with_suspects = np.flatnonzero(suspect.any(axis=0))
        used = np.broadcast_to(used, suspect.shape)[:, with_suspects]
        ranked = np.sort(
            np.where(used, ratio(variances[:, with_suspects], typical), np.inf), axis=0
        )
        medians, counts = np.zeros((2, cells.shape[1]))
        counts[with_suspects] = measured = used.sum(axis=0)
        medians[with_suspects] = ranked[(measured - 1) // 2, np.arange(len(with_suspects))]
    else:
        used = used & cells.spread(cells.total(suspect, axis=1) > 0, axis=1)
        medians, counts = _medians(columns[used], ratio(variances, typical)[used], cells.shape[1])
    return np.sqrt(np.where(counts >= FEWEST_IN_COLUMN, medians, 0))[columns[suspect]]


def _median_unbiased(stack: Stack) -> Array:
    """Each cell's variance, scaled so that its median is the true one."""
    dof = np.maximum(stack.counts - 1, 1)
    return stack.squares / special.chdtri(np.arange(1, dof.max() + 1), 0.5)[dof - 1]


def row_medians(stack: Stack, values: Array, used: Any) -> Array:
    """The lower median of the `used` cells in each row; zero if there is none."""
    cells = stack.cells
    if cells.index is None and np.all(used):
        some = values[:, :: max(1, cells.shape[1] // ENOUGH)]
        middle = (some.shape[1] - 1) // 2
        return np.partition(some, middle)[:, middle]
    used = np.broadcast_to(used, values.shape)
    if cells.index is None:
        ranked, counts = np.sort(np.where(used, values, np.inf)), used.sum(axis=1)
        return np.where(counts > 0, ranked[np.arange(len(counts)), (counts - 1) // 2], 0.0)
    return _medians(cells.index[0][used], values[used], cells.shape[0])[0]


def _medians(groups: Array, values: Array, size: int) -> tuple[Array, Array]:
    """Each group's lower median, or zero, and its count."""
    counts = np.bincount(groups, minlength=size)
    ranked = np.append(values[np.lexsort((values, groups))], 0)
    middle = np.cumsum(counts) - counts + (counts - 1) // 2
    return np.where(counts > 0, ranked[middle], 0.0), counts
