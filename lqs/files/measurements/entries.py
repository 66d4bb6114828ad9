"""A table's measurements, one by one: the numbers in the columns and lines of its reading."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from lqs.data.checks import Array
from lqs.data.errors import InputError, warn
from lqs.data.labels import LINE, REPLICATE, SAMPLE, Calendar, coded, groups, ranks
from lqs.data.observations import Observations
from lqs.data.reading import SKIPPED, Table, where
from lqs.files import contents, vocabulary
from lqs.files.grids.numerals import Numbers
from lqs.files.grids.sheets import Sheet, label
from lqs.files.measurements import guards
from lqs.files.measurements.labelling import read_labels
from lqs.files.measurements.layout import AXES
from lqs.files.measurements.values import read_values
from lqs.files.model_names import Meaning, ModelNames
from lqs.files.options import Options
from lqs.files.vocabulary import BASIS, COUNT, MEAN, SD, SE, STATISTIC, UNIT, VALUE

KINDS = ("", MEAN, SD, SE, COUNT)
ROW_OF_ZEROS = "a row of zeros among real values is taken as not measured"
LONE_ZERO = "a zero lies far from its cell's other values, and counts. If it is missing, clear it"


@dataclass(frozen=True, eq=False)
class Entries:
    """Each array has an entry for each value.

    Attributes
    ----------
    index : its constraint and its variable, as places in `labels`
    kinds : its place in KINDS: whether it is a single value or a statistic
    dress : its unit and its basis, as a place in `dresses`
    named : false for a side of a matrix that `labels` only number
    unknown : by axis, the number of values under each name that the model lacks
    """

    sheet: Sheet
    table: Table
    labels: tuple[list[str], list[str]]
    index: tuple[Array, Array]
    values: Array
    lines: Array
    kinds: Array
    dress: Array
    dresses: list[tuple[str, str]] = field(default_factory=lambda: [("", "")])
    tags: dict[str, Array] = field(default_factory=dict)
    calendar: Calendar = field(default_factory=Calendar)
    named: tuple[bool, bool] = (True, True)
    unknown: list[Counter[str]] = field(default_factory=lambda: [Counter(), Counter()])

    def observations(self) -> Observations:
        rows, columns = (
            tuple(own) if named else None
            for own, named in zip(self.labels, self.named, strict=True)
        )
        shape = len(self.labels[0]), len(self.labels[1])
        found = Observations.tagged(*self.index, self.values, shape, self.tags, origins=self.lines)
        return replace(found, sources=(self.sheet.name,), calendar=self.calendar).named(
            rows, columns
        )


def take_entries(sheet: Sheet, table: Table, model: ModelNames | None, options: Options) -> Entries:
    body, columns = sheet.rows_of(table), table.having(VALUE)
    (constraints, rows), (variables, across) = (
        _names(sheet, table, body, a, model) for a in (0, 1)
    )
    shape, lines = (len(body), len(columns)), sheet.lines_of(body)
    index = [np.broadcast_to(part, shape) for part in (rows, across)]
    kinds = _kinds(sheet, table, body)
    # Counts are no percents, and their codes are nothing like those of their constraint's values.
    alike = np.where(kinds == KINDS.index(COUNT), -1, index[0])
    numbers = read_values(sheet, body, [column.index for column in columns], alike, options)
    values = contents.without_codes(sheet, numbers.values, alike, lines[:, None], options)
    codes = np.isnan(values).sum() - np.isnan(numbers.values).sum()
    if body and columns and not (kinds.any() or numbers.spreads):
        group = groups(*(part[:, 0] for part in index))
        table, values = _guarded(sheet, table, values, group, lines, options)
    there = ~np.isnan(values)
    table = table.marking(
        np.intersect1d(lines[~there.any(axis=1)], table.lines()), SKIPPED, "no value"
    )
    counts = {
        "values": int(there.sum()),
        "blank or missing": int(np.isnan(numbers.values).sum()),
        "taken as codes": int(codes),
        "below a limit": len(numbers.below),
    }
    tags, calendar = read_labels(sheet, table, body, options) if body else ({}, Calendar())
    tags = _by_value(sheet, table, tags, index, there, lines, options) if there.any() else {}
    dress, dresses = _dress(sheet, table, body, model)
    found = Entries(
        sheet,
        replace(table, counts=counts),
        (constraints, variables),
        (index[0][there], index[1][there]),
        values[there],
        np.broadcast_to(lines[:, None], shape)[there],
        kinds[there],
        dress[there],
        dresses,
        tags,
        calendar,
    )
    return _with_spreads(found, numbers, there) if numbers.spreads else found


def _codes(cells: list[Any]) -> tuple[list[Any], Array]:
    """The distinct cells, and each cell's place among them."""
    place = {cell: k for k, cell in enumerate(dict.fromkeys(cells))}
    return [*place], np.fromiter(map(place.__getitem__, cells), np.intp, len(cells))


def _meanings(
    sheet: Sheet, j: int, body: list[int], axis: int, model: ModelNames | None
) -> tuple[list[Meaning], Array]:
    cells, at = _codes(sheet.column(j, body))
    return [
        (model.name(axis, cell) if model else None) or Meaning(label(cell)) for cell in cells
    ], at


def _names(
    sheet: Sheet, table: Table, body: list[int], axis: int, model: ModelNames | None
) -> tuple[list[str], Array]:
    """One axis' names, and their places by line or by column."""
    if (j := table.place_of(AXES[axis])) is None:
        names, at = _codes([column.name for column in table.having(VALUE)])
        return names, at[None]
    meanings, at = _meanings(sheet, j, body, axis, model)
    names, own = _codes([meaning.name for meaning in meanings])
    return names, own[at][:, None]


def _kinds(sheet: Sheet, table: Table, body: list[int]) -> Array:
    by_column = np.array([KINDS.index(column.statistic) for column in table.having(VALUE)], int)
    by_line = np.zeros(len(body), int)
    if (j := table.place_of(STATISTIC)) is not None:
        words, at = _codes([vocabulary.statistic(cell) for cell in sheet.column(j, body)])
        by_line = np.array([KINDS.index(word) if word in KINDS else 0 for word in words], int)[at]
    return np.maximum(by_line[:, None], by_column)


def _dress(
    sheet: Sheet, table: Table, body: list[int], model: ModelNames | None
) -> tuple[Array, list[tuple[str, str]]]:
    """Each value's unit and basis: its column's, or else what its line says."""
    by_line, said = np.zeros(len(body), int), [("", "")]
    for column in table.having(AXES[0], UNIT, BASIS):
        if column.role == AXES[0]:
            meanings, at = _meanings(sheet, column.index, body, 0, model)
            own = [(meaning.unit, meaning.basis) for meaning in meanings]
        else:
            cells, at = _codes(sheet.column(column.index, body))
            own = [_said(column.role, cell) for cell in cells]
        own, merged = _codes(own)
        pairs, by_line = np.unique(by_line * len(own) + merged[at], return_inverse=True)
        said = [_either(own[pair % len(own)], said[pair // len(own)]) for pair in pairs]
    columns = [(column.unit, column.basis) for column in table.having(VALUE)]
    dresses, at = _codes([_either(own, line) for line in said for own in columns])
    return at.reshape(len(said), len(columns))[by_line], dresses


def _said(role: str, cell: Any) -> tuple[str, str]:
    if role == BASIS:
        return "", vocabulary.basis_of(cell)
    found = vocabulary.as_unit(cell)
    return (found.unit, found.basis) if found else (label(cell), "")


def _either(first: tuple[str, str], second: tuple[str, str]) -> tuple[str, str]:
    return first[0] or second[0], first[1] or second[1]


def _guarded(
    sheet: Sheet, table: Table, values: Array, group: Array, lines: Array, options: Options
) -> tuple[Table, Array]:
    """Without rows of zeros, and with each of some copied lines counted once."""
    if "zeros" not in options.keep:
        rows, single = guards.false_zeros(values, group)
        faults = {ROW_OF_ZEROS: rows, LONE_ZERO: single}
        for fault in (fault for fault, found in faults.items() if found.any()):
            place = where(lines[faults[fault]])
            warn(f"{sheet.name}, {place}: {fault}. --keep zeros takes zeros as they are.")
        table = table.marking(lines[rows], SKIPPED, "all zeros")
        values = np.where(rows[:, None], np.nan, values)
    if "copies" not in options.keep and (repeats := guards.copies(values, group)).any():
        warn(
            f"{sheet.name}: {repeats.sum():,} line(s) repeat the values of another, more often "
            f"than rounding explains ({where(lines[repeats])}). Copies are no replicates, so each "
            "counts once. If they are separate measurements, give --keep copies."
        )
        table = table.marking(lines[repeats], SKIPPED, "a copy of another line")
        values = np.where(repeats[:, None], np.nan, values)
    return table, values


def _by_value(
    sheet: Sheet,
    table: Table,
    by_line: dict[str, Array],
    index: list[Array],
    there: Array,
    lines: Array,
    options: Options,
) -> dict[str, Array]:
    """The lines' labels, with what the layout says: a wide line is one sample or one run."""
    tags = {role: np.broadcast_to(tag[:, None], there.shape) for role, tag in by_line.items()}
    line = np.broadcast_to((lines + coded([sheet.name]))[:, None], there.shape)
    cell = index[0] * (index[1].max() + 1) + index[1]
    if options.replicate:
        _check_replicates(sheet, table, tags[REPLICATE], cell, there, lines)
    side_by_side = ranks(groups(cell[0]), np.arange(there.shape[1]))
    if side_by_side.any():  # such as rep1 and rep2, which on one of several lines are one sample's
        tags[REPLICATE] = tags.get(REPLICATE, 0 * cell) * there.shape[1] + side_by_side
        if len(table.having(*AXES)) == 2 or table.place_of(AXES[1]) is not None:
            is_repeated = len(np.unique(cell[:, 0])) < len(cell)
            tags = ({SAMPLE: line} if is_repeated else {}) | tags
    if len(table.having(*AXES)) == 1:
        tags[LINE] = line
    return {role: tag[there] for role, tag in tags.items()}


def _check_replicates(
    sheet: Sheet, table: Table, replicate: Array, cell: Array, there: Array, lines: Array
) -> None:
    at, body = table.place_of(REPLICATE), np.searchsorted(sheet.lines, lines)
    for k in np.flatnonzero(there.any(axis=1) & (replicate[:, 0] == 0))[:1]:
        raise sheet.error(body[k], at, "a name is missing. Fill it in.")
    first: dict[tuple[int, int], Any] = {}
    for k in np.flatnonzero(there.any(axis=1)):
        if (other := first.setdefault((cell[k, 0], replicate[k, 0]), k)) != k:
            fault = f"line {lines[other]} has this replicate of the same cell."
            raise sheet.error(body[k], at, f"{fault} Remove one, or give it another label.")


def _with_spreads(entries: Entries, numbers: Numbers, there: Array) -> Entries:
    """Where cells read like 10.2 ± 0.7, each value is a mean, and its SD and n are entries too."""
    stated = np.full((2, *there.shape), np.nan)
    for (i, j), spread in numbers.spreads.items():
        stated[:, i, j] = spread
    sd, n = stated[:, there]
    means = np.flatnonzero(entries.kinds <= KINDS.index(MEAN))
    if np.isnan(n).all():
        n = np.zeros(0)
    elif np.isnan(n[means]).any():
        raise InputError(f"{entries.sheet.name}: only some cells state their n. Give it in all.")
    take = np.r_[np.arange(len(sd)), means, means[: len(n)]]
    kinds = np.r_[
        np.maximum(entries.kinds, 1),
        [KINDS.index(SD)] * len(means),
        [KINDS.index(COUNT)] * len(means[: len(n)]),
    ]
    return replace(
        entries,
        table=replace(entries.table, holds=f"{entries.table.holds}; ± is taken as the SD"),
        index=(entries.index[0][take], entries.index[1][take]),
        values=np.r_[entries.values, sd[means], n[means[: len(n)]]],
        lines=entries.lines[take],
        kinds=kinds.astype(int),
        dress=entries.dress[take],
        tags={},
    )
