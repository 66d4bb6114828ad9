"""From a sheet or an array to the long table. Nothing after this knows of layouts."""

from dataclasses import replace
from operator import attrgetter
from typing import Any

import numpy as np

from lqs.model import binding, names
from lqs.model.checks import Array
from lqs.model.errors import InputError
from lqs.model.labels import DATE, LAYER, LINE, LOT, REPLICATE, SAMPLE, coded, groups, ranks
from lqs.model.observations import Observations
from lqs.model.reported import groups_of
from lqs.own_data.reading import matrices, vocabulary
from lqs.own_data.reading.grids import factors
from lqs.own_data.reading.grids.factors import Factor, factor, filled, mapped
from lqs.own_data.reading.grids.numerals import MISSING
from lqs.own_data.reading.grids.sheets import Sheet, heading, label
from lqs.own_data.reading.measurements.columns import describe_columns
from lqs.own_data.reading.measurements.context import Context
from lqs.own_data.reading.measurements.history import with_labels
from lqs.own_data.reading.measurements.layout import AXES, Layout, check_flags
from lqs.own_data.reading.measurements.long_table import LongTable, Source
from lqs.own_data.reading.measurements.selection import refuse_names_on_one_axis
from lqs.own_data.reading.model_names import Meaning
from lqs.own_data.reading.reasons import Why
from lqs.own_data.reading.report import MEASUREMENTS, UNUSED, Column, Table
from lqs.own_data.reading.unseen import ask_of_unseen
from lqs.own_data.reading.vocabulary import (
    BASIS,
    CONSTRAINT,
    MEAN,
    STATISTIC,
    UNIT,
    VALUE,
    VARIABLE,
)

NAME, UNIT_TEXT, BASIS_TEXT = map(attrgetter, ("name", "unit", "basis"))


def melt_sheet(sheet: Sheet, layout: Layout | None, context: Context) -> LongTable:
    if layout:
        table = describe_columns(sheet, layout, context)
        long = _melt_table(_filled_down(sheet, table), table, context)
    else:
        refuse_names_on_one_axis(sheet, context)
        check_flags(sheet, context.options)
        long = _melt_matrix(sheet, context)
    ask_of_unseen(sheet, long.sources[0].table, context.options)
    return long


def _filled_down(sheet: Sheet, table: Table) -> Sheet:
    """A report gives a name or a date once for a block of lines, and then its lots too."""
    original, at = sheet, [column.index for column in table.having(VALUE)]
    labels = table.having(*AXES, DATE, LOT, SAMPLE)
    if not any("" in sheet.words(column.index).categories for column in labels):
        return sheet
    rows = [i for i in sheet.rows_of(table) if any(sheet.cell(i, j) != "" for j in at)]
    for column in table.having(*AXES, DATE):
        sheet = sheet.filled_down(column.index, rows)
    for column in table.having(LOT, SAMPLE) if sheet is not original else ():
        sheet = sheet.filled_down(column.index, rows)
    return sheet


def _melt_table(sheet: Sheet, table: Table, context: Context) -> LongTable:
    """An entry for each line and each column of values. A heading says more than its line."""
    rows, columns = np.array(sheet.rows_of(table), dtype=np.intp), _value_columns(table)
    line, across = np.indices((len(rows), len(columns))).reshape(2, -1)

    def by_line(role: str) -> Factor:
        if (at := table.place_of(role)) is None:
            return factors.mostly("", len(rows))
        return sheet.words(at)[rows].remove_unused_categories()

    def by_heading(attribute: str) -> Factor:
        return factor(getattr(column, attribute) for column in columns)[across]

    meanings = [_meanings(by_line(role), axis, context) for axis, role in enumerate(AXES)]
    in_headings = "name", "name" if table.having(*AXES) else "variable"
    named = [
        mapped(meant, NAME)[line] if table.having(role) else by_heading(attribute)
        for meant, role, attribute in zip(meanings, AXES, in_headings, strict=True)
    ]
    units = mapped(by_line(UNIT), _as_unit)
    unit = filled(mapped(units, UNIT_TEXT), mapped(meanings[0], UNIT_TEXT))
    basis = mapped(by_line(BASIS), vocabulary.basis_of)
    basis = filled(filled(basis, mapped(units, BASIS_TEXT)), mapped(meanings[0], BASIS_TEXT))
    statistic = mapped(by_line(STATISTIC), lambda cell: vocabulary.statistic(cell) or "")
    long = LongTable.of(
        Source(sheet, table),
        named,
        row=rows[line],
        column=np.array([column.index for column in columns], dtype=np.intp)[across],
        unit=filled(by_heading("unit"), unit[line]),
        basis=filled(by_heading("basis"), basis[line]),
        statistic=filled(by_heading("statistic"), statistic[line]),
    )
    if not len(long):
        return long
    long = with_labels(long, context.options)
    labels = long.labels | _labels_of_layout(long, columns, across)
    source = replace(long.sources[0], labels=frozenset(labels))
    return replace(long, labels=labels, sources=(source,))


def _as_unit(cell: Any) -> Meaning:
    parsed = vocabulary.as_unit(cell)
    text = "" if heading(cell) in {*MISSING, "-"} else label(cell)
    return Meaning("", parsed.unit, parsed.basis) if parsed else Meaning("", text)


def _value_columns(table: Table) -> list[Column]:
    """The count of a whole line is listed once for each mean on it."""
    columns = [column for column in table.having(VALUE) if column.why is not Why.COUNT_OF_LINE]
    counts = [column for column in table.having(VALUE) if column.why is Why.COUNT_OF_LINE]
    named = dict.fromkeys(column.name for column in columns)
    return columns + [replace(count, name=name) for count in counts for name in named]


def _meanings(cells: Factor, axis: int, context: Context) -> Factor:
    """Where a cell is to be ignored, the reason stands in place of its name."""
    model = context.model
    # Both of a writer's names for one range may have been given the same measurements.
    sides = sorted(cell for cell in cells.categories if model and cell in model.sides)
    first_side = {model.name(axis, cell): cell for cell in reversed(sides) if model}

    def meaning(cell: Any) -> Meaning:
        known = model.name(axis, cell) if model else None
        if known and cell in sides and cell != first_side[known]:
            return Meaning(Why.OTHER_SIDE)
        if model and not known and context.options.name_for(cell) == UNUSED:
            return Meaning(Why.AS_SAID)
        return known or Meaning(label(cell) or Why.NO_NAME)

    return mapped(cells, meaning)


def _labels_of_layout(long: LongTable, columns: list[Column], across: Array) -> dict[str, Array]:
    """A wide line is one sample or one run, and columns such as rep1 and rep2 are replicates."""
    line = long.sheet(0).lines_of(long.row) + coded([long.sheet(0).name])
    labels = {LINE: line} if len(long.columns(*AXES)) < 2 else {}
    alike = factor((c.name, c.variable, c.statistic, c.basis == vocabulary.DRY) for c in columns)
    if (side_by_side := ranks(groups(alike.codes), np.arange(len(columns)))).any():
        labels[REPLICATE] = long.label(REPLICATE) * len(columns) + side_by_side[across]
        is_repeated = groups(long.coefficient[across == 0]).max() < long.line.max()
        if is_repeated and long.columns(VARIABLE) and SAMPLE not in long.labels:
            labels[SAMPLE] = line  # each line's replicates are then of one sample
    return labels


def _melt_matrix(sheet: Sheet, context: Context) -> LongTable:
    """A matrix, with or without labels, is one replicate."""
    frame = matrices.find_frame(sheet, context.problem)
    m, p = len(frame.rows), len(frame.columns)
    headings = frame.variable_names or [""] * p
    columns = [
        Column(j, text, VALUE, Why.MATRIX_COLUMN, text or f"x{k}")
        for k, (j, text) in enumerate(zip(frame.columns, headings, strict=True), 1)
    ]
    if frame.constraint_names:
        columns.insert(0, Column(frame.columns[0] - 1, "", CONSTRAINT, Why.MATRIX_LABELS))
    holds = f"a {m}×{p} matrix, with constraints down and variables across"
    source = Source(sheet, sheet.table(MEASUREMENTS, holds, columns, frame.rows[0] - 1))
    i, j = np.indices((m, p)).reshape(2, -1)
    long = _by_position(source, frame, (m, p), (i, j), context)
    return replace(long, row=i + frame.rows[0], column=j + frame.columns[0])


def melt_array(table: Table, array: Observations, context: Context) -> LongTable:
    labels = {role: array.tag(role) for role in array.tags}
    sheet = Sheet(table.name, [], [0], title=table.name)  # an array's values are on no line
    source = Source(sheet, table, frozenset(labels), array.calendar, pairing=array.pairing)
    long = _by_position(source, array, array.cells.shape, array.positions(), context)
    number, squares, count = groups_of(array).T
    if array.raw:
        return replace(long, number=number, labels=labels | {LAYER: array.layers()})
    sd = np.sqrt(squares / np.maximum(count - 1, 1))
    statistic = factors.mostly(MEAN, len(long))
    count = long.count if array.known_means else count
    return replace(long, number=number, sd=sd, count=count, statistic=statistic)


def _by_position(
    source: Source, named: Any, shape: tuple[int, int], at: tuple[Array, Array], context: Context
) -> LongTable:
    """An axis that is not `named` follows the model's order."""
    problem, given = context.problem, (named.constraint_names, named.variable_names)
    in_model = (problem.constraint_names, problem.variable_names) if problem else (None, None)
    axes = [factor(labels) for labels in names.labels(*in_model, shape)]
    for axis, kind in enumerate(binding.KINDS):
        if given[axis]:
            axes[axis] = mapped(_meanings(factor(given[axis]), axis, context), NAME)
        elif problem and shape[axis] != problem.shape[axis]:
            raise InputError(
                f"{source.table.name} has {shape[axis]} unlabelled {kind}s, but the model has "
                f"{problem.shape[axis]}. Give matrices of shape {problem.shape}, or label them. "
                + matrices.LONG_HINT
            )
    unnamed = tuple(0 if given[axis] or in_model[axis] else shape[axis] for axis in (0, 1))
    source = replace(source, unnamed=unnamed, is_matrix=True)
    return LongTable.of(source, [axes[0][at[0]], axes[1][at[1]]])
