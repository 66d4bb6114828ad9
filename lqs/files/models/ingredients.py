"""A model as two tables: an ingredient a row, and a requirement a row."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from lqs.data.checks import Array
from lqs.data.errors import InputError, warn
from lqs.data.problem import Problem
from lqs.data.reading import INGREDIENTS, REQUIREMENTS, USED, Column, Reading, Table
from lqs.files import contents, vocabulary
from lqs.files.grids.sheets import Sheet, heading, label
from lqs.files.models import limits
from lqs.files.models.ingredient_tables import describe_ingredients, describe_requirements
from lqs.files.models.limit_kinds import is_concentration
from lqs.files.models.limits import Limits
from lqs.files.models.shares import Blend
from lqs.files.models.written import WrittenModel
from lqs.files.options import Options
from lqs.files.vocabulary import (
    AS_FED,
    DRY,
    INTEGER,
    LIMITS,
    PRICE,
    PROFIT,
    STOCK,
    VALUE,
    Heading,
    plain_unit,
)

TOTAL = "total"


def read_ingredients(sheet: Sheet, requirements: Sheet, options: Options) -> WrittenModel:
    of_needs, options = options.for_tables_of(REQUIREMENTS), options.for_tables_of(INGREDIENTS)
    needs_table = describe_requirements(requirements, of_needs)
    needs, headings = _requirements(requirements, needs_table, of_needs)
    table = describe_ingredients(sheet, needs, options)
    body, (price,), books = sheet.rows_of(table), table.having(PRICE, PROFIT), table.having(VALUE)
    sheet.warn_of_doubts()
    prices, book_values = _prices_and_book_values(sheet, table, options)

    dry_limits = tuple(own.name for own in headings.values() if own.basis == DRY)
    basis = _basis(sheet, table, dry_limits, options)
    dry = contents.dry_fractions(sheet, table, body, options)
    A = np.full((needs.shape[0], len(body)), np.nan)
    A[[heading(vocabulary.parse(name).name) == TOTAL for name in needs.labels[0]]] = 1
    for column, own in zip(books, book_values.T, strict=True):
        A[needs.labels[0].index(column.name)] = _on_basis(sheet, table, column, own, basis, dry)
    if any(column.basis not in ("", basis) for column in books):
        table = table.marking(table.lines(), USED, contents.CONVERTED_TO[basis])

    counts = {"ingredients": len(body), "book values": int(np.isfinite(book_values).sum())}
    needed = requirements.rows_of(needs_table)
    reading = Reading(
        (replace(table, counts=counts), replace(needs_table, counts={"requirements": len(needed)})),
        units=_units(sheet, headings, books),
        basis=basis,
        dry_matter=dry,
        confidences=limits.confidences(requirements, needs_table, needed, of_needs),
        dry_limits=dry_limits,
    )
    bounds = Limits.of(sheet, body, table.having(*LIMITS, STOCK), options)
    lower, upper = limits.filled(bounds.amounts, least=0)
    names, integer_at = _names(sheet, table, vocabulary.VARIABLE), table.place_of(INTEGER)
    integer = integer_at is not None and [limits.is_integer(sheet, i, integer_at) for i in body]
    given = np.nonzero(~np.isnan(A))  # zeros are stored too: they are not blanks
    try:
        problem = needs.replace(
            c=prices,
            A=sparse.csr_array((A[given], given), shape=A.shape),
            maximize=price.role == PROFIT,
            lower=lower,
            upper=upper,
            integer=integer,
            variable_names=names,
            objective_name=heading(vocabulary.parse(price.heading).name),
            reading=reading,
        )
    except InputError as error:
        raise InputError(f"{sheet.name}: {error}") from None
    return WrittenModel(
        sheet.name, problem, Blend(problem, headings, bounds.percents), needs_table.lines()
    )


def _prices_and_book_values(sheet: Sheet, table: Table, options: Options) -> tuple[Array, Array]:
    body, (price,) = sheet.rows_of(table), table.having(PRICE, PROFIT)
    at = [column.index for column in (price, *table.having(VALUE))]
    numbers = limits.model_numbers(sheet, body, at, options)
    limits.refuse_marked(sheet, body, at, numbers, np.ones(numbers.values.shape, bool))
    values = numbers.values
    if "codes" not in options.keep:
        values = contents.without_codes(sheet, body, values, by_column=True)
    for k in np.flatnonzero(np.isnan(values[:, 0]))[:1]:
        raise sheet.error(body[k], price.index, f"the {price.role} is missing. Give a number.")
    return values[:, 0], values[:, 1:]


def _requirements(
    sheet: Sheet, table: Table, options: Options
) -> tuple[Problem, dict[int, Heading]]:
    """The rows' names and limits, as a problem with no coefficients; and the limits' units."""
    body, names = sheet.rows_of(table), _names(sheet, table, vocabulary.CONSTRAINT)
    sheet.warn_of_doubts()
    columns, unit_at = table.having(*LIMITS), table.place_of(vocabulary.UNIT)
    # In a heading here, a unit such as g/kg is that of the contents, and scales nothing.
    plain = [column if "%" in column.unit else replace(column, unit="") for column in columns]
    found = Limits.of(sheet, body, plain, options)
    in_percent, stated = np.isfinite(found.percents).sum(axis=0), {}
    for k, name in enumerate(names):
        said = [
            vocabulary.parse(name),
            None if unit_at is None else vocabulary.as_unit(sheet.cell(body[k], unit_at)),
        ]
        said += [Heading("", "%" if in_percent[k] else "", "")]
        said += [
            Heading("", column.unit, column.basis)
            for column in columns
            if "%" not in column.unit or column.basis
        ]
        unit, basis = (
            next(filter(None, (getattr(s, key) for s in said if s)), "")
            for key in ("unit", "basis")
        )
        stated[k] = Heading(name, unit, basis)
    shown = [(sheet.lines[i], c.index) in sheet.percents for i in body for c in columns]
    if any(shown):
        warn(
            f"{sheet.name}: percent cells are read as shown: 12.5% as 12.5. Check that the "
            "contents agree."
        )
    low, high = limits.filled(np.where(np.isnan(found.amounts), found.percents, found.amounts))
    try:
        return Problem([0.0], row_lower=low, row_upper=high, constraint_names=names), stated
    except InputError as error:
        raise InputError(f"{sheet.name}: {error}") from None


def _names(sheet: Sheet, table: Table, role: str) -> list[str]:
    found: dict[str, None] = {}
    at = table.having(role)[0].index
    for i in sheet.rows_of(table):
        if (name := label(sheet.cell(i, at))) in found:
            raise sheet.error(i, at, f"{name!r} comes twice. Give each line its own name.")
        found[name] = None
    return list(found)


def _units(sheet: Sheet, stated: dict[int, Heading], books: list[Column]) -> dict[str, str]:
    """Of each row's coefficients. A limit in kg or g says nothing of them."""
    units = {own.name: own.unit for own in stated.values() if is_concentration(own.unit)}
    for column in (column for column in books if column.unit):
        required = units.get(column.name, column.unit)
        if plain_unit(required) != plain_unit(column.unit):
            warn(
                f"{sheet.name}: {column.title} is required in {required}. lqs converts no units, "
                "so check that they agree."
            )
        units[column.name] = column.unit
    return units


def _basis(sheet: Sheet, table: Table, dry_limits: tuple[str, ...], options: Options) -> str:
    """Of the amounts: as the user or their headings say, or else as the contents are."""
    amounts = {column.basis for column in table.having(PRICE, PROFIT, STOCK, *LIMITS)} - {""}
    if len(amounts) > 1:
        raise InputError(f"{sheet.name}: prices and limits are on two bases. Put them on one.")
    if stated := options.amounts or "".join(amounts):
        return stated
    bases = {column.basis for column in table.having(VALUE)}
    if AS_FED in bases or DRY not in bases:
        return AS_FED if AS_FED in bases else ""
    as_required = all(c.name in dry_limits for c in table.having(VALUE) if c.basis == DRY)
    if table.having(vocabulary.DRY_MATTER, vocabulary.MOISTURE) or not as_required:
        warn(f"{sheet.name}: {contents.UNSTATED_BASIS}")
    return DRY


def _on_basis(
    sheet: Sheet, table: Table, column: Column, values: Array, basis: str, dry: Array | None
) -> Array:
    if column.basis in ("", basis):
        return values
    dry = np.full(len(values), np.nan) if dry is None else dry
    for k in np.flatnonzero(np.isnan(dry) & ~np.isnan(values))[:1]:
        raise sheet.error(sheet.rows_of(table)[k], column.index, contents.no_dry_matter(basis))
    return contents.to_basis(values, dry, basis)
