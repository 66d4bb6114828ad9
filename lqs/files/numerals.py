"""Numbers as people write them. What could mean two things is refused, not guessed."""

import math
import re
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from lqs.data.checks import Array
from lqs.files.sheets import Sheet

MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "<na>"}
INFINITE = re.compile(r"[+-]?(inf|infinity|∞)", re.IGNORECASE)
SPACED = re.compile(r"[+-]?\d{1,3}([ \u00a0\u202f\u2009'’]\d{3})+([.,]\d*)?")
PLAIN = re.compile(r"-?\d{1,99}(\.\d+)?")
EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
BELOW, UNSTATED, PERCENT = "<", "nd", "%"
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


def is_word(cell: Any) -> bool:
    """Whether a cell is neither a number, nor an attempt at one, nor a missing value."""
    if not isinstance(cell, str) or cell.casefold() in MISSING or INFINITE.fullmatch(cell):
        return False
    return not re.fullmatch(r"[<>≤≥~+−-]*\s*[.,]?\d[\d.,\s'’]*([eE][+-]?\d+)?%?", cell)


def is_value(cell: Any) -> bool:
    """Whether a cell is a number, an attempt at one, or a word for too little to measure."""
    if isinstance(cell, str) and cell.casefold() in MISSING:
        return False
    return not is_word(cell) or bool(MARKED.fullmatch(cell))


def read_numbers(
    sheet: Sheet,
    rows: Sequence[int],
    columns: Sequence[int],
    decimal: str | None = None,
    endless_rows: Collection[int] = (),
    marks: dict[tuple[int, int], str] | None = None,
) -> Array:
    """The cells at these rows and columns, NaN where missing. Only `endless_rows` may be infinite.

    The sheet's unambiguous numbers show which mark is decimal, and so settle cells like 1,234. With
    `marks`, 12.5%, <0.01 and ND are read too, as 12.5, 0.01 and 0, and their marks put there.
    """
    values = np.full((len(rows), len(columns)), np.nan)
    doubtful: list[tuple[int, int, str]] = []
    shown: dict[str, tuple[int, int]] = {}  # decimal mark: the first cell that proves it
    grouped = ungrouped = False
    for i, row in enumerate(rows):
        for j, column in enumerate(columns):
            cell = sheet.cell(row, column)
            if "." in shown and isinstance(cell, str) and PLAIN.fullmatch(cell):  # most cells
                values[i, j] = value = float(cell)
                ungrouped = ungrouped or abs(value) >= 1000
                continue
            text = _tidy(cell) if isinstance(cell, str) else None
            if text is not None and marks is not None and (marked := MARKED.fullmatch(text)):
                below, text = marked["below"] or marked["word"], marked["number"] or "0"
                marks[i, j] = UNSTATED if marked["word"] else BELOW if below else PERCENT
            if text is None:
                value = cell
            elif text.casefold() in MISSING:
                continue
            elif EITHER_WAY.fullmatch(text):
                doubtful.append((i, j, text))
                continue
            elif INFINITE.fullmatch(text):
                value = -math.inf if text[0] == "-" else math.inf
            else:
                mark = next((m for m in decimal or ".," if WRITTEN_WITH[m].fullmatch(text)), None)
                if mark is None:
                    raise sheet.error(
                        row,
                        column,
                        f"{cell!r} is not a number. Write a plain number"
                        + (
                            "."
                            if cell[0] in "<>≤≥"
                            else ", or leave the cell blank if the value is missing."
                        ),
                    )
                value = _value(text, mark)
                if mark in text or OTHER[mark] in text:
                    shown.setdefault(mark, (row, column))
                grouped = grouped or OTHER[mark] in text
                ungrouped = ungrouped or (abs(value) >= 1000 and OTHER[mark] not in text)
            if math.isinf(value) and row not in endless_rows:
                raise sheet.error(row, column, f"{cell!r} is infinite. Give a finite number.")
            values[i, j] = value
    if len(shown) == 2:
        first, second = sorted(shown.values())
        raise sheet.error(
            *second,
            f"{sheet.cell(*second)!r} has another decimal mark than {sheet.cell(*first)!r} on line "
            f"{sheet.lines[first[0]]}. Use one mark throughout.",
        )
    # Semicolons separate cells because the comma is taken, as the decimal mark.
    mark = decimal or next(iter(shown), "," if sheet.delimiter == ";" else ".")
    others = [item for item in doubtful if mark not in item[2]]
    # A lone 1,234 among decimal points may as well be a slip; a habit of grouping is not.
    if others and not (decimal or grouped or (shown and len(others) > 1 and not ungrouped)):
        i, j, text = others[0]
        raise sheet.error(
            rows[i],
            columns[j],
            f"{text!r} could be {text.replace(OTHER[mark], '')} or {text.replace(',', '.')}. Write "
            "it without a thousands separator, or name the decimal mark with --decimal.",
        )
    for i, j, text in doubtful:
        values[i, j] = _value(text, mark)
    return values


def _tidy(text: str) -> str:
    text = text.replace("−", "-")
    if SPACED.fullmatch(text):
        # The exponent keeps the result from looking ambiguous: its last mark must be decimal.
        return re.sub(r"[^\d.,+-]", "", text) + "e0"
    return text


def _value(text: str, mark: str) -> float:
    return float(text.replace(OTHER[mark], "").replace(",", "."))
