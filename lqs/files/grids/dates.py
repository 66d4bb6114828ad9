"""Dates as people write them."""

import re
from dataclasses import dataclass, replace
from datetime import date, datetime
from typing import Any

import numpy as np

from lqs.data.checks import Array
from lqs.data.errors import InputError
from lqs.files.grids.numerals import guessed
from lqs.files.grids.sheets import heading
from lqs.files.grids.words import Words

DAY_FIRST, MONTH_FIRST, YEAR_FIRST, NO_YEAR = ORDERS = ("dmy", "mdy", "ymd", "dm")
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
PERIODS, DAYS_A_WEEK = ("year", "month", "week", "day"), 7
TIME = re.compile(r"[ t,]+\d{1,2}:\d\d(:\d\d(\.\d+)?)? ?([ap]\.?m\.?)? ?[a-z]*([+-][\d:]+)?$")
WEEK = re.compile(r"(\d{4})[- ]?w ?(\d\d?)")
ISO = re.compile(r"(\d{4})-(\d\d)-(\d\d)")
EPOCH = date(1970, 1, 1).toordinal()
EXCEL_EPOCH, EXCEL_DAYS = 25_569, (20_000, 80_000)  # its number for 1970; those from 1954 to 2119
CENTURY_TURNS = 69  # 69 is 2069, and 70 is 1970
LEAP_YEAR, LEAP_DAYS = 1972, 366  # dates without a year are counted in one, so that 29 Feb is valid
FAR_SHORTER = 5  # times; a day that is taken for a year stretches a record over decades
IN_ORDER = 0.5  # a reading follows the lines if it has under this share of its rival's steps back
PACKED = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d")  # such as 20260302
# Forms that may be dates, but could as well be codes.
DAY_AND_MONTH = re.compile(r"[0-3]?\d(/[0-3]?\d|\.[01]?\d\.)")
DIGITS_ONLY = {"%y%m%d": 6, "%d%m%y": 6, "%m%d%y": 6, "%d%m%Y": 8, "%m%d%Y": 8}
COUNTED = re.compile(r"[3-5]\d{4}|1\d{9}")  # a spreadsheet's days, or seconds since 1970
FEWEST_DISTINCT = 5
MOST = 0.8  # of a column's cells must fit its role
SOME = 0.3  # of the cells; about as many months begin alike in English and in another language


@dataclass(frozen=True, eq=False)
class Dates:
    """One reading of a column: the days since 1970 on each line, and NaN where it has no date.

    Attributes
    ----------
    rival : the other reading, if nothing tells day-first from month-first
    is_stretched : whether these are one day of several months, but could be days of one month
    is_half_converted : whether a spreadsheet seems to have converted only the cells it could
    unit : what `days` counts, if the dates have no place in the calendar
    """

    days: Array
    order: str
    rival: Array | None = None
    is_stretched: bool = False
    is_half_converted: bool = False
    unit: str = ""

    @property
    def count(self) -> int:
        return int(np.isfinite(self.days).sum())

    @property
    def span(self) -> float:
        return float(np.nanmax(self.days) - np.nanmin(self.days)) if self.count else 0.0

    @property
    def steps_back(self) -> int:
        """From one line to the next, against the way in which most steps go."""
        steps = np.diff(self.days[np.isfinite(self.days)])
        return int(min((steps < 0).sum(), (steps > 0).sum()))

    def sorts_as(self, other: "Dates") -> bool:
        ours, theirs = (np.argsort(dates.days, kind="stable") for dates in (self, other))
        return np.array_equal(ours, theirs)


def read_dates(cells: Words, order: str | None) -> Dates:
    """Of a column's readings, the one asked for, or the compact one in the lines' order."""
    texts = cells.compacted().mapped(lambda cell: TIME.sub("", heading(cell)))
    dates = _reading(texts, order) if order else _best_reading(texts)
    swapped = texts.mapped(_with_day_and_month_swapped)
    if (
        _is_half_converted(texts)
        and (mended := _reading(swapped, dates.order)).count == dates.count
    ):
        best = mended if mended.steps_back < dates.steps_back else dates
        return replace(best, is_half_converted=True)
    return dates


def could_be_dates(cells: list[Any]) -> bool:
    """Under a heading that does not say so. Of plain numbers, only those like 20260302 count."""
    is_packed = all(PACKED.fullmatch(heading(cell)) for cell in cells)
    return len({*cells}) > 1 and (is_packed or not np.isfinite([*map(guessed, cells)]).any())


def resemble_dates(cells: list[Any]) -> bool:
    """Whether these may be dates in a form that is not read, or that is too unsure to be."""
    texts = [*dict.fromkeys(map(heading, cells))]
    if len(texts) < FEWEST_DISTINCT:
        return False
    if all(map(COUNTED.fullmatch, texts)):  # samples are numbered in order too, but without gaps
        return bool(np.median(np.diff([*map(int, texts)])) > 1 and _is_mostly_rising(texts))
    if all(text.isdigit() for text in texts):
        return any(all(_fits(text, form) for text in texts) for form in DIGITS_ONLY)
    is_partly_read = read_dates(Words.of(texts), None).count >= SOME * len(texts)
    return all(map(DAY_AND_MONTH.fullmatch, texts)) or (could_be_dates(texts) and is_partly_read)


def _is_mostly_rising(numbers: list[str]) -> bool:
    return bool(np.mean(np.diff([*map(int, numbers)]) < 0) < SOME / 2)


def _fits(digits: str, form: str) -> bool:
    """A spreadsheet drops a leading zero."""
    try:
        datetime.strptime(digits.zfill(DIGITS_ONLY[form]), form)
    except ValueError:
        return False
    return len(digits) >= DIGITS_ONLY[form] - 1


def _best_reading(texts: Words) -> Dates:
    if all(ISO.fullmatch(text) for text in texts.levels):
        return _reading(texts, YEAR_FIRST)
    usual = _day_or_month_first(_reading(texts, DAY_FIRST), _reading(texts, MONTH_FIRST))
    for other in (_reading(texts, YEAR_FIRST), _reading(texts, NO_YEAR)):
        is_compact = FAR_SHORTER * other.span < usual.span and not other.sorts_as(usual)
        if other.count > usual.count or (other.count == usual.count and is_compact):
            return other
    return usual


def _day_or_month_first(first: Dates, second: Dates) -> Dates:
    if first.count != second.count:
        return first if first.count > second.count else second
    if first.sorts_as(second):  # one is only the other stretched: 1/3 and 1/4 are a month apart
        short, long = (second, first) if first.span >= second.span else (first, second)
        days = long.days[np.isfinite(long.days)].astype("datetime64[D]")
        are_firsts = (days == days.astype("datetime64[M]")).all()  # as months are often written
        return replace(long, is_stretched=0 < short.span < len(MONTHS) and not are_firsts)
    for one, other in ((first, second), (second, first)):
        if one.steps_back < IN_ORDER * other.steps_back and one.span <= other.span:
            return one
    return replace(first, rival=second.days)


def _reading(texts: Words, order: str) -> Dates:
    days = texts.each(lambda text: _days(text, order), float)
    if order == NO_YEAR and (is_dated := np.isfinite(days)).any():
        # The year turns wherever the next line's date would otherwise be over half a year away.
        days[is_dated] = np.unwrap(days[is_dated], period=LEAP_DAYS)
        days += 1 - np.nanmin(days)
    return Dates(days, order, unit="day" if order == NO_YEAR else "")


def _is_half_converted(texts: Words) -> bool:
    """A spreadsheet set to the other order converts 06/01/2025 wrongly, and leaves 20/01/2025."""
    converted = [parts for text in texts.levels if (parts := ISO.fullmatch(text))]
    left = [text for text in texts.levels if re.fullmatch(r"\d\d?[/.-]\d\d?[/.-]\d+", text)]
    return bool(converted and left) and all(int(parts[3]) <= len(MONTHS) for parts in converted)


def _with_day_and_month_swapped(text: str) -> str:
    return ISO.sub(r"\1-\3-\2", text)


def given_date(given: Any, order: str | None) -> Any:
    """The date to decide for, from a flag: a number of periods, or a date that is not ambiguous."""
    if not isinstance(given, str):
        return given
    days = {
        _days(heading(given), candidate)
        for candidate in (DAY_FIRST, MONTH_FIRST)
        if order in (candidate, None, YEAR_FIRST)
    }
    if len(days := {day for day in days if np.isfinite(day)}) == 1:
        return np.datetime64(int(days.pop()), "D")
    if np.isnan(guessed(given)):
        raise InputError(f"--on {given} is no plain date. Write it like 2026-03-02.")
    return guessed(given)


def counted_period(words: list[str], cells: list[Any]) -> str:
    """What a column counts, if it has numbers under a heading with a word such as week."""
    period = next((word for word in PERIODS if word in words), "")
    numbers = np.isfinite(_counts(period, Words.of(cells))).sum()
    return period if read_dates(Words.of(cells), None).count < MOST * len(cells) <= numbers else ""


def from_periods(columns: dict[str, Words]) -> Dates:
    """Days since 1970 from a year with its month, week or day; or else the longest period."""
    periods = {period: _counts(period, cells) for period, cells in columns.items()}
    if "year" not in periods or len(periods) == 1:
        unit = next(unit for unit in PERIODS if unit in periods)
        return Dates(periods[unit], "", unit=unit)
    months = len(MONTHS) * (periods["year"] - 1970) + periods.get("month", 1) - 1
    starts = np.nan_to_num(months).astype("datetime64[M]").astype("datetime64[D]").astype(float)
    weeks = 0 if "month" in periods else periods.get("week", 1) - 1
    days = starts + DAYS_A_WEEK * weeks + periods.get("day", 1) - 1
    return Dates(np.where(np.isnan(months), np.nan, days), "")


def _counts(period: str, cells: Words) -> Array:
    return cells.each(_month_number if period == "month" else guessed, float)


def _month_number(cell: Any) -> float:
    name = heading(cell)[:3]
    return MONTHS.index(name) + 1.0 if name in MONTHS else guessed(cell)


def _days(text: str, order: str) -> float:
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
    if order == NO_YEAR:
        return (LEAP_YEAR, *named, int(numbers[0])) if len(numbers) == len(named) == 1 else ()
    if len(numbers) + len(named) not in (2, 3) or (not named and re.search("[a-z]", text)):
        return ()
    has_short_year_first = order == YEAR_FIRST and len(numbers) + len(named) == 3
    year_first = bool(numbers) and (len(numbers[0]) == 4 or has_short_year_first)
    if len(numbers) == 2 and not named and 4 not in map(len, numbers):
        return ()
    year, *rest = map(int, numbers if year_first else [*numbers[-1:], *numbers[:-1]])
    if year < 100:
        year += 1900 if year > CENTURY_TURNS else 2000
    if len(rest) == 2 and not year_first and (order == DAY_FIRST or "." in text):
        rest.reverse()
    return (year, *named, *rest, 1)[:3]
