"""Numbers as people write them. What could mean two things is refused, not guessed."""

import math
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from lqs.model.checks import Array
from lqs.model.questions import Answer, Question, refusal
from lqs.own_data.reading.grids.sheets import UNSAVED, Sheet

Place: TypeAlias = tuple[int, int]
MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "<na>"}
INFINITE = re.compile(r"[+-]?(inf|infinity|∞)", re.IGNORECASE)
SPACED = re.compile(r"[+-]?\d{1,3}([ \u00a0\u202f\u2009'’]\d{3})+([.,]\d*)?")
PLAIN = re.compile(r"-?\d{1,99}(\.\d+)?")
EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
NOT_DETECTED = r"n\.?d\.?|not ?detected|tr\.?|traces?|b\.?d\.?l\.?|lo[dqr]|[mr]?dl|ql"
BELOW = re.compile(rf"(<=?|≤|{NOT_DETECTED}){{1,3}}", re.IGNORECASE)  # marks such as < and ND<
# A number, with a mark before it or after it, as in ND<4, ND (0.5) and 0.01 U.
MARKED = re.compile(
    r"(?P<before>\D*?)(?P<number>[+-]?\.?\d([\d.,\s'’]*\d)?[.,]?(e[+-]?\d+)?)(?P<after>\D*)",
    re.IGNORECASE,
)
FLAGGED = re.compile(r"[+-]?(\d+[.,]\d+ ?|\d+ )[^\d]{1,3}")  # 0.01 U; but 12A is a name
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
    r"(?P<mean>[^±]+?)\s*(?:±|\+/?-)\s*(?P<sd>[\d.,]+(?:e[+-]?\d+)?)(?P<percent> ?%)?"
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
    """Whether a cell is a number, perhaps with a mark, or a word for too little to measure."""
    if isinstance(cell, str) and cell.casefold() in MISSING:
        return False
    return not is_word(cell) or bool(BELOW.fullmatch(split(cell)[1]) or FLAGGED.fullmatch(cell))


def split(text: str) -> tuple[str, str]:
    """A cell's number and its mark, either of which may be empty. A percent sign is neither."""
    parts = None if ERROR_VALUE.fullmatch(text) else MARKED.fullmatch(text)
    number, mark = (parts["number"], parts["before"] + parts["after"]) if parts else ("", text)
    bare = re.sub(r"[\s()\[\]]|%$", "", mark)
    # Brackets alone may mean a negative amount, or one that is too small to trust.
    return number, bare or re.sub(r"[\s%]", "", mark)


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
    """`values` is NaN where a cell has no number. The rest have the places of cells that said more.

    12.5%, <0.01, ND and 10.2 ± 0.7 (n=5) have the values 12.5, 0.01, NaN and 10.2. A workbook's
    percent cell is as it is shown.
    """

    values: Array
    is_percent: Array
    in_percent: list[Any] = field(
        default_factory=list
    )  # spreads that are, beside a mean that is not
    marks: dict[Any, str] = field(default_factory=dict)
    spreads: dict[Any, tuple[float, float]] = field(default_factory=dict)  # SD and n
    decimal: str = ""  # the decimal mark, if a cell has proved it


def read_cells(
    sheet: Sheet, rows: Array, columns: Array, decimal: str | None, missing: Collection[str]
) -> Numbers:
    """The cell at each pair of a row and a column, as a number and a mark.

    The sheet's unambiguous numbers show which mark is decimal, and so settle cells like 1,234.
    `missing` has further codes for a missing value, as words or as numbers.
    """
    reader = _Reader(sheet, decimal, MISSING | {code.casefold() for code in missing})
    numbers, every, is_plain = (
        Numbers(np.empty(0), np.zeros(len(rows), bool)),
        sheet.rows,
        PLAIN.fullmatch,
    )
    # No lists: for a million cells, finding the memory takes as long as reading them.
    places = zip(rows.data, columns.data, strict=True)
    cells = (every[i][j] if j < len(every[i]) else "" for i, j in places)
    values = (
        float(cell)
        if not isinstance(cell, str) or (reader.shown_point and is_plain(cell))
        else reader.cell(numbers, k, (rows[k], columns[k]), cell)
        for k, cell in enumerate(cells)
    )
    numbers.values = np.fromiter(values, float, len(rows))
    reader.settle(numbers.values)
    for k in np.flatnonzero(sheet.are_among(sheet.percents, rows, columns)):
        numbers.values[k], numbers.is_percent[k] = float(f"{100 * numbers.values[k]:.15g}"), True
    codes = [guessed(code.replace("−", "-")) for code in missing]
    numbers.values[np.isin(numbers.values, codes)] = np.nan
    numbers.decimal = "".join(reader.shown)
    return numbers


def read_numbers(
    sheet: Sheet,
    rows: Sequence[int],
    columns: Sequence[int],
    decimal: str | None = None,
    missing: Collection[str] = (),
    endless: bool = False,
) -> Numbers:
    """A block of cells, which have no mark but `BELOW`. They may be infinite only if `endless`."""
    at = np.repeat(rows, len(columns)).astype(int), np.tile(columns, len(rows)).astype(int)
    flat = read_cells(sheet, *at, decimal, missing)
    faulty = [k for k, mark in flat.marks.items() if not BELOW.fullmatch(mark)]
    for k in faulty if endless else [*faulty, *np.flatnonzero(np.isinf(flat.values))]:
        raise sheet.error(at[0][k], at[1][k], why_no_number(sheet.cell(at[0][k], at[1][k])))
    width = len(columns)
    return Numbers(
        flat.values.reshape(len(rows), width),
        flat.is_percent.reshape(len(rows), width),
        in_percent=[divmod(k, width) for k in flat.in_percent],
        marks={divmod(k, width): mark for k, mark in flat.marks.items()},
        spreads={divmod(k, width): spread for k, spread in flat.spreads.items()},
    )


class _Reader:
    """Reads cells one by one, and remembers what they show of the sheet's way with numbers."""

    def __init__(self, sheet: Sheet, decimal: str | None, missing: set[str]) -> None:
        self.sheet, self.decimal, self.missing = sheet, decimal, missing
        self.shown: dict[str, Place] = {}  # decimal mark: the first cell that proves it
        self.shown_point = self.grouped = False
        self.doubtful: list[tuple[int, Place, str]] = []
        self.currencies: dict[int, str] = {}

    def cell(self, numbers: Numbers, at: int, place: Place, cell: str) -> float:
        """`at` is its place among the values, and `place` that on the sheet."""
        if cell.casefold() in self.missing:
            return math.nan
        text = cell.replace("−", "-")
        if INFINITE.fullmatch(text):
            return -math.inf if text[0] == "-" else math.inf
        if priced := PRICED.fullmatch(text):
            sign, text = priced[1] or priced[4], priced[2] or priced[3]
            if (first := self.currencies.setdefault(place[1], sign)) != sign:
                raise self.sheet.error(*place, f"{cell!r} is among prices in {first}. Convert it.")
        if spread := WITH_SPREAD.fullmatch(text):
            text = spread["mean"]
            numbers.spreads[at] = guessed(spread["sd"]), float(spread["n"] or "nan")
            if spread["percent"] and not text.endswith("%"):
                numbers.in_percent.append(at)
        number, mark = split(text)
        if mark or not number:
            numbers.marks[at] = mark or text
        numbers.is_percent[at] = text.endswith("%")
        if EITHER_WAY.fullmatch(number):
            self.doubtful.append((at, place, number))
            return math.nan
        return self._number(place, cell, _without_spaces(number)) if number else math.nan

    def _number(self, place: Place, cell: str, text: str) -> float:
        mark = next((m for m in self.decimal or ".," if WRITTEN_WITH[m].fullmatch(text)), None)
        if mark is None:
            raise self.sheet.error(*place, why_no_number(cell))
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
            meanings = {mark: text.replace(OTHER[mark], ""), OTHER[mark]: text.replace(",", ".")}
            answers = [Answer("decimal", key, f"for {value}") for key, value in meanings.items()]
            doubt = f"{text!r} could be {' or '.join(meanings.values())}."
            raise refusal([Question(sheet.place(*place), doubt, tuple(answers))])
        for at, _, text in self.doubtful:
            values[at] = _value(text, mark)


def why_no_number(cell: Any) -> str:
    if not isinstance(cell, str) or np.isinf(guessed(cell)):
        return f"{cell!r} is infinite. Give a finite number."
    if cell == UNSAVED:
        return (
            "a formula has no saved result. Open the workbook in a spreadsheet program, "
            "recalculate and save it, or paste values."
        )
    if ERROR_VALUE.fullmatch(cell):
        return f"{cell} is a formula's error value. Correct the formula, or clear the cell."
    if cell[0] in "<>≤≥" or re.search(r"\d", cell):
        return f"{cell!r} is not a number. Write a plain number."
    return f"{cell!r} is not a number. Write one, or if it means missing, give --missing={cell!r}."


def _without_spaces(text: str) -> str:
    # The exponent keeps the result from looking ambiguous: its last mark must be decimal.
    return re.sub(r"[^\d.,+-]", "", text) + "e0" if SPACED.fullmatch(text) else text


def _value(text: str, mark: str) -> float:
    return float(text.replace(OTHER[mark], "").replace(",", "."))
