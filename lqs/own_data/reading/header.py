"""A table's header: its headings, any line of units under them, and the lines below."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import dropwhile, pairwise, takewhile
from typing import Any

from lqs.own_data.reading import vocabulary
from lqs.own_data.reading.grids.numerals import are_numbers, is_word
from lqs.own_data.reading.grids.sheets import HEADER_WITHIN, Sheet, label
from lqs.own_data.reading.options import Options
from lqs.own_data.reading.reasons import Why
from lqs.own_data.reading.report import SKIPPED, UNUSED, Column, Table
from lqs.own_data.reading.units import unit_of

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
    def of(cls, sheet: Sheet, top: int, named: Sequence[int], options: Options) -> "Header":
        """`named` are the columns of names, in which a line of units has none."""
        first = sheet.rows[top] if top >= 0 else ()
        # Files that were joined end to end repeat their header.
        body = [i for i in range(top + 1, len(sheet.rows)) if sheet.rows[i] != first]
        below = _second_line(sheet, body[0], named) if body and first else []
        filled = [j for j, cell in enumerate(first) if cell != ""]
        width = max(filled[-1] + 1 if filled else max(map(len, sheet.rows)), len(below))
        titles, below = ([*map(label, row), *[""] * width][:width] for row in (first, below))
        columns = [_with_unit(j, title, below[j], options) for j, title in enumerate(titles)]
        if len(body) < len(sheet.rows) - top - 1:
            _refuse_other_units(sheet, columns, body, named, options)
        return cls(sheet, top, columns, below, body[1:] if any(below) else body)

    def sample(self, j: int) -> list[Any]:
        """Some of a column's cells that are not blank; none only if all are."""
        lines = self.body[:SAMPLED] + self.body[SAMPLED :: 1 + len(self.body) // SAMPLED]
        some = [cell for cell in self.sheet.column(j, lines) if cell != ""]
        return some or [cell for cell in self.sheet.column(j, self.body) if cell != ""][:SAMPLED]

    def is_numeric(self, j: int) -> bool:
        return are_numbers(self.sample(j))

    def unused(self, column: Column, why: Why) -> Column:
        return replace(column, role=UNUSED, why=why if self.sample(column.index) else Why.EMPTY)

    def table(self, kind: str, holds: str, columns: Sequence[Column]) -> Table:
        in_order = sorted(columns, key=lambda column: column.index)
        table = self.sheet.table(kind, holds, in_order, self.top)
        others = range(self.top + 1, len(self.sheet.rows))
        if len(others) == len(self.body):
            return table
        lines = self.sheet.lines_of(sorted({*others} - {*self.body}))
        table = table.marking(lines, SKIPPED, Why.HEADER_AGAIN)
        return table.marking(lines[:1], "header", Why.SECOND_HEADER) if any(self.below) else table


def under_one_header(sheet: Sheet) -> Sheet:
    """Exports that were joined end to end may differ in their columns. Each goes under its own."""
    # The first header is the fullest of the opening lines of words.
    lines = dropwhile(
        lambda i: not _is_all_words(sheet.rows[i]), range(len(sheet.rows))[:HEADER_WITHIN]
    )
    opening = [*takewhile(lambda i: _is_all_words(sheet.rows[i]), lines)]
    if not opening:
        return sheet
    top = max(opening, key=lambda i: len({*sheet.rows[i]}))
    first, headings = sheet.rows[top], [*sheet.rows[top]]
    words = {cell for cell in first if is_word(cell)}
    starts = [
        i
        for i, is_apart in enumerate(map(words.isdisjoint, sheet.rows))
        if not is_apart and i > top and _is_header_like(sheet.rows[i], words)
    ]
    if all(sheet.rows[i] == first for i in starts):
        return sheet
    rows = list(sheet.rows)
    moved: dict[int, list[int]] = {}  # by line, where each of its cells has gone
    for start, end in zip(starts, [*starts[1:], len(rows)], strict=True):
        places = _places_among(headings, sheet.rows[start])
        sheet.check_widths(range(start + 1, end), len(places))
        for i in range(start + 1, end):
            cells = dict(zip(places, rows[i], strict=False))
            rows[i] = tuple(cells.get(j, "") for j in range(len(headings)))
            moved[sheet.lines[i]] = places
    for i in range(top, len(rows)):
        padding = ("",) * (len(headings) - len(rows[i]))
        rows[i] = tuple(headings) if i in (top, *starts) else rows[i] + padding
    percents, below, struck = (
        {(line, moved[line][j] if line in moved else j) for line, j in shown}
        for shown in (sheet.percents, sheet.below, sheet.struck)
    )
    return replace(sheet, rows=rows, percents=percents, below=below, struck=struck)


def _is_all_words(row: tuple[Any, ...]) -> bool:
    return all(is_word(cell) for cell in row if cell != "")


def _is_header_like(row: tuple[Any, ...], words: set[str]) -> bool:
    return len(words.intersection(row)) > max(1, len(words) / 2) and _is_all_words(row)


def _places_among(headings: list[Any], row: tuple[Any, ...]) -> list[int]:
    """Where each of a row's headings stands in `headings`, to which the new ones are added."""
    places: list[int] = []
    for cell in row:
        free = (j for j, other in enumerate(headings) if other == cell and j not in places)
        places.append(next(free, len(headings)))
        if places[-1] == len(headings):
            headings.append(cell)
    return places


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


def _refuse_other_units(
    sheet: Sheet, columns: list[Column], body: list[int], named: Sequence[int], options: Options
) -> None:
    """Each of several joined exports may have a line of units under its header."""
    for i in (after for before, after in pairwise(body) if after > before + 1):
        if len(named) > 1 and all(sheet.cell(i, j) != "" for j in named):
            continue  # in a long table, a line with no result may have only names and a unit
        for column, text in zip(columns, _second_line(sheet, i, named), strict=False):
            later = _with_unit(column.index, column.heading, text, options)
            factor = unit_of(later.unit).factor_to(unit_of(column.unit))
            if (later.unit and column.unit and factor != 1) or (
                text and later.basis != column.basis
            ):
                fault = f"{column.title} is in {text} from here on, and was not above."
                raise sheet.error(i, column.index, f"{fault} Give each export a file of its own.")


def _with_unit(j: int, title: str, below: str, options: Options) -> Column:
    parsed = options.parse(title)
    under = None if vocabulary.statistic(below) else vocabulary.as_unit(below)
    unit, basis = (under.unit, under.basis) if under else ("", "")
    return Column(j, title, unit=unit or parsed.unit, basis=basis or parsed.basis)
