"""The long table: an entry for each value, whatever layout, sheet or file it came from."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from lqs.model.checks import Array
from lqs.model.errors import InputError, warn
from lqs.model.labels import DATE, LOT, SAMPLE, Calendar, groups
from lqs.model.names import folded, listing
from lqs.model.questions import Answer
from lqs.own_data.reading.grids import factors
from lqs.own_data.reading.grids.factors import Factor
from lqs.own_data.reading.grids.sheets import Sheet, label
from lqs.own_data.reading.options import Options
from lqs.own_data.reading.reasons import Why
from lqs.own_data.reading.report import Column, Table, where
from lqs.own_data.reading.vocabulary import COUNT


@dataclass(frozen=True, eq=False)
class Source:
    """A sheet or a file; or an array, whose `sheet` has no rows."""

    sheet: Sheet
    table: Table  # the role of each column
    labels: frozenset[str] = frozenset()  # those that its values have
    calendar: Calendar = field(default_factory=Calendar)
    unnamed: tuple[int, ...] = (0, 0)  # by axis, how many constraints or variables have no names
    is_matrix: bool = False
    pairing: tuple[str, ...] | None = None  # of an array's replicates; see `Observations`


@dataclass(frozen=True)
class SharedColumn(Column):
    """A column, with its index in each source that has one of the same heading and role."""

    indices: dict[Source, int] = field(default_factory=dict, compare=False)


@dataclass(frozen=True, eq=False)
class LongTable:
    """Each array has an entry for each value. Those of one source follow each other."""

    sources: tuple[Source, ...]
    source: Array  # with the row and the column in its sheet, this is the value's place
    row: Array
    column: Array
    constraint: Factor  # the model's names; or the file's, where the model has none
    variable: Factor
    number: Array  # NaN for none
    mark: Factor
    sd: Array  # for a mean, that of the values behind it; NaN if it is not stated
    count: Array
    unit: Factor
    basis: Factor
    statistic: Factor  # empty for a single value
    labels: dict[str, Array]  # sample, lot, run, replicate and date, coded as in `data/labels.py`
    log: tuple[tuple[Why, "LongTable"], ...] = ()  # the entries that rules have dropped or changed
    inferred: tuple[tuple[str, Any], ...] = ()  # the options that each source's cells have settled

    @classmethod
    def of(cls, source: Source, names: Sequence[Factor], **known: Any) -> "LongTable":
        """One source's values. What is not `known` is blank."""
        size = len(names[0])
        blank: dict[str, Any] = dict.fromkeys(COLUMNS, factors.mostly("", size))
        blank |= dict.fromkeys(("source", "row", "column"), np.zeros(size, np.intp))
        blank |= dict.fromkeys(("number", "sd", "count"), np.full(size, np.nan))
        blank |= {"constraint": names[0], "variable": names[1], "labels": {}}
        return cls((source,), **blank | known)

    @classmethod
    def concatenate(cls, parts: Sequence["LongTable"]) -> "LongTable":
        """Of tables with one source each. They match by their names, or else by their shape."""
        if len(parts) == 1:
            return parts[0]
        if len(kinds := {part.sources[0].unnamed: part for part in parts}) > 1:
            shapes = (f"{p.sources[0].table.name} has the shape {p.shape}" for p in kinds.values())
            raise InputError(f"{listing(shapes)}. Label them all, or none and give them one shape.")
        joined: dict[str, Any] = {}
        for name in COLUMNS:
            pieces = [getattr(part, name) for part in parts]
            joined[name] = (
                np.concatenate if isinstance(pieces[0], np.ndarray) else factors.joined
            )(pieces)
        joined["source"] = np.repeat(np.arange(len(parts)), [*map(len, parts)])
        joined["inferred"] = tuple(dict.fromkeys(pair for p in parts for pair in p.inferred))
        roles = {role for part in parts for role in part.labels}
        labels = {role: np.concatenate([part.label(role) for part in parts]) for role in roles}
        return cls(tuple(part.sources[0] for part in parts), **joined, labels=labels)

    def by_source(self) -> Iterator[tuple[Source, "LongTable"]]:
        """Each with a table of its own entries."""
        starts = np.searchsorted(self.source, np.arange(len(self.sources) + 1))
        for k, source in enumerate(self.sources):
            part = self[starts[k] : starts[k + 1]]
            yield source, replace(part, sources=(source,), source=part.source - k)

    def __len__(self) -> int:
        return len(self.number)

    def __getitem__(self, index: Any) -> "LongTable":
        columns = {name: getattr(self, name)[index] for name in COLUMNS}
        labels = {role: label[index] for role, label in self.labels.items()}
        return replace(self, labels=labels, **columns)

    def without(self, dropped: Array, why: Why) -> "LongTable":
        return self.noting(dropped, why)[~dropped] if dropped.any() else self

    def noting(self, entries: Array, why: Why) -> "LongTable":
        return replace(self, log=(*self.log, (why, self[entries])))

    def settling(self, option: str, value: Any) -> "LongTable":
        return replace(self, inferred=(*self.inferred, (option, value)))

    @property
    def names(self) -> tuple[Factor, Factor]:
        return self.constraint, self.variable

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.constraint.categories), len(self.variable.categories)

    @cached_property
    def coefficient(self) -> Array:
        """0, 1, ... for each pair of a constraint and a variable."""
        return groups(self.constraint.codes, self.variable.codes)

    @property
    def line(self) -> Array:
        """0, 1, ... for each line of each source."""
        return groups(self.source, self.row)

    @cached_property
    def sample(self) -> Array:
        """0, 1, ... for each coefficient of each sample or lot."""
        return groups(self.coefficient, self.label(SAMPLE), self.label(LOT))

    @property
    def kin(self) -> Array:
        """0, 1, ... for values of a like size: those of one constraint in one source, but no n."""
        return groups(self.source, np.where(self.statistic == COUNT, -1, self.constraint.codes))

    @property
    def are_assays(self) -> Array:
        """Single values in a table with headings. A matrix or a statistic may well repeat."""
        statistics = np.bincount(self.source, self.statistic != "", len(self.sources))
        return ((statistics == 0) & [not source.is_matrix for source in self.sources])[self.source]

    @cached_property
    def used(self) -> list[Source]:
        return [self.sources[k] for k in np.flatnonzero(np.bincount(self.source))]

    @property
    def singles(self) -> "LongTable":
        """The entries that are single values, and no statistics."""
        return self if (is_single := self.statistic == "").all() else self[is_single]

    def label(self, role: str) -> Array:
        absent = np.nan if role == DATE else 0
        return self.labels[role] if role in self.labels else np.full(len(self), absent)

    def columns(self, *roles: str) -> list[SharedColumn]:
        """Those with these roles. The k-th with one heading is the same column in every source."""
        alike: dict[Any, dict[Source, Column]] = defaultdict(dict)
        for source in self.sources:
            turns = Counter[tuple[str, str]]()
            for column in source.table.having(*roles):
                kind = folded(column.title), column.role
                turns[kind] += 1
                alike[kind, turns[kind]][source] = column
        shared = []
        for own in alike.values():
            filled = min(own.values(), key=lambda column: column.why is Why.EMPTY)
            shared.append(SharedColumn(**vars(filled), indices={s: own[s].index for s in own}))
        return shared

    def under(self, column: SharedColumn) -> Factor:
        """What each entry's line has in that column; None if its source has no such column."""
        starts = np.searchsorted(self.source, np.arange(1, len(self.sources)))
        parts = []
        for source, rows in zip(self.sources, np.split(self.row, starts), strict=True):
            if source in column.indices:
                parts.append(source.sheet.words(column.indices[source])[rows])
            else:
                parts.append(factors.mostly(None, len(rows)))
        return factors.joined(parts).remove_unused_categories()

    def name(self, entry: Any) -> str:
        return f"{self.constraint[entry]!r} of {self.variable[entry]!r}"

    def sheet(self, entry: Any) -> Sheet:
        return self.sources[self.source[entry]].sheet

    def heading(self, entry: Any) -> Column:
        return self.sources[self.source[entry]].table.columns[self.column[entry]]

    def text(self, entry: Any) -> str:
        sheet = self.sheet(entry)
        cell = sheet.cell(self.row[entry], self.column[entry]) if sheet.rows else self.number[entry]
        return label(cell)

    def place(self, entries: Array) -> str:
        """As in "lab.csv, lines 3–5"."""
        first = np.argmax(entries)
        sheet, rows = self.sheet(first), self.row[entries & (self.source == self.source[first])]
        place = f"{sheet.name}, {where(sheet.lines_of(rows))}" if sheet.rows else sheet.name
        return place if len(rows) == entries.sum() else f"{place}, and in later tables"

    def place_of(self, entry: Any) -> str:
        sheet = self.sheet(entry)
        return sheet.place(self.row[entry]) if sheet.rows else sheet.name

    def leaving_out(self, sheet: Sheet) -> Answer:
        """Several workbooks may each have a Sheet1."""
        is_alone = [source.sheet.title for source in self.sources].count(sheet.title) == 1
        condition = f"sheet!={sheet.title}" if is_alone else f"file!={sheet.file}"
        return Answer("where", condition, "to leave them out")

    def ask(
        self, entries: Array, options: Options, doubt: str, *answers: Answer, **more: str
    ) -> None:
        """If there are any such entries."""
        if entries.any():
            options.ask(self.place(entries), doubt, *answers, **more)

    def warn(self, entries: Array, fault: str) -> None:
        if entries.any():
            warn(f"{self.place(entries)}: {fault}")

    def refuse(self, entries: Array, fault: str) -> None:
        """If there are any such entries. {} in the `fault` stands for the first one's cell."""
        for k in np.flatnonzero(entries)[:1]:
            if not (sheet := self.sheet(k)).rows:
                raise InputError(f"{sheet.name}: {fault}")
            raise sheet.error(self.row[k], self.column[k], fault.replace("{}", repr(self.text(k))))


COLUMNS = [attribute.name for attribute in fields(LongTable) if attribute.type in (Array, Factor)]
