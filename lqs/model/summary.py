"""Each cell's mean and scatter.

Deviations are taken from each cell's first value, so that a large common offset costs no accuracy
and identical values have a scatter of exactly zero.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import blas

from lqs.model.cells import Cells
from lqs.model.checks import Array


@dataclass(frozen=True, eq=False)
class Summary:
    """The sufficient statistics: each cell's mean and count, and the scatter about the means."""

    cells: Cells
    mean: Array
    counts: Array  # on the cells, or one number for all
    row_squares: Array
    squares: Array | None
    widest: float  # the greatest distance of any value from its cell's first

    @cached_property
    def row_freedom(self) -> Array:
        return self.cells.total(self.counts - 1)

    @cached_property
    def noise_variance(self) -> float:
        """The paper's σ̂², pooled over all cells; NaN if no cell was measured twice."""
        dof = self.row_freedom.sum()
        return float(self.row_squares.sum() / dof) if dof else np.nan


def summarise_uneven(cells: Cells, values: Array, counts: Array) -> Summary:
    """From each cell's values in turn."""
    sizes = counts.ravel()
    starts = np.cumsum(sizes) - sizes
    shifted = values - np.repeat(values[starts], sizes)
    step = np.add.reduceat(shifted, starts) / sizes
    scatter = np.add.reduceat((shifted - np.repeat(step, sizes)) ** 2, starts).reshape(cells.layout)
    mean = (values[starts] + step).reshape(cells.layout)
    return Summary(cells, mean, counts, cells.total(scatter), scatter, _largest(shifted))


def summarise_stack(cells: Cells, values: Array, cell_squares: bool) -> Summary:
    """From one array on the cells a replicate, a block at a time."""
    n = len(values)
    by_cell = cell_squares or cells.index is not None
    mean = np.empty(cells.layout)
    scatter = np.empty(cells.layout if by_cell else cells.shape[0])
    square = np.multiply if by_cell else np.vecdot
    work, widest = np.empty_like(mean[next(cells.blocks())]), 0.0
    for block in cells.blocks():
        first, step, total = values[0, block], mean[block], 0.0
        step[...] = 0
        for layer in values[1:, block]:
            shifted = np.subtract(layer, first, out=work[: len(first)], dtype=float)
            step += shifted
            widest = max(widest, _largest(shifted))
            total += square(shifted, shifted)
        step *= 1 / n
        scatter[block] = total - n * square(step, step)
        step += first
    if by_cell:
        return Summary(cells, mean, np.array(n), cells.total(scatter), scatter, widest)
    return Summary(cells, mean, np.array(n), scatter, None, widest)


def _largest(values: Array) -> float:
    """In size. BLAS finds it in one pass, where NumPy needs two."""
    return float(abs(values.flat[blas.idamax(values.ravel())])) if values.size else 0.0
