"""A model as two tables: an ingredient a row, and a requirement a row."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from lqs.model.checks import Array
from lqs.model.errors import InputError
from lqs.model.links import BookErrors
from lqs.model.problem import Problem
from lqs.model.units import ModelUnits
from lqs.own_data.reading import contents, vocabulary
from lqs.own_data.reading.grids.numerals import Numbers
from lqs.own_data.reading.grids.sheets import Sheet, heading, label
from lqs.own_data.reading.models import limits
from lqs.own_data.reading.models.amounts import Amounts
from lqs.own_data.reading.models.ingredient_tables import describe_ingredients
from lqs.own_data.reading.models.requirements import Requirements, is_total
from lqs.own_data.reading.models.shares import Blend
from lqs.own_data.reading.models.written import WrittenModel
from lqs.own_data.reading.options import Options
from lqs.own_data.reading.report import INGREDIENTS, REQUIREMENTS, USED, Reading, Table, where
from lqs.own_data.reading.units import unit_of
from lqs.own_data.reading.vocabulary import INTEGER, LIMITS, PRICE, PROFIT, SD, STOCK, VALUE


def read_ingredients(sheet: Sheet, of_requirements: Sheet, options: Options) -> WrittenModel:
    requirements = Requirements.read(of_requirements, options.for_tables_of(REQUIREMENTS))
    options = options.for_tables_of(INGREDIENTS)
    table = describe_ingredients(sheet, requirements.as_problem(None), options)
    amounts = Amounts.of(sheet, table, requirements, options)
    unlimited, table = _contents(amounts, requirements)

    has_products = any(requirements.products)
    shared = amounts.in_amounts(STOCK) if has_products else []
    bounds = amounts.bounds([c for c in table.having(*LIMITS, STOCK) if c not in shared])
    blends = []
    for product, needs in requirements.products.items():
        limited, (lower, upper) = requirements.as_problem(product), bounds.filled()
        try:
            problem = unlimited.replace(
                row_lower=limited.row_lower,
                row_upper=limited.row_upper,
                lower=lower,
                upper=upper,
                **requirements.of_risk[product],
            )
        except InputError as error:
            raise InputError(f"{sheet.name}: {error}") from None
        units = {name: need.unit for name, need in needs.items()}
        blends.append(Blend(problem, units, bounds.shares, product))
    return WrittenModel(
        sheet.name,
        unlimited if has_products else blends[0].problem,
        Reading((table, requirements.table)),
        tuple(blends),
        requirements.lines,
        stocks=amounts.bounds(shared).filled()[1] if has_products else None,
        parts=tuple(requirements.parts),
    )


def _contents(amounts: Amounts, requirements: Requirements) -> tuple[Problem, Table]:
    """The prices and the book values, per one unit of the amounts, without any limit."""
    sheet, table, body = amounts.sheet, amounts.table, amounts.body
    (price,), books = table.having(PRICE, PROFIT), table.having(VALUE)
    numbers = _prices_and_book_values(sheet, table, amounts.options)
    A, sd, units = _book_values(amounts, requirements, numbers)
    for name in filter(is_total, requirements.names):
        A[requirements.names.index(name)] = weights = units.on_basis(units.limits[name].basis)
        amounts.require_dry_matter(price, weights)
    if any(column.basis not in ("", units.amounts.basis) for column in books):
        table = table.marking(table.lines(), USED, contents.CONVERTED_TO[units.amounts.basis])
    is_book = [False, *(not column.statistic for column in books)]
    counts = {
        "ingredients": len(body),
        "book values": int(np.isfinite(numbers.values[:, is_book]).sum()),
    }
    integer_at, given = table.place_of(INTEGER), np.nonzero(~np.isnan(A))
    stated = {(i, j): sd[i, j] for i, j in np.argwhere((sd >= 0) & ~np.isnan(A)).tolist()}
    problem = requirements.as_problem(None).replace(
        c=numbers.values[:, 0] * units.price_factor,
        A=sparse.csr_array((A[given], given), shape=A.shape),  # with its zeros, which are no blanks
        maximize=price.role == PROFIT,
        lower=0,
        upper=np.inf,
        integer=integer_at is not None and [limits.is_integer(sheet, i, integer_at) for i in body],
        variable_names=_names(sheet, table),
        objective_name=heading(vocabulary.parse(price.heading).name),
        units=units,
        book_errors=BookErrors(relative=None, stated=stated),
    )
    return problem, replace(table, counts=counts)


def _prices_and_book_values(sheet: Sheet, table: Table, options: Options) -> Numbers:
    body, (price,) = sheet.rows_of(table), table.having(PRICE, PROFIT)
    at = [column.index for column in (price, *table.having(VALUE))]
    numbers = limits.model_numbers(sheet, body, at, options, with_errors=at[1:])
    limits.refuse_infinite(sheet, body, at, np.isinf(numbers.values))
    by_column = np.indices(numbers.values.shape)[1]
    codes = {} if "codes" in options.keep else contents.codes_among(numbers.values, by_column)
    for code, is_code in codes.items():
        lines = sheet.lines_of(body)[is_code.any(axis=1)]
        contents.speak_of_code(f"{sheet.name}, {where(lines)}", code, options)
        numbers.values[is_code] = np.nan
    for k in np.flatnonzero(np.isnan(numbers.values[:, 0])):
        raise sheet.error(body[k], price.index, f"the {price.role} is missing. Give a number.")
    for k, j in numbers.in_percent:
        raise sheet.error(
            body[k],
            at[j],
            f"the error in {sheet.cell(body[k], at[j])!r} could be in points, or a share of the "
            "value. Write it in the value's own unit, without the %.",
        )
    return numbers


def _book_values(
    amounts: Amounts, requirements: Requirements, numbers: Numbers
) -> tuple[Array, Array, ModelUnits]:
    """By requirement, with NaN for none: the values, and the SDs that are stated for them."""
    sheet, options, books = amounts.sheet, amounts.options, amounts.table.having(VALUE)
    values, is_percent = numbers.values[:, 1:], numbers.is_percent[:, 1:]
    if options.percent == "fraction":
        values, is_percent = np.where(is_percent, values / 100, values), np.zeros_like(is_percent)
    own_unit = {column.name: column.unit for column in books if not column.statistic}
    stated = []
    for k, column in enumerate(books):
        is_mixed = (
            is_percent[:, k].any()
            and (~is_percent[:, k] & (np.nan_to_num(values[:, k]) != 0)).any()
        )
        if (is_mixed and not column.unit and not options.percent) or (
            column.statistic and is_percent[:, k].any()
        ):
            raise InputError(f"{sheet.name}: write {column.title} in one unit, as plain numbers.")
        texts = column.unit or own_unit[column.name], "%" if is_percent[:, k].any() else ""
        stated += [contents.Stated(column.name, unit_of(text), sheet.name) for text in texts]
    factors, units = contents.conversions(stated, amounts.units, options)
    factor = np.where(is_percent, factors[1::2], factors[::2])
    A, sd = np.full((2, len(requirements.names), len(values)), np.nan)
    for k, column in enumerate(books):
        factor[:, k] *= units.on_basis(column.basis)
        amounts.require_dry_matter(column, np.where(np.isnan(values[:, k]), 1, factor[:, k]))
        i = requirements.names.index(column.name)
        (sd if column.statistic == SD else A)[i] = values[:, k] * factor[:, k]
    for (j, k), (typed, _) in numbers.spreads.items():  # as in 33 ± 1
        sd[requirements.names.index(books[k - 1].name), j] = typed * factor[j, k - 1]
    for _, j in np.argwhere(sd < 0):
        raise sheet.error(amounts.body[j], None, "an SD cannot be negative. Correct it.")
    return A, sd, units


def _names(sheet: Sheet, table: Table) -> list[str]:
    seen: dict[str, None] = {}
    at = table.having(vocabulary.VARIABLE)[0].index
    for i in sheet.rows_of(table):
        if (name := label(sheet.cell(i, at))) in seen:
            raise sheet.error(i, at, f"{name!r} comes twice. Give each line its own name.")
        seen[name] = None
    return list(seen)
