"""What all tables of a model share: columns of limits, and the care that their numbers need."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lqs.data.checks import Array
from lqs.data.errors import InputError, warn
from lqs.data.names import listing
from lqs.data.reading import Column, Table, where
from lqs.data.reasons import Why
from lqs.files import vocabulary
from lqs.files.grids.numerals import MISSING, Numbers, read_numbers
from lqs.files.grids.sheets import HEADER_WITHIN, Sheet, heading, label
from lqs.files.options import Options
from lqs.files.vocabulary import (
    CONFIDENCE,
    CONSTRAINT,
    EQUAL,
    LIMITS,
    MAX,
    MIN,
    NO,
    OF_MODELS,
    PRODUCT,
    STOCK,
    YES,
)


def role_of(cell: object, options: Options) -> str | None:
    return options.role_of(cell, OF_MODELS) or vocabulary.model_role(label(cell))


def header_with(sheet: Sheet, roles: Sequence[str], options: Options) -> int | None:
    """The first line with a heading in one of these roles, other than in its first cell."""
    for top, row in enumerate(sheet.rows[:HEADER_WITHIN]):
        filled = [cell for cell in row[1:] if cell != ""]
        if any(isinstance(cell, str) and role_of(cell, options) in roles for cell in filled):
            return top
    return None


def with_role(column: Column, role: str, options: Options) -> Column:
    why = Why.AS_SAID if options.role_of(column.heading) else Why.HEADING
    return replace(column, role=role, why=why)


def check_limits(sheet: Sheet, top: int, columns: Sequence[Column]) -> None:
    """A share and an amount may both bound a variable. Two of a kind are refused."""
    first: dict[tuple[str, bool], Column] = {}
    for column in (column for column in columns if column.role in LIMITS):
        is_share = bool(_whole_of(column.unit))
        if (other := first.setdefault((column.role, is_share), column)) is not column:
            raise sheet.error(
                top,
                column.index,
                f"this is a second column for the same limit as {other.title}. Keep one, or give "
                f"--role '{column.heading}=unused'.",
            )


def model_numbers(
    sheet: Sheet,
    rows: Sequence[int],
    columns: Sequence[int],
    options: Options,
    with_errors: Sequence[int] = (),
) -> Numbers:
    """As `read_numbers`, with a word on each cell that does not hold what it seems to.

    In the columns `with_errors`, what follows ± is used.
    """
    numbers = read_numbers(sheet, rows, columns, options.decimal, options.missing, endless=True)
    for (i, j), _ in list(numbers.marks.items())[:1]:
        cell = sheet.cell(rows[i], columns[j])
        if options.below_limit != "zero":
            raise sheet.error(
                rows[i],
                columns[j],
                f"{cell!r} is not a number. Write a plain one, or give --below-limit zero.",
            )
    for place in numbers.marks:
        numbers.values[place] = 0
    if unused := [i for i, j in numbers.spreads if columns[j] not in with_errors]:
        lines = where(sheet.lines[rows[i]] for i in unused)
        warn(
            f"{sheet.name}, {lines}: what follows ± is not used, as a model's values are exact. "
            "For a risk, give this table as measurements too."
        )
    if failed := [(i, j) for i in rows for j in columns if sheet.cell(i, j) == "#N/A"]:
        places = listing(f"line {sheet.lines[i]}, column {j + 1}" for i, j in failed)
        warn(
            f"{sheet.name}, {places}: #N/A, from a failed lookup, counts as blank: a coefficient "
            "of 0 unless measured, or no limit. Correct it."
        )
    return numbers


def refuse_marked(
    sheet: Sheet, rows: Sequence[int], columns: Sequence[int], numbers: Numbers, at: Array
) -> None:
    """Infinity is no coefficient, and a percent among plain numbers may be a hundredth of one."""
    for i, j in np.argwhere(at & np.isinf(numbers.values))[:1]:
        cell = sheet.cell(rows[i], columns[j])
        raise sheet.error(rows[i], columns[j], f"{cell!r} is infinite. Give a finite number.")
    for i, j in np.argwhere(at & sheet.shows_percent(*np.ix_(rows, columns)))[:1]:
        warn(
            f"{sheet.name}: percent cells, as on line {sheet.lines[rows[i]]}, column "
            f"{columns[j] + 1}, are read as stored: 12.5% as 0.125. Check that the other numbers "
            "agree."
        )


def warn_of_absent_limits(
    sheet: Sheet, places: Sequence[tuple[int, int]], options: Options
) -> None:
    """n/a may mean that there is no limit, or that nobody knew it."""
    doubtful = MISSING - {"", "none", "#n/a", *map(str.casefold, options.missing)}
    if dashes := [(i, j) for i, j in places if heading(sheet.cell(i, j)) in doubtful]:
        word = sheet.cell(*dashes[0])
        warn(
            f"{sheet.name}, {where(sheet.lines[i] for i, _ in dashes)}: {word!r} counts as no "
            f"limit. Confirm that with --missing={word}, or give the limit."
        )


@dataclass(frozen=True, eq=False)
class Limits:
    """Lower and upper limits by line, NaN for none: plain `amounts`, and those given in percent."""

    amounts: Array
    percents: Array

    @classmethod
    def of(
        cls, sheet: Sheet, body: list[int], columns: Sequence[Column], options: Options
    ) -> "Limits":
        limits = cls(*np.full((2, 2, len(body)), np.nan))
        numeric = [column for column in columns if not is_switch(sheet, body, column)]
        at = [column.index for column in numeric]
        warn_of_absent_limits(sheet, [(i, j) for i in body for j in at], options)
        numbers = model_numbers(sheet, body, at, options)
        for k, column in enumerate(numeric):
            shown = sheet.shows_percent(body, column.index)
            values = numbers.values[:, k]
            is_written = np.isin(range(len(body)), [i for i, j in numbers.percents if j == k])
            limits.tighten(column.role, np.where(is_written, values, np.nan), "%")
            limits.tighten(column.role, np.where(is_written, np.nan, values), column.unit, shown)
        for column in (column for column in columns if column not in numeric):
            absent = [heading(cell) in NO for cell in sheet.column(column.index, body)]
            limits.tighten(MAX, np.where(absent, 0, np.nan), "")
        return limits

    def tighten(self, role: str, values: Array, unit: str, shown: Any = False) -> None:
        """A unit such as % or kg/t makes the values shares. So do a workbook's `shown` percents."""
        whole = _whole_of(unit)
        is_share = shown | bool(whole)
        values = values * np.where(shown, 100, 100 / whole if whole else 1)
        for limits, is_of_kind in (
            (self.amounts, np.logical_not(is_share)),
            (self.percents, is_share),
        ):
            if role in (MIN, EQUAL):
                limits[0] = np.fmax(limits[0], np.where(is_of_kind, values, np.nan))
            if role != MIN:
                limits[1] = np.fmin(limits[1], np.where(is_of_kind, values, np.nan))


def _whole_of(unit: str) -> float | None:
    """What all of a blend is, if this is a unit of shares."""
    return 100 if "%" in unit else vocabulary.WHOLES.get(vocabulary.plain_unit(unit))


def is_confidence(cell: object, options: Options) -> bool:
    given = options.role_of(cell)
    return given == CONFIDENCE if given else vocabulary.is_confidence(label(cell))


def is_product(cell: object, options: Options) -> bool:
    given, words = options.role_of(cell), {*vocabulary.words_of(label(cell))}
    return given == PRODUCT if given else words - vocabulary.LABEL_FILLERS == {PRODUCT}


def confidences(
    sheet: Sheet, table: Table, body: Sequence[int], options: Options
) -> dict[str, float]:
    """By the name of each row that has one. 0.99, 99 and 99% are the same."""
    columns, name_at = table.having(CONFIDENCE), table.having(CONSTRAINT)[0].index
    for column in columns[1:]:
        raise InputError(f"{sheet.name}: {column.title} is a second confidence. Keep one.")
    if not columns:
        return {}
    at = columns[0].index
    levels = read_numbers(sheet, body, [at], options.decimal, options.missing).values[:, 0]
    levels = np.where(levels > 1, levels / 100, levels)
    for k in np.flatnonzero((levels < 0.5) | (levels >= 1))[:1]:
        fault = f"a confidence must be at least 50% and below 100%; got {sheet.cell(body[k], at)}."
        raise sheet.error(body[k], at, f"{fault} Correct it, or leave it blank.")
    named = zip(sheet.column(name_at, body), levels.tolist(), strict=True)
    return {label(name): level for name, level in named if level > 0}


def is_switch(sheet: Sheet, body: list[int], column: Column) -> bool:
    """Whether a column of stocks says yes or no, in words or as 1 and 0."""
    words = {heading(cell) for cell in sheet.column(column.index, body)} - {""}
    return column.role == STOCK and bool(words) and words <= YES | NO and not column.unit


def is_amount(sheet: Sheet, body: list[int], column: Column) -> bool:
    """For a column of stocks: neither yes and no, nor shares."""
    return not (is_switch(sheet, body, column) or _whole_of(column.unit))


def filled(limits: Array, least: float = -np.inf) -> tuple[Array, Array]:
    lower, upper = limits
    return np.where(np.isnan(lower), least, lower), np.where(np.isnan(upper), np.inf, upper)


def is_integer(sheet: Sheet, row: int, column: int) -> bool:
    text = heading(sheet.cell(row, column))
    if text not in YES | NO | MISSING:
        raise sheet.error(row, column, f"write 1 for an integer variable, or 0; got {text!r}.")
    return text in YES
