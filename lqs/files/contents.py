"""What holds for contents in any table: their basis, and codes that stand among them."""

from collections.abc import Callable

import numpy as np

from lqs.data.checks import Array
from lqs.data.errors import warn
from lqs.data.reading import Column, where
from lqs.files.grids.sheets import Sheet
from lqs.files.options import Options
from lqs.files.vocabulary import DRY, MOISTURE, WHOLES, plain_unit

CODES = (-9, -99, -999, -9999, -99999, -99.9, -99.99, -999.9, -999.99, 999, 9999, 99999, 999999)
FOLD = (
    5.0  # a code lies this many times further from zero than any real value, or on its other side
)


UNSTATED_BASIS = (
    "the contents are on dry matter, so the amounts and their prices are taken to be too. Confirm "
    "that with --basis dry-matter, or have the contents converted with --basis as-fed."
)


def no_dry_matter(basis: str) -> str:
    return (
        f"the amounts are {basis}, but this content is on the other basis, and nothing gives its "
        "dry matter. Add a column DM (%), or convert it."
    )


def dry_fractions(column: Column, values: Array) -> Array:
    """A column of dry matter or of moisture, in whatever unit, as fractions of dry matter."""
    largest = np.nanmax(values, initial=0)
    whole = WHOLES.get(plain_unit(column.unit)) if largest > 1 else 1
    fractions = values / (whole or (100 if largest <= 100 else 1000))
    fractions = 1 - fractions if column.role == MOISTURE else fractions
    return np.where((fractions > 0) & (fractions <= 1), fractions, np.nan)


def to_basis(values: Array, dry: Array, basis: str) -> Array:
    """Contents that are on the other basis, on this one."""
    return values / dry if basis == DRY else values * dry


def without_codes(
    sheet: Sheet, values: Array, groups: Array, lines: Array, options: Options
) -> Array:
    """With NaN for codes such as −99, where the other values of their group are nothing like it."""
    suspect = np.isin(values, CODES)
    if "codes" in options.keep or not suspect.any():
        return values
    real, groups = ~suspect & ~np.isnan(values), np.broadcast_to(groups, values.shape)

    def by_group(extreme: Callable[..., None], start: float) -> Array:
        found = np.full(groups.max() + 2, start)
        extreme(found, groups[real], values[real])
        return found[groups]

    least, most = by_group(np.minimum.at, np.inf), by_group(np.maximum.at, -np.inf)
    far = np.abs(values) > FOLD * np.maximum(np.abs(least), np.abs(most))
    coded = suspect & np.isfinite(least) & (far | ((values < 0) & (least >= 0)))
    for code in np.unique(values[coded]):
        place = where(np.broadcast_to(lines, values.shape)[coded & (values == code)])
        warn(
            f"{sheet.name}, {place}: {code:g} is taken as a code for a missing value. Confirm that "
            f"with --missing={code:g}, or count it as a number with --keep codes."
        )
    return np.where(coded, np.nan, values)
