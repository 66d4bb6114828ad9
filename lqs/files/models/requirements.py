"""A table of requirements: the limits of one blend, or of each of several products."""

from dataclasses import dataclass, replace

import numpy as np

from lqs.data.checks import Array
from lqs.data.errors import InputError, warn
from lqs.data.links import within_product
from lqs.data.names import folded
from lqs.data.problem import Problem
from lqs.data.reading import Table
from lqs.files import vocabulary
from lqs.files.grids.sheets import Sheet, heading, label
from lqs.files.models import limits
from lqs.files.models.ingredient_tables import describe_requirements
from lqs.files.models.limits import Limits
from lqs.files.options import Options
from lqs.files.vocabulary import CONSTRAINT, LIMITS, PRODUCT, UNIT, Heading

TOTAL = "total"


@dataclass(frozen=True, eq=False)
class Needs:
    """One product's.

    Each is by row of the table's `names`, and lacks the rows of other products.
    """

    lower: Array
    upper: Array
    headings: dict[int, Heading]
    confidences: dict[str, float]


@dataclass(frozen=True, eq=False)
class Requirements:
    """Without a column of products, there is one, whose name is empty."""

    table: Table
    names: list[str]
    products: dict[str, Needs]
    lines: dict[str, int]  # of each row, by its name in the finished model

    @classmethod
    def read(cls, sheet: Sheet, options: Options) -> "Requirements":
        table = describe_requirements(sheet, options)
        sheet.warn_of_cells()
        body, products = sheet.rows_of(table), _products(sheet, table)
        names = _in_one_spelling(
            [*map(label, sheet.column(table.having(CONSTRAINT)[0].index, body))], any(products)
        )
        rows = {name: i for i, name in enumerate(dict.fromkeys(names))}
        lower, upper, headings = _limits(sheet, table, names, options)
        free = np.full(len(rows), np.inf)
        needs = {product: Needs(-free, free.copy(), {}, {}) for product in products or [""]}
        lines = {}
        for k, (i, product, name) in enumerate(zip(body, products, names, strict=True)):
            wanted, row = needs[product], rows[name]
            if row in wanted.headings:
                raise sheet.error(
                    i,
                    table.place_of(CONSTRAINT),
                    f"{name!r} comes twice. Give each line its own name.",
                )
            wanted.lower[row] = lower[k]
            wanted.upper[row] = upper[k]
            wanted.headings[row] = headings[k]
            lines[within_product(product, name) if product else name] = sheet.lines[i]
        for product, wanted in needs.items():
            of_product = [i for i, other in zip(body, products, strict=True) if other == product]
            wanted.confidences.update(limits.confidences(sheet, table, of_product, options))
        _check_totals(sheet, [*rows], needs)
        return cls(replace(table, counts={"requirements": len(body)}), [*rows], needs, lines)

    @property
    def headings(self) -> list[Heading]:
        return [stated for needs in self.products.values() for stated in needs.headings.values()]

    def as_problem(self, product: str | None) -> Problem:
        """With no coefficients. Without a `product`, the rows have no limits either."""
        free = np.full(len(self.names), np.inf)
        needs = Needs(-free, free, {}, {}) if product is None else self.products[product]
        try:
            return Problem(
                [0.0], row_lower=needs.lower, row_upper=needs.upper, constraint_names=self.names
            )
        except InputError as error:
            place = f"{self.table.name}, product {product!r}" if product else self.table.name
            raise InputError(f"{place}: {error}") from None


def is_total(name: str) -> bool:
    return heading(vocabulary.parse(name).name) == TOTAL


def _products(sheet: Sheet, table: Table) -> list[str]:
    """Each line's."""
    body, at = sheet.rows_of(table), table.place_of(PRODUCT)
    if at is None:
        return [""] * len(body)
    for i in (i for i in body if sheet.cell(i, at) == ""):
        raise sheet.error(i, at, "this requirement has no product. Fill it in on every line.")
    return _in_one_spelling([*map(label, sheet.column(at, body))], True)


def _in_one_spelling(names: list[str], may_repeat: bool) -> list[str]:
    first = {folded(name): name for name in reversed(names)}
    return [first[folded(name)] for name in names] if may_repeat else names


def _limits(
    sheet: Sheet, table: Table, names: list[str], options: Options
) -> tuple[Array, Array, list[Heading]]:
    """By line. A limit's unit is in its name, a column of units, its cell or its heading."""
    body, columns, unit_at = sheet.rows_of(table), table.having(*LIMITS), table.place_of(UNIT)
    # In a heading here, a unit such as g/kg is that of the contents, and scales nothing.
    plain = [column if "%" in column.unit else replace(column, unit="") for column in columns]
    stated = Limits.of(sheet, body, plain, options)
    of_columns = [Heading("", "" if "%" in c.unit else c.unit, c.basis) for c in columns]
    headings = []
    are_percents = np.isfinite(stated.percents).sum(axis=0) > 0
    for i, name, in_percent in zip(body, names, are_percents, strict=True):
        beside = None if unit_at is None else vocabulary.as_unit(sheet.cell(i, unit_at))
        in_cell = Heading("", "%", "") if in_percent else None
        said = [hint for hint in (vocabulary.parse(name), beside, in_cell, *of_columns) if hint]
        unit = next((hint.unit for hint in said if hint.unit), "")
        headings.append(Heading(name, unit, next((hint.basis for hint in said if hint.basis), "")))
    is_shown = any(sheet.shows_percent(body, column.index).any() for column in columns)
    if is_shown and options.percent != "points":
        warn(
            f"{sheet.name}: percent cells are read as shown: 12.5% as 12.5. If the contents "
            "agree, confirm that with --percent points."
        )
    return *limits.filled(
        np.where(np.isnan(stated.amounts), stated.percents, stated.amounts)
    ), headings


def _check_totals(sheet: Sheet, names: list[str], products: dict[str, Needs]) -> None:
    """Shares of a total that nothing limits would be met by making nothing."""
    totals = {i for i, name in enumerate(names) if is_total(name)}
    for product in (
        name for name, needs in products.items() if totals and not totals & {*needs.headings}
    ):
        raise InputError(
            f"{sheet.name}: {product!r} has no total, though other products have. Add one."
        )
