"""A recipe that the user already has: an amount for each variable that it uses."""

import difflib
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from lqs.model import checks, questions
from lqs.model.checks import Array
from lqs.model.errors import InputError
from lqs.model.links import within_product
from lqs.model.names import finder, listing, of_index
from lqs.model.problem import Problem, blends_of
from lqs.own_data.reading import vocabulary
from lqs.own_data.reading.grids.numerals import are_numbers, is_value
from lqs.own_data.reading.grids.sheets import HEADER_WITHIN, Sheet, heading, label
from lqs.own_data.reading.models.limits import is_product, model_numbers
from lqs.own_data.reading.models.shares import fixed_total
from lqs.own_data.reading.options import Options
from lqs.own_data.reading.reasons import Why
from lqs.own_data.reading.report import RECIPE, SKIPPED, USED, Column, Reading, Table
from lqs.own_data.reading.units import unit_of
from lqs.own_data.reading.unseen import ask_of_unseen, sheets_of
from lqs.own_data.reading.vocabulary import AMOUNT, PRODUCT, UNUSED, VARIABLE

OF_RESULTS = "Decision"  # the sheet in results.xlsx
GIVEN, SHARES = "given", "shares"  # as in --unit given=shares
ROUNDED = 1e-3  # of a total: as far as rounded amounts may miss it


def read_recipe(
    given: Any, problem: Problem, reading: Reading, options: Options
) -> tuple[Array, Reading]:
    """x in the model's order, with zero where none is named; and the reading with its table."""
    x, table = _amounts(given, problem, options.for_tables_of(RECIPE))
    for product, rows, columns in blends_of(problem):
        total, added = fixed_total(problem, columns), x[columns].sum()
        has_shares = any(problem.units.shares.get(problem.labels[0][i], 0) > 0 for i in rows)
        if total and added and options.parse(GIVEN).unit == SHARES:
            x[columns] *= total / added
        elif total and has_shares and abs(added / total - 1) > ROUNDED:
            options.ask(
                f"The given recipe{f' of {product!r}' if product else ''}",
                f"its amounts add up to {added:g}, and the model's shares are of a total of "
                f"{total:g}.",
                questions.unit(GIVEN, SHARES, "to scale it to that total"),
            )
    return x, reading if table is None else reading.plus(Reading((table,)))


def _amounts(given: Any, problem: Problem, options: Options) -> tuple[Array, Table | None]:
    if isinstance(given, str | Path) or hasattr(given, "columns"):
        shown = [
            sheet for sheet in sheets_of(given, "The given frame", options) if not sheet.hidden
        ]
        chosen = [sheet for sheet in shown if sheet.title == OF_RESULTS] or shown
        if len(chosen) > 1:
            raise InputError(f"{given} has several sheets. Save the recipe's own as a file.")
        return _from_sheet(chosen[0], problem, options)
    is_numbered = hasattr(given, "axes") and not of_index(given.axes[0])
    if hasattr(given, "items") and not is_numbered:
        return _placed(_flattened(given), problem, GIVEN), None
    x = checks.numbers(GIVEN, given).astype(float)
    if x.shape != problem.c.shape or not np.isfinite(x).all():
        raise InputError(
            f"given must have a finite number for each of the {len(problem.c)} variables; got "
            f"shape {x.shape}. Or give a mapping by name."
        )
    return x, None


def _flattened(given: Any) -> Iterator[tuple[str, float]]:
    """A product may have a mapping of its own, or stand beside its material in a pair."""
    for key, value in given.items():
        name = (
            within_product(*map(str, key)) if isinstance(key, tuple) and len(key) == 2 else str(key)
        )
        if hasattr(value, "items"):
            yield from (
                (within_product(name, material), amount) for material, amount in _flattened(value)
            )
        else:
            yield name, checks.number(f"given[{key!r}]", value)


def _from_sheet(sheet: Sheet, problem: Problem, options: Options) -> tuple[Array, Table]:
    table = _describe(sheet, problem, options)
    body, (names,), (amounts,) = sheet.rows_of(table), table.having(VARIABLE), table.having(AMOUNT)
    find, named = finder(problem.labels[1]), []
    ask_of_unseen(sheet, table, options)
    numbers = model_numbers(sheet, body, [amounts.index], options)
    sheet.check_widths(body, len(table.columns))
    for i, value in zip(body, numbers.values[:, 0], strict=True):
        name = options.name_for(sheet.cell(i, names.index))
        is_total = find(name) < 0 and vocabulary.TOTALS.fullmatch(heading(name))
        if find(name) < 0 and (product_at := table.place_of(PRODUCT)) is not None:
            name = within_product(label(sheet.cell(i, product_at)), name)
        if is_total or sheet.cell(i, amounts.index) == "":
            why = Why.SUMMARY if is_total else Why.NO_AMOUNT
            table = table.marking([sheet.lines[i]], SKIPPED, why)
        elif not np.isfinite(value):
            raise sheet.error(i, amounts.index, f"{name!r} has no amount. Give a number, or 0.")
        else:
            named.append((name, value))
    x = _placed(named, problem, sheet.name)
    unit = unit_of(amounts.unit, amounts.basis)
    x = x * (unit.factor_to(problem.units.amounts) or 1.0)
    if unit.basis and problem.units.amounts.basis not in ("", unit.basis):
        raise InputError(f"{sheet.name} is {unit.basis}. Give amounts on the model's own basis.")
    if np.isfinite(whole := 100 if numbers.is_percent.any() else unit.whole):
        for _, _, columns in blends_of(problem):
            if (total := fixed_total(problem, columns)) is None:
                raise InputError(
                    f"{sheet.name} has shares, and the model no fixed total. Give amounts."
                )
            x[columns] *= total / whole
        table = table.marking(table.lines(), USED, Why.SHARES_OF_TOTAL)
    return x, replace(table, counts={"amounts": len(named)})


def _describe(sheet: Sheet, problem: Problem, options: Options) -> Table:
    """The header, if there is one, is the last line above the first variable or amount."""
    rows, find = sheet.rows[:HEADER_WITHIN], finder(problem.labels[1])

    def is_entry(row: tuple[Any, ...]) -> bool:
        filled = [cell for cell in row if cell != ""]
        is_named = any(find(options.name_for(cell)) >= 0 for cell in filled)
        return is_named or (len(filled) > 1 and any(map(is_value, filled)))

    first = next((i for i, row in enumerate(rows) if is_entry(row)), None)
    if first is None:
        raise InputError(f"{sheet.name} has no amounts. A recipe starts like `variable,value`.")
    body, titles = range(first, len(sheet.rows)), sheet.rows[first - 1] if first else ()
    width = len(titles) or len(rows[0])
    texts = [label(titles[j]) if titles else "" for j in range(width)]
    columns = [Column(j, t, unit=vocabulary.parse(t).unit) for j, t in enumerate(texts)]
    has_products = problem.products is not None
    products = [c for c in columns if has_products and is_product(c.heading, options)]
    free = [c for c in columns if options.role_of(c.heading) != UNUSED and c not in products]
    numeric = [c for c in free if are_numbers(sheet.column(c.index, body))]
    words = [c for c in free if c not in numeric and any(sheet.column(c.index, body))]
    names = _chosen(words or free, VARIABLE, vocabulary.NAME_WORDS, options)[0]
    numeric = [column for column in numeric if column is not names]
    amounts = _chosen(numeric, AMOUNT, vocabulary.AMOUNT_WORDS, options)
    is_price = len(amounts) == 1 and vocabulary.model_role(amounts[0].heading)
    if len(amounts) != 1 or (is_price and not options.role_of(amounts[0].heading)):
        raise InputError(
            f"{sheet.name}: it is not clear which column has the amounts. Head it `amount`, or "
            "give --role 'HEADING=amount'."
        )
    roles = {names.index: VARIABLE, amounts[0].index: AMOUNT} | {c.index: PRODUCT for c in products}
    columns = [replace(c, role=roles.get(c.index, UNUSED), why=Why.CELLS) for c in columns]
    return sheet.table(RECIPE, "the given recipe", columns, first - 1)


def _chosen(columns: list[Column], role: str, usual: set[str], options: Options) -> list[Column]:
    said = [column for column in columns if options.role_of(column.heading) == role]
    known = [c for c in columns if heading(vocabulary.parse(c.heading).name) in usual]
    return said or known or columns


def _placed(named: Iterable[tuple[str, float]], problem: Problem, source: str) -> Array:
    known = problem.labels[1]
    x, find, seen = np.zeros(len(known)), finder(known), set()
    for name, value in named:
        if (j := find(name)) < 0:
            near = difflib.get_close_matches(name, known, 1, 0)
            raise InputError(
                f"{source}: the model has no variable {name!r}; the nearest is {near[0]!r}. "
                "Correct the name, or add it to the model."
            )
        if j in seen:
            raise InputError(f"{source}: {name!r} comes twice. Give each variable one amount.")
        x[j] = value
        seen.add(j)
    if not seen:
        raise InputError(f"{source} has no amounts. Give some of: {listing(known)}.")
    return x
