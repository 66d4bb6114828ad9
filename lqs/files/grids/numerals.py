"""Numbers as people write them. What could mean two things is refused, not guessed."""

import math
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from lqs.data.checks import Array
from lqs.files.grids.sheets import UNSAVED, Sheet

Place: TypeAlias = tuple[int, int]
MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "<na>"}
INFINITE = re.compile(r"[+-]?(inf|infinity|∞)", re.IGNORECASE)
SPACED = re.compile(r"[+-]?\d{1,3}([ \u00a0\u202f\u2009'’]\d{3})+([.,]\d*)?")
PLAIN = re.compile(r"-?\d{1,99}(\.\d+)?")
EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
BELOW, UNSTATED = "<", "nd"
NOT_DETECTED = r"n\.?d\.?|not detected|tr\.?|traces?|b\.?d\.?l\.?|<? ?(lo[dqr]|[mr]?dl|ql)"
MARKED = re.compile(
    rf"(?P<word>{NOT_DETECTED})"
    r"|(?=[<≤]|.*%$)(?P<below><=?|≤)? ?(?P<number>[+-]?[\d.,]+(e[+-]?\d+)?)\s?%?",
    re.IGNORECASE,
)
OTHER = {".": ",", ",": "."}
WRITTEN_WITH = {
    mark: re.compile(
        rf"[+-]?(?=[{mark}]?\d)(\d*|[1-9]\d{{0,2}}([{group}]\d{{3}})+)([{mark}]\d*)?([eE][+-]?\d+)?"
    )
    for mark, group in OTHER.items()
}
CURRENCY = r"(?:US|[ACR]|NZ)?[$€£¥₹]"
PRICED = re.compile(rf"({CURRENCY})\s?(.+)|(.+?)\s?({CURRENCY})")
WITH_SPREAD = re.compile(
    r"(?P<mean>[^±]+?)\s*(?:±|\+/?-)\s*(?P<sd>[\d.,]+(?:e[+-]?\d+)?)%?"
    r"(?:[\s,;]*\(?n ?= ?(?P<n>\d+)\)?)?",
    re.IGNORECASE,
)
NUMBER_LIKE = re.compile(
    rf"[<>≤≥~+−-]*\s*(?:{CURRENCY})?\s?[.,]?\d[\d.,\s'’]*([eE][+-]?\d+)?(%|{CURRENCY})?(\s*(±|\+/?-).+)?"
)
ERROR_VALUE = re.compile(r"#(UNSAVED!|REF!|DIV/0!|VALUE!|NAME\?|NUM!|NULL!|ERROR!)")


def is_word(cell: Any) -> bool:
    """Whether a cell is neither a number, nor an attempt at one, nor a missing value."""
    if not isinstance(cell, str) or cell.casefold() in MISSING or INFINITE.fullmatch(cell):
        return False
    return not (NUMBER_LIKE.fullmatch(cell) or ERROR_VALUE.fullmatch(cell))


def is_value(cell: Any) -> bool:
    """Whether a cell is a number, an attempt at one, or a word for too little to measure."""
    if isinstance(cell, str) and cell.casefold() in MISSING:
        return False
    return not is_word(cell) or bool(MARKED.fullmatch(cell))


def are_numbers(cells: Sequence[Any]) -> bool:
    return 2 * sum(map(is_value, cells)) > sum(map(is_word, cells))


def guessed(cell: Any) -> float:
    """A cell's number if it plainly has one, or else NaN: for telling what a table is like."""
    try:
        return float(cell.replace(",", ".") if isinstance(cell, str) else cell)
    except ValueError:
        return math.nan


@dataclass
class Numbers:
    """`values` is NaN where missing. The rest have the places of cells that said more.

    12.5%, <0.01, ND and 10.2 ± 0.7 (n=5) have the values 12.5, 0.01, 0 and 10.2.
    """

    values: Array
    percents: list[Place] = field(default_factory=list)
    below: dict[Place, str] = field(default_factory=dict)  # BELOW or UNSTATED
    spreads: dict[Place, tuple[float, float]] = field(default_factory=dict)  # SD and n


def read_numbers(
    sheet: Sheet,
    rows: Sequence[int],
    columns: Sequence[int],
    decimal: str | None = None,
    missing: Collection[str] = (),
    endless: bool = False,
) -> Numbers:
    """The cells at these rows and columns. They may be infinite only if `endless`.

    The sheet's unambiguous numbers show which mark is decimal, and so settle cells like 1,234.
    `missing` has further codes for a missing value, as words or as numbers.
    """
    reader = _Reader(sheet, decimal, MISSING | {code.casefold() for code in missing})
    found = Numbers(np.full((len(rows), len(columns)), np.nan))
    for j, column in enumerate(columns):
        cells, plain = sheet.column(column, rows), reader.is_plain
        found.values[:, j] = [
            float(cell)
            if not isinstance(cell, str) or (reader.shown_point and plain(cell))
            else reader.cell(found, (i, j), (rows[i], column), cell)
            for i, cell in enumerate(cells)
        ]
    reader.settle(found.values)
    found.values[np.isin(found.values, [guessed(code.replace("−", "-")) for code in missing])] = (
        np.nan
    )
    for i, j in np.argwhere(np.isinf(found.values))[: int(not endless)]:
        cell = sheet.cell(rows[i], columns[j])
        raise sheet.error(rows[i], columns[j], f"{cell!r} is infinite. Give a finite number.")
    return found


class _Reader:
    """Reads cells one by one, and remembers what they show of the sheet's way with numbers."""

    is_plain = PLAIN.fullmatch

    def __init__(self, sheet: Sheet, decimal: str | None, missing: set[str]) -> None:
        self.sheet, self.decimal, self.missing = sheet, decimal, missing
        self.shown: dict[str, Place] = {}  # decimal mark: the first cell that proves it
        self.shown_point = self.grouped = False
        self.doubtful: list[tuple[Place, Place, str]] = []
        self.currencies: dict[int, str] = {}

    def cell(self, found: Numbers, at: Place, place: Place, cell: str) -> float:
        """`at` is its place among the values, and `place` that on the sheet."""
        if cell.casefold() in self.missing:
            return math.nan
        text = cell.replace("−", "-")
        if priced := PRICED.fullmatch(text):
            sign, text = priced[1] or priced[4], priced[2] or priced[3]
            if (first := self.currencies.setdefault(place[1], sign)) != sign:
                raise self.sheet.error(*place, f"{cell!r} is among prices in {first}. Convert it.")
        if spread := WITH_SPREAD.fullmatch(text):
            text, found.spreads[at] = (
                spread["mean"],
                (guessed(spread["sd"]), float(spread["n"] or "nan")),
            )
        if marked := MARKED.fullmatch(text):
            if marked["word"] or marked["below"]:
                found.below[at] = UNSTATED if marked["word"] else BELOW
            found.percents += [at] * text.endswith("%")
            text = marked["number"] or "0"
        if EITHER_WAY.fullmatch(text):
            self.doubtful.append((at, place, text))
            return math.nan
        if INFINITE.fullmatch(text):
            return -math.inf if text[0] == "-" else math.inf
        return self._number(place, cell, _without_spaces(text))

    def _number(self, place: Place, cell: str, text: str) -> float:
        mark = next((m for m in self.decimal or ".," if WRITTEN_WITH[m].fullmatch(text)), None)
        if mark is None:
            raise self.sheet.error(*place, _why_not(cell))
        if mark in text or OTHER[mark] in text:
            self.shown.setdefault(mark, place)
            self.shown_point = "." in self.shown
        self.grouped |= OTHER[mark] in text
        return _value(text, mark)

    def settle(self, values: Array) -> None:
        """Fill in the cells such as 1,234, now that all others have been seen."""
        sheet, shown = self.sheet, self.shown
        if len(shown) == 2:
            first, second = sorted(shown.values())
            raise sheet.error(
                *second,
                f"{sheet.cell(*second)!r} has another decimal mark than {sheet.cell(*first)!r} on "
                f"line {sheet.lines[first[0]]}. Use one mark throughout.",
            )
        # Semicolons separate cells because the comma is taken, as the decimal mark.
        mark = self.decimal or next(iter(shown), "," if sheet.delimiter == ";" else ".")
        others = [(place, text) for _, place, text in self.doubtful if mark not in text]
        # A lone 1,234 among decimal points may as well be a slip; a habit of grouping is not.
        is_habit = (
            shown and len(others) > 1 and not (np.isfinite(values) & (abs(values) >= 1000)).any()
        )
        if others and not (self.decimal or self.grouped or is_habit):
            place, text = min(others)
            raise sheet.error(
                *place,
                f"{text!r} could be {text.replace(OTHER[mark], '')} or {text.replace(',', '.')}. "
                "Write it without a thousands separator, or name the decimal mark with --decimal.",
            )
        for at, _, text in self.doubtful:
            values[at] = _value(text, mark)


def _why_not(cell: str) -> str:
    if cell == UNSAVED:
        return (
            "a formula has no saved result. Open the workbook in a spreadsheet program, "
            "recalculate and save it, or paste values."
        )
    if ERROR_VALUE.fullmatch(cell):
        return f"{cell} is a formula's error value. Correct the formula, or clear the cell."
    if cell[0] in "<>≤≥":
        return f"{cell!r} is not a number. Write a plain number."
    return f"{cell!r} is not a number. Write one, or if it means missing, give --missing={cell!r}."


def _without_spaces(text: str) -> str:
    # The exponent keeps the result from looking ambiguous: its last mark must be decimal.
    return re.sub(r"[^\d.,+-]", "", text) + "e0" if SPACED.fullmatch(text) else text


def _value(text: str, mark: str) -> float:
    return float(text.replace(OTHER[mark], "").replace(",", "."))
