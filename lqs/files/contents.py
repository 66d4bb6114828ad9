"""What holds for contents in any table: their basis, and codes that stand among them."""

from collections.abc import Sequence

import numpy as np

from lqs.data.checks import Array
from lqs.data.errors import warn
from lqs.data.grouped import Grouped
from lqs.data.reading import Column, Table, where
from lqs.data.reasons import Why
from lqs.files.grids.numerals import read_numbers
from lqs.files.grids.sheets import Sheet
from lqs.files.options import Options
from lqs.files.vocabulary import (
    AS_FED,
    DRY,
    DRY_MATTER,
    MOISTURE,
    VALUE,
    WHOLES,
    moisture_role,
    plain_unit,
)

CODES = (-9, -99, -999, -9999, -99999, -99.9, -99.99, -999.9, -999.99, 999, 9999, 99999, 999999)
FAR = 5.0  # a code lies this many times further from zero than any real value, or on its other side
CONVERTED_TO = {AS_FED: Why.TO_AS_FED, DRY: Why.TO_DRY_MATTER}
UNSTATED_BASIS = (
    "the contents are on dry matter, so the amounts and their prices are taken to be too. Confirm "
    "that with --basis dry-matter, or have the contents converted with --basis as-fed."
)


def no_dry_matter(basis: str) -> str:
    return (
        f"the amounts are {basis}, but this content is on the other basis, and nothing gives its "
        "dry matter. Add a column DM (%), or convert it."
    )


def to_basis(values: Array, dry: Array, basis: str) -> Array:
    """Contents that are on the other basis, on this one. `dry` is the fraction of dry matter."""
    return values / dry if basis == DRY else values * dry


def on_second_basis(content: Array, is_dry: Array, basis: str) -> Array:
    """Which values only repeat a `content` that is also given on the basis of the amounts.

    Beside dry matter, no basis means as fed.
    """
    is_wanted = is_dry == (basis == DRY)
    return ~is_wanted & np.isin(content, content[is_wanted])


def dry_fractions(sheet: Sheet, table: Table, rows: list[int], options: Options) -> Array | None:
    """On these rows, from a column of dry matter or of moisture; NaN where it is blank."""
    for column in table.columns:
        # The model may have a limit on dry matter too, and the column is then one of values.
        role = moisture_role(column.heading) if column.role == VALUE else column.role
        if role in (DRY_MATTER, MOISTURE) and not column.statistic:
            numbers = read_numbers(sheet, rows, [column.index], options.decimal, options.missing)
            is_shown = sheet.shows_percent(rows, column.index).any()
            unit = "%" if numbers.percents else column.unit
            values = numbers.values[:, 0]
            fractions = values if is_shown else values / _whole(sheet, column, role, unit, values)
            fractions = 1 - fractions if role == MOISTURE else fractions
            return np.where((fractions > 0) & (fractions <= 1), fractions, np.nan)
    return None


def _whole(sheet: Sheet, column: Column, role: str, unit: str, values: Array) -> float:
    """What all of a material is, in this column. Moisture may be below 1%, but dry matter not."""
    stated, largest = WHOLES.get(plain_unit(unit)), np.nanmax(values, initial=0)
    if largest > 1:
        return stated or (100 if largest <= 100 else 1000)
    if role == MOISTURE and not stated and largest > 0:
        warn(
            f"{sheet.name}: {column.title} has no unit, and is read as a fraction: {largest:g} as "
            f"{100 * largest:g}%. To settle it, give the moisture in percent under 'Moisture (%)'."
        )
    return stated if stated and role == MOISTURE else 1


def are_codes(values: Array, groups: Array) -> Array:
    """Which values are codes such as −99, as their group's other values are nothing like it."""
    suspect = np.isin(values, CODES)
    if not suspect.any():
        return suspect
    real = Grouped(groups.ravel(), values.ravel()).where(~suspect.ravel())
    least, most = real.least[groups], real.most[groups]
    is_far = np.abs(values) > FAR * np.maximum(np.abs(least), np.abs(most))
    return suspect & (is_far | ((values < 0) & (least >= 0)))


def without_codes(sheet: Sheet, rows: Sequence[int], values: Array, by_column: bool) -> Array:
    """A block of a sheet with NaN for its codes. Each of its rows, or columns, is a group."""
    row, column = np.mgrid[: values.shape[0], : values.shape[1]]
    is_code = are_codes(values, column if by_column else row)
    for code in np.unique(values[is_code]):
        lines = sheet.lines_of(rows)[row[is_code & (values == code)]]
        warn_of_code(f"{sheet.name}, {where(lines)}", code)
    return np.where(is_code, np.nan, values)


def warn_of_code(place: str, code: float) -> None:
    warn(
        f"{place}: {code:g} is taken as a code for a missing value. Confirm that with "
        f"--missing={code:g}, or count it as a number with --keep codes."
    )
