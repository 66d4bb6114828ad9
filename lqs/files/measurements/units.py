"""Rules for the units and the bases of measurements, against each other and the model's."""

from dataclasses import replace

import numpy as np

from lqs.data.checks import Array
from lqs.data.errors import InputError, warn
from lqs.data.grouped import firsts, two_sided
from lqs.data.labels import DATE, SAMPLE, groups
from lqs.data.reasons import Why
from lqs.files import contents, saved
from lqs.files.measurements.context import Context
from lqs.files.measurements.contradictions import FOLD
from lqs.files.measurements.long_table import LongTable
from lqs.files.vocabulary import AS_FED, BASIS, COUNT, DRY, names_basis, plain_unit, rest_of_unit

FEWEST_A_SIDE = 3  # values before a leap and after it; fewer may be gross errors
CHANCE = 0.005  # of a false alarm, over all steps of all coefficients


def warn_of_bases_in_remarks(table: LongTable, context: Context) -> None:
    """A title or a footnote does not say which columns it speaks of, so nothing is converted."""
    other = AS_FED if context.basis == DRY else DRY
    for source, part in table.by_source():
        if not len(part) or part.basis.isin(other).any():
            continue
        remarks = source.sheet.remarks(source.table, part.row[np.isfinite(part.number)])
        if said := [text for text in remarks if names_basis(text, other)]:
            warn(
                f"{source.table.name} says {said[0]!r}, but no heading does, so no value is "
                f"converted. Put {other!r} in the headings that it holds for; or say with --basis "
                "that the model's amounts are so too; or give --keep titles."
            )


def on_one_basis(table: LongTable, context: Context) -> LongTable:
    """A sample that is given on two bases is one measurement."""
    is_dry, basis = table.basis.isin(DRY), context.basis
    if is_dry.all() or not is_dry.any():
        return table
    source = np.where(table.label(SAMPLE) == 0, table.source, -1)  # a name holds across sheets
    content = groups(table.sample, table.statistic.codes, source, np.nan_to_num(table.label(DATE)))
    twins = contents.on_second_basis(content, is_dry, basis)
    if twins.any() and not basis:
        said_by = [*table.columns(BASIS), table.heading(np.argmax(twins))][0]
        table.warn(
            twins,
            f"{said_by.title} gives the same samples on a second basis, {DRY}, which is not used. "
            "Say with --basis as-fed or dry-matter what the model's amounts are.",
        )
    return table.without(twins, Why.OTHER_BASIS)


def on_basis_of_amounts(table: LongTable, context: Context) -> LongTable:
    is_dry, basis = table.basis.isin(DRY), context.basis
    if not basis and is_dry.any():
        as_required = table.constraint.isin(*context.of_model.dry_limits)[is_dry].all()
        if np.isin(table.constraint.codes[is_dry], table.constraint.codes[~is_dry]).any():
            basis = AS_FED
        elif context.problem and not (as_required and np.isnan(_dry_matter(table, context)).all()):
            warn(f"{table.sheet(np.argmax(is_dry)).name}: {contents.UNSTATED_BASIS}")
    is_other = table.basis.isin(DRY if basis == AS_FED else AS_FED)
    if not basis or not is_other.any():
        return table
    dry = np.where(is_other, _dry_matter(table, context), 1)
    table.refuse(np.isnan(dry), contents.no_dry_matter(basis))
    number, sd = (contents.to_basis(numbers, dry, basis) for numbers in (table.number, table.sd))
    return replace(table, number=number, sd=sd).noting(is_other, contents.CONVERTED_TO[basis])


def _dry_matter(table: LongTable, context: Context) -> Array:
    """For each value: that of its own line, or else its variable's in the model; or NaN."""
    stated, by_source = {}, []
    if context.problem and context.of_model.dry_matter is not None:
        stated = dict(zip(context.problem.labels[1], context.of_model.dry_matter, strict=True))
    for source, part in table.by_source():
        rows, at = np.unique(part.row, return_inverse=True)
        by_row = contents.dry_fractions(source.sheet, source.table, rows.tolist(), context.options)
        by_source.append(np.full(len(part), np.nan) if by_row is None else by_row[at])
    own = np.concatenate(by_source)
    return np.where(np.isnan(own), table.variable.each(stated.get, float), own)


def with_units_checked(table: LongTable, context: Context) -> LongTable:
    """Refuse two units for one coefficient. Two variables may be counted differently, so warn."""
    plain = table.unit.mapped(plain_unit)
    stated = np.flatnonzero(~plain.isin("") & ~table.statistic.isin(COUNT))
    of_coefficient: dict[int, int] = {}  # these two lead to the first entry with each unit
    of_constraint: dict[str, dict[str, int]] = {}

    def shown(k: int) -> str:
        return f"{table.unit.at(k)} ({table.place(np.arange(len(table)) == k)})"

    alike = groups(table.coefficient[stated], plain.codes[stated])
    for k in np.sort(stated[firsts(alike)]):
        first = of_coefficient.setdefault(table.coefficient[k], k)
        if first != k:
            raise InputError(
                f"{table.name(k)} is in two units: {shown(first)} and {shown(k)}. Convert them to "
                "the model's."
            )
        of_constraint.setdefault(table.constraint.at(k), {}).setdefault(plain.at(k), k)
    for constraint, entries in of_constraint.items():
        in_model = context.model.units.get(constraint, "") if context.model else ""
        if len({*entries, plain_unit(in_model)} - {""}) > 1:
            places = [*map(shown, entries.values())]
            if in_model:
                places.append(f"{in_model} (the model)")
            warn(
                f"{constraint!r} is in several units: {' and '.join(places)}. lqs converts none, "
                "so convert them to the model's, unless they are meant to differ."
            )
        elif context.model and not in_model and not context.options.reading:  # that confirms them
            _warn_of_qualified_unit(table, min(entries.values()), context)
    used = {name: " and ".join(sorted(entries)) for name, entries in of_constraint.items()}
    return table.settling(saved.UNITS, used)


def _warn_of_qualified_unit(table: LongTable, entry: int, context: Context) -> None:
    """Such as "% adb", for air-dried, or "% of protein"."""
    column, unit = table.heading(entry), table.unit.at(entry)
    if (rest := rest_of_unit(unit)) and not context.options.is_dismissed(column.heading):
        warn(
            f"{table.sheet(entry).name}: {column.title} is in {unit}, and lqs does not know what "
            f"{rest!r} means, so it converts nothing. Convert the values to the model's basis, or "
            f"confirm them with --role '{column.heading}=value'."
        )


def warn_of_leaps(table: LongTable) -> None:
    """Values that leap tenfold from one line to the next, and stay there, are in a new unit."""
    series = groups(table.source, table.coefficient)
    has_size = table.mark.isin("") & (table.number > 0)
    values = table.by(series).where(has_size)
    suspects = np.flatnonzero(has_size & (values.most > FOLD * values.least)[series])
    suspects = suspects[np.argsort(series[suspects], kind="stable")]
    for entries in np.split(suspects, firsts(series[suspects])[1:]):
        if len(entries) < 2 * FEWEST_A_SIDE:
            continue
        steps = np.abs(np.diff(np.log(table.number[entries])))
        leap = steps.argmax()
        usual_step = np.sqrt(np.mean(np.delete(steps, leap) ** 2))
        stays = FEWEST_A_SIDE <= leap + 1 <= len(entries) - FEWEST_A_SIDE
        p_value = two_sided(steps[leap] / max(usual_step, 1e-12), len(steps) - 1)
        if stays and steps[leap] > np.log(FOLD) and p_value * len(table) < CHANCE:
            table.warn(
                np.arange(len(table)) == entries[leap + 1],
                f"from here on, the values of {table.name(entries[0])} are some ten times larger "
                "or smaller. Give them in one unit, or confirm them with --keep contradictions.",
            )
            return
