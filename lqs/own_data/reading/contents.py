"""What holds for contents in any table: their unit, their basis, and codes among them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lqs.model import questions
from lqs.model.checks import Array
from lqs.model.errors import warn
from lqs.model.questions import Answer
from lqs.model.units import AS_FED, BARE, DRY, MASS, ModelUnits, Unit
from lqs.own_data.reading import vocabulary
from lqs.own_data.reading.grids.numerals import read_numbers
from lqs.own_data.reading.grids.sheets import Sheet
from lqs.own_data.reading.options import Options
from lqs.own_data.reading.reasons import Why
from lqs.own_data.reading.report import Column, Table
from lqs.own_data.reading.units import denominator, unit_of
from lqs.own_data.reading.vocabulary import DRY_MATTER, MOISTURE, VALUE, moisture_role

CODES = (-9, -99, -999, -9999, -99999, -99.9, -99.99, -999.9, -999.99, 999, 9999, 99999, 999999)
FAR = 5.0  # a code lies this many times further from zero than any real value
BULK = 0.4  # kilograms; nobody makes a blend by the gram
AMOUNTS = "amounts"  # what --unit calls the variables
CONVERTED_TO = {AS_FED: Why.TO_AS_FED, DRY: Why.TO_DRY_MATTER}
AS_THEY_STAND = questions.keep("units", "to take the numbers as they stand")


@dataclass(frozen=True)
class Stated:
    """Some contents of one constraint: their unit, and where they stand."""

    row: str
    unit: Unit
    place: str


def conversions(
    stated: Sequence[Stated], units: ModelUnits, options: Options
) -> tuple[list[float], ModelUnits]:
    """A factor for each, and the model's units with what these contents have settled.

    Contents are converted to the unit of their limit, so a result is in the user's own units.
    """
    stated = [s if s.unit.measure else replace(s, unit=_said(s.row, options)) for s in stated]
    limits = {
        s.row: units.limits.get(s.row) or unit_of(vocabulary.parse(s.row).unit) for s in stated
    }
    in_amounts = [(s, limits[s.row]) for s in stated if limits[s.row].is_amount and s.unit.is_share]
    if in_amounts and not units.amounts.measure:
        implied = _implied_amounts(in_amounts, options)
        units = replace(units, amounts=replace(implied, basis=units.amounts.basis))
    contents, factors = dict(units.contents), []
    for own in stated:
        limit, factor = limits[own.row], None
        if own.unit.measure:
            wanted = limit if limit.measure else _said(own.row, options)
            if limit.is_amount and own.unit.is_share:
                wanted = limit.per_amount(units.amounts)
            wanted = contents.setdefault(own.row, wanted if wanted.measure else own.unit)
            factor = own.unit.factor_to(wanted)
            if factor is None or (own.unit.qualifier and not limit.measure):
                _ask_of_unit(own, wanted if factor is None else BARE, options)
            elif factor != 1 and not limit.measure:
                _speak_of_bare_limit(own, wanted, own.row in units.contents, options)
        factors.append(factor or 1.0)
    return factors, replace(units, contents=contents)


def _said(row: str, options: Options) -> Unit:
    own, said = vocabulary.parse(row), options.parse(row)
    return BARE if own.unit else unit_of(said.unit)


def _implied_amounts(pairs: list[tuple[Stated, Unit]], options: Options) -> Unit:
    """Where nothing else says what the amounts are in, they are in what the contents are per."""
    implied = {}
    for own, limit in pairs:
        if "%" not in own.unit.text:
            implied[own.unit.per_size] = denominator(own.unit)
        elif limit.measure == MASS and limit.size > BULK:
            implied[limit.size] = Unit(limit.text.partition("/")[0], MASS, limit.size)
    if len(implied) != 1 and options.is_open("units"):
        own, limit = pairs[0]
        options.ask(
            own.place,
            f"{own.row!r} is in {own.unit.text} and its limit in {limit.text}, so it matters what "
            "the amounts and their prices are in.",
            *(questions.unit(AMOUNTS, text, f"for {text}") for text in ("kg", "100 g", "t")),
        )
    return next(iter(implied.values()), Unit("100 g", MASS, 0.1))


def _ask_of_unit(own: Stated, wanted: Unit, options: Options) -> None:
    if options.is_open("units"):
        against = f"the model's {wanted.text}" if wanted.text else "what the model counts"
        doubt = (
            f"lqs cannot convert {vocabulary.parse(own.row).name} ({own.unit.text}) to {against}."
        )
        options.ask(own.place, doubt, AS_THEY_STAND, remedy="Or convert them in the file.")


def _speak_of_bare_limit(own: Stated, wanted: Unit, is_the_books: bool, options: Options) -> None:
    if is_the_books:
        warn(
            f"{own.place}: {own.row!r} is converted from {own.unit.text} to {wanted.text}, the "
            "unit of the model's own values."
        )
    elif not _said(own.row, options).measure:
        texts = wanted.text, own.unit.text
        options.ask(
            own.place,
            f"{own.row!r} is in both {' and '.join(texts)}, and the model does not say which it "
            "counts.",
            *(questions.unit(own.row, text, f"if it counts {text}") for text in texts),
        )


def ask_of_basis(place: str, what: str, options: Options) -> None:
    options.ask(
        place,
        f"{what} on dry matter, and nothing gives the basis of the other numbers.",
        Answer("basis", "as-fed", "if amounts, prices and all else that states none are as fed"),
        Answer("basis", "dry-matter", "if they are on dry matter too"),
    )


def no_dry_matter(basis: str) -> str:
    return (
        f"the amounts are {basis}, but this is on the other basis, and nothing gives its dry "
        "matter as a share from 0 to 100%. Give that in a column DM (%), or convert it."
    )


def on_second_basis(content: Array, is_dry: Array, basis: str) -> Array:
    """Which values only repeat a `content` that is also given on the basis of the amounts.

    Beside dry matter, no basis means as fed.
    """
    is_wanted = is_dry == (basis == DRY)
    return ~is_wanted & np.isin(content, content[is_wanted])


def dry_fractions(sheet: Sheet, table: Table, rows: list[int], options: Options) -> Array | None:
    """On these rows, from a column of dry matter or of moisture; NaN where it is blank."""
    for column in table.columns:
        # The model may have a limit on dry matter too, and the column is then one of values.
        role = moisture_role(column.heading) if column.role == VALUE else column.role
        if role in (DRY_MATTER, MOISTURE) and not column.statistic:
            numbers = read_numbers(sheet, rows, [column.index], options.decimal, options.missing)
            values, is_percent = numbers.values[:, 0], numbers.is_percent[:, 0]
            whole = np.where(
                is_percent, 100, _whole(sheet, column, role, values[~is_percent], options)
            )
            fractions = 1 - values / whole if role == MOISTURE else values / whole
            return np.where((fractions > 0) & (fractions <= 1), fractions, np.nan)
    return None


def _whole(sheet: Sheet, column: Column, role: str, values: Array, options: Options) -> float:
    """What all of a material is, in this column. Moisture may be below 1%, but dry matter not."""
    stated, known = unit_of(column.unit).whole, values[values > 0]
    if not len(known):
        return 100
    if known.max() > 1:
        return stated if np.isfinite(stated) else 100 if np.median(known) <= 100 else 1000
    if role == MOISTURE and np.isinf(stated):
        options.ask(
            sheet.name,
            f"{column.title} has no unit, and its {known.max():g} could be a fraction or a "
            "percent.",
            *(
                questions.unit(column.heading, text, f"for a {text}")
                for text in ("fraction", "percent")
            ),
        )
    return stated if role == MOISTURE and np.isfinite(stated) else 1


def codes_among(values: Array, groups: Array) -> dict[float, Array]:
    """Where each code such as −99 stands, if its group's other values are nothing like it."""
    if not (suspect := np.isin(values, CODES)).any():
        return {}
    real = pd.Series(np.where(suspect, np.nan, values).ravel()).groupby(groups.ravel())
    least, most = (real.transform(end).to_numpy().reshape(values.shape) for end in ("min", "max"))
    is_far = np.abs(values) > FAR * np.maximum(np.abs(least), np.abs(most))
    is_code = suspect & (is_far | ((values < 0) & (least >= 0)))
    return {code: is_code & (values == code) for code in np.unique(values[is_code])}


def speak_of_code(place: str, code: float, options: Options) -> None:
    """A negative code is surely one. A positive one could be a real, high value."""
    if code < 0:
        warn(
            f"{place}: {code:g} is a code for a missing value. --keep codes counts it as a number."
        )
    elif options.is_open("codes"):
        options.ask(
            place,
            f"{code:g} lies far from the other values, and may be a code.",
            questions.drop("codes", "if it means that there is no value"),
            questions.keep("codes", "if it is a value"),
        )
