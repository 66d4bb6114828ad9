"""Rules for copied sheets and lines, which would pass for replicates and hide the risk."""

import numpy as np

from lqs.data.cells import ratio
from lqs.data.checks import Array
from lqs.data.errors import warn
from lqs.data.grouped import firsts, rounded_points
from lqs.data.labels import groups, signatures
from lqs.data.reasons import Why
from lqs.files.grids.sheets import label
from lqs.files.grids.words import Words
from lqs.files.measurements.long_table import LongTable
from lqs.files.options import Options

BY_CHANCE = 3  # times the expected number of equal lines, and as many more, are still chance
RARE = 0.01  # an expected number of equal lines at which even one is a copy
MANY = 0.25  # of the lines; with one value a line, fewer may be a lab's favourite numbers
MOST_POINTS = 1e12  # beyond this, 1 − 1/points is lost to rounding


def without_copied_sources(table: LongTable) -> LongTable:
    singles = table.singles if len(table.sources) > 1 else table[:0]
    alike = groups(signatures(singles.source, singles.number, singles.coefficient))
    sizes = np.bincount(singles.source, minlength=len(table.sources))
    for k, first in enumerate(firsts(alike)[alike]):
        if first < k and sizes[k] > 1 and table.sources[k].sheet.rows:
            copy, original = table.sources[k].table.name, table.sources[first].table.name
            warn(f"{copy} is a copy of {original}, and is not used. Remove it.")
            table = table.without(table.source == k, Why.COPY)
    return table


def warn_of_restated_sources(table: LongTable) -> None:
    """A summary or a rounded report has the other sources' means, closer than chance allows."""
    if len(table.used) < 2:
        return
    count = np.nan_to_num(table.count, nan=1)
    means = table.by(groups(table.source, table.coefficient))
    source, cell = table.source[means.member], table.coefficient[means.member]
    n, total = means.total(count), means.total(count * table.number)
    others_n, others_total = (np.bincount(cell, own)[cell] - own for own in (n, total))
    gap, step = np.abs(total / n - ratio(others_total, others_n)), means.rounding_step
    error = table.by(table.coefficient).sd[cell] * np.sqrt(1 / n + ratio(1, others_n))
    # The chance that two independent means agree within a step, and its product for each source.
    log_chances = -np.log(np.maximum(np.sqrt(2 * np.pi) * error / step, 1)) * (others_n > 0)
    agrees = np.bincount(source, (gap > step) & (others_n > 0)) == 0
    is_unlikely = np.bincount(source, log_chances) < np.log(RARE / len(table.used))
    for k in np.flatnonzero(agrees & is_unlikely)[-1:]:
        table.warn(
            table.source == k,
            "these values have the very means of the others, as a summary of them would. All are "
            "used, so the risk may be too low. Leave them out with "
            f"{table.leaving_out(table.sources[k].sheet)}, or confirm them with --keep copies.",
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
    cells = Words.of([tuple(sorted(map(label, row))) for row in rows])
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
    values = table.by(table.coefficient)
    sd = values.where(~np.isin(line, repeats)).sd
    log_points = np.log(rounded_points(sd, values.rounding_step))
    points = np.exp(np.bincount(line, log_points[values.group]).clip(max=np.log(MOST_POINTS)))
    alike = groups(table.coefficient[firsts(line)], np.bincount(line))
    sizes = np.bincount(alike)[alike]
    expected = np.sum(1 - points * (1 - (1 - 1 / points) ** sizes) / sizes)  # the birthday problem
    is_expected = len(repeats) <= BY_CHANCE * (expected + 1)
    if len(line) == len(points):
        return bool(is_expected or len(repeats) <= MANY * len(line))
    return bool(is_expected and expected >= RARE)
