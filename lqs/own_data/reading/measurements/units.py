"""Measurements in the model's units, and on the basis of its amounts."""

from dataclasses import replace
from functools import partial

import numpy as np

from lqs.model import questions
from lqs.model.binding import EXTRA
from lqs.model.checks import Array
from lqs.model.labels import DATE, SAMPLE, firsts, groups
from lqs.model.questions import Answer
from lqs.model.units import AS_FED, DRY, ModelUnits, amount_on
from lqs.own_data.reading import contents, saved
from lqs.own_data.reading.grids import factors
from lqs.own_data.reading.measurements.context import Context
from lqs.own_data.reading.measurements.groups import describe
from lqs.own_data.reading.measurements.long_table import LongTable
from lqs.own_data.reading.reasons import Why
from lqs.own_data.reading.units import denominator, price_unit, unit_of
from lqs.own_data.reading.vocabulary import BASIS, COUNT, names_basis


def ask_of_bases_in_remarks(table: LongTable, context: Context) -> None:
    """A title or a footnote does not say which columns it speaks of."""
    dry_limits = [unit.basis == DRY for unit in context.units.limits.values() if unit.is_share]
    is_dry = context.basis == DRY or (not context.basis and dry_limits and all(dry_limits))
    other = AS_FED if is_dry else DRY
    for source, part in table.by_source():
        if not len(part) or (part.basis == other).any():
            continue
        remarks = source.sheet.remarks(source.table, part.row[np.isfinite(part.number)])
        for said in [text for text in remarks if names_basis(text, other)][:1]:
            context.options.ask(
                source.table.name,
                f"it says {said!r}, but no heading gives that basis.",
                Answer("basis", other.replace(" ", "-"), "if the model's amounts are so too"),
                questions.keep("titles", "to take the values as they stand"),
                remedy=f"Or put {other!r} in the headings that it holds for.",
            )


def on_one_basis(table: LongTable, context: Context) -> LongTable:
    """A sample that is given on two bases is one measurement."""
    is_dry = table.basis == DRY
    if is_dry.all() or not is_dry.any():
        return table
    source = np.where(table.label(SAMPLE) == 0, table.source, -1)  # a name holds across sheets
    content = groups(table.sample, table.statistic.codes, source, np.nan_to_num(table.label(DATE)))
    twins = contents.on_second_basis(content, is_dry, context.basis)
    if twins.any() and not context.basis:
        said_by = [*table.columns(BASIS), table.heading(np.argmax(twins))][0]
        what = f"{said_by.title} gives the same samples both as fed and"
        contents.ask_of_basis(table.place(twins), what, context.options)
    return table.without(twins, Why.OTHER_BASIS)


def in_units_of_model(table: LongTable, context: Context) -> tuple[LongTable, ModelUnits]:
    """And those units, with what the measurements have settled."""
    is_counted, is_price = table.statistic == COUNT, table.constraint == EXTRA[0]
    alike = groups(table.constraint.codes, table.unit.codes, is_counted)
    first = np.sort(firsts(alike))
    first = first[~is_counted[first] & ~is_price[first]]
    stated = [
        contents.Stated(table.constraint[k], unit_of(table.unit[k]), table.place_of(k))
        for k in first
    ]
    by_kind = np.ones(alike.max() + 1)
    by_kind[alike[first]], units = contents.conversions(stated, context.units, context.options)
    factor = by_kind[alike]
    if is_price.any():  # a price without a unit is in that of the model's own
        to_amounts = factors.each(table.unit, partial(_price_factor, units), float)
        factor = np.where(is_price & ~is_counted, to_amounts, factor)
        is_bare = is_price & (table.basis == "")
        table = replace(table, basis=factors.replaced(table.basis, is_bare, units.price.basis))

    used: dict[str, list[str]] = {}
    for own in (own for own in stated if own.unit.text):
        used.setdefault(own.row, []).append(own.unit.text)
    table = table.settling(saved.UNITS, {row: " and ".join(sorted(used[row])) for row in used})
    return replace(table, number=table.number * factor, sd=table.sd * factor), units


def _price_factor(units: ModelUnits, text: str) -> float:
    own = price_unit(text)
    return units.amounts.factor_to(denominator(own if own.per else units.price)) or 1.0


def on_basis_of_amounts(
    table: LongTable, units: ModelUnits, context: Context
) -> tuple[LongTable, ModelUnits]:
    """The model's units gain that basis, and the dry matter of variables that had none."""
    is_dry, basis = table.basis == DRY, context.basis
    dry_limits = [name for name, unit in units.limits.items() if unit.basis == DRY]
    if not (is_dry.any() or dry_limits or basis == DRY):
        return table, units
    dry = _dry_matter(table, context)
    if not basis:
        is_mixed = np.isin(table.constraint.codes[is_dry], table.constraint.codes[~is_dry]).any()
        as_required = table.constraint.isin(dry_limits)[is_dry].all() and np.isnan(dry).all()
        if is_mixed or (table.constraint.isin(dry_limits) & (table.basis == AS_FED)).any():
            basis = AS_FED
        elif context.problem and not as_required:
            what = "contents are" if is_dry.any() else "limits are"
            contents.ask_of_basis(table.sheet(np.argmax(is_dry)).name, what, context.options)
    if context.problem and np.isfinite(dry).any():
        units = replace(units, dry_matter=_by_variable(table, dry, context))
    units = replace(units, amounts=replace(units.amounts, basis=basis))
    other = DRY if basis == AS_FED else AS_FED
    if not basis or not (is_other := table.basis == other).any():
        return table, units
    factor = np.where(is_other, amount_on(other, basis, dry), 1)
    table.refuse(np.isnan(factor), contents.no_dry_matter(basis))
    table = replace(table, number=table.number * factor, sd=table.sd * factor)
    return table.noting(is_other, contents.CONVERTED_TO[basis]), units


def _dry_matter(table: LongTable, context: Context) -> Array:
    """For each value: that of its own line, or else its variable's in the model; or NaN."""
    stated, by_source = {}, []
    if context.problem and context.units.dry_matter is not None:
        stated = dict(zip(context.problem.labels[1], context.units.dry_matter, strict=True))
    for source, part in table.by_source():
        rows, at = np.unique(part.row, return_inverse=True)
        by_row = contents.dry_fractions(source.sheet, source.table, rows.tolist(), context.options)
        by_source.append(np.full(len(part), np.nan) if by_row is None else by_row[at])
    own = np.concatenate(by_source)
    return np.where(np.isnan(own), factors.each(table.variable, stated.get, float), own)


def _by_variable(table: LongTable, dry: Array, context: Context) -> Array:
    """The model's own, or else the mean of the measured ones."""
    assert context.problem is not None
    means = dict(
        zip(table.variable.categories, describe(table.variable.codes, dry).average, strict=False)
    )
    measured = np.array([means.get(name, np.nan) for name in context.problem.labels[1]])
    stated = context.units.dry_matter
    return measured if stated is None else np.where(np.isnan(stated), measured, stated)
