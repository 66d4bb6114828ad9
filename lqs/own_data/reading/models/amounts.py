"""The unit and the basis of the amounts in a table of ingredients, and its columns in those."""

import re
from dataclasses import dataclass, replace

import numpy as np

from lqs.model import questions
from lqs.model.checks import Array
from lqs.model.errors import InputError
from lqs.model.units import AS_FED, BARE, DRY, MASS, VOLUME, ModelUnits, Unit
from lqs.own_data.reading import contents
from lqs.own_data.reading.grids.sheets import Sheet, heading, label
from lqs.own_data.reading.models import limits
from lqs.own_data.reading.models.limits import Bounds
from lqs.own_data.reading.models.requirements import TOTAL, Requirements, is_total
from lqs.own_data.reading.options import Options
from lqs.own_data.reading.report import Column, Table
from lqs.own_data.reading.units import MONEY_WORDS, denominator, price_unit, unit_of
from lqs.own_data.reading.vocabulary import LIMITS, MAX, NO, PRICE, PROFIT, STOCK, UNIT, VALUE

PLAUSIBLE = 100.0  # a limit within this factor of the total may well be in the total's unit


@dataclass(frozen=True, eq=False)
class Amounts:
    """Converts the columns of one table, each of whose lines may have a unit of its own."""

    sheet: Sheet
    table: Table
    options: Options
    units: ModelUnits

    @classmethod
    def of(cls, sheet: Sheet, table: Table, needs: Requirements, options: Options) -> "Amounts":
        dry = contents.dry_fractions(sheet, table, sheet.rows_of(table), options)
        bare = cls(
            sheet, table, options, ModelUnits(limits=needs.units, dry_matter=dry, is_blend=True)
        )
        total = next((unit for name, unit in needs.units.items() if is_total(name)), BARE)
        unit = replace(bare._unit(total, needs), basis=bare._basis(total))
        amounts = replace(bare, units=replace(bare.units, amounts=unit, price=bare._prices[0]))
        stock = next(iter(amounts.in_amounts(STOCK)), None)
        units = replace(
            amounts.units,
            price_factor=amounts._price_factor(),
            stock=unit_of(stock.unit, stock.basis) if stock else BARE,
            stock_factor=amounts.factor(stock) if stock else 1.0,
        )
        return replace(amounts, units=units)

    @property
    def body(self) -> list[int]:
        return self.sheet.rows_of(self.table)

    def in_amounts(self, *roles: str) -> list[Column]:
        """The columns with these roles that hold neither shares, nor yes and no."""
        return [
            column
            for column in self.table.having(*roles)
            if not (
                unit_of(column.unit).is_share or limits.is_switch(self.sheet, self.body, column)
            )
        ]

    def bounds(self, columns: list[Column]) -> Bounds:
        sheet, body, bounds = self.sheet, self.body, Bounds.none(len(self.body))
        numeric = [column for column in columns if not limits.is_switch(sheet, body, column)]
        at = [column.index for column in numeric]
        limits.ask_of_absent(sheet, [(i, j) for i in body for j in at], self.options)
        numbers = limits.model_numbers(sheet, body, at, self.options)
        for column, values, is_percent in zip(
            numeric, numbers.values.T, numbers.is_percent.T, strict=True
        ):
            is_amount = np.isinf(unit_of(column.unit).whole) & ~is_percent & np.isfinite(values)
            factor = self.factor(column) if is_amount.any() else 1.0
            self.require_dry_matter(column, np.where(is_amount, factor, 1))
            bounds.tighten(column.role, values, is_percent, column, factor)
        for column in (column for column in columns if column not in numeric):
            is_out = np.isin([*map(heading, sheet.column(column.index, body))], [*NO])
            bounds.tighten(MAX, np.where(is_out, 0, np.nan), np.zeros(len(body), bool), column)
        return bounds

    def factor(self, column: Column) -> Array | float:
        """From a column of amounts to the variables."""
        by_line = [
            unit_of(column.unit or (text if "/" not in text else "")) for text in self._by_line
        ]
        return self._to_amounts(by_line, column) / self.units.on_basis(column.basis)

    def require_dry_matter(self, column: Column, factor: Array | float) -> None:
        for k in np.flatnonzero(np.isnan(factor)):
            fault = contents.no_dry_matter(self.units.amounts.basis)
            raise self.sheet.error(self.body[k], column.index, fault)

    @property
    def _price(self) -> Column:
        return self.table.having(PRICE, PROFIT)[0]

    @property
    def _by_line(self) -> list[str]:
        at = self.table.place_of(UNIT)
        cells = [""] * len(self.body) if at is None else self.sheet.column(at, self.body)
        return [re.sub(r"\s*\bper ", "/", label(cell)) for cell in cells]

    @property
    def _prices(self) -> list[Unit]:
        """Each line's. A cell such as "t" in a column of units says what its price is per."""
        price = self._price
        own = price_unit(price.heading if "/" in price.heading or not price.unit else price.unit)
        own = own if own.per else price_unit(price.heading)
        if not own.per and unit_of(price.unit).measure in (MASS, VOLUME):  # as in "Price (kg)"
            own = price_unit(f"/{price.unit}")
        by_line = [price_unit(text if "/" in text else f"/{text}") for text in self._by_line]
        units = [replace(unit if unit.per else own, basis=price.basis) for unit in by_line]
        currencies = {c for text in self._by_line for c in re.findall(MONEY_WORDS, text.casefold())}
        if len(currencies) > 1:
            raise InputError(
                f"{self.sheet.name} has prices in {' and '.join(sorted(currencies))}. Use one."
            )
        return units

    def _price_factor(self) -> Array | float:
        per = self._to_amounts([denominator(unit) for unit in self._prices], self._price)
        factor = self.units.on_basis(self._price.basis) / per
        self.require_dry_matter(self._price, factor)
        return factor

    def _to_amounts(self, by_line: list[Unit], column: Column) -> Array:
        """Where nothing adds the amounts up, each line may count in a unit of its own."""
        amounts = self.units.amounts
        factors = [
            unit.factor_to(amounts) if unit.measure and amounts.measure else 1.0 for unit in by_line
        ]
        if (
            None in factors
            and self.options.is_open("units")
            and any(map(is_total, self.units.limits))
        ):
            self.options.ask(
                self.sheet.place(self.body[factors.index(None)], column.index),
                f"lqs cannot convert {by_line[factors.index(None)].text} to {amounts.text}.",
                contents.AS_THEY_STAND,
                remedy="Or give all amounts and prices by weight.",
            )
        return np.array([factor or 1.0 for factor in factors])

    def _unit(self, total: Unit, needs: Requirements) -> Unit:
        """That of the total; or else of the variables' limits; or else what the prices are per."""
        said = unit_of(self.options.parse(contents.AMOUNTS).unit)
        bounded = [
            column for column in self.in_amounts(*LIMITS) + self.in_amounts(STOCK) if column.unit
        ]
        per = next((denominator(unit) for unit in self._prices if unit.per), BARE)
        stated = [said, total, *(unit_of(column.unit) for column in bounded), per]
        unit = next((unit for unit in stated if unit.measure), BARE)
        if bounded and not (said.measure or total.measure) and unit.factor_to(per) not in (1, None):
            self._ask_of_total(bounded[0], per, needs)
        return Unit(unit.text.partition("/")[0], unit.measure, unit.size)

    def _ask_of_total(self, column: Column, per: Unit, needs: Requirements) -> None:
        """A bare total is in the unit of the limits, unless it could be in that of the prices."""
        own, factor = unit_of(column.unit), unit_of(column.unit).factor_to(per) or 1
        values = limits.model_numbers(self.sheet, self.body, [column.index], self.options).values
        for name, need in (pair for own in needs.products.values() for pair in own.items()):
            total = need.upper if np.isfinite(need.upper) else need.lower
            shares = factor * values[values > 0] / (total or np.nan)
            if is_total(name) and ((shares > 1 / PLAUSIBLE) & (shares < PLAUSIBLE)).any():
                self.options.ask(
                    f"{needs.table.name}, line {need.line}",
                    f"the {TOTAL} has no unit. {column.title} is in {own.text}, and the prices are "
                    f"per {per.text}.",
                    *(
                        questions.unit(name, unit.text, f"if it is in {unit.text}")
                        for unit in (own, per)
                    ),
                )
                return

    def _basis(self, total: Unit) -> str:
        """As the user or the headings say. Beside dry matter, what states no basis is in doubt."""
        columns, has_dry = (
            [*self.in_amounts(*LIMITS, STOCK), self._price],
            self.units.dry_matter is not None,
        )
        stated = [basis for basis in (total.basis, *(column.basis for column in columns)) if basis]
        books = self.table.having(VALUE)
        if self.options.amounts or AS_FED in stated[:1]:
            return self.options.amounts or AS_FED
        if stated:
            is_sure = self._price.basis == DRY or all(column.basis for column in columns)
            what = None if is_sure or not has_dry else "amounts are"
        elif any(column.basis == AS_FED for column in books):
            return AS_FED
        else:
            dry_books = [column for column in books if column.basis == DRY]
            dry_limits = [name for name, unit in self.units.limits.items() if unit.basis == DRY]
            dry_limits += [c.heading for c in self.table.having(*LIMITS) if c.basis == DRY]
            if not dry_books and not (dry_limits and has_dry):
                return ""
            is_sure = not has_dry and all(column.name in dry_limits for column in dry_books)
            what = None if is_sure else "contents are" if dry_books else "limits are"
        if what:
            contents.ask_of_basis(self.sheet.name, what, self.options)
        return DRY
