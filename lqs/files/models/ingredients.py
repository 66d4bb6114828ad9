"""A model as two tables: an ingredient a row, and a requirement a row."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from lqs.data.checks import Array
from lqs.data.errors import InputError, warn
from lqs.data.problem import Problem
from lqs.data.reading import USED, Column, Reading, Table
from lqs.files import contents, vocabulary
from lqs.files.grids.sheets import Sheet, heading, label
from lqs.files.models import limits
from lqs.files.models.ingredient_tables import describe_ingredients, describe_requirements
from lqs.files.models.limits import Limits
from lqs.files.models.shares import is_concentration, with_shares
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


def read_ingredients(sheet: Sheet, requirements: Sheet, options: Options) -> Problem:
    needs_table = describe_requirements(requirements, options)
    needs, stated = _requirements(requirements, needs_table, options)
    table = describe_ingredients(sheet, needs, options)
    body, (price,), books = sheet.rows_of(table), table.having(PRICE, PROFIT), table.having(VALUE)
    sheet.warn_of_doubts()
    at = [column.index for column in (price, *books)]
    numbers = limits.model_numbers(sheet, body, at, options)
    limits.refuse_marked(sheet, body, at, numbers, np.ones(numbers.values.shape, bool))
    lines = sheet.lines_of(body)[:, None]
    values = contents.without_codes(sheet, numbers.values, np.arange(len(at)), lines, options)
    for k in np.flatnonzero(np.isnan(values[:, 0]))[:1]:
        raise sheet.error(body[k], price.index, f"the {price.role} is missing. Give a number.")
    basis, dry = _basis(sheet, table, options), _dry_matter(sheet, table, options)
    A = np.full((needs.shape[0], len(body)), np.nan)
    A[[heading(vocabulary.parse(name).name) == TOTAL for name in needs.labels[0]]] = 1
    for column, own in zip(books, values[:, 1:].T, strict=True):
        A[needs.labels[0].index(column.name)] = _on_basis(sheet, table, column, own, basis, dry)
    bounds, whole = (
        Limits.of(sheet, body, table.having(*LIMITS, STOCK), options),
        table.place_of(INTEGER),
    )
    lower, upper = limits.filled(bounds.amounts, least=0)
    given = np.nonzero(~np.isnan(A))  # zeros are stored too: they are not blanks
    counts = {"ingredients": len(body), "book values": int(np.isfinite(values[:, 1:]).sum())}
    units = _units(sheet, stated, books)
    needed = requirements.rows_of(needs_table)
    confidences = limits.confidences(requirements, needs_table, needed, options)
    names = _names(sheet, table, vocabulary.VARIABLE)
    integer = whole is not None and [limits.is_whole(sheet, i, whole) for i in body]
    try:
        problem = needs.replace(
            c=values[:, 0],
            A=sparse.csr_array((A[given], given), shape=A.shape),
            maximize=price.role == PROFIT,
            lower=lower,
            upper=upper,
            integer=integer,
            variable_names=names,
            objective_name=heading(vocabulary.parse(price.heading).name),
            reading=Reading((), units, basis, dry, confidences=confidences),
        )
        problem = with_shares(problem, stated, bounds.percents, options)
    except InputError as error:
        raise InputError(f"{sheet.name}: {error}") from None
    assert problem.reading is not None
    shares = [name in problem.reading.shares for name in needs.labels[0]]
    needs_table = needs_table.marking(needs_table.lines()[shares], USED, "a share of the blend")
    if any(column.basis not in ("", basis) for column in books):
        table = table.marking(table.lines(), USED, f"contents converted to {basis}")
    tables = (
        replace(table, counts=counts),
        replace(needs_table, counts={"requirements": len(shares)}),
    )
    return problem.replace(reading=replace(problem.reading, tables=tables))


def _requirements(
    sheet: Sheet, table: Table, options: Options
) -> tuple[Problem, dict[int, Heading]]:
    """The rows' names and limits, as a problem with no coefficients; and the limits' units."""
    body, names = sheet.rows_of(table), _names(sheet, table, vocabulary.CONSTRAINT)
    sheet.warn_of_doubts()
    columns, unit_at = table.having(*LIMITS), table.place_of(vocabulary.UNIT)
    found = Limits.of(sheet, body, columns, options)
    in_percent, stated = np.isfinite(found.percents).sum(axis=0), {}
    for k, name in enumerate(names):
        said = [
            vocabulary.parse(name),
            None if unit_at is None else vocabulary.as_unit(sheet.cell(body[k], unit_at)),
        ]
        said += [Heading("", "%" * bool(in_percent[k]), "")]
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


def _basis(sheet: Sheet, table: Table, options: Options) -> str:
    """Of the amounts: as the user or their headings say, or else as the contents are."""
    amounts = {column.basis for column in table.having(PRICE, PROFIT, STOCK, *LIMITS)} - {""}
    if len(amounts) > 1:
        raise InputError(f"{sheet.name}: prices and limits are on two bases. Put them on one.")
    if stated := options.amounts or "".join(amounts):
        return stated
    bases = {column.basis for column in table.having(VALUE)}
    if (
        DRY in bases
        and AS_FED not in bases
        and table.having(vocabulary.DRY_MATTER, vocabulary.MOISTURE)
    ):
        warn(f"{sheet.name}: {contents.UNSTATED_BASIS}")
    return AS_FED if AS_FED in bases else DRY * (DRY in bases)


def _dry_matter(sheet: Sheet, table: Table, options: Options) -> Array | None:
    for column in table.columns:
        role = vocabulary.moisture_role(column.heading) if column.role == VALUE else column.role
        if role in (vocabulary.DRY_MATTER, vocabulary.MOISTURE):
            numbers = limits.model_numbers(sheet, sheet.rows_of(table), [column.index], options)
            return contents.dry_fractions(replace(column, role=role), numbers.values[:, 0])
    return None


def _on_basis(
    sheet: Sheet, table: Table, column: Column, values: Array, basis: str, dry: Array | None
) -> Array:
    if column.basis in ("", basis):
        return values
    dry = np.full(len(values), np.nan) if dry is None else dry
    for k in np.flatnonzero(np.isnan(dry) & ~np.isnan(values))[:1]:
        raise sheet.error(sheet.rows_of(table)[k], column.index, contents.no_dry_matter(basis))
    return contents.to_basis(values, dry, basis)
