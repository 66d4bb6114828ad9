"""A table of one measurement a line."""

from dataclasses import dataclass

import numpy as np

from lqs.data import names
from lqs.data.checks import Array
from lqs.data.errors import InputError, warn
from lqs.data.observations import Observations
from lqs.files.numerals import read_numbers
from lqs.files.sheets import HEADER_WITHIN, Sheet, heading, label


@dataclass(frozen=True)
class Headings:
    """The columns to read, as the user named them."""

    row: str | None = None
    column: str | None = None
    value: str | None = None
    replicate: str | None = None

    @property
    def chosen(self) -> bool:
        return any(vars(self).values())

    @property
    def wanted(self) -> list[str]:
        main = [self.row or "constraint", self.column or "variable", self.value or "value"]
        return [*main, self.replicate] if self.replicate else main

    def found_in(self, sheet: Sheet) -> bool:
        return sheet.find_header(*self.wanted) is not None


def read(sheet: Sheet, headings: Headings, decimal: str | None) -> Observations:
    wanted = [heading(name) for name in headings.wanted]
    if len(set(wanted)) < len(wanted):
        raise InputError("--row, --column, --value and --replicate must name different columns.")
    header = sheet.find_header(*wanted)
    if header is None:
        raise _no_header(sheet, wanted)
    top, present = header
    row_at, column_at, value_at, *replicate_at = map(present.index, wanted)
    width = max(j for j, text in enumerate(present) if text) + 1
    # Files that were joined end to end repeat their header.
    body = [i for i in range(top + 1, len(sheet.rows)) if sheet.rows[i] != sheet.rows[top]]
    for i in body:
        sheet.check_width(i, width)
    short = [str(sheet.lines[i]) for i in body if 1 < len(sheet.rows[i]) < width]
    if short and sheet.delimiter:
        warn(
            f"{sheet.name}: line {names.listing(short)} has fewer cells than the header. Check it."
        )

    values = read_numbers(sheet, body, [value_at], decimal)[:, 0]
    body = [i for i, missing in zip(body, np.isnan(values), strict=True) if not missing]
    if not body:
        raise InputError(f"{sheet.name} has no value under {wanted[2]!r}. Add measurements.")
    values = values[~np.isnan(values)]
    (constraints, rows), (variables, columns) = (
        _coded(sheet, body, j) for j in (row_at, column_at)
    )
    order = np.arange(len(body))
    for j in replicate_at:
        keys = np.stack([_coded(sheet, body, j)[1], columns, rows])
        order = np.lexsort(keys)
        for k in np.flatnonzero(~np.diff(keys[:, order]).any(axis=0))[:1]:
            raise sheet.error(
                body[order[k + 1]],
                j,
                f"line {sheet.lines[body[order[k]]]} has this replicate of the same cell. Remove "
                "one, or give it another label.",
            )
    shape = len(constraints), len(variables)
    return Observations.from_cells(
        rows[order], columns[order], values[order], shape, constraints, variables
    )


def _coded(sheet: Sheet, body: list[int], column: int) -> tuple[list[str], Array]:
    """The distinct names in a column, and each line's place among them."""
    places: dict[str, int] = {}
    codes = [places.setdefault(label(sheet.cell(i, column)), len(places)) for i in body]
    if "" in places:
        raise sheet.error(body[codes.index(places[""])], column, "a name is missing. Fill it in.")
    return list(places), np.array(codes)


def _no_header(sheet: Sheet, wanted: list[str]) -> InputError:
    def likeness(i: int) -> tuple[int, int]:
        cells = [heading(cell) for cell in sheet.rows[i] if cell != ""]
        return sum(name in cells for name in wanted), min(len(cells), 3)

    top = max(range(min(len(sheet.rows), HEADER_WITHIN)), key=likeness)
    present = [heading(cell) for cell in sheet.rows[top] if cell != ""]
    absent = next(name for name in wanted if name not in present)
    return sheet.error(
        top,
        None,
        f"there is no column {absent!r}{names.suggestion(absent, present)}. The columns are "
        f"{names.listing(present, 10)}; name those to use with --row, --column and --value.",
    )
