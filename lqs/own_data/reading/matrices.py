"""One matrix on a sheet, with or without labels: a prior, a covariance, or one replicate."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from lqs.model import names
from lqs.model.checks import Array
from lqs.model.errors import InputError, warn
from lqs.model.formats import arrays
from lqs.model.formats.detection import Format, format_of
from lqs.model.formats.text import existing
from lqs.model.problem import Problem
from lqs.own_data.reading import contents
from lqs.own_data.reading.grids import sheets, workbooks
from lqs.own_data.reading.grids.numerals import MISSING, is_word, read_numbers
from lqs.own_data.reading.grids.sheets import Sheet, heading, label

CORNERS = ("", "constraint", "constraints")
LONG_HINT = "If these are measurements, one a line, name their --row, --column and --value."


@dataclass(frozen=True, eq=False)
class Labelled:
    values: Array
    constraint_names: names.Names = None
    variable_names: names.Names = None


@dataclass(frozen=True, eq=False)
class Frame:
    """The rows and the columns of a sheet that hold a matrix's numbers, and their labels."""

    rows: range
    columns: range
    constraint_names: names.Names
    variable_names: names.Names


def read_matrix(source: str | Path, *, complete: bool) -> Labelled:
    """One matrix, such as a prior or a covariance. Unless `complete`, it may have blanks."""
    format_ = format_of(path := existing(source))
    if format_ is Format.NPY:
        return Labelled(arrays.read_npy(path))
    if format_ is Format.NPZ:
        keys = "prior", "covariance", "estimate", "matrix", "arr_0"
        stored = arrays.read_npz(path, (), (*keys, "constraints", "variables"))
        held = [stored[key] for key in keys if key in stored]
        if len(held) != 1:
            raise InputError(f"{path} must hold one array named prior, covariance or matrix.")
        rows, columns = (tuple(stored.get(key, ())) or None for key in ("constraints", "variables"))
        return Labelled(held[0], rows, columns)
    sheet, *more = (sheet for sheet in workbooks.read_sheets(path) if not sheet.hidden)
    if more:
        raise InputError(f"{path} has several sheets, but one matrix is wanted. Keep one.")
    return _from_sheet(sheet, complete)


def _from_sheet(sheet: Sheet, complete: bool) -> Labelled:
    frame = find_frame(sheet, None)
    numbers = read_numbers(sheet, frame.rows, frame.columns)
    for i, j in [*numbers.marks, *numbers.spreads]:
        raise sheet.error(frame.rows[i], frame.columns[j], "write a plain number.")
    is_shown = sheet.are_among(sheet.percents, *np.ix_(frame.rows, frame.columns))
    values = np.where(is_shown, numbers.values / 100, numbers.values)  # a matrix has no units
    for code, at in contents.codes_among(values, np.indices(values.shape)[0]).items():
        i, j = np.argwhere(at)[0]
        fault = f"{code:g} looks like a code for a missing value. Clear it, or write the value."
        raise sheet.error(frame.rows[i], frame.columns[j], fault)
    if complete:
        for i, j in np.argwhere(np.isnan(values)):
            fault = "this matrix needs every entry. Give a number."
            raise sheet.error(frame.rows[i], frame.columns[j], fault)
    return Labelled(values, frame.constraint_names, frame.variable_names)


def find_frame(sheet: Sheet, problem: Problem | None) -> Frame:
    rows, columns, header, has_names = _extent(sheet, problem)
    constraints = variables = None
    if has_names:
        left = columns[0] - 1
        constraints = _labels(sheet, [(i, left, sheet.cell(i, left)) for i in rows], problem)
    sheet.check_widths(rows, columns.stop, needed=columns.stop)
    if header:
        cells = [(rows[0] - 1, j, cell) for j, cell in zip(columns, header, strict=True)]
        variables = _labels(sheet, cells, problem)
    return Frame(rows, columns, constraints, variables)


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
    header_lines, name_columns = int(has_header), int(has_names)
    rows, columns = range(top + header_lines, len(filled)), range(left + name_columns, width)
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
    return rows, columns, first[name_columns:] if has_header else [], has_names


def _first_line(sheet: Sheet, top: int, filled: list[list[int]]) -> tuple[list[Any], int]:
    """Its cells, in line with those below, and the table's width."""
    first, width = list(sheet.rows[top]), max(columns[-1] for columns in filled[top:]) + 1
    if str(first[0]).startswith("#"):  # how numpy.savetxt marks its header
        first = first[1:] if first[0] == "#" else [first[0][1:].strip(), *first[1:]]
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
    shape = len(below) if has_header else len(below) + 1, len(rest) if has_names else len(first)
    fits = problem and problem.shape == shape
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


def _labels(
    sheet: Sheet, cells: Sequence[tuple[int, int, Any]], problem: Problem | None
) -> tuple[str, ...]:
    seen: dict[str, None] = {}
    for i, j, cell in cells:
        name = label(cell)
        if not name or name in seen:
            fault = f"{name!r} comes twice in one matrix" if name else "a label is missing"
            if problem and problem.constraint_names and problem.variable_names:
                examples = " and ".join(repr(labels[0]) for labels in problem.labels)
                fault += f", and no columns or headings have both kinds of name, such as {examples}"
            raise sheet.error(i, j, f"{fault}. {LONG_HINT}")
        seen[name] = None
    return tuple(seen)
