"""A table's measurements, one by one, whatever its layout."""

from dataclasses import dataclass, field, replace

import numpy as np

from lqs.data import names
from lqs.data.checks import Array
from lqs.data.errors import InputError, warn
from lqs.data.observations import Observations
from lqs.files import headings
from lqs.files.columns import Columns, find_columns
from lqs.files.headings import MEAN, OTHER, Meaning, Vocabulary
from lqs.files.layout import Layout
from lqs.files.numerals import is_value
from lqs.files.readings import Options, read_values
from lqs.files.sheets import Sheet, label

KINDS = (None, headings.MEAN, headings.SD, headings.SE, headings.COUNT)


@dataclass(eq=False)
class Entries:
    """`index` has each value's constraint and variable, as places in `labels`.

    `kinds` has its place in KINDS: whether it is a single value or a statistic. `units` has, for
    each pair of names, the units that its values are in, each with the first line that has it.
    """

    sheet: Sheet
    labels: tuple[list[str], list[str]]
    index: tuple[Array, Array]
    values: Array
    lines: Array
    layers: Array
    kinds: Array
    paired: bool
    note: str
    units: dict[tuple[str, str], dict[str, int]] = field(default_factory=dict)
    named: tuple[bool, bool] = (True, True)  # otherwise the labels only number a matrix's side

    def observations(self) -> Observations:
        rows, columns = (
            labels if named else None for labels, named in zip(self.labels, self.named, strict=True)
        )
        shape = len(self.labels[0]), len(self.labels[1])
        found = Observations.from_cells(
            *self.index,
            self.values,
            shape,
            rows,
            columns,
            replicates=self.layers,
            origins=self.lines,
        )
        return replace(found, sources=(self.sheet.name,), paired=self.paired)


def read_entries(
    sheet: Sheet, layout: Layout, vocabulary: Vocabulary | None, options: Options
) -> Entries:
    columns = find_columns(sheet, layout, vocabulary, options)
    at, meanings = list(columns.values), list(columns.values.values())
    _check_widths(sheet, columns, is_long=None not in layout.at)
    body, line_kinds, skipped = _measured_lines(sheet, layout, columns)
    coded = [_coded(sheet, body, j, axis, vocabulary, meanings) for axis, j in enumerate(layout.at)]
    labels, index = (
        (coded[0].labels, coded[1].labels),
        np.broadcast_arrays(coded[0].codes, coded[1].codes, np.zeros((len(body), len(at)), int))[
            :2
        ],
    )
    # What the model has no use for is only counted, so it may hold anything. One will do as
    # a mean, an SD and a count.
    used = np.flatnonzero(coded[0].known & coded[1].known & np.ones(len(body), bool))
    values = np.full(index[0].shape, np.nan)
    for k in np.setdiff1d(np.arange(len(body)), used):
        values[k] = [1.0 if is_value(sheet.cell(body[k], j)) else np.nan for j in at]
    kinds = np.maximum(
        line_kinds[:, None], [KINDS.index(meaning.statistic) for meaning in meanings]
    )
    groups = np.where(kinds == KINDS.index(headings.COUNT), -1, index[0])
    values[used] = read_values(sheet, [body[k] for k in used], at, groups[used], options)
    there = ~np.isnan(values)
    if not there.any():
        raise InputError(
            f"{sheet.name} has no value under {columns.titles[at[0]] if at else 'any heading'!r}. "
            "Add measurements."
        )
    layers, paired = _layers(sheet, layout, columns, body, (index[0], index[1]), there, options)
    lines = np.broadcast_to(np.array([sheet.lines[i] for i in body])[:, None], there.shape)
    found = Entries(
        sheet,
        labels,
        (index[0][there], index[1][there]),
        values[there],
        lines[there],
        layers[there],
        kinds[there],
        paired,
        _note(sheet, layout, columns, skipped),
    )
    _collect_units(found, columns, body, coded[0].units, there)
    return found


def _check_widths(sheet: Sheet, columns: Columns, is_long: bool) -> None:
    width = len(columns.titles)
    for i in columns.body:
        if len(sheet.rows[i]) > width:
            sheet.check_width(i, width)
    short = [i for i in columns.body if 1 < len(sheet.rows[i]) < width] if sheet.delimiter else []
    for i in (i for i in short if not is_long and len(sheet.rows[i]) <= max(columns.values)):
        fault = f"this line has {len(sheet.rows[i])} cells where the header has {width}."
        raise sheet.error(i, len(sheet.rows[i]), f"{fault} Add the rest; write NA if missing.")
    if short:
        listed = names.listing(str(sheet.lines[i]) for i in short)
        warn(f"{sheet.name}: line {listed} has fewer cells than the header. Check it.")


def _measured_lines(sheet: Sheet, layout: Layout, columns: Columns) -> tuple[list[int], Array, int]:
    """The lines to read, the kind of each, and how many summaries of other lines were left out."""
    named, body = [j for j in layout.at if j is not None], []
    for i in columns.body:
        blank = next((j for j in named if sheet.cell(i, j) == ""), None)
        if blank is None:
            body.append(i)
        elif any(is_value(sheet.cell(i, j)) for j in columns.values) and not any(
            map(headings.statistic, sheet.rows[i])
        ):
            raise sheet.error(i, blank, "a name is missing. Fill it in.")
    if columns.statistic is None:
        return body, np.zeros(len(body), int), 0
    kinds = {i: headings.statistic(sheet.cell(i, columns.statistic)) for i in body}
    only_statistics = MEAN in kinds.values() and 2 * sum(
        kind is None for kind in kinds.values()
    ) < sum(kind == MEAN for kind in kinds.values())
    single = [i for i in body if kinds[i] is None]
    is_column = headings.is_statistic_heading(columns.titles[columns.statistic])
    kept = (
        [i for i in body if kinds[i] not in (None, OTHER)]
        if only_statistics or is_column or not single
        else single
    )
    return kept, np.array([KINDS.index(kinds[i]) for i in kept], int), len(body) - len(kept)


@dataclass(frozen=True)
class _Coded:
    """One axis' names: `codes` by line or by column, and by line whether the model has the name."""

    labels: list[str]
    codes: Array
    known: Array | bool
    units: list[str]


def _coded(
    sheet: Sheet,
    body: list[int],
    column: int | None,
    axis: int,
    vocabulary: Vocabulary | None,
    meanings: list[Meaning],
) -> _Coded:
    places: dict[str, int] = {}
    if column is None:
        codes = [places.setdefault(meaning.name, len(places)) for meaning in meanings]
        return _Coded([*places], np.array([codes], int), True, [])
    cells = [sheet.cell(i, column) for i in body]
    found = {
        cell: vocabulary.name(axis, cell) if vocabulary else Meaning(label(cell))
        for cell in dict.fromkeys(cells)
    }
    code, spelling = {}, dict[str, str]()
    for cell, meaning in found.items():
        name = meaning.name if meaning else label(cell)
        # Both of Pyomo's names for a range may have been given the same measurements.
        if vocabulary and vocabulary.is_other_side(
            spelling.setdefault(name, label(cell)), label(cell)
        ):
            name, found[cell] = label(cell) + " (repeated)", None
        code[cell] = places.setdefault(name, len(places))
    units = (
        [m.unit if (m := found[cell]) else "" for cell in cells]
        if any(m and m.unit for m in found.values())
        else []
    )
    known = np.array([found[cell] is not None for cell in cells], bool)
    return _Coded([*places], np.array([code[cell] for cell in cells], int)[:, None], known, units)


def _layers(
    sheet: Sheet,
    layout: Layout,
    columns: Columns,
    body: list[int],
    index: tuple[Array, Array],
    there: Array,
    options: Options,
) -> tuple[Array, bool]:
    """Each value's replicate, and whether the table says so or only the order does."""
    cell = index[0] * (index[1].max() + 1) + index[1]
    in_order = _ranks(cell.ravel(), np.arange(cell.size)).reshape(cell.shape)
    by_layout = None in layout.at or cell.shape[1] > 1
    # In a wide table a line is one sample, whatever it is called, unless the user says otherwise.
    if (
        columns.replicate is None
        or (by_layout and not options.replicate)
        or columns.statistic is not None
    ):
        return in_order, by_layout
    places: dict[str, int] = {}
    codes = [places.setdefault(label(sheet.cell(i, columns.replicate)), len(places)) for i in body]
    labels = np.array(codes)[:, None] * cell.shape[1] + _ranks(cell[0], np.arange(cell.shape[1]))
    keys, lines = (cell * (labels.max() + 1) + labels)[there], np.argwhere(there)[:, 0]
    order = np.argsort(keys, kind="stable")
    twice = np.flatnonzero(np.diff(keys[order]) == 0)
    if options.replicate and "" in places and there[codes.index(places[""])].any():
        raise sheet.error(
            body[codes.index(places[""])], columns.replicate, "a name is missing. Fill it in."
        )
    if len(twice) and options.replicate:
        first, second = (body[lines[order[twice[0] + k]]] for k in (0, 1))
        fault = f"line {sheet.lines[first]} has this replicate of the same cell."
        raise sheet.error(
            second, columns.replicate, f"{fault} Remove one, or give it another label."
        )
    if len(twice):
        return in_order, False
    # Labels may be common to all, or each variable's own (samples), or each constraint's (blocks).
    groupings = 0 * cell, index[1], index[0]
    ranked = (_ranks(group.ravel(), labels.ravel()).reshape(cell.shape) for group in groupings)
    return min(ranked, key=np.max), True


def _ranks(groups: Array, keys: Array) -> Array:
    """Each key's place among the distinct keys of its group."""
    span = keys.max() + 1
    distinct, which = np.unique(groups * span + keys, return_inverse=True)
    return (np.arange(len(distinct)) - np.searchsorted(distinct, distinct // span * span))[which]


def _collect_units(
    found: Entries, columns: Columns, body: list[int], by_line: list[str], there: Array
) -> None:
    by_column = [meaning.unit for meaning in columns.values.values()]
    if columns.unit is not None:
        by_line = [label(found.sheet.cell(i, columns.unit)) for i in body]
    if not (by_line or any(by_column)):
        return
    places = zip(*np.nonzero(there), *found.index, found.kinds, strict=True)
    for k, column, i, j, kind in ((*map(int, place),) for place in places):
        unit = by_column[column] or (by_line[k] if by_line else "")
        if unit and KINDS[kind] != headings.COUNT:
            cell = found.labels[0][i], found.labels[1][j]
            found.units.setdefault(cell, {}).setdefault(unit, found.sheet.lines[body[k]])


def _note(sheet: Sheet, layout: Layout, columns: Columns, skipped: int) -> str:
    def title(j: int) -> str:
        return repr(columns.titles[j]) if columns.titles[j] else f"column {j + 1}"

    parts = [
        f"{kind} {'across the header' if j is None else f'under {title(j)}'}"
        for kind, j in zip(("constraints", "variables"), layout.at, strict=True)
    ]
    if None not in layout.at:
        parts.append(f"values under {names.listing(map(title, columns.values))}")
    if columns.statistic is not None and not skipped:
        parts.append(f"statistics named under {title(columns.statistic)}")
    unused = [*map(title, columns.unused), *[f"{skipped} line(s) of summaries"] * bool(skipped)]
    return f"{sheet.name}: {', '.join(parts)}" + (
        f"; unused: {names.listing(unused, 8)}" if unused else ""
    )
