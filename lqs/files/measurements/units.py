"""The units and the bases of measurements, against each other and the model's."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from lqs.data.checks import Array
from lqs.data.errors import InputError, warn
from lqs.data.labels import groups
from lqs.data.problem import Problem
from lqs.data.reading import USED
from lqs.files import contents
from lqs.files.grids.numerals import read_numbers
from lqs.files.measurements.entries import KINDS, Entries
from lqs.files.options import Options
from lqs.files.vocabulary import AS_FED, COUNT, DRY, moisture_role, plain_unit


def check_units(tables: Sequence[Entries], in_model: Mapping[str, str]) -> None:
    """Refuse two units for one coefficient. Two variables may be counted differently, so warn."""
    seen: dict[str, dict[str, dict[str, str]]] = {}  # constraint → variable → unit → where
    for table in (table for table in tables if any(unit for unit, _ in table.dresses)):
        for k in np.unique(groups(*table.index, table.dress), return_index=True)[1]:
            constraint, variable = (
                own[at[k]] for own, at in zip(table.labels, table.index, strict=True)
            )
            if (unit := table.dresses[table.dress[k]][0]) and KINDS[table.kinds[k]] != COUNT:
                known = seen.setdefault(constraint, {}).setdefault(variable, {})
                known.setdefault(
                    plain_unit(unit), f"{unit} ({table.sheet.name}, line {table.lines[k]})"
                )
    for constraint, variables in seen.items():
        stated = in_model.get(constraint)
        anywhere = {} if stated is None else {plain_unit(stated): f"{stated} (the model)"}
        for variable, own in variables.items():
            if len(own) > 1:
                raise InputError(
                    f"{constraint!r} of {variable!r} is in two units: "
                    f"{' and '.join(own.values())}. Convert them to the model's."
                )
            anywhere = own | anywhere
        if len(anywhere) > 1:
            warn(
                f"{constraint!r} is in several units: {' and '.join(anywhere.values())}. lqs "
                "converts none, so convert them to the model's, unless they are meant to differ."
            )


def on_basis(entries: Entries, basis: str, problem: Problem | None, options: Options) -> Entries:
    """With contents that are on the other basis converted to this one, that of the amounts."""
    bases = np.array([own for _, own in entries.dresses], dtype=str)[entries.dress]
    is_dry, sheet = bases == DRY, entries.sheet
    if not basis and is_dry.any():
        if not np.isin(entries.index[0][is_dry], entries.index[0][~is_dry]).any():
            if not np.isnan(_dry_matter(entries, problem, options)).all():
                warn(f"{sheet.name}: {contents.UNSTATED_BASIS}")
            return entries
        basis = AS_FED
    other = (is_dry if basis == AS_FED else bases == AS_FED) & (entries.kinds != KINDS.index(COUNT))
    if not basis or not other.any():
        return entries
    dry = _dry_matter(entries, problem, options)
    for k in np.flatnonzero(other & np.isnan(dry))[:1]:
        raise InputError(f"{sheet.name}, line {entries.lines[k]}: {contents.no_dry_matter(basis)}")
    values = np.where(other, contents.to_basis(entries.values, dry, basis), entries.values)
    table = entries.table.marking(entries.lines[other], USED, f"converted to {basis}")
    return replace(entries, values=values, table=table)


def _dry_matter(entries: Entries, problem: Problem | None, options: Options) -> Array:
    """For each value: that of its own line, or else its variable's in the model; or NaN."""
    found, sheet = np.full(len(entries.values), np.nan), entries.sheet
    if problem and problem.reading and problem.reading.dry_matter is not None:
        stated = dict(zip(problem.labels[1], problem.reading.dry_matter, strict=True))
        found = np.array([stated.get(name, np.nan) for name in entries.labels[1]])[entries.index[1]]
    for column in entries.table.columns:
        # The model may have a limit on dry matter too, and the column is then one of values.
        role = moisture_role(column.heading) if column.role == "value" else column.role
        if role in ("dry_matter", "moisture") and not column.statistic:
            lines, at = np.unique(entries.lines, return_inverse=True)
            body = np.searchsorted(sheet.lines, lines).tolist()
            numbers = read_numbers(sheet, body, [column.index], options.decimal, options.missing)
            own = contents.dry_fractions(replace(column, role=role), numbers.values[:, 0])[at]
            return np.where(np.isnan(own), found, own)
    return found
