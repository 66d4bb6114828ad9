"""A table's header: its headings, any line of units under them, and the lines below."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from lqs.data.reading import SKIPPED, Column, Table
from lqs.files import vocabulary
from lqs.files.grids.numerals import are_numbers, is_word
from lqs.files.grids.sheets import Sheet, label

SAMPLED = 200  # lines from the top, and as many from the rest, show what a column holds


@dataclass(frozen=True, eq=False)
class Header:
    """`columns` have their units and bases, but no roles yet. `below` is any second line."""

    sheet: Sheet
    top: int
    columns: list[Column]
    below: list[str]
    body: list[int]

    @classmethod
    def of(cls, sheet: Sheet, top: int, named: Sequence[int]) -> "Header":
        """`named` are the columns of names, in which a line of units has none."""
        first = sheet.rows[top] if top >= 0 else ()
        # Files that were joined end to end repeat their header.
        body = [i for i in range(top + 1, len(sheet.rows)) if sheet.rows[i] != first]
        below = _second_line(sheet, body[0], named) if body and first else []
        filled = [j for j, cell in enumerate(first) if cell != ""]
        width = max(filled[-1] + 1 if filled else max(map(len, sheet.rows)), len(below))
        titles, below = ([*map(label, row), *[""] * width][:width] for row in (first, below))
        columns = [_dressed(j, title, below[j]) for j, title in enumerate(titles)]
        return cls(sheet, top, columns, below, body[any(below) :])

    def sample(self, j: int) -> list[Any]:
        """Some of a column's cells that are not blank; none only if all are."""
        lines = self.body[:SAMPLED] + self.body[SAMPLED :: 1 + len(self.body) // SAMPLED]
        some = [cell for cell in self.sheet.column(j, lines) if cell != ""]
        return some or [cell for cell in self.sheet.column(j, self.body) if cell != ""][:SAMPLED]

    def is_numeric(self, j: int) -> bool:
        return are_numbers(self.sample(j))

    def unused(self, column: Column, why: str) -> Column:
        return replace(column, role="unused", why=why if self.sample(column.index) else "empty")

    def table(self, holds: str, columns: Sequence[Column]) -> Table:
        table = self.sheet.table(holds, sorted(columns, key=lambda column: column.index), self.top)
        others = range(self.top + 1, len(self.sheet.rows))
        if len(others) == len(self.body):
            return table
        lines = self.sheet.lines_of(sorted({*others} - {*self.body}))
        table = table.marking(lines, SKIPPED, "the header again")
        return table.marking(lines[: any(self.below)], "header", "units or statistics")


def _second_line(sheet: Sheet, i: int, named: Sequence[int]) -> list[str]:
    row = [label(cell) for cell in sheet.rows[i]]
    words = [cell for j, cell in enumerate(row) if cell and j not in named]
    unnamed = all(
        sheet.cell(i, j) in ("", sheet.cell(i - 1, j), "-")
        or vocabulary.measurement_role(label(sheet.cell(i, j))) == vocabulary.UNIT
        for j in named
    )
    are_units = len(words) > 1 and all(map(vocabulary.as_unit, words))
    return row if (unnamed or are_units) and words and all(map(is_word, words)) else []


def _dressed(j: int, title: str, below: str) -> Column:
    own = vocabulary.parse(title)
    under = None if vocabulary.statistic(below) else vocabulary.as_unit(below)
    unit, basis = (under.unit, under.basis) if under else ("", "")
    return Column(j, title, unit=unit or own.unit, basis=basis or own.basis)
