"""Dates as people write them."""

import re
from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np

from lqs.data.checks import Array
from lqs.files.grids.numerals import guessed
from lqs.files.grids.sheets import heading

ORDERS = ("dmy", "mdy")
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
TIME = re.compile(r"[ t,]+\d{1,2}:\d\d(:\d\d(\.\d+)?)? ?([ap]\.?m\.?)? ?(z|utc|[+-]\d\d:?\d\d)?$")
WEEK = re.compile(r"(\d{4})[- ]?w ?(\d\d?)")
EPOCH = date(1970, 1, 1).toordinal()
EXCEL_EPOCH, EXCEL_DAYS = 25_569, (20_000, 80_000)  # its number for 1970; those from 1954 to 2119
CENTURY_TURNS = 69  # 69 is 2069, and 70 is 1970


def read_dates(cells: Sequence[Any], order: str | None) -> tuple[Array, Array | None]:
    """Days since 1970, NaN where a cell is no date; and the other reading, if two fit equally."""
    distinct = list(dict.fromkeys(cells))
    readings = [
        np.array([_days(heading(c), way) for c in distinct])
        for way in ([order] if order else ORDERS)
    ]
    best = max(np.isfinite(days).sum() for days in readings)
    readings = [days for days in readings if np.isfinite(days).sum() == best]
    orders = [np.argsort(days, kind="stable") for days in readings]
    if len(readings) == 2 and np.array_equal(orders[0], orders[1]):
        # The order is the same, so one is only the other stretched: 1/3 and 1/4 are a month apart.
        readings = [max(readings, key=lambda days: np.ptp(days[np.isfinite(days)]) if best else 0)]
    place = {cell: k for k, cell in enumerate(distinct)}
    at = np.array([place[cell] for cell in cells], dtype=int)
    return readings[0][at], readings[1][at] if len(readings) == 2 else None


def month_number(cell: Any) -> float:
    name = heading(cell)[:3]
    return MONTHS.index(name) + 1.0 if name in MONTHS else guessed(cell)


def _days(text: str, order: str) -> float:
    text = TIME.sub("", text)
    if EXCEL_DAYS[0] < guessed(text) < EXCEL_DAYS[1] and text[:5].isdigit():
        return float(int(guessed(text)) - EXCEL_EPOCH)
    try:
        week = WEEK.fullmatch(text)
        day = (
            date.fromisocalendar(int(week[1]), int(week[2]), 1)
            if week
            else date(*_parts(text, order))
        )
    except (ValueError, TypeError, OverflowError):
        return np.nan
    return float(day.toordinal() - EPOCH)


def _parts(text: str, order: str) -> tuple[int, ...]:
    """The year, the month and the day, which is the first if none is given."""
    numbers = re.findall(r"\d+", re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", text))
    named = [
        MONTHS.index(word[:3]) + 1 for word in re.findall("[a-z]+", text) if word[:3] in MONTHS
    ]
    if len(numbers) + len(named) not in (2, 3) or (not named and re.search("[a-z]", text)):
        return ()
    year_first = len(numbers[0]) == 4 if numbers else False
    if len(numbers) == 2 and not named and not (year_first or len(numbers[1]) == 4):
        return ()
    year, *rest = map(int, numbers if year_first else [*numbers[-1:], *numbers[:-1]])
    year += 0 if year > 99 else 1900 if year > CENTURY_TURNS else 2000
    if len(rest) == 2 and not year_first and (order == "dmy" or "." in text):
        rest.reverse()
    return (year, *named, *rest, 1)[:3]
