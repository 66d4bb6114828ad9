"""Repeated measurements of a matrix's entries."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lqs.data import checks, names
from lqs.data.cells import Cells, ratio
from lqs.data.checks import Array, Matrix
from lqs.data.errors import InputError
from lqs.data.problem import Problem

MAX_ENTRIES = 1_000_000_000  # of any dense array that lqs is asked to make or read


@dataclass(frozen=True, eq=False)
class Summary:
    """The sufficient statistics: each cell's mean and count, and the scatter about the means."""

    cells: Cells
    mean: Array
    counts: Array  # on the cells, or one number for all
    row_squares: Array
    squares: Array | None

    @property
    def row_freedom(self) -> Array:
        return self.cells.total(self.counts - 1)

    @property
    def noise_variance(self) -> float:
        """The paper's σ̂², pooled over all cells; NaN if no cell was measured twice."""
        freedom = self.row_freedom.sum()
        return float(self.row_squares.sum() / freedom) if freedom else np.nan


@dataclass(frozen=True, eq=False, repr=False)
class Observations:
    """Measurements of some entries of an m×p matrix, any number of each.

    A plain n×m×p array (NaN where unmeasured) is accepted wherever this class is. Make one with
    `from_cells` or `lqs.read_observations` when the matrix is sparse or the counts are uneven.
    """

    cells: Cells
    values: Array  # n arrays on the cells; with `counts`, one vector of each cell's values in turn
    counts: Array | None = None
    known: Matrix | None = None  # the model's coefficients, which stand where there are no cells
    constraint_names: names.Names = None
    variable_names: names.Names = None
    bound_to: Problem | None = None  # the problem whose order they are in; see `lqs.bind`

    @classmethod
    def of(cls, data: Any) -> "Observations":
        """`data` as Observations. A complete array is neither copied nor read into memory."""
        if isinstance(data, cls):
            return data
        stack = _stack(data)
        shape = stack.shape[1], stack.shape[2]
        with np.errstate(invalid="ignore"):
            if np.isfinite(stack.sum(dtype=float)):
                return cls(Cells(shape), stack)
        rows, columns, layers = np.nonzero(~np.isnan(stack).transpose(1, 2, 0))
        return cls.from_cells(rows, columns, stack[layers, rows, columns], shape)

    @classmethod
    def from_cells(
        cls,
        rows: ArrayLike,
        columns: ArrayLike,
        values: ArrayLike,
        shape: tuple[int, int],
        constraint_names: Iterable[str] | None = None,
        variable_names: Iterable[str] | None = None,
    ) -> "Observations":
        """From one (row, column, value) a measurement. A cell's k-th value is its replicate k."""
        measured = checks.numbers("values", values).astype(float)
        if np.isinf(measured).any():
            raise InputError("The observations hold infinity. Use NaN for a missing value.")
        kept = ~np.isnan(measured)
        if not kept.any():
            raise InputError("The observations hold no value. Give at least one measurement.")
        try:
            flat = np.ravel_multi_index((np.asarray(rows)[kept], np.asarray(columns)[kept]), shape)
        except (ValueError, TypeError, IndexError):
            raise InputError(
                f"rows and columns must give each value a whole-number position within {shape}."
            ) from None
        measured = measured[kept][np.argsort(flat, kind="stable")]
        flat, counts = np.unique(flat, return_counts=True)
        cells = Cells.at(shape, *np.divmod(flat, shape[1]))
        even = counts.min() == counts.max()
        if even:
            measured = measured.reshape(cells.size, -1).T.reshape(-1, *cells.layout)
        return cls(
            cells,
            measured,
            None if even else counts.reshape(cells.layout),
            None,
            names.checked("constraint_names", constraint_names, shape[0]),
            names.checked("variable_names", variable_names, shape[1]),
        )

    @property
    def shape(self) -> tuple[int, int, int]:
        """(n, m, p), where n is the largest number of measurements in a cell."""
        n = len(self.values) if self.counts is None else int(self.counts.max())
        return n, *self.cells.shape

    @property
    def size(self) -> int:
        """The number of measurements."""
        return self.values.size

    @property
    def labels(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        return names.labels(self.constraint_names, self.variable_names, self.cells.shape)

    def entries(self) -> tuple[Array, Array, Array]:
        """The row, column and value of each measurement, cell by cell."""
        repeats = len(self.values) if self.counts is None else self.counts.ravel()
        rows, columns = (np.repeat(index, repeats) for index in self.cells.positions())
        return rows, columns, np.moveaxis(self.values, 0, -1).ravel()

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        """The n×m×p array, with NaN where there is no measurement."""
        if self.cells.index is None and self.counts is None:
            return np.array(self.values, dtype=dtype, copy=copy)
        check_size("The observations as one array", self.shape)
        rows, columns, values = self.entries()
        flat = rows * self.shape[2] + columns
        stack = np.full(self.shape, np.nan, dtype=dtype)
        stack[np.arange(len(flat)) - np.searchsorted(flat, flat), rows, columns] = values
        return stack

    def summarise(self, *, cell_squares: bool = False) -> Summary:
        """Means and scatter, in one pass. Only `cell_squares` costs a second array on the cells.

        Deviations are taken from each cell's first value, so that a large common offset costs no
        accuracy and identical values have a scatter of exactly zero.
        """
        cells = self.cells
        if self.counts is not None:
            counts = self.counts.ravel()
            starts = np.cumsum(counts) - counts
            shifted = self.values - np.repeat(self.values[starts], counts)
            step = np.add.reduceat(shifted, starts) / counts
            scatter = np.add.reduceat((shifted - np.repeat(step, counts)) ** 2, starts)
            scatter = scatter.reshape(cells.layout)
            mean = (self.values[starts] + step).reshape(cells.layout)
            return Summary(cells, mean, self.counts, cells.total(scatter), scatter)
        n = len(self.values)
        by_cell = cell_squares or cells.index is not None
        mean = np.empty(cells.layout)
        scatter = np.empty(cells.layout if by_cell else cells.shape[0])
        square = np.multiply if by_cell else np.vecdot
        work = np.empty_like(mean[next(cells.blocks())])
        for block in cells.blocks():
            first, step, total = self.values[0, block], mean[block], 0.0
            step[...] = 0
            for layer in self.values[1:, block]:
                shifted = np.subtract(layer, first, out=work[: len(first)], dtype=float)
                step += shifted
                total += square(shifted, shifted)
            step *= 1 / n
            scatter[block] = total - n * square(step, step)
            step += first
        if by_cell:
            return Summary(cells, mean, np.array(n), cells.total(scatter), scatter)
        return Summary(cells, mean, np.array(n), scatter, None)

    def folds(self, mean: Array) -> Iterator[tuple[Array, Array]]:
        """Leave-one-out pairs on the cells: the mean of the rest, and the values left out.

        With uneven counts there are as many folds as the median cell has values. Shorter cells
        take theirs in rotation, and a cell with one value has it on both sides.
        """
        if self.counts is None:
            counts, held_out = np.array(len(self.values)), iter(self.values)
        else:
            counts = self.counts
            starts = np.cumsum(counts).reshape(counts.shape) - counts
            turns = range(max(2, int(np.median(counts))))
            held_out = (self.values[starts + turn % counts] for turn in turns)
        for held in held_out:
            rest = mean - held
            rest *= ratio(1.0, counts - 1)
            rest += mean
            yield rest, held

    def __repr__(self) -> str:
        m, p = self.cells.shape
        return f"Observations({self.size} values in {self.cells.size} cells of {m}×{p})"


def summarised(data: Any, *, cell_squares: bool = False) -> tuple[Observations, Summary]:
    """`Observations.of` and `summarise` together, reading a complete array only once."""
    if not isinstance(data, Observations):
        data = _stack(data)
        hopeful = Observations(Cells(data.shape[1:]), data)
        with np.errstate(invalid="ignore"):
            summary = hopeful.summarise(cell_squares=cell_squares)
            if np.isfinite(summary.row_squares if len(data) > 1 else summary.mean).all():
                return hopeful, summary
    observations = Observations.of(data)
    return observations, observations.summarise(cell_squares=cell_squares)


def _stack(data: Any) -> Array:
    parts = data if isinstance(data, list | tuple) else [data]
    if any(hasattr(part, "columns") for part in parts):
        raise InputError("Pass data frames through lqs.read_observations, to match by name.")
    stack = checks.numbers("observations", data)
    if stack.ndim != 3 or not stack.size:
        raise InputError(f"observations must have shape (n, m, p); got {stack.shape}.")
    return stack


def check_size(what: str, shape: tuple[int, ...]) -> None:
    if np.prod(shape, dtype=float) > MAX_ENTRIES:
        raise InputError(
            f"{what} would have {'×'.join(f'{side:,}' for side in shape)} entries; the limit is "
            f"{MAX_ENTRIES:,}. Use a smaller model, or a long table of its measured cells."
        )


def require_replicates(summary: Summary, who: str) -> None:
    if np.isnan(summary.noise_variance):
        raise InputError(
            f"{who} needs two or more observations of some coefficient to tell noise from signal. "
            "Add measurements, or take the values as they are with the nominal estimator's LP."
        )
