"""Rules for copied sheets, lines and results, which would pass for replicates and hide the risk."""

import numpy as np

from lqs.model import questions
from lqs.model.cells import ratio
from lqs.model.checks import Array
from lqs.model.errors import warn
from lqs.model.labels import DATE, firsts, groups, members, signatures
from lqs.own_data.reading.grids.factors import factor
from lqs.own_data.reading.grids.sheets import label
from lqs.own_data.reading.measurements.groups import describe, rounded_points, rounding_step
from lqs.own_data.reading.measurements.long_table import LongTable
from lqs.own_data.reading.options import Options
from lqs.own_data.reading.reasons import Why

BY_CHANCE = 3  # times the expected number of equal lines, and as many more, are still chance
RARE = 0.01  # an expected number of equal lines at which even one is a copy
MANY = 0.25  # of the lines; with one value a line, fewer may be a lab's favourite numbers
MOST_POINTS = 1e12  # beyond this, 1 − 1/points is lost to rounding
FEWEST_HELD, FEWEST_CHANGES = 10, 3  # in one constraint, to tell held results from steady ones
CLEAR_STEP = 1.5  # times the rounding; a steady value changes by one step at a time
ARE_MEASUREMENTS = questions.keep("copies", "if they are measurements of their own")


def without_copied_sources(table: LongTable) -> LongTable:
    singles = table.singles if len(table.sources) > 1 else table[:0]
    alike = groups(signatures(singles.source, singles.number, singles.coefficient))
    sizes = np.bincount(singles.source, minlength=len(table.sources))
    for k, first in enumerate(firsts(alike)[alike]):
        if first < k and sizes[k] > 1 and table.sources[k].sheet.rows:
            copy, original = table.sources[k].table.name, table.sources[first].table.name
            warn(f"{copy} is a copy of {original}, and is not used.")
            table = table.without(table.source == k, Why.COPY)
    return table


def ask_of_restated_sources(table: LongTable, options: Options) -> None:
    """A summary or a rounded report has the other sources' means, closer than chance allows."""
    if len(table.used) < 2:
        return
    count, part = np.nan_to_num(table.count, nan=1), groups(table.source, table.coefficient)
    source, cell = table.source[members(part)], table.coefficient[members(part)]
    n, total = np.bincount(part, count), np.bincount(part, count * table.number)
    others_n, others_total = (np.bincount(cell, own)[cell] - own for own in (n, total))
    gap, step = np.abs(total / n - ratio(others_total, others_n)), rounding_step(part, table.number)
    error = describe(table.coefficient, table.number).sd[cell] * np.sqrt(1 / n + ratio(1, others_n))
    # The chance that two independent means agree within a step, and its product for each source.
    log_chances = -np.log(np.maximum(np.sqrt(2 * np.pi) * error / step, 1)) * (others_n > 0)
    agrees = np.bincount(source, (gap > step) & (others_n > 0)) == 0
    is_unlikely = np.bincount(source, log_chances) < np.log(RARE / len(table.used))
    for k in np.flatnonzero(agrees & is_unlikely)[-1:]:
        table.ask(
            table.source == k,
            options,
            "these values have the very means of the others, as a summary of them would.",
            table.leaving_out(table.sources[k].sheet),
            ARE_MEASUREMENTS,
        )


def without_copied_lines(table: LongTable, options: Options) -> LongTable:
    """A line is a copy if all of it repeats another, and rounding cannot explain so many."""
    is_assay = table.are_assays
    if "copies" in options.keep or not is_assay.any():
        return table
    assays = table if is_assay.all() else table[is_assay]
    line = assays.line
    alike = groups(signatures(line, assays.number, assays.coefficient))
    has_number = np.bincount(line, assays.number != 0) > 0
    suspects = np.flatnonzero((np.bincount(alike)[alike] > 1) & has_number)
    rows = (assays.sheet(k).rows[assays.row[k]] for k in np.searchsorted(line, suspects))
    # In any order of the columns, and whether a number was stored as one or as text.
    cells = factor("\t".join(sorted(map(label, row))) for row in rows)
    repeats = np.delete(suspects, firsts(groups(alike[suspects], cells.codes)))
    if not len(repeats) or _is_chance(assays, line, repeats):
        return table
    is_copy = is_assay.copy()
    is_copy[is_assay] = np.isin(line, repeats)
    table.warn(
        is_copy,
        f"{len(repeats):,} line(s) repeat another, more often than rounding explains. Copies are "
        "no replicates, so each counts once. If they are measurements too, give --keep copies.",
    )
    return table.without(is_copy, Why.COPY)


def _is_chance(table: LongTable, line: Array, repeats: Array) -> bool:
    """A line falls on as many points as the product of those that its rounded values fall on."""
    cell = table.coefficient
    sd = describe(cell, table.number, ~np.isin(line, repeats)).sd
    log_points = np.log(rounded_points(sd, rounding_step(cell, table.number)))
    points = np.exp(np.bincount(line, log_points[cell]).clip(max=np.log(MOST_POINTS)))
    alike = groups(cell[firsts(line)], np.bincount(line))
    sizes = np.bincount(alike)[alike]
    expected = np.sum(1 - points * (1 - (1 - 1 / points) ** sizes) / sizes)  # the birthday problem
    is_expected = len(repeats) <= BY_CHANCE * (expected + 1)
    if len(line) == len(points):
        return bool(is_expected or len(repeats) <= MANY * len(line))
    return bool(is_expected and expected >= RARE)


def without_held_results(table: LongTable, options: Options) -> LongTable:
    """A plant's log repeats the last result until a new one comes, which then differs clearly."""
    if DATE not in table.labels or "copies" in options.keep:
        return table
    order = np.lexsort((table.labels[DATE], table.coefficient))
    order = order[(table.are_assays & (table.mark == "") & (table.number != 0))[order]]
    cell, change, later = table.coefficient[order], np.abs(np.diff(table.number[order])), order[1:]
    follows = (np.diff(cell) == 0) & (np.diff(table.labels[DATE][order]) > 0)
    follows &= np.isin(cell[1:], cell[1:][follows & (change > 0)])  # a constant is not held
    row = table.constraint.codes[later]
    held, changes = (np.bincount(row, follows & at) for at in (change == 0, change > 0))
    if not (
        is_suspect := (held >= np.maximum(FEWEST_HELD, changes)) & (changes >= FEWEST_CHANGES)
    ).any():
        return table
    step = rounding_step(table.coefficient, table.number)[cell[1:]]
    is_suspect &= 2 * np.bincount(row, follows & (change > CLEAR_STEP * step)) > changes
    is_held = np.zeros(len(table), bool)
    is_held[later[follows & (change == 0) & is_suspect[row]]] = True
    if options.is_open("copies"):
        table.ask(
            is_held,
            options,
            "these repeat the same value from one date to the next, as a log does until the next "
            "result comes.",
            questions.drop("copies", "to count each result once"),
            ARE_MEASUREMENTS,
        )
    return table.without(is_held, Why.HELD)
