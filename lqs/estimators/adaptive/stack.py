"""The measurements that can be learnt from, replicate by replicate."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lqs.model.anova import Level
from lqs.model.cells import Cells, ratio
from lqs.model.checks import Array
from lqs.model.nesting import Record
from lqs.model.observations import Observations
from lqs.model.summary import Summary

# To bound its memory, the stack has at most this many places for each measurement, once it would
# have over ALWAYS_PADDED places (both chosen).
MOST_PADDING, ALWAYS_PADDED = 8, 2_000_000


@dataclass(frozen=True, eq=False)
class Stack:
    """Some cells' values, one array on the cells a replicate, in rows and columns of their own.

    Attributes
    ----------
    rows, columns : where those of `cells` are in the model
    chosen : which of the observations' cells these are; None for all
    present : whether a value is there; True if all are
    counts : the values in the stack, which the scatter comes from
    totals : the effective sample size of each mean; more than `counts` where a cell has very many
    discount : where levels drift, the effective sample size over the number of values
    squares : the sum of squares about each mean
    pairing : whether one layer of a column is one sample, and one layer of a row one run
    """

    cells: Cells
    rows: Array
    columns: Array
    chosen: Array | None
    values: Array
    present: Any
    counts: Array
    totals: Array
    mean: Array
    squares: Array
    pairing: tuple[str, ...]
    discount: Any = 1.0

    @classmethod
    def of(cls, observations: Observations, summary: Summary, chosen: Array) -> "Stack":
        """The cells where `chosen` is true."""
        assert summary.squares is not None
        all_cells, (m, p) = observations.cells, observations.cells.shape
        aligned = observations.counts is None and observations.replicates is None
        if aligned and all_cells.index is None and chosen.all():
            return cls(
                cells=all_cells,
                rows=np.arange(m),
                columns=np.arange(p),
                chosen=None,
                values=observations.values,
                present=True,
                counts=summary.counts,
                totals=summary.counts,
                mean=summary.mean,
                squares=summary.squares,
                pairing=observations.pairing,
            )
        flat, shape = chosen.ravel(), all_cells.layout
        (rows, i), (columns, j) = (
            np.unique(at[flat], return_inverse=True) for at in all_cells.positions()
        )
        cells = Cells.at((len(rows), len(columns)), i, j)
        counts = np.broadcast_to(summary.counts, shape).ravel()
        mean, squares, totals = (
            part.ravel()[flat].reshape(cells.layout)
            for part in (summary.mean, summary.squares, counts)
        )
        stack = cls(
            cells=cells,
            rows=rows,
            columns=columns,
            chosen=flat,
            values=np.zeros((0, *cells.layout)),
            present=True,
            counts=totals,
            totals=totals,
            mean=mean,
            squares=squares,
            pairing=(),
        )
        if not observations.raw:
            return stack
        cell_of_value = np.repeat(flat, counts)
        cell = np.repeat(np.arange(cells.size), totals.ravel())
        stack = stack.refilled(
            cell, observations.layers()[cell_of_value], observations.entries()[2][cell_of_value]
        )
        return replace(stack, pairing=observations.pairing)

    def refilled(self, cell: Array, layers: Array, values: Array) -> "Stack":
        """With these values, which come cell by cell, in place of its own."""
        layout, places = self.cells.layout, _places(cell, layers)
        by_cell = Level.of(cell, values)
        kept = places < _most_layers(cell)
        padded = np.zeros((places[kept].max() + 1, self.cells.size))
        present = np.zeros(padded.shape, dtype=bool)
        at = places[kept], cell[kept]
        padded[at], present[at] = values[kept], True
        totals = by_cell.counts.reshape(layout)
        stack = replace(
            self, values=padded.reshape(-1, *layout), present=present.reshape(-1, *layout)
        ).recounted()
        # A cell that was cut short keeps the mean of all its values.
        lost = np.where(stack.counts < totals, by_cell.mean.reshape(layout) - stack.mean, 0)
        return replace(stack, values=stack.values + lost, mean=stack.mean + lost, totals=totals)

    def entries(self, observations: Observations) -> tuple[Array, Array]:
        """Which of the observations' `entries` are of these cells, and the cell of each."""
        counts = len(observations.values) if observations.counts is None else observations.counts
        counts = np.broadcast_to(counts, observations.cells.layout).ravel()
        if self.chosen is None:
            return np.arange(counts.sum()), np.repeat(np.arange(len(counts)), counts)
        cell = np.repeat(np.arange(self.cells.size), counts[self.chosen])
        return np.flatnonzero(np.repeat(self.chosen, counts)), cell

    def record(self, observations: Observations, left_out: Array) -> Record:
        """The values behind this stack with their labels, less the entries that are `left_out`."""
        entries, cell = self.entries(observations)
        if len(left_out):
            kept = ~np.isin(entries, left_out)
            entries, cell = entries[kept], cell[kept]
        rows, columns = (index[cell] for index in self.cells.positions())
        values, layers = observations.entries()[2][entries], observations.layers()[entries]
        tags = {name: observations.tag(name)[entries] for name in observations.tags}
        return Record(values, cell, rows, columns, layers, tags)

    @property
    def drifts(self) -> bool:
        """If so, a mean rests on its cell's latest values, and not on all alike."""
        return np.ndim(self.discount) > 0

    @property
    def has_values(self) -> bool:
        """False if only each cell's mean, sum of squares and count are known."""
        return len(self.values) > 0

    @property
    def is_complete(self) -> bool:
        return self.present is True

    def recounted(self) -> "Stack":
        """With its statistics worked out from the values that are present."""
        counts = self.present.sum(axis=0)
        mean = (self.values * self.present).sum(axis=0) / counts
        squares = ((self.values - mean) ** 2 * self.present).sum(axis=0)
        totals = self.totals - self.counts + counts
        present = True if self.present.all() else self.present
        return replace(
            self, present=present, counts=counts, totals=totals, mean=mean, squares=squares
        )

    def without(self, dropped: Array) -> "Stack":
        return replace(self, present=self.present & ~dropped).recounted()

    def deviations(self, unit: Array) -> Array:
        """Each value less its cell's mean, in `unit`s; zero where there is no value.

        Without values there is one layer, of the lengths of the cells' deviations.
        """
        if not self.has_values:
            return ratio(np.sqrt(self.squares), unit)[None].astype(np.float32)
        deviations, scale = np.empty(self.values.shape, np.float32), ratio(1.0, unit)
        for block in self.cells.blocks():
            scales = scale if len(scale) == 1 else scale[block]
            for layer, out in zip(self.values[:, block], deviations[:, block], strict=True):
                np.multiply(layer - self.mean[block], scales, out=out, casting="same_kind")
        return deviations if self.is_complete else deviations * self.present

    def placement(self, all_cells: Cells) -> "Placement":
        return Placement(all_cells, self.cells.layout, self.rows, self.chosen)

    def row_average(self, values: Any, weights: Any = 1.0) -> Array:
        is_plain = np.ndim(weights) == 0 and weights == 1
        weighted = values if is_plain else values * weights
        return ratio(self.cells.total(weighted), self.cells.total(weights))


@dataclass(frozen=True, eq=False)
class Placement:
    """Where a stack's cells are among all those of the observations."""

    all_cells: Cells
    layout: tuple[int, ...]
    rows: Array
    chosen: Array | None

    def take(self, values: Array) -> Array:
        if self.chosen is None:
            return values
        return (
            np.broadcast_to(values, self.all_cells.layout).ravel()[self.chosen].reshape(self.layout)
        )

    def put(self, values: Array, rest: Any = 0.0) -> Array:
        """The reverse of `take`, with `rest` on the other cells."""
        if self.chosen is None:
            return values if values.shape == self.layout else np.broadcast_to(values, self.layout)
        placed = np.array(np.broadcast_to(rest, self.all_cells.layout), dtype=float, order="C")
        placed.reshape(-1)[self.chosen] = np.broadcast_to(values, self.layout).ravel()
        return placed


def _most_layers(cell: Array) -> int:
    """A few very long cells are cut short, so that padding the others stays cheap."""
    return max(2, max(ALWAYS_PADDED, MOST_PADDING * len(cell)) // int(cell[-1] + 1))


def _places(cell: Array, layers: Array) -> Array:
    if layers.max() < _most_layers(cell):
        return layers
    return np.arange(len(cell)) - np.searchsorted(cell, cell)
