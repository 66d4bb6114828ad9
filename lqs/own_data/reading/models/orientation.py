"""Ingredients and their requirements, however they lie on a sheet, as tables with one a line."""

from dataclasses import replace

from lqs.own_data.reading.grids.numerals import is_value, is_word
from lqs.own_data.reading.grids.sheets import Sheet
from lqs.own_data.reading.header import Header
from lqs.own_data.reading.models import limits
from lqs.own_data.reading.options import Options
from lqs.own_data.reading.vocabulary import LIMITS, PRICE, PROFIT, TARGET, TOLERANCE, UNIT

PRICES, WANTED = (PRICE, PROFIT), (*LIMITS, TARGET)
MOST_TURNED = 500  # lines; a longer sheet has its records down


def upright(sheet: Sheet, roles: tuple[str, ...], options: Options) -> Sheet:
    """Turned, if the words for these roles stand down its side and not across its top."""
    if len(sheet.rows) > MOST_TURNED or limits.header_with(sheet, roles, options) is not None:
        return sheet
    has_word = any(_role_of_line(sheet, i, options) in roles for i in range(1, len(sheet.rows)))
    return sheet.turned() if has_word else sheet


def split(sheet: Sheet, options: Options) -> tuple[Sheet, Sheet | None]:
    """The ingredients, and any requirements that stand under them."""
    if (top := limits.header_with(sheet, PRICES, options)) is None:
        return sheet, None
    name, below = f"{sheet.name}, limits", range(top + 1, len(sheet.rows))
    for i in (i for i in below if _is_header_of_limits(sheet, i, top, options)):
        return sheet.part(range(i)), sheet.part(range(i, len(sheet.rows)), name)
    price = next(j for j, c in enumerate(sheet.rows[top]) if limits.role_of(c, options) in PRICES)
    of_limits = [
        i
        for i in below
        if _role_of_line(sheet, i, options) in (*WANTED, TOLERANCE)
        and not is_value(sheet.cell(i, price))
    ]
    if not of_limits:
        return sheet, None
    rest = sheet.part(i for i in range(len(sheet.rows)) if i not in of_limits)
    return rest, _across(sheet, top, of_limits, options, name)


def _across(sheet: Sheet, top: int, of_limits: list[int], options: Options, name: str) -> Sheet:
    """The header, any line of units and the lines of limits, turned."""
    side = next(j for j, cell in enumerate(sheet.rows[of_limits[0]]) if cell != "")
    has_units = any(Header.of(sheet, top, [side], options).below)
    part = sheet.part([top, *[top + 1] * has_units, *of_limits], name)
    if has_units:
        units = (*part.rows[1][:side], UNIT, *part.rows[1][side + 1 :])
        part = replace(part, rows=[part.rows[0], units, *part.rows[2:]])
    turned, first = part.turned(), 1 + has_units
    return turned.part(i for i, row in enumerate(turned.rows) if any(c != "" for c in row[first:]))


def _role_of_line(sheet: Sheet, i: int, options: Options) -> str | None:
    first = next(cell for cell in sheet.rows[i] if cell != "")
    return limits.role_of(first, options) if isinstance(first, str) else None


def _is_header_of_limits(sheet: Sheet, i: int, top: int, options: Options) -> bool:
    cells = [cell for cell in sheet.rows[i] if cell != ""]
    if sheet.rows[i] == sheet.rows[top] or not all(map(is_word, cells)):
        return False
    return i > top + 1 and any(limits.role_of(cell, options) in WANTED for cell in cells[1:])
