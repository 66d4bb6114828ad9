"""One matrix on a sheet, with or without labels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from lqs.data import names
from lqs.data.checks import Array
from lqs.data.errors import InputError, warn
from lqs.data.problem import Problem
from lqs.data.reading import Column
from lqs.files import contents
from lqs.files.grids import arrays, sheets, workbooks
from lqs.files.grids.numerals import MISSING, is_word
from lqs.files.grids.sheets import Sheet, heading, label
from lqs.files.grids.text import existing
from lqs.files.measurements.entries import Entries
from lqs.files.measurements.values import read_values
from lqs.files.options import Options
from lqs.files.vocabulary import CONSTRAINT, VALUE

CORNERS = ("", "constraint", "constraints")
LONG_HINT = "If these are measurements, one a line, name their --row, --column and --value."


@dataclass(frozen=True, eq=False)
class Labelled:
    values: Array
    constraint_names: names.Names = None
    variable_names: names.Names = None
    lines: Sequence[int] = ()
    columns: Sequence[int] = ()


def read_matrix(source: str | Path, *, complete: bool) -> Labelled:
    """One matrix, such as a prior or a covariance. Unless `complete`, it may have blanks."""
    path = existing(source)
    if path.suffix.lower() == ".npy":
        found = Labelled(arrays.read_npy(path))
    elif path.suffix.lower() == ".npz":
        keys = "prior", "covariance", "estimate", "matrix", "arr_0"
        stored = arrays.read_npz(path, (), (*keys, "constraints", "variables"))
        held = [stored[key] for key in keys if key in stored]
        if len(held) != 1:
            raise InputError(f"{path} must hold one array named prior, covariance or matrix.")
        rows, columns = (tuple(stored.get(key, ())) or None for key in ("constraints", "variables"))
        found = Labelled(held[0], rows, columns)
    else:
        sheet, *more = (sheet for sheet in workbooks.read_sheets(path) if not sheet.hidden)
        if more:
            raise InputError(f"{path} has several sheets, but one matrix is wanted. Keep one.")
        sheet.warn_of_doubts()
        found = from_sheet(sheet, None, Options(), complete=complete)
    return found


def read_entries(sheet: Sheet, problem: Problem | None, options: Options) -> Entries:
    """A matrix as one replicate."""
    found = from_sheet(sheet, problem, options)
    rows, columns = np.nonzero(~np.isnan(found.values))
    if not len(rows):
        raise InputError(f"{sheet.name} holds no value. Give at least one measurement.")
    given, (m, p) = (found.constraint_names, found.variable_names), found.values.shape
    labels = names.labels(*given, (m, p))
    values, lines, zeros = found.values[rows, columns], np.array(found.lines)[rows], 0 * rows
    described = [
        Column(
            j, (found.variable_names or [""] * p)[k], VALUE, "a column of the matrix", labels[1][k]
        )
        for k, j in enumerate(found.columns)
    ]
    names_at = [Column(found.columns[0] - 1, "", CONSTRAINT, "it labels the rows")] * bool(given[0])
    top = sheet.lines.index(found.lines[0]) - 1
    table = sheet.table(
        f"a {m}×{p} matrix, with constraints down and variables across", names_at + described, top
    )
    table = replace(table, counts={"values": len(rows), "blank or missing": m * p - len(rows)})
    both = list(labels[0]), list(labels[1])
    named = bool(given[0]), bool(given[1])
    return Entries(sheet, table, both, (rows, columns), values, lines, zeros, zeros, named=named)


def from_sheet(
    sheet: Sheet, problem: Problem | None, options: Options, *, complete: bool = False
) -> Labelled:
    rows, columns, header, has_names = _extent(sheet, problem)
    constraints = variables = None
    if has_names:
        constraints = _labels(
            sheet, [(i, columns[0] - 1, sheet.cell(i, columns[0] - 1)) for i in rows]
        )
    for i in rows:
        sheet.check_width(i, columns.stop)
        if sheet.delimiter and len(sheet.rows[i]) < columns.stop:
            fault = f"this line has {len(sheet.rows[i])} cells where others have {columns.stop}."
            raise sheet.error(i, len(sheet.rows[i]), f"{fault} Add the rest; write NA if missing.")
    if header:
        variables = _labels(
            sheet, [(rows[0] - 1, *pair) for pair in zip(columns, header, strict=True)]
        )
    by_row, lines = np.arange(len(rows))[:, None], sheet.lines_of(rows)
    numbers = read_values(sheet, rows, columns, by_row, options)
    for i, j in list(numbers.spreads)[:1]:
        raise sheet.error(
            rows[i], columns[j], "a mean ± SD needs the model's names. Give the model."
        )
    values = contents.without_codes(sheet, numbers.values, by_row, lines[:, None], options)
    for i, j in np.argwhere(np.isnan(values))[: int(complete)]:
        raise sheet.error(rows[i], columns[j], "this matrix needs every entry. Give a number.")
    return Labelled(values, constraints, variables, lines.tolist(), columns)


def _extent(sheet: Sheet, problem: Problem | None) -> tuple[range, range, list[Any], bool]:
    """The rows and columns of numbers, the labels above them, and whether there are any beside."""
    filled = [[j for j, cell in enumerate(row) if cell != ""] for row in sheet.rows]
    top = 0
    while top < len(filled) - 1 and _is_title(sheet, top, filled):
        top += 1
    left = min(columns[0] for columns in filled[top:])
    first, width = _first_line(sheet, top, filled)
    first = first[left:]
    below = [sheet.cell(i, left) for i in range(top + 1, len(filled))]
    has_header, has_names = _labelling(first, below, problem)
    if not has_header and not has_names and sheet.delimiter:
        # A blank first column is missing values; a blank last one too, if the model has room.
        left, width = 0, max(width, min(len(sheet.rows[top]), problem.shape[1] if problem else 0))

    numbered = [*map(label, first)] == [*map(str, range(len(first)))] and not has_names
    if numbered and len(first) > 1 and below and not has_header:
        fits = problem and problem.shape[0] == len(below) + 1
        if not fits and _has_fractions(sheet, range(top + 1, len(filled)), range(left, width)):
            warn(f"{sheet.name}: the first line, 0, 1, ..., is taken as pandas' column numbers.")
            top += 1
    rows, columns = range(top + has_header, len(filled)), range(left + has_names, width)
    if not rows or not columns:
        raise InputError(f"{sheet.name} holds no numbers. Check that it is the right file.")
    if has_names != has_header and problem is None and is_word(first[0]):
        edge = first[1:] if has_names else below
        if len(edge) > 1 and _are_codes(edge) and _has_fractions(sheet, rows, columns):
            raise sheet.error(
                top,
                left,
                "the whole numbers beside this cell could be names or values. For names, write "
                "`constraint` in this corner; for values, label both the rows and the columns.",
            )
    return rows, columns, first[has_names:] if has_header else [], has_names


def _first_line(sheet: Sheet, top: int, filled: list[list[int]]) -> tuple[list[Any], int]:
    """Its cells, in line with those below, and the table's width."""
    first, width = list(sheet.rows[top]), max(columns[-1] for columns in filled[top:]) + 1
    if str(first[0]).startswith("#"):  # how numpy.savetxt marks its header
        first = [first[0][1:].strip(), *first[1:]][first[0] == "#" :]
        width = max([len(first), *(columns[-1] + 1 for columns in filled[top + 1 :])])
    if top + 1 < len(filled) and len(first) == len(sheet.rows[top + 1]) - 1 and is_word(first[0]):
        first.insert(0, "")  # R leaves the corner out
    return (first + [""] * width)[:width], width


def _is_title(sheet: Sheet, row: int, filled: list[list[int]]) -> bool:
    """Words on a line of their own above the table, or a line far shorter than the table's."""
    start = filled[row][0]
    width = max(map(len, filled[row + 1 : row + sheets.HEADER_WITHIN]))
    if not is_word(sheet.cell(row, start)) or (start > 0 and width == 2):
        return False
    short = bool(sheet.delimiter) and len(sheet.rows[row]) < len(sheet.rows[-1]) - 1
    return short or len(filled[row]) == 1 < width


def _labelling(first: list[Any], below: list[Any], problem: Problem | None) -> tuple[bool, bool]:
    """Whether the first row is a header, and whether the first column holds names."""
    corner, rest = first[0], first[1:]
    has_header, has_names = (_are_words(cells or [corner]) for cells in (rest, below))
    fits = problem and problem.shape == (len(below) + 1 - has_header, len(first) - has_names)
    if fits or not (is_word(corner) or corner == ""):
        return has_header, has_names
    # Codes such as 007 or 2024 are names where the corner, or the model, shows it.
    rows, columns = (problem.constraint_names, problem.variable_names) if problem else (None, None)
    marked = heading(corner) in CORNERS
    has_header = has_header or _are_among(rest, columns)
    has_names = has_names or _are_among(below, rows)
    if _are_codes(rest) and _are_codes(below) and not (has_header or has_names):
        return True, True
    if has_names and not has_header and not _are_among([corner], rows):
        has_header = marked
    return has_header, has_names or (has_header and marked)


def _are_words(cells: list[Any]) -> bool:
    present = [cell for cell in cells if heading(cell) not in MISSING]
    return 2 * sum(map(is_word, present)) >= max(len(present), 1)


def _are_among(cells: list[Any], known: names.Names) -> bool:
    return 2 * int((names.positions([*map(label, cells)], known or ()) >= 0).sum()) > len(cells)


def _are_codes(cells: list[Any]) -> bool:
    codes = [label(cell) for cell in cells]
    return all(code.isdigit() for code in codes) and len(set(codes)) == len(codes) > 0


def _has_fractions(sheet: Sheet, rows: range, columns: range) -> bool:
    return any({".", ","} & set(label(sheet.cell(i, j))) for i in rows for j in columns)


def _labels(sheet: Sheet, cells: Sequence[tuple[int, int, Any]]) -> tuple[str, ...]:
    found: dict[str, None] = {}
    for i, j, cell in cells:
        name = label(cell)
        if not name or name in found:
            fault = f"{name!r} comes twice in one matrix" if name else "a label is missing"
            raise sheet.error(i, j, f"{fault}. {LONG_HINT}")
        found[name] = None
    return tuple(found)
