"""Dates, in the formats that are listed here."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from lqs.model.checks import Array
from lqs.model.errors import InputError
from lqs.own_data.reading.grids.factors import Factor, each, factor
from lqs.own_data.reading.grids.numerals import guessed
from lqs.own_data.reading.grids.sheets import heading

DAY_FIRST, MONTH_FIRST, YEAR_FIRST, NO_YEAR = ORDERS = ("dmy", "mdy", "ymd", "dm")
# In these formats, a blank stands for any separator. A month's name is cut to three letters.
UNAMBIGUOUS = ("%Y %m %d", "%d %b %Y", "%b %d %Y", "%Y %b %d", "%b %d %y", "%G w%V %u")
MONTHLY = ("%Y %m", "%m %Y", "%b %Y", "%Y %b")
BY_ORDER = {
    DAY_FIRST: ("%d %m %Y", "%d %m %y", "%d %b %y"),
    MONTH_FIRST: ("%m %d %Y", "%m %d %y", "%d %b %y"),
    YEAR_FIRST: ("%y %m %d", "%y %b %d"),
    NO_YEAR: ("%d %b leap %Y", "%b %d leap %Y"),
}
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
TIDYING = {
    r"[ t,]+\d{1,2}:\d\d(:\d\d(\.\d+)?)? ?([ap]\.?m\.?)? ?[a-z]*([+-][\d:]+)?$": "",  # the time
    r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]* |(?<=\d)(st|nd|rd|th)\b": "",
    rf"({'|'.join(MONTHS)})[a-z]*": r" \1 ",
    r"^((?:19|20)\d\d)(\d\d)(\d\d)$": r"\1 \2 \3",
    r"^(\d{4})[- ]?w ?(\d\d?)$": r"\1 w\2 1",
    r"[-/., ]+": " ",
}
COULD_BE_A_DATE = re.compile(rf"({'|'.join(MONTHS)}|\d+)( w?\d+| [a-z]{{3}}){{1,2}}")
ISO, SERIAL = re.compile(r"\d{4}-\d\d-\d\d\b.*"), re.compile(r"[2-7]\d{4}(\.\d+)?")
IN_FIGURES = re.compile(r"\d\d?([/.-])\d\d?\1(\d+)\b.*")
MONTH_AND_YEAR = re.compile(r"[a-z]{3}-(\d\d)")  # as a spreadsheet shows months
EXCEL_EPOCH = 25_569  # its number for the first day of 1970
YEARS = (1900, 2199)
LEAP_YEAR, LEAP_DAYS = 1972, 366  # dates without a year are counted in one, so that 29 Feb is valid
PERIODS, DAYS_A_WEEK = ("year", "month", "week", "day"), 7
MOST = 0.8  # of a column's cells must fit its role


def readings(cells: Factor, order: str | None) -> dict[str, Array]:
    """The days since 1970 on each line, NaN where it has no date, for each order that fits best.

    Orders that give the same days are one reading. There is none if no cell is a date.
    """
    texts = [*map(heading, cells.categories)]
    tidy = pd.Series(_tidied(texts), dtype=object)
    serial = [int(text[:5]) - EXCEL_EPOCH if SERIAL.fullmatch(text) else np.nan for text in texts]
    plain = _parsed(tidy, (*UNAMBIGUOUS, *MONTHLY), np.array(serial, dtype=float))
    found: dict[str, Array] = {}
    for candidate in [order] if order else _possible_orders(texts):
        suffix = f" leap {LEAP_YEAR}" if candidate == NO_YEAR else ""
        days = _parsed(tidy + suffix, BY_ORDER[candidate], plain)
        if not any(np.array_equal(days, other, equal_nan=True) for other in found.values()):
            found[candidate] = days
    counts = {candidate: np.isfinite(days).sum() for candidate, days in found.items()}
    best = [candidate for candidate in found if counts[candidate] == max(counts.values()) > 0]
    return {candidate: _by_line(found[candidate][cells.codes], candidate) for candidate in best}


def share_of_dates(cells: list[Any], order: str | None = None) -> float:
    days = next(iter(readings(factor(cells), order).values()), np.array([np.nan]))
    return float(np.isfinite(days).mean())


def could_be_dates(cells: list[Any]) -> bool:
    """Under a heading that does not say so. Of plain numbers, only those like 20260302 count."""
    is_packed = all(re.fullmatch(r"(19|20)\d{6}", heading(cell)) for cell in cells)
    return len({*cells}) > 1 and (is_packed or not np.isfinite([*map(guessed, cells)]).any())


def is_half_converted(cells: Factor, days: Array) -> bool:
    """A spreadsheet set to the other order converts 06/01/2025 wrongly, and leaves 20/01/2025."""
    is_converted = each(cells, lambda cell: bool(ISO.match(t := heading(cell)) or SERIAL.match(t)))
    is_left = each(cells, lambda cell: bool(IN_FIGURES.fullmatch(heading(cell))))
    in_month = pd.to_datetime(days[is_converted & np.isfinite(days)], unit="D").day
    return bool(is_left.any() and len(in_month) and in_month.max() <= len(MONTHS))


def _possible_orders(texts: list[str]) -> list[str]:
    """Nobody puts the month first between dots, or a short year first but between hyphens."""
    forms = {(parts[1], len(parts[2])) for parts in map(IN_FIGURES.fullmatch, texts) if parts}
    orders = [DAY_FIRST] + [MONTH_FIRST] * any(mark != "." for mark, _ in forms)
    return orders + [YEAR_FIRST] * (("-", 2) in forms) + [NO_YEAR]


def _tidied(texts: list[str]) -> list[str]:
    # Jan-25 is a month if the numbers run as years do, and otherwise a day.
    years = {int(parts[1]) for parts in map(MONTH_AND_YEAR.fullmatch, texts) if parts}
    if years and max(years) - min(years) < len(years):
        texts = [f"1-{text}" if MONTH_AND_YEAR.fullmatch(text) else text for text in texts]
    for pattern, replacement in TIDYING.items():
        texts = [re.sub(pattern, replacement, text).strip() for text in texts]
    return [text if COULD_BE_A_DATE.fullmatch(text) else "" for text in texts]


def _parsed(texts: pd.Series, formats: Iterable[str], known: Array) -> Array:
    """The `known` days, and for each other text those by the first of the formats that fits."""
    days, is_candidate = known.copy(), texts.str.match(r"\w").to_numpy(bool)
    for format_ in formats:
        if not (is_open := np.isnan(days) & is_candidate).any():
            break
        found = pd.to_datetime(texts[is_open], format=format_, errors="coerce")
        found = found.where(found.dt.year.between(*YEARS))
        days[is_open] = (found - pd.Timestamp(0)).dt.days
    return days


def _by_line(days: Array, order: str) -> Array:
    """Without years, one turns wherever the next line's date would be over half a year away."""
    if order == NO_YEAR:
        days[np.isfinite(days)] = np.unwrap(days[np.isfinite(days)], period=LEAP_DAYS)
        days += 1 - np.nanmin(days)
    return days


def given_date(given: Any, order: str | None) -> Any:
    """The date to decide for, from a flag: a number of periods, or a date that is not ambiguous."""
    if not isinstance(given, str):
        return given
    found = readings(factor([given]), order)
    if len(found) == 1 and NO_YEAR not in found:
        return np.datetime64(int(found.popitem()[1][0]), "D")
    if np.isnan(guessed(given)):
        raise InputError(f"--on {given} is no plain date. Write it like 2026-03-02.")
    return guessed(given)


def counted_period(words: list[str], cells: list[Any]) -> str:
    """What a column counts, if it has numbers under a heading with a word such as week."""
    if not (period := next((word for word in PERIODS if word in words), "")) or not cells:
        return ""
    numbers = np.isfinite(_counts(period, factor(cells))).mean()
    return period if share_of_dates(cells) < MOST <= numbers else ""


def from_periods(columns: dict[str, Factor]) -> tuple[Array, str]:
    """Days since 1970 from a year with its month, week or day; or a period and its name."""
    periods = {period: _counts(period, cells) for period, cells in columns.items()}
    if "year" not in periods or len(periods) == 1:
        unit = next(unit for unit in PERIODS if unit in periods)
        return periods[unit], unit
    months = len(MONTHS) * (periods["year"] - 1970) + periods.get("month", 1) - 1
    starts = np.nan_to_num(months).astype("datetime64[M]").astype("datetime64[D]").astype(float)
    weeks = 0 if "month" in periods else periods.get("week", 1) - 1
    days = starts + DAYS_A_WEEK * weeks + periods.get("day", 1) - 1
    return np.where(np.isnan(months), np.nan, days), ""


def _counts(period: str, cells: Factor) -> Array:
    return each(cells, _month_number if period == "month" else guessed, float)


def _month_number(cell: Any) -> float:
    name = heading(cell)[:3]
    return MONTHS.index(name) + 1.0 if name in MONTHS else guessed(cell)
