"""Measured numbers: percents, and values below a limit of detection."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lqs.data.checks import Array
from lqs.data.errors import warn
from lqs.files.grids.numerals import BELOW, UNSTATED, Numbers, read_numbers
from lqs.files.grids.sheets import Sheet
from lqs.files.options import OF_LIMIT, Options


def read_values(
    sheet: Sheet, rows: Sequence[int], columns: Sequence[int], groups: Array, options: Options
) -> Numbers:
    """The cells at these rows and columns. Those of one constraint have one number in `groups`."""
    found = read_numbers(sheet, rows, columns, options.decimal, options.missing)
    if not (found.percents or found.below or sheet.percents):
        return found
    values = found.values
    groups, written = np.broadcast_to(groups, values.shape), np.zeros(values.shape, bool)
    kinds = np.full(values.shape, "", dtype="U2")
    for place, mark in found.below.items():
        kinds[place] = mark
    for place in found.percents:
        written[place] = True
    shown = np.array([[(sheet.lines[i], j) in sheet.percents for j in columns] for i in rows])
    places, before = _Places(sheet, rows, columns), values.copy()
    # <0.5 among percents is a percent, though it does not say so.
    written |= (kinds == BELOW) & np.isin(groups, groups[written])
    _convert_percents(places, values, written, shown, groups, options.percent)
    for at, (sd, n) in found.spreads.items():
        found.spreads[at] = sd * (values[at] / before[at] if before[at] else 1), n
    _fill_limits(places, values, kinds, groups, options.below_limit)
    return found


@dataclass(frozen=True)
class _Places:
    sheet: Sheet
    rows: Sequence[int]
    columns: Sequence[int]

    def first(self, marked: Array) -> tuple[int, int]:
        i, j = np.argwhere(marked)[0]
        return self.rows[i], self.columns[j]


def _convert_percents(
    places: _Places, values: Array, written: Array, shown: Array, groups: Array, choice: str | None
) -> None:
    """Text holds 12.5 for 12.5%, and a workbook's cell 0.125."""
    percent = written | shown
    plain = ~percent & ~np.isnan(values) & (values != 0)
    mixed = percent & np.isin(groups, groups[plain])
    if choice is None and (mixed := mixed | (written & np.isin(groups, groups[shown]))).any():
        raise places.sheet.error(
            *places.first(mixed),
            "this is a percent cell among plain numbers of the same constraint. Write them alike, "
            "or say with --percent points or --percent fraction whether 12.5% is 12.5 or 0.125.",
        )
    if choice == "points":
        values[shown] *= 100
    elif choice == "fraction":
        values[written] /= 100
    elif shown.any():
        row, column = places.first(shown)
        warn(
            f"{places.sheet.name}: percent cells, as on line {places.sheet.lines[row]}, column "
            f"{column + 1}, are read as stored: 12.5% as 0.125. If the model counts 12.5, give "
            "--percent points; --percent fraction silences this."
        )


def _fill_limits(
    places: _Places, values: Array, kinds: Array, groups: Array, choice: str | None
) -> None:
    stated, unstated, sheet = kinds == BELOW, kinds == UNSTATED, places.sheet
    if not (below := stated | unstated).any():
        return
    if choice is None:
        place = places.first(below)
        raise sheet.error(
            *place,
            f"{sheet.cell(*place)!r} lies below a limit of detection. Say what such values count "
            "as, with --below-limit zero, half or limit.",
        )
    for group in np.unique(groups[unstated]) if OF_LIMIT[choice] else ():
        own, place = groups == group, places.first(unstated & (groups == group))
        known = values[own & (stated if (own & stated).any() else values > 0)]
        if not len(known):
            raise sheet.error(
                *place,
                "nothing shows this value's limit. Write it as in <0.01, or use --below-limit "
                "zero.",
            )
        values[own & unstated] = known.min()
        warn(
            f"{sheet.name}, line {sheet.lines[place[0]]}: {sheet.cell(*place)!r} states no limit, "
            f"so {known.min():g} is taken, the least that its constraint shows. To set it, write "
            "as in <0.01."
        )
    values[below] *= OF_LIMIT[choice]
