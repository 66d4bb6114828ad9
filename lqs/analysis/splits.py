"""Holding values out: those that came next, or else whole lots and samples."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lqs.data.checks import Array
from lqs.data.errors import InputError
from lqs.data.labels import OTHER_DATE, groups, ranks
from lqs.data.nesting import Grouped, Nesting, Record
from lqs.data.observations import Observations

FEWEST_VALUES = 3  # two to learn the noise from, and one to hold out
FEWEST_DATES = 6  # of the median cell, to go forward
FIRST_PART = 1 / 3  # of a dated record, which is only ever learnt from
SPLITS, FORWARD_SPLITS = 24, 40
MANY_CELLS = 20_000  # with more, one turn through the replicates is enough


@dataclass(frozen=True, eq=False)
class Split:
    """A decision on `kept` is checked against each of `held`, whose values are lots' means."""

    kept: Observations
    held: list[Observations]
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
        if self.is_forward and OTHER_DATE in self.observations.tags:
            raise InputError(
                "Validation goes forward in time, so it matters whether dates such as 02/03/2026 "
                "have the day or the month first. Give --date-order dmy or --date-order mdy."
            )

    @cached_property
    def _nesting(self) -> Nesting:
        found = self.observations
        rows, columns, values = found.entries()
        tags = {name: found.tag(name) for name in found.tags}
        return Nesting.of(
            Record(values, groups(rows, columns), rows, columns, found.layers(), tags)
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
    def is_forward(self) -> bool:
        cell = self._lots[0]
        dated = Grouped(groups(cell, self._nesting.dates), cell)
        return bool(np.median(np.bincount(cell[dated.member])) >= FEWEST_DATES)

    @property
    def size(self) -> int:
        """How many of a cell's lots one check is against."""
        return 1 if self.scope == "batch" or self.is_forward else self.n // FEWEST_VALUES

    def means(self, chosen: Array | slice = slice(None)) -> Observations:
        """Those of some lots, as plain observations."""
        _, rows, columns = (part[chosen] for part in self._lots)
        shape = self.observations.cells.shape
        return Observations.tagged(rows, columns, self._nesting.lots.mean[chosen], shape, {})

    def splits(self, has_runs: bool) -> Iterator[Split]:
        return self._forward() if self.is_forward else self._at_random(has_runs)

    def _forward(self) -> Iterator[Split]:
        """All that was known before a date, against each cell's next lot before the next such."""
        cell, dates, record = self._lots[0], self._nesting.dates, self._nesting.record
        known = np.zeros(len(cell))
        np.maximum.at(known, self._nesting.lot, record.dates - dates[self._nesting.lot])
        known += dates  # a lot is known once all its values are
        start = max(FIRST_PART, FEWEST_VALUES / self.n)
        count = min(FORWARD_SPLITS, int(np.ceil(self.n * (1 - start))))
        shares = np.linspace(start, 1, count, endpoint=False)
        cuts = np.unique(np.quantile(known, shares, method="higher"))
        for cut, end in zip(cuts, [*cuts[1:], np.inf], strict=True):
            kept = known < cut
            coming = np.flatnonzero(~kept & (known < end) & (np.bincount(cell, kept)[cell] > 0))
            coming = coming[np.argsort(known[coming], kind="stable")]
            held = coming[np.unique(cell[coming], return_index=True)[1]]
            if len(held):
                split = self._split(kept, [np.sort(held)])
                calendar = replace(split.kept.calendar, on=float(np.median(dates[held])))
                yield replace(split, kept=replace(split.kept, calendar=calendar))

    def _at_random(self, has_runs: bool) -> Iterator[Split]:
        """A sample is held out whole. So is a run, if runs have errors of their own.

        Otherwise each variable's samples are drawn afresh, which gives more splits of the same
        data. In a long record each split holds several checks, so that every lot gets its turn.
        """
        (cell, _, columns), size, nesting = self._lots, self.size, self._nesting
        layers = nesting.of_lots(nesting.record.layer) if nesting.is_flat else nesting.layers()[0]
        layers = layers if has_runs else ranks(columns, layers)
        depth = np.zeros(self.observations.cells.shape[1], int)
        np.maximum.at(depth, columns, layers + 1)
        checks = -(-int(depth.max()) // SPLITS) if size == 1 else 1
        turns = min(SPLITS, -(-int(depth.max()) // checks) if size == 1 else self.n // size)
        rng = np.random.default_rng(0)
        for turn in range(turns if has_runs or cell.max() >= MANY_CELLS else SPLITS):
            if turn % turns == 0:
                order = _shuffled(depth, None if has_runs else rng)
            rank = order[np.cumsum(depth)[columns] - depth[columns] + layers]
            # A shorter column gives as large a share of its lots, in rotation.
            taken = np.maximum(size, -(-depth * checks // depth.max()))[columns]
            place = (rank - turn * taken) % depth[columns]
            held = place < taken
            held &= np.bincount(cell, ~held)[cell] >= FEWEST_VALUES - 1
            if held.any():
                parts = (np.flatnonzero(held & (place // size == k)) for k in range(checks))
                yield self._split(~held, [part for part in parts if len(part)])

    def _split(self, kept: Array, held: list[Array]) -> Split:
        record, whole = self._nesting.record, self.observations
        rows = np.where(kept[self._nesting.lot], record.row, -1)
        counts = np.bincount(self._lots[0], kept).reshape(whole.cells.layout)
        return Split(
            whole.moved(rows, record.column, whole.cells.shape), [*map(self.means, held)], counts
        )


def _shuffled(sizes: Array, rng: np.random.Generator | None) -> Array:
    """0, 1, ... for each group in turn, in a random order if there is an `rng`."""
    return np.concatenate(
        [np.arange(size) if rng is None else rng.permutation(size) for size in sizes]
    )
