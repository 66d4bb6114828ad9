"""Means, standard deviations and counts, reported in place of the values behind them."""

from dataclasses import dataclass, field, replace

import numpy as np

from lqs.data.cells import Cells
from lqs.data.checks import Array
from lqs.data.errors import warn
from lqs.data.observations import Observations, check_size
from lqs.data.summary import Summary


def _placeholders(reported: "ReportedStatistics") -> Array:
    """Only for plugins that ask for single values, which they have been given since release one."""
    warn(
        "A plugin asks for single values, and the data give only means and standard deviations. It "
        "gets evenly spaced values with those statistics, of which nothing else is real."
    )
    n = reported.sizes.ravel()
    check_size("The values behind these counts", (n.sum(),))
    steps = np.arange(n.sum()) - np.repeat(np.cumsum(n) - (n + 1) / 2, n)
    step_size = np.sqrt(reported.squares.ravel() / np.maximum(n * (n**2 - 1) / 12, 1 / 2))
    return np.repeat(reported.mean.ravel(), n) + steps * np.repeat(step_size, n)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ReportedStatistics(Observations):
    """Each cell's mean, sum of squares and count. They show no slip, and no error that is shared.

    With `known_means`, which is an SD without a count, each mean is exact and `squares` is the
    variance of one batch.
    """

    mean: Array
    squares: Array
    values: Array = field(init=False, default=property(_placeholders))  # type: ignore[arg-type]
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
        return replace(moved, notes=self.notes, reading=self.reading)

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
