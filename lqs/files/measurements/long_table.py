"""The long table: an entry for each value, whatever layout, sheet or file it came from."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from lqs.data.checks import Array
from lqs.data.errors import InputError
from lqs.data.labels import DATE, OTHER_DATE, Calendar, groups
from lqs.data.reading import Column, Table, where
from lqs.data.reasons import Why
from lqs.files.grids.sheets import Sheet, label
from lqs.files.grids.words import Words

WRITTEN, SHOWN = 1, 2  # a percent as the text 12.5%, and as a workbook's cell that holds 0.125


@dataclass(frozen=True, eq=False)
class Source:
    """A sheet, a file or an array. `table` has the role of each of its columns.

    Attributes
    ----------
    sheet : without rows, for an array
    labels : which labels its values have
    unnamed : by axis, how many constraints or variables it has if it does not name them
    pairing : for an array, what its replicates share; see `Observations`
    """

    sheet: Sheet
    table: Table
    labels: frozenset[str] = frozenset()
    calendar: Calendar = field(default_factory=Calendar)
    unnamed: tuple[int, int] = (0, 0)
    is_matrix: bool = False
    pairing: tuple[str, ...] | None = None


@dataclass(frozen=True, eq=False)
class LongTable:
    """Each array has an entry for each value. Those of one source follow each other.

    Attributes
    ----------
    source, row, column : the value's place: its index in `sources`, and its cell in that sheet
    constraint, variable : the model's names; or the file's, where the model has none
    number, mark, percent : what the cell says; NaN for no number
    sd, count : for a mean, those of the values behind it; NaN where they are not stated
    statistic : empty for a single value
    labels : sample, lot, run, replicate and date, coded as in `data/labels.py`
    log : the entries that a rule has dropped or changed, each lot with its reason
    inferred : what the cells have settled, for a saved reading
    """

    sources: tuple[Source, ...]
    source: Array
    row: Array
    column: Array
    constraint: Words
    variable: Words
    number: Array
    mark: Words
    percent: Array
    sd: Array
    count: Array
    unit: Words
    basis: Words
    statistic: Words
    labels: dict[str, Array]
    log: tuple[tuple[Why, "LongTable"], ...] = ()
    inferred: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, source: Source, constraint: Words, variable: Words, **known: Any) -> "LongTable":
        """One source's values. What is not `known` is blank."""
        size = len(constraint.codes)
        blank: dict[str, Any] = dict.fromkeys(INTEGERS, np.zeros(size, np.intp))
        blank |= dict.fromkeys(("number", "sd", "count"), np.full(size, np.nan))
        blank |= dict.fromkeys(("mark", "unit", "basis", "statistic"), Words.repeated("", size))
        blank |= {"constraint": constraint, "variable": variable, "labels": {}}
        return cls((source,), **blank | known)

    @classmethod
    def concatenate(cls, parts: Sequence["LongTable"]) -> "LongTable":
        """Of tables with one source each."""
        if len(parts) == 1:
            return parts[0]
        joined: dict[str, Any] = {}
        for name in COLUMNS:
            pieces = [getattr(part, name) for part in parts]
            joined[name] = (Words if isinstance(pieces[0], Words) else np).concatenate(pieces)
        joined["source"] = np.repeat(np.arange(len(parts)), [*map(len, parts)])
        roles = {role for part in parts for role in part.labels}
        labels = {role: np.concatenate([part.label(role) for part in parts]) for role in roles}
        inferred = _agreed([part.inferred for part in parts])
        return cls(tuple(p.sources[0] for p in parts), **joined, labels=labels, inferred=inferred)

    def __len__(self) -> int:
        return len(self.number)

    def __getitem__(self, index: Any) -> "LongTable":
        labels = {role: label[index] for role, label in self.labels.items()}
        return replace(
            self, labels=labels, **{name: getattr(self, name)[index] for name in COLUMNS}
        )

    def without(self, dropped: Array, why: Why) -> "LongTable":
        return self.noting(dropped, why)[~dropped] if dropped.any() else self

    def noting(self, entries: Array, why: Why) -> "LongTable":
        return replace(self, log=(*self.log, (why, self[entries])))

    def by_source(self) -> Iterator[tuple[Source, slice]]:
        starts = np.searchsorted(self.source, np.arange(len(self.sources) + 1))
        return zip(self.sources, map(slice, starts[:-1], starts[1:]), strict=True)

    def of_sources(self, is_so: Sequence[bool]) -> Array:
        return np.array(is_so, dtype=bool)[self.source]

    @property
    def names(self) -> tuple[Words, Words]:
        return self.constraint, self.variable

    @property
    def coefficient(self) -> Array:
        """0, 1, ... for each pair of a constraint and a variable."""
        return groups(self.constraint.codes, self.variable.codes)

    @property
    def line(self) -> Array:
        """0, 1, ... for each line of each source."""
        return groups(self.source, self.row)

    def label(self, role: str) -> Array:
        """Dates that have one reading have it as their other too."""
        role = DATE if role == OTHER_DATE and role not in self.labels else role
        absent = np.nan if role == DATE else 0
        return self.labels[role] if role in self.labels else np.full(len(self), absent)

    def other_column(self, source: int, column: Column) -> Words:
        """What the line of each of one source's values has in another of its columns."""
        return self.sources[source].sheet.words(column.index)[self.row[self.source == source]]

    def sheet(self, entry: Any) -> Sheet:
        return self.sources[self.source[entry]].sheet

    def text(self, entry: Any) -> str:
        return label(self.sheet(entry).cell(self.row[entry], self.column[entry]))

    def place(self, entries: Array) -> str:
        """As in "lab.csv, lines 3–5", for those in the first source that has any."""
        first = np.argmax(entries)
        sheet, rows = self.sheet(first), self.row[entries & (self.source == self.source[first])]
        return f"{sheet.name}, {where(sheet.lines_of(rows))}" if sheet.rows else sheet.name

    def refuse(self, entries: Array, fault: str) -> None:
        """If there are any such entries. {} in the `fault` stands for the first one's cell."""
        for k in np.flatnonzero(entries)[:1]:
            if not (sheet := self.sheet(k)).rows:
                raise InputError(f"{sheet.name}: {fault}")
            raise sheet.error(self.row[k], self.column[k], fault.replace("{}", repr(self.text(k))))


INTEGERS = ("source", "row", "column", "percent")
COLUMNS = [attribute.name for attribute in fields(LongTable) if attribute.type in (Array, Words)]


def _agreed(settings: list[dict[str, Any]]) -> dict[str, Any]:
    """Those on which no two sources differ."""
    pairs = {pair for inferred in settings for pair in inferred.items()}
    return {key: value for key, value in pairs if sum(key == other for other, _ in pairs) == 1}
