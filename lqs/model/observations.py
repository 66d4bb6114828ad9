"""Repeated measurements of a matrix's entries."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lqs.model import checks, names
from lqs.model.cells import Cells, ratio
from lqs.model.checks import Array, Matrix
from lqs.model.errors import InputError
from lqs.model.labels import (
    BOTH,
    DATE,
    LOT,
    RUN,
    SAMPLE,
    Calendar,
    arranged,
    as_days,
    coded,
    ranks,
    salts,
    signatures,
)
from lqs.model.problem import Problem
from lqs.model.summary import Summary, summarise_stack, summarise_uneven

MAX_ENTRIES = 1_000_000_000  # of any dense array that lqs is asked to make or read
LINES = 2**32


@dataclass(frozen=True, eq=False, repr=False)
class Observations:
    """Measurements of some entries of an m×p matrix, any number of each.

    A plain n×m×p array (NaN where unmeasured) is accepted wherever this class is. Make one with
    `from_cells` or `lqs.read_observations` when the matrix is sparse or the counts are uneven.

    Attributes
    ----------
    cells : Cells
        The entries that were measured.
    values : array
        n arrays on the cells; or, with `counts`, each cell's values in turn.
    constraint_names, variable_names : tuple of str, or None

    Examples
    --------
    >>> lqs.Observations.from_cells([0, 0, 1], [2, 2, 0], [5.1, 4.9, 7.0], shape=(2, 3))
    Observations(3 values in 2 cells of 2×3)
    """

    cells: Cells
    values: Array  # n arrays on the cells; with `counts`, one vector of each cell's values in turn
    counts: Array | None = None
    known: Matrix | None = None  # the model's coefficients, which stand where there are no cells
    constraint_names: names.Names = None
    variable_names: names.Names = None
    bound_to: Problem | None = None  # the problem whose order they are in; see `lqs.bind`
    # The next two have the shape of `values`.
    replicates: Array | None = None  # each value's replicate, unless that is its place in its cell
    origins: Array | None = None  # each value's line, plus LINES times its place in `sources`
    sources: tuple[str, ...] = ()
    paired: bool = True  # whether any label says which values belong together
    raw: bool = True  # these two are set by `ReportedStatistics`
    known_means: bool = False
    pairing: tuple[str, ...] = BOTH  # what one replicate shares: a column's sample, a row's run
    tags: Mapping[str, Array] = field(default_factory=dict)  # see `labels.py`; shaped like `values`
    calendar: Calendar = field(default_factory=Calendar)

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
        return cls.from_cells(rows, columns, stack[layers, rows, columns], shape, replicates=layers)

    @classmethod
    def from_cells(
        cls,
        rows: ArrayLike,
        columns: ArrayLike,
        values: ArrayLike,
        shape: tuple[int, int],
        constraint_names: Iterable[str] | None = None,
        variable_names: Iterable[str] | None = None,
        *,
        replicates: ArrayLike | None = None,
        origins: Array | None = None,
        samples: ArrayLike | None = None,
        lots: ArrayLike | None = None,
        runs: ArrayLike | None = None,
        dates: ArrayLike | None = None,
    ) -> "Observations":
        """From one (row, column, value) a measurement. Their order says nothing.

        Parameters
        ----------
        replicates : numbers, optional
            Values with the same number were measured together: in a row, that is one run, and in a
            column, one sample.
        samples, lots, runs : labels, optional
            Each value's sample (which may be assayed twice), its lot, and the lab's run.
        dates : dates or numbers of days, optional
            See also `on`.
        """
        given = {SAMPLE: samples, LOT: lots, RUN: runs}
        tags = {key: coded(np.ravel(part)) for key, part in given.items() if part is not None}
        unit = ""
        if dates is not None:
            tags[DATE], unit = as_days(dates)
        observations = cls.tagged(rows, columns, values, shape, tags, replicates, origins)
        return replace(observations, calendar=Calendar(unit)).named(
            names.checked("constraint_names", constraint_names, shape[0]),
            names.checked("variable_names", variable_names, shape[1]),
        )

    @classmethod
    def tagged(
        cls,
        rows: ArrayLike,
        columns: ArrayLike,
        values: ArrayLike,
        shape: tuple[int, int],
        tags: Mapping[str, Array],
        layers: ArrayLike | None = None,
        origins: Array | None = None,
    ) -> "Observations":
        """As `from_cells`, with coded labels. Unless given, the `layers` follow from those."""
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
        for name, part in {"replicate": layers, **tags}.items():
            if part is not None and np.shape(part) != kept.shape:
                raise InputError(f"{name}s must have one entry for each value.")
        tags, measured = {key: part[kept] for key, part in tags.items()}, measured[kept]
        layer = None
        pairing: tuple[str, ...] = BOTH
        if layers is None:
            layer, pairing = arranged(flat // shape[1], flat % shape[1], measured, tags)
        else:
            layer = np.unique(np.asarray(layers)[kept], return_inverse=True)[1]
        order = np.argsort(flat, kind="stable") if layer is None else np.lexsort((layer, flat))
        flat, counts = np.unique(flat, return_counts=True)
        cells = Cells.at(shape, *np.divmod(flat, shape[1]))
        even = counts.min() == counts.max()

        def stored(vector: Array) -> Array:
            if not even:
                return vector[order]
            return vector[order].reshape(cells.size, -1).T.reshape(-1, *cells.layout)

        if layer is not None:
            if not np.delete(np.diff(layer[order]), np.cumsum(counts)[:-1] - 1).all():
                raise InputError("A cell has one replicate twice. Give each value its own number.")
            layer = None if np.array_equal(layer[order], _places(counts)) else layer
        return cls(
            cells,
            _frozen(stored(measured)),
            None if even else counts.reshape(cells.layout),
            replicates=None if layer is None else stored(layer),
            origins=None if origins is None else stored(origins[kept]),
            paired=bool(pairing),
            pairing=pairing,
            tags={key: stored(part) for key, part in tags.items()},
        )

    def on(self, date: Any) -> "Observations":
        """For a decision about this date, in place of the record's last."""
        (day,), unit = as_days([date])
        if DATE not in self.tags or bool(unit) != bool(self.calendar.unit) or np.isnan(day):
            have = (
                "none"
                if DATE not in self.tags
                else f"such as {self.calendar.shown(np.nanmax(self.tags[DATE]))}"
            )
            raise InputError(
                f"A decision on {date} needs measurements with dates of that kind, and they have "
                f"{have}. Name their column with --date, or leave the date out."
            )
        return replace(self, calendar=replace(self.calendar, on=float(day)))

    def parts(self) -> list["Observations"]:
        """Single values are one part. Reported statistics may have such values beside them."""
        return [self]

    def named(self, constraints: names.Names, variables: names.Names) -> "Observations":
        return replace(self, constraint_names=constraints, variable_names=variables)

    @property
    def is_frozen(self) -> bool:
        """Whether nobody can change the values, so that work on them may wait."""
        owner: Any = self.values
        while isinstance(owner, np.ndarray) and not owner.flags.writeable:
            owner = owner.base
        return not isinstance(owner, np.ndarray)

    @property
    def is_plain_stack(self) -> bool:
        """Whether `values` is a complete n×m×p array, and says all that there is to say."""
        return self._is_complete_stack and self.raw and self.pairing == BOTH and not self.tags

    @property
    def _is_complete_stack(self) -> bool:
        return self.cells.index is None and self.counts is None and self.replicates is None

    def frozen(self, *, copy: bool) -> "Observations":
        """With values that cannot be written to. Without a `copy`, nothing else may hold them."""
        values = self.values.copy() if copy else self.values
        values.flags.writeable = False
        return replace(self, values=values)

    def moved(self, rows: Array, columns: Array, shape: tuple[int, int]) -> "Observations":
        """With each of `positions` at a new place in a new matrix; dropped if that is negative."""
        values = np.where((rows >= 0) & (columns >= 0), _by_cell(self.values), np.nan)
        return self._rebuilt(rows, columns, values, shape, self.layers())

    def canonical(self) -> "Observations":
        """With whatever no label pairs in an order that depends on the values alone.

        Cross-validation and plugins see layers, and must not see the order of a file's lines there.
        """
        if self.pairing == BOTH or not self.raw:
            return self
        (rows, columns, values), (n, _, p) = self.entries(), self.shape
        within = {(): rows * p + columns, (SAMPLE,): columns, (RUN,): rows}[self.pairing]
        together = np.unique(within * n + self.layers(), return_inverse=True)[1]
        keys = signatures(together, values, salts(rows * p + columns, values))
        layers = ranks(within, np.argsort(keys).argsort()[together])
        return self._rebuilt(rows, columns, values, self.cells.shape, layers).named(
            self.constraint_names, self.variable_names
        )

    def _rebuilt(
        self, rows: Array, columns: Array, values: Array, shape: tuple[int, int], layers: Array
    ) -> "Observations":
        origins = None if self.origins is None else _by_cell(self.origins)
        tags = {key: self.tag(key) for key in self.tags}
        rebuilt = self.tagged(rows, columns, values, shape, tags, layers, origins)
        kept = "sources", "paired", "pairing", "calendar"
        return replace(rebuilt, **{key: getattr(self, key) for key in kept})

    def tag(self, name: str) -> Array:
        """One of the `tags`, for each of `entries`."""
        return _by_cell(self.tags[name])

    @property
    def shape(self) -> tuple[int, int, int]:
        """(n, m, p), where n is the number of replicates."""
        if self.replicates is not None:
            return int(self.replicates.max()) + 1, *self.cells.shape
        n = len(self.values) if self.counts is None else int(self.counts.max())
        return n, *self.cells.shape

    @property
    def size(self) -> int:
        """The number of measurements."""
        return self.values.size

    @property
    def labels(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        return names.labels(self.constraint_names, self.variable_names, self.cells.shape)

    def positions(self) -> tuple[Array, Array]:
        """The row and the column of each thing recorded, cell by cell."""
        repeats = len(self.values) if self.counts is None else self.counts.ravel()
        rows, columns = (np.repeat(index, repeats) for index in self.cells.positions())
        return rows, columns

    def entries(self) -> tuple[Array, Array, Array]:
        """The row, column and value of each measurement, cell by cell."""
        return *Observations.positions(self), _by_cell(self.values)

    def layers(self) -> Array:
        """The replicate of each of `entries`, counted from 0."""
        if self.replicates is not None:
            return _by_cell(self.replicates)
        counts = len(self.values) if self.counts is None else self.counts
        return _places(np.broadcast_to(counts, self.cells.layout).ravel())

    def lines(self) -> Array:
        """The `origins` of `entries`; zero where they came from no file."""
        return np.zeros(self.size, int) if self.origins is None else _by_cell(self.origins)

    def places(self, entries: Array) -> list[str]:
        """Where some of `entries` stand in their files, or else which replicates they are."""
        return [
            f"{self.sources[origin // LINES]}, line {origin % LINES}"
            if origin % LINES
            else f"replicate {layer + 1}"
            for origin, layer in zip(self.lines()[entries], self.layers()[entries], strict=True)
        ]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        """The n×m×p array, with NaN where there is no measurement."""
        if self._is_complete_stack:
            return np.array(self.values, dtype=dtype, copy=copy)
        check_size("The observations as one array", self.shape)
        rows, columns, values = self.entries()
        stack = np.full(self.shape, np.nan, dtype=dtype)
        stack[self.layers(), rows, columns] = values
        return stack

    def matrices(self) -> Array:
        """The n observed matrices in full, as a method needs them.

        Exact coefficients have the model's value, and a cell with fewer than n values has its mean
        in place of the missing ones.
        """
        stack = np.asarray(self)
        means = checks.dense(self.cells.matrix(self.summarise().mean, self.known))
        return np.where(np.isnan(stack), means, stack)

    def summarise(self, *, cell_squares: bool = False) -> Summary:
        """Means and scatter, in one pass. Only `cell_squares` costs a second array on the cells."""
        if self.counts is None:
            return summarise_stack(self.cells, self.values, cell_squares)
        return summarise_uneven(self.cells, self.values, self.counts)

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
    if observations.known_means:
        raise InputError(
            "These means are exact, as their SD has no n, so there is nothing to estimate. Give n, "
            "or solve a model with them."
        )
    return observations, observations.summarise(cell_squares=cell_squares)


def _by_cell(values: Array) -> Array:
    return np.moveaxis(values, 0, -1).ravel()


def _places(counts: Array) -> Array:
    """0, 1, ... within each of some groups that follow each other."""
    return np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)


def _frozen(values: Array) -> Array:
    """Our own copy cannot change, so a risk that is worked out later need not copy it again."""
    values = np.array(values, order="C")
    values.flags.writeable = False
    return values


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
