"""Which lines of a table of measurements are used, and why the others are not."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from lqs.data.checks import Array
from lqs.data.errors import warn
from lqs.data.labels import LOT, SAMPLE
from lqs.data.names import listing
from lqs.data.reading import SKIPPED, UNUSED, Column, Table, where
from lqs.files import vocabulary
from lqs.files.grids.numerals import guessed, is_value
from lqs.files.grids.sheets import Sheet, label
from lqs.files.measurements.layout import AXES
from lqs.files.model_names import ModelNames
from lqs.files.options import Options
from lqs.files.vocabulary import AS_FED, BASIS, COUNT, DRY, MEAN, OTHER, SD, SE, STATISTIC, VALUE

MOST_CHECKED = 20  # lines with one label, against the statistic that it names
AGREEMENT = 1e-3  # relative, beyond rounding


def describe_rows(
    sheet: Sheet, table: Table, model: ModelNames | None, options: Options, basis: str
) -> tuple[Table, list[Counter[str]]]:
    """Also, by axis, how many values stand under each name that the model lacks."""
    _check_widths(sheet, table)
    table = _without_nameless(sheet, table)
    unknown = [Counter[str](), Counter[str]()]
    for axis in (0, 1) if model else ():
        if model and (j := table.place_of(AXES[axis])) is not None:
            table = _without_unknown(sheet, table, axis, j, model, options, unknown[axis])
    for column in table.columns:
        if column.role not in (VALUE, *AXES) and options.role_of(column.heading) != UNUSED:
            table = _with_statistics(sheet, table, column)
    return _on_one_basis(sheet, table, basis), unknown


def _check_widths(sheet: Sheet, table: Table) -> None:
    width, body = len(table.columns), sheet.rows_of(table)
    odd = [i for i in body if len(sheet.rows[i]) != width]
    for i in odd:
        sheet.check_width(i, width)
    short = [i for i in odd if 1 < len(sheet.rows[i]) < width] if sheet.delimiter else []
    last = max((column.index for column in table.having(VALUE)), default=0)
    for i in (i for i in short if len(table.having(*AXES)) == 1 and len(sheet.rows[i]) <= last):
        fault = f"this line has {len(sheet.rows[i])} cells where the header has {width}."
        raise sheet.error(i, len(sheet.rows[i]), f"{fault} Add the rest; write NA if missing.")
    if short:
        place = where(sheet.lines_of(short))
        warn(f"{sheet.name}: {place} has fewer cells than the header. Check it.")


def _count_values(sheet: Sheet, table: Table, i: int) -> int:
    return sum(is_value(sheet.cell(i, column.index)) for column in table.having(VALUE))


def _without_nameless(sheet: Sheet, table: Table) -> Table:
    body = sheet.rows_of(table)
    blank = {
        i
        for column in table.having(*AXES)
        for i, cell in zip(body, sheet.column(column.index, body), strict=True)
        if cell == ""
    }
    filled = sorted(i for i in blank if _count_values(sheet, table, i))
    if filled:
        warn(
            f"{sheet.name}, {where(sheet.lines_of(filled))}: values without a name are not used. "
            "If they are measurements, fill the name in."
        )
    table = table.marking(sheet.lines_of(sorted(blank)), SKIPPED, "no name and no value")
    return table.marking(sheet.lines_of(filled), SKIPPED, "no name")


def _without_unknown(
    sheet: Sheet,
    table: Table,
    axis: int,
    j: int,
    model: ModelNames,
    options: Options,
    counts: Counter[str],
) -> Table:
    body = sheet.rows_of(table)
    cells = sheet.column(j, body)
    distinct = {cell: model.name(axis, cell) for cell in dict.fromkeys(cells)}
    lacking = {cell for cell, meaning in distinct.items() if meaning is None}
    # Both of a writer's names for one range may have been given the same measurements.
    sides = {
        cell: meaning.name for cell, meaning in distinct.items() if meaning and cell in model.sides
    }
    repeated = {
        cell for cell, name in sides.items() if cell != min(c for c in sides if sides[c] == name)
    }
    for why, names in (
        (f"the model has no such {AXES[axis]}", lacking),
        ("a range's other side", repeated),
    ):
        rows = [i for i, cell in zip(body, cells, strict=True) if cell in names] if names else []
        table = table.marking(sheet.lines_of(rows), SKIPPED, why)
        for i in rows if names is lacking else ():
            if options.name_for(sheet.cell(i, j)) != UNUSED:
                counts[label(sheet.cell(i, j))] += _count_values(sheet, table, i)
    return table


def _with_statistics(sheet: Sheet, table: Table, column: Column) -> Table:
    """A column of labels may say which statistic each line holds, or mark summaries of others."""
    body = sheet.rows_of(table)
    cells = sheet.column(column.index, body)
    words = (cell for cell in set(cells) if isinstance(cell, str) and not cell[-1:].isdigit())
    kinds = {cell: kind for cell in words if (kind := vocabulary.statistic(cell))}
    if not kinds:
        return table
    marked = {i: cell for i, cell in zip(body, cells, strict=True) if cell in kinds}
    single, counts = (
        [i for i in body if i not in marked],
        Counter(kinds[c] for c in marked.values()),
    )
    is_headed = STATISTIC in (column.role, vocabulary.measurement_role(column.heading))
    is_all = 2 * len(single) < counts[MEAN] and len(counts) > 1
    if counts[MEAN] and (is_all or (is_headed and len(single) < len(marked))):
        found = replace(column, role=STATISTIC, why="its cells name statistics")
        table = replace(table, columns=tuple(found if c is column else c for c in table.columns))
        others = [i for i, cell in marked.items() if kinds[cell] == OTHER]
        table = table.marking(sheet.lines_of(others), SKIPPED, "a statistic that lqs does not need")
        return _skipping(sheet, table, column, single, "no statistic, in a table of statistics")
    true = {cell for cell in kinds if _summarise(sheet, table, single, marked, cell)}
    if (counts[MEAN] and counts[SD] + counts[SE]) or MEAN in {kinds[cell] for cell in true}:
        true = set(kinds)
    elif counts[MEAN]:
        place = where(sheet.lines_of([i for i, cell in marked.items() if kinds[cell] == MEAN]))
        warn(
            f"{sheet.name}, {place}: {column.title} says mean, but these are not the means of "
            "other lines, so they count as measurements. Remove them if they are none."
        )
    summaries = [i for i, cell in marked.items() if cell in true]
    return _skipping(sheet, table, column, summaries, "summaries of other lines")


def _skipping(sheet: Sheet, table: Table, column: Column, rows: list[int], why: str) -> Table:
    if rows:
        warn(
            f"{sheet.name}, {where(sheet.lines_of(rows))}: not used, as {column.title} shows "
            f"{why}. To use them as values, give --role '{column.heading}=unused'."
        )
    return table.marking(sheet.lines_of(rows), SKIPPED, why)


def _summarise(
    sheet: Sheet, table: Table, single: list[int], marked: dict[int, Any], word: str
) -> bool:
    """Whether most lines with this label hold that statistic of the lines with the same names."""
    named, at = ([column.index for column in table.having(*roles)] for roles in (AXES, [VALUE]))
    groups: dict[tuple[Any, ...], list[int]] = {}
    for i, *names in zip(single, *(sheet.column(j, single) for j in named), strict=True):
        groups.setdefault(tuple(names), []).append(i)

    def agrees(i: int) -> bool:
        others = groups.get(tuple(sheet.cell(i, j) for j in named), [])
        columns = (np.array([*map(guessed, sheet.column(j, others))]) for j in at)
        pairs = [(sheet.cell(i, j), y[~np.isnan(y)]) for j, y in zip(at, columns, strict=True)]
        checks = [_is_statistic(cell, y, word) for cell, y in pairs if len(y) > 1 and cell != ""]
        return bool(checks) and all(checks)

    rows = [i for i, cell in marked.items() if cell == word][:MOST_CHECKED]
    return 2 * sum(map(agrees, rows)) > len(rows)


def _is_statistic(cell: Any, y: Array, word: str) -> bool:
    sd = y.std(ddof=1)
    others = [y.min(), y.max(), np.median(y), y.sum(), np.ptp(y), sd**2, 100 * sd / (y.mean() or 1)]
    by_kind = {MEAN: [y.mean()], SD: [sd, y.std()], SE: [sd / np.sqrt(len(y))], COUNT: [len(y)]}
    rounding = 0.5 * 10.0 ** -len(label(cell).replace(",", ".").partition(".")[2])
    candidates = by_kind.get(vocabulary.statistic(word) or "", others)
    return bool(np.isclose(guessed(cell), candidates, rtol=AGREEMENT, atol=rounding).any())


def _on_one_basis(sheet: Sheet, table: Table, basis: str) -> Table:
    """A sample that is listed on two bases is one measurement."""
    if (at := table.place_of(BASIS)) is None:
        return table
    body, other = sheet.rows_of(table), AS_FED if basis == DRY else DRY
    is_other = [(vocabulary.basis_of(cell) or AS_FED) == other for cell in sheet.column(at, body)]
    columns = table.having(*AXES, SAMPLE, LOT, "date")
    keys = list(zip(*(sheet.column(column.index, body) for column in columns), strict=True))
    wanted = {key for key, found in zip(keys, is_other, strict=True) if not found}
    twins = [
        i for i, key, found in zip(body, keys, is_other, strict=True) if found and key in wanted
    ]
    if twins:
        warn(
            f"{sheet.name}: {table.columns[at].title} lists samples on two bases, and the "
            f"{len(twins):,} lines on {other} ({listing(map(str, sheet.lines_of(twins)), 3)}) are "
            "not used. Say with --basis as-fed or dry-matter what the model's amounts are."
        )
    return table.marking(sheet.lines_of(twins), SKIPPED, f"the same sample on {other}")
