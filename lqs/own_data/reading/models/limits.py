"""What all tables of a model share: columns of limits, and the care that their numbers need."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from lqs.model import questions
from lqs.model.checks import Array
from lqs.model.errors import InputError, warn
from lqs.model.questions import Answer
from lqs.own_data.reading import vocabulary
from lqs.own_data.reading.grids.numerals import MISSING, Numbers, read_numbers
from lqs.own_data.reading.grids.sheets import HEADER_WITHIN, Sheet, heading, label
from lqs.own_data.reading.options import Options
from lqs.own_data.reading.reasons import Why
from lqs.own_data.reading.report import UNUSED, Column, Table, where
from lqs.own_data.reading.units import unit_of
from lqs.own_data.reading.vocabulary import (
    CONFIDENCE,
    CONSTRAINT,
    EQUAL,
    LIMITS,
    MIN,
    NO,
    OF_MODELS,
    OF_RISK,
    PENALTY,
    PRODUCT,
    STOCK,
    YES,
)

DASHES = ("-", "–", "—")  # in a model, they are blanks
FAILED_LOOKUP = "#N/A"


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
    first: dict[tuple[Any, ...], Column] = {}
    for column in (column for column in columns if column.role in LIMITS):
        kind = column.role, unit_of(column.unit).is_share, column.basis
        if (other := first.setdefault(kind, column)) is not column:
            doubt = f"{column.title} is a second column for the same limit as {other.title}."
            rivals = (column, other), (other, column)
            answers = (questions.role(a.heading, UNUSED, f"to use {b.title}") for a, b in rivals)
            place = sheet.place(top, column.index)
            raise questions.refusal([questions.Question(place, doubt, tuple(answers))])


def model_numbers(
    sheet: Sheet,
    rows: Sequence[int],
    columns: Sequence[int],
    options: Options,
    with_errors: Sequence[int] = (),
) -> Numbers:
    """As `read_numbers`, for a model. Only the columns `with_errors` may hold a ±."""
    missing = (*options.missing, *DASHES)
    numbers = read_numbers(sheet, rows, columns, options.decimal, missing, endless=True)
    if numbers.marks and options.below_limit != "zero":
        i, j = next(iter(numbers.marks))
        options.ask(
            sheet.place(rows[i], columns[j]),
            f"{sheet.cell(rows[i], columns[j])!r} is not a number.",
            Answer("below_limit", "zero", "to count such values as 0"),
            remedy="Or write a plain number.",
        )
    for place in numbers.marks:
        numbers.values[place] = 0
    for i, j in (place for place in numbers.spreads if columns[place[1]] not in with_errors):
        raise sheet.error(
            rows[i],
            columns[j],
            "a value with ± cannot be used here. Write a plain number; for a risk, give it among "
            "the measurements.",
        )
    return numbers


def refuse_infinite(
    sheet: Sheet, rows: Sequence[int], columns: Sequence[int], is_infinite: Array
) -> None:
    for i, j in np.argwhere(is_infinite):
        cell = sheet.cell(rows[i], columns[j])
        raise sheet.error(rows[i], columns[j], f"{cell!r} is infinite. Give a finite number.")


def ask_of_absent(
    sheet: Sheet, places: Sequence[tuple[int, int]], options: Options, means: str = "no limit"
) -> None:
    """A failed lookup stands for a number that is not known. n/a is more likely no number."""
    if FAILED_LOOKUP.casefold() not in map(str.casefold, options.missing):
        for i, j in [place for place in places if sheet.cell(*place) == FAILED_LOOKUP][:1]:
            options.ask(
                sheet.place(i, j),
                f"{FAILED_LOOKUP} is a failed lookup.",
                Answer("missing", FAILED_LOOKUP, f"if it means {means}"),
                remedy="Or correct it.",
            )
    words = MISSING - {"", "none", "#n/a", *map(str.casefold, options.missing)}
    if absent := [(i, j) for i, j in places if heading(sheet.cell(i, j)) in words]:
        place = f"{sheet.name}, {where(sheet.lines[i] for i, _ in absent)}"
        warn(f"{place}: {sheet.cell(*absent[0])!r} counts as {means}.")


@dataclass(frozen=True, eq=False)
class Bounds:
    """The variables' lower and upper limits, NaN for none.

    They are `amounts`; or `shares` of the blend, as fractions, for each basis that those are on.
    """

    amounts: Array
    shares: dict[str, Array] = field(default_factory=dict)

    @classmethod
    def none(cls, variables: int) -> "Bounds":
        return cls(np.full((2, variables), np.nan))

    def tighten(
        self, role: str, values: Array, is_percent: Array, column: Any, factor: Any = 1.0
    ) -> None:
        """`column` has a unit and a basis. `factor` converts plain amounts."""
        unit = unit_of(column.unit)
        is_share = is_percent | np.isfinite(unit.whole)
        _tighten(self.amounts, role, np.where(is_share, np.nan, values * factor))
        fractions = np.where(is_share, values, np.nan) / np.where(is_percent, 100, unit.whole)
        if not np.isnan(fractions).all():
            blank = np.full_like(self.amounts, np.nan)
            _tighten(self.shares.setdefault(column.basis, blank), role, fractions)

    def filled(self) -> tuple[Array, Array]:
        return filled(self.amounts, least=0)


def _tighten(limits: Array, role: str, values: Array) -> None:
    if role in (MIN, EQUAL):
        limits[0] = np.fmax(limits[0], values)
    if role != MIN:
        limits[1] = np.fmin(limits[1], values)


def sides(roles: Sequence[str], values: Array) -> tuple[Array, Array]:
    """The lower and the upper limit of each line, from a column of `values` for each role."""
    limits = np.full((2, len(values)), np.nan)
    for role, column in zip(roles, values.T, strict=True):
        _tighten(limits, role, column)
    return filled(limits)


def filled(limits: Array, least: float = -np.inf) -> tuple[Array, Array]:
    lower, upper = limits
    return np.where(np.isnan(lower), least, lower), np.where(np.isnan(upper), np.inf, upper)


def risk_role(cell: object, options: Options) -> str | None:
    if given := options.role_of(cell):
        return given if given in OF_RISK else None
    return vocabulary.risk_role(label(cell))


def is_product(cell: object, options: Options) -> bool:
    given, words = options.role_of(cell), {*vocabulary.words_of(label(cell))}
    return given == PRODUCT if given else words - vocabulary.LABEL_FILLERS == {PRODUCT}


def of_risk(sheet: Sheet, table: Table, body: Sequence[int], options: Options) -> dict[str, Any]:
    """The arguments `confidences` and `penalties` of a problem, by the name of each row."""
    return {
        "confidences": _by_name(CONFIDENCE, sheet, table, body, options),
        "penalties": _by_name(PENALTY, sheet, table, body, options),
    }


def _by_name(
    role: str, sheet: Sheet, table: Table, body: Sequence[int], options: Options
) -> dict[str, float]:
    """Of the rows that have one. As a confidence, 0.99, 99 and 99% are the same."""
    columns, name_at = table.having(role), table.having(CONSTRAINT)[0].index
    if columns[1:]:
        raise InputError(f"{sheet.name}: {columns[1].title} is a second {role}. Keep one.")
    if not columns:
        return {}
    at = columns[0].index
    ask_of_absent(sheet, [(i, at) for i in body], options, f"the usual {role}")
    values = model_numbers(sheet, body, [at], options).values[:, 0]
    is_wrong, wanted = values < 0, "at least 0"
    if role == CONFIDENCE:
        values = np.where(values > 1, values / 100, values)
        is_wrong, wanted = (values < 0.5) | (values >= 1), "at least 50% and below 100%"
    if is_wrong.any():
        line = body[int(is_wrong.argmax())]
        fault = f"a {role} must be {wanted}; got {sheet.cell(line, at)}."
        raise sheet.error(line, at, f"{fault} Correct it, or leave it blank.")
    named = zip(sheet.column(name_at, body), values.tolist(), strict=True)
    return {label(name): value for name, value in named if value >= 0}


def is_switch(sheet: Sheet, body: list[int], column: Column) -> bool:
    """Whether a column of stocks says yes or no, in words or as 1 and 0."""
    words = {heading(cell) for cell in sheet.column(column.index, body)} - {""}
    return column.role == STOCK and bool(words) and words <= YES | NO and not column.unit


def is_integer(sheet: Sheet, row: int, column: int) -> bool:
    text = heading(sheet.cell(row, column))
    if text not in YES | NO | MISSING:
        raise sheet.error(row, column, f"write 1 for an integer variable, or 0; got {text!r}.")
    return text in YES
