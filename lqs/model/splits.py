"""Holding values out: those that came next, or else whole lots and samples."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lqs.model.anova import Level
from lqs.model.cells import Cells
from lqs.model.checks import Array
from lqs.model.errors import InputError
from lqs.model.labels import BOTH, RUN, SAMPLE, firsts, groups, members, ranks, signatures
from lqs.model.nesting import Nesting, Record
from lqs.model.observations import Observations

FEWEST_VALUES = 3  # two to learn the noise from, and one to hold out
FEWEST_DATES = 6  # of the median cell, to go forward
FIRST_PART = 1 / 3  # of a dated record, which is only ever learnt from
SPLITS, FORWARD_SPLITS = 24, 40
MOST_CHECKS = 8  # of one fold
MANY_CELLS = 20_000  # with more, one turn through the replicates is enough


@dataclass(frozen=True, eq=False)
class HeldOut:
    """One check: for some cells, in row order, the mean of the `counts` lots that are held out."""

    cells: Cells
    means: Array
    counts: Array


@dataclass(frozen=True, eq=False)
class Split:
    """A decision on `kept` is checked against each of `held`."""

    kept: Observations
    held: list[HeldOut]
    counts: Array  # the lots that each of the record's cells keeps


@dataclass(frozen=True, eq=False)
class Splitter:
    """Splits a record between lots. Without labels, each value is one."""

    observations: Observations
    scope: str

    def __post_init__(self) -> None:
        if not self.observations.raw:
            raise InputError(
                "Validation needs raw replicates, and the data give only means and standard "
                "deviations. Give the single values."
            )
        if self.n < FEWEST_VALUES:
            raise InputError(
                f"Validation needs {FEWEST_VALUES} or more {self.kind}s in most measured cells: "
                f"two to decide on and one to hold out. The median cell has {self.n}. Add "
                "measurements."
            )

    @cached_property
    def _nesting(self) -> Nesting:
        observations = self.observations
        rows, columns, values = observations.entries()
        tags = {name: observations.tag(name) for name in observations.tags}
        return Nesting.of(
            Record(values, groups(rows, columns), rows, columns, observations.layers(), tags)
        )

    @cached_property
    def _lots(self) -> tuple[Array, ...]:
        """Each one's cell, row and column."""
        record = self._nesting.record
        return tuple(map(self._nesting.of_lots, (record.cell, record.row, record.column)))

    @property
    def kind(self) -> str:
        return "value" if self._nesting.is_flat else self._nesting.kind

    @cached_property
    def n(self) -> int:
        """The lots of the median cell."""
        return int(np.median(np.bincount(self._lots[0])))

    @cached_property
    def _dates_a_cell(self) -> float:
        cell = self._lots[0]
        return float(np.median(np.bincount(cell[members(groups(cell, self._nesting.dates))])))

    @property
    def is_forward(self) -> bool:
        """Whether a validation goes forward in time."""
        return self._dates_a_cell >= FEWEST_DATES

    @property
    def has_dates(self) -> bool:
        """Whether most cells have more dates than a fit needs."""
        return self._dates_a_cell > FEWEST_VALUES

    @property
    def size(self) -> int:
        """How many of a cell's lots one check is against."""
        return 1 if self.scope == "batch" or self.is_forward else self.n // FEWEST_VALUES

    def means(self) -> Observations:
        """Those of the lots, as plain observations."""
        (_, rows, columns), shape = self._lots, self.observations.cells.shape
        return Observations.tagged(rows, columns, self._nesting.lots.mean, shape, {})

    def _held_out(self, lots: Array) -> HeldOut:
        cell, rows, columns = (part[lots] for part in self._lots)
        by_cell = Level.of(groups(cell), self._nesting.lots.mean[lots])
        index = rows[by_cell.member], columns[by_cell.member]
        return HeldOut(Cells(self.observations.cells.shape, index), by_cell.mean, by_cell.counts)

    def splits(self, has_runs: bool) -> Iterator[Split]:
        """Those of a validation."""
        if not self.is_forward:
            return self._at_random(has_runs)
        start = max(FIRST_PART, FEWEST_VALUES / self.n)
        return self._forward(start, min(FORWARD_SPLITS, int(np.ceil(self.n * (1 - start)))))

    def latest(self, count: int) -> Iterator[Split]:
        """Forecasts of about each cell's last `count` lots, each from all that came before it."""
        return self._forward(1 - count / self.n, count)

    def folds(self, count: int) -> Iterator[Split]:
        """Cross-validation: each lot is held out once, with those that were measured beside it.

        The folds follow from the ranks of the values alone, so they are the same in any units, in
        any order of the lines, and under any names for the lots.
        """
        cell, place = self._lots[0], self._shuffled_places()
        for fold in range(count):
            held = place % count == fold
            held &= np.bincount(cell, ~held)[cell] >= FEWEST_VALUES - 1
            checks = np.unique(place[held])[:MOST_CHECKS]
            if len(checks):
                yield self._split(~held, [np.flatnonzero(held & (place == k)) for k in checks])

    def _shuffled_places(self) -> Array:
        """Each lot's layer, with the layers in an order that looks random."""
        (cell, rows, columns), (layers, pairing) = self._lots, self._layers()
        values = self._nesting.lots.mean
        values = values * np.sign(np.bincount(rows, values))[rows]
        cell_ranks = ranks(rows, groups(Level.of(cell, values).mean[cell]))
        # Without a salt of its own, every row would hold out its extremes in the same places.
        salt = signatures(rows, ranks(rows, groups(values)) + 1.0, cell_ranks)[rows]
        salt += cell_ranks.astype(np.uint64)
        # Layers are exchangeable within a cell, a sample's column, a run's row, or the whole table.
        within = {(): cell, (SAMPLE,): columns, (RUN,): rows, BOTH: np.zeros_like(cell)}[pairing]
        together = groups(within, layers)
        keys = signatures(together, ranks(cell, groups(values)) + 1.0, salt)[together]
        return ranks(within, np.unique(keys, return_inverse=True)[1])

    def _layers(self) -> tuple[Array, tuple[str, ...]]:
        """Each lot's layer, and what a layer's lots have in common."""
        if self._nesting.is_flat:
            return self._nesting.of_lots(self._nesting.record.layer), self.observations.pairing
        return self._nesting.layers()

    def _forward(self, start: float, count: int) -> Iterator[Split]:
        """All that was known before a date, against each cell's next lot before the next such.

        The first of `count` such dates has the share `start` of the lots before it.
        """
        cell, dates, record = self._lots[0], self._nesting.dates, self._nesting.record
        known = np.zeros(len(cell))
        np.maximum.at(known, self._nesting.lot, record.dates - dates[self._nesting.lot])
        known += dates  # a lot is known once all its values are
        shares = np.linspace(start, 1, count, endpoint=False)
        cuts = np.unique(np.quantile(known, shares, method="higher"))
        for cut, end in zip(cuts, [*cuts[1:], np.inf], strict=True):
            kept = known < cut
            coming = np.flatnonzero(~kept & (known < end) & (np.bincount(cell, kept)[cell] > 0))
            coming = coming[np.argsort(known[coming], kind="stable")]
            held = coming[firsts(cell[coming])]
            # With one lot a cell, a fit would take that lot's duplicates for the lots' scatter.
            if len(held) and np.median(np.bincount(cell, kept)[cell[held]]) >= FEWEST_VALUES - 1:
                split = self._split(kept, [np.sort(held)])
                calendar = replace(split.kept.calendar, on=float(np.median(dates[held])))
                yield replace(split, kept=replace(split.kept, calendar=calendar))

    def _at_random(self, has_runs: bool) -> Iterator[Split]:
        """A sample is held out whole. So is a run, if runs have errors of their own.

        Otherwise each variable's samples are drawn afresh, which gives more splits of the same
        data. In a long record each split holds several checks, so that every lot gets its turn.
        """
        (cell, _, columns), size, layers = self._lots, self.size, self._layers()[0]
        layers = layers if has_runs else ranks(columns, layers)
        depth = np.zeros(self.observations.cells.shape[1], int)
        np.maximum.at(depth, columns, layers + 1)
        checks = math.ceil(depth.max() / SPLITS) if size == 1 else 1
        turns = min(SPLITS, math.ceil(depth.max() / checks) if size == 1 else self.n // size)
        rng = np.random.default_rng(0)
        for turn in range(turns if has_runs or cell.max() >= MANY_CELLS else SPLITS):
            if turn % turns == 0:
                order = _shuffled(depth, None if has_runs else rng)
            rank = order[np.cumsum(depth)[columns] - depth[columns] + layers]
            # A shorter column gives as large a share of its lots, in rotation.
            taken = np.maximum(size, np.ceil(depth * checks / depth.max()).astype(int))[columns]
            place = (rank - turn * taken) % depth[columns]
            held = place < taken
            held &= np.bincount(cell, ~held)[cell] >= FEWEST_VALUES - 1
            if held.any():
                parts = (np.flatnonzero(held & (place // size == k)) for k in range(checks))
                yield self._split(~held, [part for part in parts if len(part)])

    def _split(self, kept: Array, held: list[Array]) -> Split:
        record, full = self._nesting.record, self.observations
        rows = np.where(kept[self._nesting.lot], record.row, -1)
        counts = np.bincount(self._lots[0], kept).reshape(full.cells.layout)
        return Split(
            full.moved(rows, record.column, full.cells.shape),
            [*map(self._held_out, held)],
            counts,
        )


def _shuffled(sizes: Array, rng: np.random.Generator | None) -> Array:
    """0, 1, ... for each group in turn, in a random order if there is an `rng`."""
    return np.concatenate(
        [np.arange(size) if rng is None else rng.permutation(size) for size in sizes]
    )
