"""From a sheet or an array to the long table. Nothing after this knows of layouts."""

from dataclasses import replace
from typing import Any

import numpy as np

from lqs.data import binding, names
from lqs.data.errors import InputError
from lqs.data.labels import LAYER, LINE, REPLICATE, SAMPLE, coded, groups, ranks
from lqs.data.observations import Observations
from lqs.data.reading import MEASUREMENTS, UNUSED, Column, Table
from lqs.data.reasons import Why
from lqs.data.reported import ReportedStatistics
from lqs.files import matrices, vocabulary
from lqs.files.grids.sheets import Sheet, label
from lqs.files.grids.words import Words
from lqs.files.measurements.context import Context
from lqs.files.measurements.labelling import read_labels
from lqs.files.measurements.layout import AXES
from lqs.files.measurements.long_table import LongTable, Source
from lqs.files.model_names import Meaning
from lqs.files.vocabulary import BASIS, CONSTRAINT, MEAN, STATISTIC, UNIT, VALUE


def melt_table(sheet: Sheet, table: Table, context: Context) -> LongTable:
    """An entry for each line and each column of values. A heading says more than its line."""
    rows, columns = np.array(sheet.rows_of(table), dtype=np.intp), _value_columns(table)
    line, across = np.indices((len(rows), len(columns))).reshape(2, -1)

    def by_line(role: str) -> Words:
        at = table.place_of(role)
        return Words.repeated("", len(rows)) if at is None else sheet.words(at)[rows].compacted()

    def by_heading(attribute: str) -> Words:
        return Words.of([getattr(column, attribute) for column in columns])[across]

    meanings = [_meanings(by_line(role), axis, context) for axis, role in enumerate(AXES)]
    constraint, variable = (
        meant.mapped(lambda meaning: meaning.name)[line]
        if table.having(role)
        else by_heading("name")
        for meant, role in zip(meanings, AXES, strict=True)
    )
    units = by_line(UNIT).mapped(_unit_and_basis)
    unit = units.mapped(lambda parsed: parsed.unit).filled(
        meanings[0].mapped(lambda meant: meant.unit)
    )
    basis = (
        by_line(BASIS).mapped(vocabulary.basis_of).filled(units.mapped(lambda parsed: parsed.basis))
    )
    basis = basis.filled(meanings[0].mapped(lambda meant: meant.basis))
    statistic = by_line(STATISTIC).mapped(lambda cell: vocabulary.statistic(cell) or "")
    labels, calendar, inferred = read_labels(sheet, table, rows, context.options)
    long = LongTable.of(
        Source(sheet, table, calendar=calendar),
        constraint,
        variable,
        row=rows[line],
        column=np.array([column.index for column in columns], dtype=np.intp)[across],
        unit=by_heading("unit").filled(unit[line]),
        basis=by_heading("basis").filled(basis[line]),
        statistic=by_heading("statistic").filled(statistic[line]),
        labels={role: codes[line] for role, codes in labels.items()},
        inferred=inferred,
    )
    labels = _with_labels_of_layout(long, columns, across) if len(long) else {}
    return replace(
        long, labels=labels, sources=(replace(long.sources[0], labels=frozenset(labels)),)
    )


def _value_columns(table: Table) -> list[Column]:
    """The count of a whole line is listed once for each mean on it."""
    columns = [column for column in table.having(VALUE) if column.why is not Why.COUNT_OF_LINE]
    counts = [column for column in table.having(VALUE) if column.why is Why.COUNT_OF_LINE]
    named = dict.fromkeys(column.name for column in columns)
    return columns + [replace(count, name=name) for count in counts for name in named]


def _meanings(cells: Words, axis: int, context: Context) -> Words:
    """Where a cell is to be ignored, the reason stands in place of its name."""
    model = context.model
    # Both of a writer's names for one range may have been given the same measurements.
    sides = sorted(cell for cell in cells.levels if model and cell in model.sides)
    first_side = {model.name(axis, cell): cell for cell in reversed(sides) if model}

    def meaning(cell: Any) -> Meaning:
        known = model.name(axis, cell) if model else None
        if known and cell in sides and cell != first_side[known]:
            return Meaning(Why.OTHER_SIDE)
        if model and not known and context.options.name_for(cell) == UNUSED:
            return Meaning(Why.AS_SAID)
        return known or Meaning(label(cell) or Why.NO_NAME)

    return cells.mapped(meaning)


def _unit_and_basis(cell: Any) -> vocabulary.Heading:
    return vocabulary.as_unit(cell) or vocabulary.Heading("", label(cell), "")


def _with_labels_of_layout(long: LongTable, columns: list[Column], across: Any) -> dict[str, Any]:
    """A wide line is one sample or one run, and columns such as rep1 and rep2 are replicates."""
    (source,), labels = long.sources, dict(long.labels)
    line = source.sheet.lines_of(long.row) + coded([source.sheet.name])
    alike = Words.of(
        [(column.name, column.statistic, column.basis == vocabulary.DRY) for column in columns]
    )
    side_by_side = ranks(alike.codes, np.arange(len(columns)))
    if side_by_side.any():
        labels[REPLICATE] = long.label(REPLICATE) * len(columns) + side_by_side[across]
        is_repeated = groups(long.coefficient[across == 0]).max() < long.line.max()
        if is_repeated and source.table.having(vocabulary.VARIABLE):
            labels.setdefault(SAMPLE, line)  # each line's replicates are then of one sample
    return labels | {LINE: line} if len(source.table.having(*AXES)) == 1 else labels


def melt_matrix(sheet: Sheet, context: Context) -> LongTable:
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
    long = _by_position(
        source, (frame.constraint_names, frame.variable_names), (m, p), (i, j), context
    )
    return replace(long, row=i + frame.rows[0], column=j + frame.columns[0])


def melt_observations(table: Table, observations: Observations, context: Context) -> LongTable:
    labels = {role: observations.tag(role) for role in observations.tags}
    source = Source(
        Sheet(table.name, [], []),
        table,
        labels=frozenset(labels),
        calendar=observations.calendar,
        pairing=observations.pairing,
    )
    given = observations.constraint_names, observations.variable_names
    long = _by_position(source, given, observations.cells.shape, observations.positions(), context)
    if not isinstance(observations, ReportedStatistics):
        labels[LAYER] = observations.layers()
        return replace(long, number=observations.entries()[2], labels=labels)
    counts = observations.sizes.ravel().astype(float)
    return replace(
        long,
        number=observations.mean.ravel(),
        sd=np.sqrt(observations.squares.ravel() / np.maximum(counts - 1, 1)),
        count=long.count if observations.known_means else counts,
        statistic=Words.repeated(MEAN, len(long)),
    )


def _by_position(
    source: Source,
    given: tuple[names.Names, names.Names],
    shape: tuple[int, int],
    positions: tuple[Any, Any],
    context: Context,
) -> LongTable:
    """An axis that has no names follows the model's order."""
    problem, axes, unnamed = context.problem, [], [0, 0]
    in_model = (problem.constraint_names, problem.variable_names) if problem else (None, None)
    for axis, kind in enumerate(binding.KINDS):
        if problem and not given[axis] and shape[axis] != problem.shape[axis]:
            raise InputError(
                f"{source.table.name} has {shape[axis]} unlabelled {kind}s, but the model has "
                f"{problem.shape[axis]}. Give matrices of shape {problem.shape}, or label them. "
                + matrices.LONG_HINT
            )
        if axis_names := given[axis]:
            axes.append(
                _meanings(Words.of(axis_names), axis, context).mapped(lambda meaning: meaning.name)
            )
        else:
            axes.append(Words.of(names.labels(*in_model, shape)[axis]))
            unnamed[axis] = 0 if in_model[axis] else shape[axis]
    source = replace(source, unnamed=(unnamed[0], unnamed[1]), is_matrix=True)
    return LongTable.of(source, axes[0][positions[0]], axes[1][positions[1]])
