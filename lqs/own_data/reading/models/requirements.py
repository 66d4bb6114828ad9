"""A table of requirements: the limits of one blend, or of each of several products."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from lqs.model import ratio_names
from lqs.model.checks import Array
from lqs.model.errors import InputError
from lqs.model.links import within_product
from lqs.model.names import folded
from lqs.model.problem import Problem
from lqs.model.units import BARE, Unit
from lqs.own_data.reading import vocabulary
from lqs.own_data.reading.grids.numerals import is_value
from lqs.own_data.reading.grids.sheets import Sheet, heading, label
from lqs.own_data.reading.models import limits
from lqs.own_data.reading.models.ingredient_tables import describe_requirements
from lqs.own_data.reading.options import Options
from lqs.own_data.reading.report import Column, Table
from lqs.own_data.reading.units import unit_of
from lqs.own_data.reading.vocabulary import (
    CONSTRAINT,
    EQUAL,
    LIMITS,
    MAX,
    MIN,
    PRODUCT,
    TARGET,
    TOLERANCE,
    UNIT,
)

TOTAL = "total"


@dataclass(frozen=True)
class Need:
    """One line of the table."""

    lower: float
    upper: float
    unit: Unit
    line: int


@dataclass(frozen=True, eq=False)
class Requirements:
    """Without a column of products, there is one, whose name is empty.

    Attributes
    ----------
    names : of the rows; the last are `parts` of ratios, which have no line of their own
    products : each one's needs by name
    of_risk : each product's confidences and penalties
    """

    table: Table
    names: list[str]
    parts: list[str]
    products: dict[str, dict[str, Need]]
    of_risk: dict[str, dict[str, Any]] = field(default_factory=dict)

    @classmethod
    def read(cls, sheet: Sheet, options: Options) -> "Requirements":
        table = describe_requirements(sheet, options)
        if not (body := sheet.rows_of(table)):
            raise InputError(
                f"{sheet.name} has no requirements. Give each a line under the header."
            )
        of_line, at = _products(sheet, table), table.having(CONSTRAINT)[0].index
        names = [*map(label, sheet.column(at, body))]
        names = _in_one_spelling(names) if any(of_line) else names
        products: dict[str, dict[str, Need]] = {product: {} for product in of_line}
        units: dict[str, Unit] = {}  # each row's is the first that a line states
        for i, product, name, need in zip(
            body, of_line, names, _needs(sheet, table, names, options), strict=True
        ):
            if name in products[product]:
                raise sheet.error(i, at, f"{name!r} comes twice. Give each line its own name.")
            if need.unit.measure:
                factor = _factor(sheet, i, need.unit, units.setdefault(name, need.unit))
                unit = replace(units[name], basis=need.unit.basis)
                need = Need(factor * need.lower, factor * need.upper, unit, need.line)
            products[product][name] = need
        _check_totals(sheet, products)
        of_risk = {
            product: limits.of_risk(
                sheet,
                table,
                [i for i, own in zip(body, of_line, strict=True) if own == product],
                options,
            )
            for product in products
        }
        parts = _parts_of_ratios([*dict.fromkeys(names)])
        table = replace(table, counts={"requirements": len(body)})
        return cls(table, [*dict.fromkeys(names), *parts], parts, products, of_risk)

    @property
    def units(self) -> dict[str, Unit]:
        """Of each row's limits."""
        pairs = [pair for needs in self.products.values() for pair in needs.items()]
        return {
            name: need.unit for name, need in sorted(pairs, key=lambda p: bool(p[1].unit.measure))
        }

    @property
    def lines(self) -> dict[str, int]:
        """Of each row, by its name in the finished model."""
        return {
            within_product(product, name) if product else name: need.line
            for product, needs in self.products.items()
            for name, need in needs.items()
        }

    def as_problem(self, product: str | None) -> Problem:
        """With no coefficients. Without a `product`, the rows have no limits either."""
        needs, free = (
            {} if product is None else self.products[product],
            Need(-np.inf, np.inf, BARE, 0),
        )
        rows = [needs.get(name, free) for name in self.names]
        lower, upper = [row.lower for row in rows], [row.upper for row in rows]
        try:
            return Problem([0.0], row_lower=lower, row_upper=upper, constraint_names=self.names)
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
    sheet = sheet.filled_down(at, body)
    for i in (i for i in body if sheet.cell(i, at) == ""):
        raise sheet.error(i, at, "this requirement has no product. Fill it in on every line.")
    return _in_one_spelling([*map(label, sheet.column(at, body))])


def _in_one_spelling(names: list[str]) -> list[str]:
    first = {folded(name): name for name in reversed(names)}
    return [first[folded(name)] for name in names]


def _needs(sheet: Sheet, table: Table, names: list[str], options: Options) -> list[Need]:
    """By line. A limit's unit is in its cell, its name, a column of units or its heading."""
    body, columns = sheet.rows_of(table), table.having(*LIMITS, TARGET, TOLERANCE)
    at, roles = [column.index for column in columns], [column.role for column in columns]
    limits.ask_of_absent(sheet, [(i, j) for i in body for j in at], options)
    targets = [column.index for column in table.having(TARGET, EQUAL)]
    numbers = limits.model_numbers(sheet, body, at, options, with_errors=targets)
    needs = []
    for k, (i, name) in enumerate(zip(body, names, strict=True)):
        values, of_line = numbers.values[k], _unit_of_line(sheet, table, i, name, options)
        units = [
            _unit_of_cell(of_line, column, is_percent)
            for column, is_percent in zip(columns, numbers.is_percent[k], strict=True)
        ]
        filled = [j for j, role in enumerate(roles) if np.isfinite(values[j]) and role != TOLERANCE]
        unit = (
            of_line
            if of_line.measure
            else next((units[j] for j in filled if units[j].measure), units[0])
        )
        unit = replace(unit, basis=of_line.basis or next((units[j].basis for j in filled), ""))
        for j in filled:
            values[j] *= (
                _factor(sheet, i, units[j], unit) if units[j].measure and not is_total(name) else 1
            )
        spreads = [numbers.spreads[k, j][0] for j in range(len(at)) if (k, j) in numbers.spreads]
        if any((k, j) in numbers.in_percent for j in range(len(at))) and unit.whole != 100:
            raise sheet.error(
                i, None, "write the tolerance in the target's own unit, without the %."
            )
        lower, upper = _sides(
            sheet, i, dict(zip(roles, units, strict=True)), roles, values, unit, spreads
        )
        unit = Unit(basis=unit.basis) if is_total(name) and np.isfinite(unit.whole) else unit
        needs.append(Need(lower, upper, unit, sheet.lines[i]))
    return needs


def _sides(
    sheet: Sheet,
    i: int,
    units: dict[str, Unit],
    roles: list[str],
    values: Array,
    unit: Unit,
    spreads: list[float],
) -> tuple[float, float]:
    """A target is a limit only with a tolerance, or where the line has no other."""
    given = {role: value for role, value in zip(roles, values, strict=True) if not np.isnan(value)}
    target = given.get(TARGET, given.get(EQUAL, np.nan))
    tolerance = spreads[0] if spreads else given.get(TOLERANCE, np.nan)
    if TOLERANCE in given and units[TOLERANCE].measure and units[TOLERANCE].text != unit.text:
        is_relative = units[TOLERANCE].whole == 100 != unit.whole
        tolerance *= abs(target) / 100 if is_relative else _factor(sheet, i, units[TOLERANCE], unit)
    if TOLERANCE in given and (np.isnan(target) or tolerance < 0):
        raise sheet.error(
            i, None, "a tolerance needs a target, and cannot be negative. Correct it."
        )
    if np.isnan(tolerance) and EQUAL not in given and given.keys() & {MIN, MAX}:
        target = np.nan
    kept = [j for j, role in enumerate(roles) if role in (MIN, MAX)]
    ends = target + np.array([-1, 1]) * np.nan_to_num(tolerance)
    lower, upper = limits.sides(
        [*(roles[j] for j in kept), MIN, MAX], np.r_[values[kept], ends][None]
    )
    return float(lower[0]), float(upper[0])


def _unit_of_line(sheet: Sheet, table: Table, i: int, name: str, options: Options) -> Unit:
    """--unit is for the contents of a requirement, but for the total itself."""
    own = options.parse(name) if is_total(name) else vocabulary.parse(name)
    at = table.place_of(UNIT)
    beside = (None if at is None else vocabulary.as_unit(sheet.cell(i, at))) or own
    return unit_of(own.unit or beside.unit, own.basis or beside.basis)


def _unit_of_cell(of_line: Unit, column: Column, is_percent: bool) -> Unit:
    """A tolerance's own heading comes before its line's unit, as it may be relative."""
    first, second = (
        (column.unit, of_line.text) if column.role == TOLERANCE else (of_line.text, column.unit)
    )
    text = "%" if is_percent and of_line.whole != 100 else first or second
    return unit_of(text, of_line.basis or column.basis)


def _factor(sheet: Sheet, i: int, unit: Unit, wanted: Unit) -> float:
    if (factor := unit.factor_to(wanted)) is None:
        fault = f"this requirement is in both {unit.text} and {wanted.text or 'no unit'}."
        raise sheet.error(i, None, f"{fault} Give it in one unit.")
    return factor


def _parts_of_ratios(names: list[str]) -> list[str]:
    """Those that no line names. If the ratio itself proves to be measured, they go again."""
    parts: list[str] = []
    for name in names:
        find = ratio_names.row_finder((*names, *parts))
        formula = name if name.count("(") > 1 else vocabulary.parse(name).name
        readings = ratio_names.readings(formula, lambda part, find=find: find(part) >= 0)  # type: ignore[misc]
        lacking = [
            [part for side in sides for part, _ in side if find(part) < 0] for sides in readings
        ]
        fewest = min(lacking, key=len, default=[])
        parts += [] if any(not part or is_value(part) for part in fewest) else dict.fromkeys(fewest)
    return parts


def _check_totals(sheet: Sheet, products: dict[str, dict[str, Need]]) -> None:
    """Shares of a total that nothing limits would be met by making nothing."""
    lacking = [product for product, needs in products.items() if not any(map(is_total, needs))]
    if 0 < len(lacking) < len(products):
        raise InputError(
            f"{sheet.name}: {lacking[0]!r} has no total, though other products have. Add one."
        )
