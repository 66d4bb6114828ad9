"""CSV files, workbook sheets and data frames, all as grids of cells that know their place."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise, zip_longest
from typing import Any

import numpy as np

from lqs.experiments.output.plain import FORMULA_STARTS
from lqs.model.checks import Array
from lqs.model.errors import InputError
from lqs.own_data.reading.grids.factors import Factor, factor
from lqs.own_data.reading.reasons import Why
from lqs.own_data.reading.report import SKIPPED, USED, Column, Lines, Table

HEADER_WITHIN = 100  # rows
MOST_HIDDEN = 16_384  # rows or columns in one stretch
UNSAVED = "#UNSAVED!"  # stands for a formula whose result the file does not hold


@dataclass(frozen=True, eq=False)
class Sheet:
    """The rows that are not empty. A cell is stripped text, or a number that its source typed."""

    name: str
    rows: list[tuple[Any, ...]]
    lines: list[int]
    delimiter: str = ""
    title: str = ""  # of a workbook's sheet, or the stem of a file's name
    file: str = ""  # the stem of its file's name
    percents: set[tuple[int, int]] = field(default_factory=set)  # lines and columns shown as such
    below: set[tuple[int, int]] = field(default_factory=set)  # those shown with a <
    struck: set[tuple[int, int]] = field(default_factory=set)  # those struck through
    hidden_lines: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    hidden: bool = False
    across: list[int] | None = None  # if it was turned: the file's line behind each column

    @classmethod
    def of(
        cls,
        name: str,
        rows: Iterable[tuple[int, tuple[Any, ...]]],
        delimiter: str = "",
        title: str = "",
    ) -> "Sheet":
        sheet = cls(name, [], [], delimiter, title, file=title)
        for line, row in rows:
            if row.count("") < len(row):
                sheet.rows.append(row)
                sheet.lines.append(line)
        return sheet

    def cell(self, row: int, column: int) -> Any:
        cells = self.rows[row]
        return cells[column] if column < len(cells) else ""

    def column(self, column: int, rows: Iterable[int]) -> list[Any]:
        every = self.rows
        return [every[i][column] if column < len(every[i]) else "" for i in rows]

    def lines_of(self, rows: Any) -> Array:
        return self._lines[np.asarray(rows, dtype=int)]

    def rows_of(self, table: Table) -> list[int]:
        """Those that a reading of this sheet uses."""
        return list(np.searchsorted(self._lines, table.lines()).tolist())

    def words(self, column: int) -> Factor:
        """A whole column, header and all."""
        if column not in self._words:
            self._words[column] = factor(self.column(column, range(len(self.rows))))
        return self._words[column]

    def part(self, rows: Iterable[int], name: str = "") -> "Sheet":
        rows = [*rows]
        lines = [self.lines[i] for i in rows]
        return replace(self, name=name or self.name, rows=[self.rows[i] for i in rows], lines=lines)

    def turned(self) -> "Sheet":
        """With its columns as rows. Their numbers stand in place of the lines'."""
        place = {line: i for i, line in enumerate(self.lines)}
        percents, below, struck = (
            {(j + 1, place[line]) for line, j in shown if line in place}
            for shown in (self.percents, self.below, self.struck)
        )
        columns = enumerate(zip_longest(*self.rows, fillvalue=""), 1)
        return replace(
            Sheet.of(self.name, columns, title=self.title),
            percents=percents,
            below=below,
            struck=struck,
            hidden_lines={j + 1 for j in self.hidden_columns},
            hidden_columns={place[line] for line in self.hidden_lines if line in place},
            across=self.lines,
        )

    def filled_down(self, column: int, rows: list[int]) -> "Sheet":
        """If a column names each block of these rows only on its first line, with it on all."""
        cells = self.column(column, rows)
        named = [cell for cell in cells if cell != ""]
        is_sparse = cells[:1] != [""] and 3 * len(named) <= 2 * len(cells)
        if not is_sparse or any(first == second for first, second in pairwise(named)):
            return self
        filled, name = [*self.rows], ""
        for i, cell in zip(rows, cells, strict=True):
            name = name if cell == "" else cell
            if cell == "" and len(filled[i]) > column:
                filled[i] = (*filled[i][:column], name, *filled[i][column + 1 :])
        return replace(self, rows=filled)

    def table(self, kind: str, holds: str, columns: Iterable[Column] = (), top: int = -1) -> Table:
        """A reading to start from, with every row under the header at `top` in use."""
        above, header, below = np.split(self._lines, [max(top, 0), top + 1])
        parts = (
            Lines("title", Why.ABOVE_HEADER, above),
            Lines("header", Why.UNSAID, header),
            Lines(USED, Why.UNSAID, below),
        )
        rows = tuple(part for part in parts if len(part.lines))
        return Table(self.name, holds, tuple(columns), rows, kind=kind)

    def remarks(self, table: Table, used: Array) -> list[str]:
        """Its title, the lines above the header, and lone cells on rows that are not `used`."""
        above = len(table.lines("title"))
        is_free = np.bincount(used, minlength=len(self.rows))[: len(self.rows)] == 0
        rows = ((i, [c for c in self.rows[i] if c != ""]) for i in np.flatnonzero(is_free))
        lines = [cells for i, cells in rows if i < above or len(cells) == 1]
        return [self.title, *(" ".join(map(label, cells)) for cells in lines)]

    def unused(self, why: Why) -> Table:
        why = Why.HIDDEN if self.hidden else why
        return self.table("", "not used").marking(self._lines, SKIPPED, why)

    @cached_property
    def _words(self) -> dict[int, Factor]:
        return {}

    @cached_property
    def _widths(self) -> set[int]:
        return {*map(len, self.rows)}

    @cached_property
    def _lines(self) -> Array:
        return np.array(self.lines, dtype=int)

    def place(self, row: int, column: int | None = None) -> str:
        line, at = self.lines[row], None if column is None else column + 1
        if self.across is not None:
            line, at = self.across[column or 0], self.lines[row]
        return f"{self.name}, line {line}" + ("" if at is None else f", column {at}")

    def error(self, row: int, column: int | None, message: str) -> InputError:
        return InputError(f"{self.place(row, column)}: {message}")

    def find_header(self, *wanted: str) -> tuple[int, list[str]] | None:
        """The first row with all these headings, and its headings in lower case."""
        for index, row in enumerate(self.rows[:HEADER_WITHIN]):
            headings = [heading(cell) for cell in row]
            if all(heading(name) in headings for name in wanted):
                for name in wanted:
                    if headings.count(heading(name)) > 1:
                        raise self.error(index, None, f"{name!r} heads two columns. Rename one.")
                return index, headings
        return None

    def are_among(self, shown: set[tuple[int, int]], rows: Any, columns: Any) -> Array:
        """Which cells a workbook shows in some way. Rows and columns pair up as in indexing."""
        lines, columns = np.broadcast_arrays(self.lines_of(rows), columns)
        if not shown:
            return np.zeros(lines.shape, bool)
        places = zip(lines.ravel().tolist(), columns.ravel().tolist(), strict=True)
        return np.array([place in shown for place in places], bool).reshape(lines.shape)

    def check_widths(self, rows: Iterable[int], width: int, needed: int = 0) -> list[int]:
        """Refuse cells beyond the `width`, and lines of text with fewer than are `needed`.

        Returns the other lines of text that are too short.
        """
        if self._widths == {width}:
            return []
        short = []
        for i in (i for i in rows if len(self.rows[i]) != width):
            cells = self.rows[i]
            for j in (j for j in range(width, len(cells)) if cells[j] != ""):
                remedy = (
                    "Remove it, or put quotes around a name or number that holds the separator."
                )
                raise self.error(i, j, f"{cells[j]!r} stands under no heading. {remedy}")
            if self.delimiter and len(cells) < needed:
                fault = f"this line has {len(cells)} cells where others have {width}."
                raise self.error(i, len(cells), f"{fault} Add the rest; write NA if missing.")
            if self.delimiter and len(cells) < width:
                short.append(i)
        return short


@dataclass
class Grid:
    """A workbook's sheet as it is stored. Rows and columns count from 0.

    Each area of `merged` cells is given by its top, left, bottom and right.
    """

    title: str
    hidden: bool
    rows: list[list[Any]] = field(default_factory=list)
    merged: list[tuple[int, int, int, int]] = field(default_factory=list)
    percents: set[tuple[int, int]] = field(default_factory=set)
    below: set[tuple[int, int]] = field(default_factory=set)
    struck: set[tuple[int, int]] = field(default_factory=set)
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)

    def note_style(self, i: int, j: int, number_format: str, is_struck: bool) -> None:
        """What the style of a number's cell adds to it."""
        if is_struck:
            self.struck.add((i, j))
        if _is_percent_format(number_format):
            self.percents.add((i, j))
        elif _is_below_format(number_format):
            self.below.add((i, j))


def _is_percent_format(number_format: str) -> bool:
    """A sign in quotes, or after a backslash, is only a label."""
    return "%" in number_format and "%" in re.sub(r'"[^"]*"|\\.', "", number_format)


def _is_below_format(number_format: str) -> bool:
    """One that shows 2.5 as <2.5. A sign in brackets is a condition, and shows nothing."""
    return number_format.startswith(('"<', "\\<", "<"))


def label(cell: Any) -> str:
    """A cell as a name: 7.0 in a workbook is 7, and the quote that guards a leading = goes."""
    if not isinstance(cell, str):
        return str(int(cell)) if float(cell).is_integer() else str(cell)
    return cell[1:] if cell.startswith("'") and cell[1:2] in FORMULA_STARTS else cell


def heading(cell: Any) -> str:
    return " ".join(label(cell).casefold().split())


def from_frame(frame: Any, name: str) -> Sheet:
    """A frame as it would be saved: its headings, and its index if that holds labels."""
    numbered = [type(axis).__name__ == "RangeIndex" for axis in (frame.index, frame.columns)]
    headings = [] if numbered[1] else list(frame.columns)
    columns = [frame.iloc[:, j] for j in range(frame.shape[1])]
    # An unnamed index of integers is left over from filtering or sorting; it labels nothing.
    if frame.index.dtype.kind not in "iu" or any(frame.index.names):
        levels = range(frame.index.nlevels)
        columns = [frame.index.get_level_values(k).to_series() for k in levels] + columns
        headings = headings and [level or "" for level in frame.index.names] + headings
    cells = [[*map(typed, part.astype(object).where(part.notna(), ""))] for part in columns]
    rows = [tuple(str(cell).strip() for cell in headings), *zip(*cells, strict=True)]
    return Sheet.of(name, enumerate(rows, 1), title=name)


def typed(value: Any) -> Any:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return value
    return "" if value is None else str(value).strip()
