"""Means, standard deviations and counts, reported in place of the values behind them."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from lqs.model.cells import Cells
from lqs.model.checks import Array
from lqs.model.errors import InputError
from lqs.model.observations import Observations
from lqs.model.summary import Summary


def _no_values(_: Any) -> Array:
    raise InputError(
        "Single values are needed here, and the data give only means and standard deviations. Give "
        "the values, or use `observations.summarise()` in your plugin."
    )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ReportedStatistics(Observations):
    """Each cell's mean, sum of squares and count. They show no gross or shared error.

    With `known_means`, which is an SD without a count, each mean is exact and `squares` is the
    variance of one batch. Cells that were given as single values are pooled like the others, and
    are also kept in `singles`, with their lots and dates.
    """

    mean: Array
    squares: Array
    singles: Observations | None = None
    values: Array = field(init=False, default=property(_no_values))  # type: ignore[arg-type]
    raw: bool = False

    @classmethod
    def pooled(
        cls, rows: Array, columns: Array, groups: Array, shape: tuple[int, int], known_means: bool
    ) -> "ReportedStatistics":
        """From `groups` of (mean, sum of squares, count), any number of them a cell."""
        kept = (rows >= 0) & (columns >= 0)
        flat, first, cell = np.unique((rows * shape[1] + columns)[kept], True, True)
        means, within, sizes = groups[kept].T
        cells, counts = Cells.at(shape, *np.divmod(flat, shape[1])), np.bincount(cell, sizes)
        mean = means[first] + np.bincount(cell, sizes * (means - means[first][cell])) / counts
        squares = np.bincount(cell, within + sizes * (means - mean[cell]) ** 2)
        return cls(
            cells,
            counts=counts.astype(int).reshape(cells.layout),
            mean=mean.reshape(cells.layout),
            squares=squares.reshape(cells.layout),
            known_means=known_means,
        )

    @property
    def sizes(self) -> Array:
        assert self.counts is not None
        return self.counts

    @property
    def size(self) -> int:
        return int(self.sizes.sum())

    @property
    def is_frozen(self) -> bool:
        return True

    def positions(self) -> tuple[Array, Array]:
        return self.cells.positions()

    def moved(self, rows: Array, columns: Array, shape: tuple[int, int]) -> Observations:
        moved = self.pooled(rows, columns, groups_of(self), shape, self.known_means)
        singles = None
        if self.singles is not None:
            cell = self._cells_of(self.singles)
            if ((rows[cell] >= 0) & (columns[cell] >= 0)).any():
                singles = self.singles.moved(rows[cell], columns[cell], shape)
        return replace(moved, singles=singles)

    def on(self, date: Any) -> Observations:
        if self.singles is None:
            return super().on(date)
        return replace(self, singles=self.singles.on(date))

    def parts(self) -> list[Observations]:
        """The single values, if there are any, and then the cells that only statistics describe."""
        if self.singles is None:
            return [self]
        rows, columns = self.positions()
        rows = np.where(np.isin(np.arange(len(rows)), self._cells_of(self.singles)), -1, rows)
        parts = [self.singles.canonical()]
        if (rows >= 0).any():
            parts.append(self.pooled(rows, columns, groups_of(self), self.cells.shape, False))
        shared = "known", "bound_to", "constraint_names", "variable_names"
        return [replace(part, **{key: getattr(self, key) for key in shared}) for part in parts]

    def _cells_of(self, singles: Observations) -> Array:
        """Each single value's place among `positions`."""
        ours, theirs = (
            np.ravel_multi_index(part.positions(), self.cells.shape) for part in (self, singles)
        )
        return np.searchsorted(ours, theirs)

    def summarise(self, *, cell_squares: bool = False) -> Summary:
        by_row, widest = self.cells.total(self.squares), float(np.sqrt(self.squares.max()))
        return Summary(self.cells, self.mean.copy(), self.sizes, by_row, self.squares, widest)


def groups_of(observations: Observations) -> Array:
    """(mean, sum of squares, count) at each of `positions`. A single value is a group of one."""
    if isinstance(observations, ReportedStatistics):
        parts = observations.mean, observations.squares, observations.sizes
        return np.column_stack([part.ravel() for part in parts])
    values = observations.entries()[2]
    return np.column_stack([values, np.zeros(len(values)), np.ones(len(values))])
