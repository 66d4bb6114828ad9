"""A model as two tables: an ingredient a row, and a requirement a row."""

import re

import numpy as np
from scipy import sparse

from lqs.data.errors import InputError, warn
from lqs.data.names import suggestion
from lqs.data.problem import Problem
from lqs.files import model_table
from lqs.files.headings import Vocabulary, plain_unit, without_unit
from lqs.files.numerals import is_value, read_numbers
from lqs.files.sheets import HEADER_WITHIN, Sheet, heading, label

GOALS = {"price": False, "cost": False, "profit": True}  # whether to maximise
NAMES = ("ingredient", "feed", "food", "material", "variable", "name", "nutrient", "constraint")
TOTAL = "total"
SUMMARY = re.compile(r"((grand |sub-?)?totals?|sum|mean|average|avg|median):?", re.IGNORECASE)


def price_header(sheet: Sheet) -> tuple[int, list[str]] | None:
    """The first line with a heading for the price, and its headings without their units."""
    for top, row in enumerate(sheet.rows[:HEADER_WITHIN]):
        headings = [heading(without_unit(label(cell))[0]) for cell in row]
        if GOALS.keys() & headings[1:]:
            return top, headings
    return None


def is_requirements(sheet: Sheet) -> bool:
    """Whether its only numbers are minima and maxima."""
    if (header := model_table.limits_header(sheet)) is None or price_header(sheet):
        return False
    top, headings = header
    others = [j for j, text in enumerate(headings) if text not in model_table.BOUNDS]
    return not any(
        is_value(sheet.cell(i, j)) for i in range(top + 1, len(sheet.rows)) for j in others if j
    )


def read_ingredients(sheet: Sheet, requirements: Sheet, decimal: str | None) -> Problem:
    header, needs = price_header(sheet), _requirements(requirements, decimal)
    if header is None:
        raise InputError(
            f"{sheet.name} has no column price or cost. With requirements, a model starts like "
            "`ingredient,price,min,max`."
        )
    top, headings = header
    name_at = _name_column(sheet, top, headings)
    body = _ingredient_lines(sheet, top, name_at)
    names = _names(sheet, body, name_at)
    price_at = next(j for j, text in enumerate(headings) if text in GOALS)
    at = model_table.limit_columns(sheet, top, headings)
    limits = [j for j in at if j is not None]
    whole_at = headings.index("integer") if "integer" in headings else None
    rest = [j for j in range(len(headings)) if j not in (name_at, price_at, whole_at, *limits)]
    books = _book_columns(sheet, top, rest, needs)
    for i in body:
        sheet.check_width(i, len(headings))
    columns = [price_at, *books.values(), *limits]
    model_table.warn_of_cells(sheet, body, columns)
    table = read_numbers(sheet, body, columns, decimal, endless_rows=body)
    for k in np.flatnonzero(~np.isfinite(table[:, 0]))[:1]:
        raise sheet.error(body[k], price_at, f"the {headings[price_at]} is missing. Give a number.")
    A = np.full((needs.shape[0], len(body)), np.nan)
    A[[heading(without_unit(name)[0]) == TOTAL for name in needs.labels[0]]] = 1
    A[list(books)] = table[:, 1 : 1 + len(books)].T
    stated = np.nonzero(~np.isnan(A))  # zeros are stored too: they are not blanks
    lower, upper = model_table.limits_of(table[:, 1 + len(books) :], at, least=0)
    try:
        return Problem(
            table[:, 0],
            A=sparse.csr_array((A[stated], stated), shape=A.shape),
            row_lower=needs.row_lower,
            row_upper=needs.row_upper,
            maximize=GOALS[headings[price_at]],
            lower=lower,
            upper=upper,
            integer=whole_at is not None
            and [model_table.is_whole(sheet, i, whole_at) for i in body],
            constraint_names=needs.constraint_names,
            variable_names=names,
            objective_name=headings[price_at],
        )
    except InputError as error:
        raise InputError(f"{sheet.name}: {error}") from None


def _ingredient_lines(sheet: Sheet, top: int, name_at: int) -> list[int]:
    """A line of totals or averages would be a cheap ingredient that does not exist."""
    body = []
    for i in range(top + 1, len(sheet.rows)):
        name = label(sheet.cell(i, name_at))
        if SUMMARY.fullmatch(name):
            warn(
                f"{sheet.name}, line {sheet.lines[i]}: {name!r} is left out, as a summary of other "
                "lines. If it is an ingredient, rename it."
            )
        else:
            body.append(i)
    if not body:
        raise InputError(f"{sheet.name} has no ingredients. Give each a line under the header.")
    return body


def _requirements(sheet: Sheet, decimal: str | None) -> Problem:
    """The rows' names and limits, as a problem with no coefficients."""
    if (header := model_table.limits_header(sheet)) is None:
        raise InputError(
            f"{sheet.name} has no column min or max. Requirements start like `nutrient,min,max`."
        )
    top, headings = header
    body, at = (
        list(range(top + 1, len(sheet.rows))),
        model_table.limit_columns(sheet, top, headings),
    )
    limits = [j for j in at if j is not None]
    for i in body:
        sheet.check_width(i, len(headings))
    model_table.warn_of_cells(sheet, body, limits)
    low, high = model_table.limits_of(read_numbers(sheet, body, limits, decimal, body), at)
    names = _names(sheet, body, _name_column(sheet, top, headings))
    try:
        return Problem([0.0], row_lower=low, row_upper=high, constraint_names=names)
    except InputError as error:
        raise InputError(f"{sheet.name}: {error}") from None


def _name_column(sheet: Sheet, top: int, headings: list[str]) -> int:
    usual = [headings.index(name) for name in NAMES if name in headings]
    filled = [
        j
        for j, text in enumerate(headings)
        if text or (top + 1 < len(sheet.rows) and sheet.cell(top + 1, j) != "")
    ]
    return (usual or filled)[0]


def _names(sheet: Sheet, body: list[int], column: int) -> list[str]:
    found: dict[str, None] = {}
    for i in body:
        name = label(sheet.cell(i, column))
        if not name or name in found:
            fault = f"{name!r} comes twice" if name else "a name is missing"
            raise sheet.error(i, column, f"{fault}. Give each line its own name.")
        found[name] = None
    return list(found)


def _book_columns(sheet: Sheet, top: int, columns: list[int], needs: Problem) -> dict[int, int]:
    """For each requirement that has book values, their column."""
    vocabulary, found = Vocabulary(needs), dict[int, int]()
    for j in columns:
        title = label(sheet.cell(top, j))
        meaning = vocabulary.name(0, title)
        if meaning is None or meaning.name not in needs.labels[0]:
            if hint := suggestion(without_unit(title)[0], needs.labels[0]):
                warn(
                    f"{sheet.name}: column {title!r} is not used, as no requirement has that "
                    f"name{hint}."
                )
            continue
        if found.setdefault(needs.labels[0].index(meaning.name), j) != j:
            raise sheet.error(top, j, f"{meaning.name!r} heads two columns. Keep one.")
        required = vocabulary.units.get(meaning.name, meaning.unit)
        if meaning.unit and plain_unit(meaning.unit) != plain_unit(required):
            warn(
                f"{sheet.name}: {title!r} is required in {required}. lqs converts no units, so "
                "check that they agree."
            )
    return found
