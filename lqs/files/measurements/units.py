"""Rules for the units and the bases of measurements, against each other and the model's."""

from dataclasses import replace

import numpy as np

from lqs.data.checks import Array
from lqs.data.errors import InputError, warn
from lqs.data.labels import DATE, LOT, SAMPLE, groups
from lqs.data.reasons import Why
from lqs.files import contents, saved
from lqs.files.measurements.context import Context
from lqs.files.measurements.long_table import LongTable
from lqs.files.vocabulary import AS_FED, BASIS, COUNT, DRY, plain_unit, rest_of_unit


def on_one_basis(table: LongTable, context: Context) -> LongTable:
    """A sample that is given on two bases is one measurement."""
    is_dry = table.basis.isin(DRY)
    if is_dry.all() or not is_dry.any():
        return table
    sample, dates = table.label(SAMPLE), np.nan_to_num(table.label(DATE))
    source = np.where(sample == 0, table.source, -1)  # a sample's name holds across sheets
    content = groups(
        table.coefficient, table.statistic.codes, source, sample, table.label(LOT), dates
    )
    twins = contents.on_second_basis(content, is_dry, context.basis)
    if twins.any() and not context.basis:
        columns = table.sources[table.source[np.argmax(twins)]].table
        said_by = [*columns.having(BASIS), columns.columns[table.column[np.argmax(twins)]]][0]
        warn(
            f"{table.place(twins)}: {said_by.title} gives the same samples on a second basis, "
            f"{DRY}, which is not used. Say with --basis as-fed or dry-matter what the model's "
            "amounts are."
        )
    return table.without(twins, Why.OTHER_BASIS)


def on_basis_of_amounts(table: LongTable, context: Context) -> LongTable:
    is_dry, basis = table.basis.isin(DRY), context.basis
    is_content = ~table.statistic.isin(COUNT)
    if not basis and is_dry.any():
        constraint = table.constraint.codes
        if np.isin(constraint[is_dry], constraint[~is_dry & is_content]).any():
            basis = AS_FED
        else:
            as_required = table.constraint.isin(*context.of_model.dry_limits)[is_dry].all()
            is_doubtful = not as_required or not np.isnan(_dry_matter(table, context)).all()
            if context.problem is not None and is_doubtful:
                warn(f"{table.sheet(np.argmax(is_dry)).name}: {contents.UNSTATED_BASIS}")
    is_other = is_content & table.basis.isin(DRY if basis == AS_FED else AS_FED)
    if not basis or not is_other.any():
        return table
    dry = _dry_matter(table, context)
    table.refuse(is_other & np.isnan(dry), contents.no_dry_matter(basis))
    number, sd = (
        np.where(is_other, contents.to_basis(numbers, dry, basis), numbers)
        for numbers in (table.number, table.sd)
    )
    return replace(table, number=number, sd=sd).noting(is_other, contents.CONVERTED_TO[basis])


def _dry_matter(table: LongTable, context: Context) -> Array:
    """For each value: that of its own line, or else its variable's in the model; or NaN."""
    dry = np.full(len(table), np.nan)
    if context.problem and (by_variable := context.of_model.dry_matter) is not None:
        stated = dict(zip(context.problem.labels[1], by_variable, strict=True))
        dry = table.variable.each(lambda name: stated.get(name, np.nan), float)
    for source, span in table.by_source():
        rows, at = np.unique(table.row[span], return_inverse=True)
        by_row = contents.dry_fractions(source.sheet, source.table, rows.tolist(), context.options)
        if by_row is not None:
            dry[span] = np.where(np.isnan(by_row[at]), dry[span], by_row[at])
    return dry


def with_units_checked(table: LongTable, context: Context) -> LongTable:
    """Refuse two units for one coefficient. Two variables may be counted differently, so warn."""
    stated = table[~table.unit.isin("") & ~table.statistic.isin(COUNT)]
    seen: dict[str, dict[str, dict[str, int]]] = {}  # constraint → variable → unit → first entry
    for k in np.unique(groups(stated.coefficient, stated.unit.codes), return_index=True)[1]:
        units = seen.setdefault(stated.constraint.at(k), {}).setdefault(stated.variable.at(k), {})
        units.setdefault(plain_unit(stated.unit.at(k)), k)

    def shown(k: int) -> str:
        return f"{stated.unit.at(k)} ({stated.place(np.arange(len(stated)) == k)})"

    used = {}
    for constraint, variables in seen.items():
        for variable, units in (
            (name, entries) for name, entries in variables.items() if len(entries) > 1
        ):
            raise InputError(
                f"{constraint!r} of {variable!r} is in two units: "
                f"{' and '.join(map(shown, units.values()))}. Convert them to the model's."
            )
        entries = {unit: k for units in variables.values() for unit, k in units.items()}
        used[constraint] = " and ".join(sorted(entries))
        in_model = context.model.units.get(constraint) if context.model else None
        if len({*entries, *([plain_unit(in_model)] if in_model else [])}) > 1:
            places = [
                *map(shown, entries.values()),
                *([f"{in_model} (the model)"] if in_model else []),
            ]
            warn(
                f"{constraint!r} is in several units: {' and '.join(places)}. lqs converts none, "
                "so convert them to the model's, unless they are meant to differ."
            )
        elif context.model and not in_model:
            _warn_of_qualified_unit(stated, min(entries.values()), context)
    return replace(table, inferred=table.inferred | {saved.UNITS: used})


def _warn_of_qualified_unit(table: LongTable, entry: int, context: Context) -> None:
    """Such as "% adb", for air-dried, or "% of protein".

    A saved reading has confirmed its units.
    """
    column = table.sources[table.source[entry]].table.columns[table.column[entry]]
    is_confirmed = context.options.is_dismissed(column.heading) or context.options.reading
    if (rest := rest_of_unit(table.unit.at(entry))) and not is_confirmed:
        warn(
            f"{table.sheet(entry).name}: {column.title} is in {table.unit.at(entry)}, and lqs does "
            f"not know what {rest!r} means, so it converts nothing. Convert the values to the "
            f"model's basis, or confirm them with --role '{column.heading}=value'."
        )
