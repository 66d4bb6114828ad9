"""A model as two tables: an ingredient a row, and a requirement a row."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from lqs.data.checks import Array
from lqs.data.errors import InputError, warn
from lqs.data.links import BookErrors
from lqs.data.problem import Problem
from lqs.data.reading import INGREDIENTS, REQUIREMENTS, USED, Column, Reading, Table
from lqs.files import contents, vocabulary
from lqs.files.grids.sheets import Sheet, heading, label
from lqs.files.models import limits
from lqs.files.models.ingredient_tables import describe_ingredients
from lqs.files.models.limit_kinds import is_concentration
from lqs.files.models.limits import Limits
from lqs.files.models.requirements import Requirements, is_total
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
    SD,
    STOCK,
    VALUE,
    Heading,
    plain_unit,
)


def read_ingredients(sheet: Sheet, of_requirements: Sheet, options: Options) -> WrittenModel:
    requirements = Requirements.read(of_requirements, options.for_tables_of(REQUIREMENTS))
    options, rows = options.for_tables_of(INGREDIENTS), requirements.as_problem(None)
    table = describe_ingredients(sheet, rows, options)
    sheet.warn_of_cells()
    unlimited = _contents(sheet, table, requirements, options)
    body, has_products = sheet.rows_of(table), any(requirements.products)
    shared = [c for c in table.having(STOCK) if has_products and limits.is_amount(sheet, body, c)]
    bounds = Limits.of(
        sheet, body, [c for c in table.having(*LIMITS, STOCK) if c not in shared], options
    )
    lower, upper = limits.filled(bounds.amounts, least=0)
    blends = []
    for product, needs in requirements.products.items():
        limited = requirements.as_problem(product)
        try:
            problem = unlimited.replace(
                row_lower=limited.row_lower,
                row_upper=limited.row_upper,
                lower=lower,
                upper=upper,
                reading=replace(unlimited.reading or Reading(), confidences=needs.confidences),
            )
        except InputError as error:
            raise InputError(f"{sheet.name}: {error}") from None
        blends.append(Blend(problem, needs.headings, bounds.percents, product))
    if not has_products:
        return WrittenModel(sheet.name, blends[0].problem, tuple(blends), requirements.lines)
    stocks = limits.filled(Limits.of(sheet, body, shared, options).amounts)[1]
    return WrittenModel(sheet.name, unlimited, tuple(blends), requirements.lines, stocks=stocks)


def _contents(sheet: Sheet, table: Table, requirements: Requirements, options: Options) -> Problem:
    """The prices and the book values, on the basis of the amounts, without any limit."""
    body, (price,), books = sheet.rows_of(table), table.having(PRICE, PROFIT), table.having(VALUE)
    prices, book_values, spreads = _prices_and_book_values(sheet, table, options)
    dry_limits = tuple(limit.name for limit in requirements.headings if limit.basis == DRY)
    basis = _basis(sheet, table, dry_limits, options)
    dry = contents.dry_fractions(sheet, table, body, options)
    A, sd = np.full((2, len(requirements.names), len(body)), np.nan)
    A[[is_total(name) for name in requirements.names]] = 1
    for column, values, typed in zip(books, book_values.T, spreads.T, strict=True):
        i = requirements.names.index(column.name)
        if column.statistic == SD:
            typed = values
        else:
            A[i] = _on_basis(sheet, table, column, values, basis, dry)
        sd[i] = np.where(np.isnan(typed), sd[i], _on_basis(sheet, table, column, typed, basis, dry))
    for _, j in np.argwhere(sd < 0):
        raise sheet.error(body[j], None, "an SD cannot be negative. Correct it.")
    stated = {(i, j): sd[i, j] for i, j in np.argwhere((sd >= 0) & ~np.isnan(A)).tolist()}
    if any(column.basis not in ("", basis) for column in books):
        table = table.marking(table.lines(), USED, contents.CONVERTED_TO[basis])
    counts = {
        "ingredients": len(body),
        "book values": int(np.isfinite(book_values[:, [not c.statistic for c in books]]).sum()),
    }
    reading = Reading(
        (replace(table, counts=counts), requirements.table),
        units=_units(sheet, requirements.headings, [c for c in books if not c.statistic]),
        basis=basis,
        dry_matter=dry,
        dry_limits=dry_limits,
    )
    integer_at, given = table.place_of(INTEGER), np.nonzero(~np.isnan(A))
    return requirements.as_problem(None).replace(
        c=prices,
        A=sparse.csr_array((A[given], given), shape=A.shape),  # with its zeros, which are no blanks
        maximize=price.role == PROFIT,
        lower=0,
        upper=np.inf,
        integer=integer_at is not None and [limits.is_integer(sheet, i, integer_at) for i in body],
        variable_names=_names(sheet, table, vocabulary.VARIABLE),
        objective_name=heading(vocabulary.parse(price.heading).name),
        reading=reading,
        book_errors=BookErrors(relative=None, stated=stated),
    )


def _prices_and_book_values(
    sheet: Sheet, table: Table, options: Options
) -> tuple[Array, Array, Array]:
    """With the SD that is typed after a book value, as in 33 ± 1; NaN where there is none."""
    body, (price,) = sheet.rows_of(table), table.having(PRICE, PROFIT)
    at = [column.index for column in (price, *table.having(VALUE))]
    numbers = limits.model_numbers(sheet, body, at, options, with_errors=at[1:])
    limits.refuse_marked(sheet, body, at, numbers, np.ones(numbers.values.shape, bool))
    values = numbers.values
    for k, column in enumerate(table.having(VALUE), 1):
        if column.statistic and any(j == k for _, j in numbers.percents):
            raise InputError(f"{sheet.name}: write {column.title} in the unit of the book values.")
    if "codes" not in options.keep:
        values = contents.without_codes(sheet, body, values, by_column=True)
    for k in np.flatnonzero(np.isnan(values[:, 0]))[:1]:
        raise sheet.error(body[k], price.index, f"the {price.role} is missing. Give a number.")
    spreads = np.full(values.shape, np.nan)
    for (k, j), (sd, _) in numbers.spreads.items():
        cell = str(sheet.cell(body[k], at[j]))
        if "%" in cell.rpartition("±" if "±" in cell else "-")[2] and cell.count("%") == 1:
            raise sheet.error(
                body[k],
                at[j],
                f"the error in {cell!r} could be in points, or a share of the value. Write it in "
                "the value's own unit, without the %.",
            )
        spreads[k, j] = sd
    return values[:, 0], values[:, 1:], spreads[:, 1:]


def _names(sheet: Sheet, table: Table, role: str) -> list[str]:
    seen: dict[str, None] = {}
    at = table.having(role)[0].index
    for i in sheet.rows_of(table):
        if (name := label(sheet.cell(i, at))) in seen:
            raise sheet.error(i, at, f"{name!r} comes twice. Give each line its own name.")
        seen[name] = None
    return list(seen)


def _units(sheet: Sheet, stated: list[Heading], books: list[Column]) -> dict[str, str]:
    """Of each row's coefficients. A limit in kg or g says nothing of them."""
    units = {limit.name: limit.unit for limit in stated if is_concentration(limit.unit)}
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
