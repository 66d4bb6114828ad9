"""Step 1: outliers, which are kept out of the fit. `contamination` then weighs them.

With the cell's median c and a robust standard deviation s, a value y is an outlier if

    |y − c| > z·s    and    y/c > 5 or y/c < 1/5

The first condition is Hampel's identifier (Davies and Gather, 1993). As a cell has too few values
for its own s, that comes from the median variance of its row. The second condition is ours: real
values are skewed, so being far out is not enough. Two far values on one side confirm each other,
and are outliers from y/c > 2 or y/c < 1/2. They count as real, and so do a cell's outliers if its
other values are too few to show which are wrong. Of two values, the row's others may show that.

z is 7, and grows as √log N in a table of N > 500 values, and where few cells show s. Where c is
zero, y/c says nothing, and the second condition is that y has the other sign than its row.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from lqs.estimators.adaptive.stack import Stack
from lqs.model.cells import ratio
from lqs.model.checks import Array

FAR, FEW_VALUES = 7.0, 500  # z, in a table of up to this many values (chosen)
FOLD, CONFIRMED_FOLD = 5.0, 2.0  # the first is half a shifted decimal's factor (chosen)
UNSURE = 16.0  # z grows by this over the degrees of freedom behind s (tuned on normal noise)
ENOUGH = 128  # cells of a long row that its median is taken from, for speed (chosen)
AGREEING = 2.0  # a slip is this much further from the median than any other value (chosen)
UNKNOWN_NOISE = 0.4  # s over the value, in a row too short to show its noise (chosen)
FEWEST_CELLS, FEWEST_IN_COLUMN = 3, 6  # for the median variance of a row; of a column (chosen)
# A long tail has this many far values short of FOLD, and this many for each beyond it (tuned on the
# simulations with lognormal noise).
FEWEST_IN_TAIL, TAIL_SHARE = 3, 0.5
CLEAR_ODDS = 20.0  # that one of two values is the right one (chosen)
MOST_HIT = 0.25  # share of a row's cells; if more are hit, that is what its noise is (chosen)
ROUNDED = 1 - 1e-9  # of an outlier's distance, so that rounding leaves it beyond the cut


@dataclass(frozen=True, eq=False)
class Outliers:
    """`values` marks them in the stack. The other arrays are on its cells.

    Attributes
    ----------
    low, high : a cell's outliers are its values at or beyond these
    noise : s
    are_real : whether they are confirmed, or too many to be called wrong
    """

    values: Array
    low: Array
    high: Array
    noise: Array
    are_real: Array


def find_outliers(stack: Stack) -> Outliers | None:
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
    is_told = np.zeros(len(counts), bool)
    if (counts == 2).any():
        log_odds = np.where(counts == 2, _for_the_larger(stack, suspect, values_by_size[:2]), 0)
        centre = np.where(log_odds > 0, values_by_size[1], centre)
        is_told = np.abs(log_odds) > np.log(CLEAR_ODDS)
    noise = np.sqrt(typical) * np.maximum(_growth(stack, suspect, centre), by_column)
    least = np.sqrt(_of_other_cell(stack, variances)[suspect])
    noise = np.where(typical > 0, noise, np.maximum(UNKNOWN_NOISE * np.abs(centre), least))
    dof = cells.spread(cells.total(stack.counts - 1))
    unsure = np.where(typical > 0, UNSURE / np.broadcast_to(dof, suspect.shape)[suspect], 0)
    distance, fold = np.abs(values - centre), ratio(values, centre)
    is_far = distance > far * (1 + unsure) * noise
    # Zero is no outlier: a trace is often found in one sample and not in the next.
    is_extreme = is_far & ((fold > FOLD) | (fold < 1 / FOLD)) & (fold != 0)
    rows = np.broadcast_to(cells.spread(np.sign(cells.total(np.sign(stack.mean)))), suspect.shape)
    is_extreme |= (centre == 0) & (typical > 0) & (values * rows[suspect] < 0) & is_far
    is_extreme &= ~((fold > FOLD) & _has_long_tail(is_far, fold, is_extreme))
    is_extreme &= _are_rare(stack, suspect, is_extreme.any(axis=0))
    is_confirmed = np.zeros_like(is_far)
    for side in (fold > CONFIRMED_FOLD, (fold > 0) & (fold < 1 / CONFIRMED_FOLD)):
        is_confirmed |= is_far & side & ((is_far & side).sum(axis=0) > 1)
    is_outlier = is_extreme | is_confirmed
    # It is clear which values are wrong only if they are the fewer, and the rest agree.
    others = np.where(is_outlier, 0, np.nan_to_num(distance)).max(axis=0)
    is_clear = (2 * is_outlier.sum(axis=0) < counts) & ((others < far * noise) | (counts > 3))
    is_clear = is_told | is_clear & (distance > AGREEING * others).all(axis=0, where=is_outlier)

    def on_cells(of_suspects: Array, rest: Any) -> Array:
        placed = np.full((*of_suspects.shape[:-1], *suspect.shape), rest)
        placed[..., suspect] = of_suspects
        return placed

    if not is_outlier.any():
        return None
    marked = on_cells(is_outlier, False)
    # Where a row shows no other noise, the disagreement itself must serve as its noise.
    marked &= cells.spread(cells.total(stack.without(marked).squares) > 0)
    if not marked.any():
        return None
    inside = centre + ROUNDED * (values - centre)
    return Outliers(
        marked,
        low=on_cells(np.max(inside, 0, where=is_outlier & (values < centre), initial=-np.inf), 0.0),
        high=on_cells(np.min(inside, 0, where=is_outlier & (values > centre), initial=np.inf), 0.0),
        noise=on_cells(noise, 0.0),
        are_real=on_cells(is_confirmed.any(axis=0) | ~is_clear, False),
    )


def _for_the_larger(stack: Stack, suspect: Array, pairs: Array) -> Array:
    """The log odds that the larger of two values is right, if the row's sizes are lognormal."""
    cells, tiny = stack.cells, np.finfo(float).tiny
    logs = np.log(np.abs(stack.mean) + tiny)
    middle = cells.spread(row_medians(stack, logs, True))
    sd = cells.spread(row_medians(stack, np.abs(logs - middle), True) / special.ndtri(0.75))
    sd = np.where(cells.spread(cells.total(1)) >= FEWEST_IN_COLUMN, sd + UNKNOWN_NOISE, np.inf)
    middle, sd = (np.broadcast_to(part, suspect.shape)[suspect] for part in (middle, sd))
    smaller, larger = ((np.log(np.abs(pairs) + tiny) - middle) / sd) ** 2 / 2
    return smaller - larger


def _are_rare(stack: Stack, suspect: Array, is_hit: Array) -> Array:
    """For each suspect, whether few cells of its row are hit."""
    cells, hit = stack.cells, np.zeros(suspect.shape, bool)
    hit[suspect] = is_hit
    rare = cells.spread(cells.total(hit) <= np.maximum(1, MOST_HIT * cells.total(1)))
    return np.broadcast_to(rare, suspect.shape)[suspect]


def _has_long_tail(is_far: Array, fold: Array, is_extreme: Array) -> bool:
    """Whether the values far above their cells' others run on without a gap up to the extreme ones.

    Slips stand alone. The end of a skewed distribution has many more values on its way.
    """
    on_the_way = np.count_nonzero(is_far & (fold > 1) & ~is_extreme)
    at_the_end = np.count_nonzero(is_extreme & (fold > FOLD))
    return bool(on_the_way >= max(FEWEST_IN_TAIL, TAIL_SHARE * at_the_end))


def _typical_variance(stack: Stack, variances: Array) -> Array:
    """Each row's noise variance, from the median cell, on the cells; zero where too few show it."""
    medians = row_medians(stack, variances, stack.counts > 1)
    is_shown = stack.cells.total(stack.counts > 1) >= FEWEST_CELLS
    return stack.cells.spread(np.where(is_shown, medians, 0.0))


def _of_other_cell(stack: Stack, variances: Array) -> Array:
    """In a row of two cells, each one's neighbour's variance; zero in any other row."""
    cells = stack.cells
    return cells.spread(cells.total(1) == 2) * (
        cells.spread(cells.total(variances)) - variances
    ).clip(0)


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
