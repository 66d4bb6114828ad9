"""Rules for lines whose numbers are no measurements: rows of zeros, and copies."""

import numpy as np

from lqs.data.cells import ratio
from lqs.data.checks import Array
from lqs.data.errors import warn
from lqs.data.labels import groups, scrambled
from lqs.data.reasons import Why
from lqs.files.grids.sheets import label
from lqs.files.measurements.long_table import LongTable
from lqs.files.options import Options

CLEAR_OF_ZERO, FAR_FROM_ZERO = 3.0, 8.0  # standard deviations: for a row of zeros, and for one zero
DECIMALS = range(-3, 10)
BY_CHANCE = 3  # times the expected number of equal lines, and as many more, are still chance
RARE = 0.01  # an expected number of equal lines at which even one is a copy
MANY = 0.25  # of the lines; with one value a line, fewer may be a lab's favourite numbers
MOST_POINTS = 1e12  # beyond this, 1 − 1/points is lost to rounding


def moments(values: Array, group: Array, used: Array) -> tuple[Array, Array, Array]:
    """By group: the count, the mean and the standard deviation of the `used` values."""
    counts = np.bincount(group, used)
    mean = ratio(np.bincount(group, values * used), counts)
    squares = np.bincount(group, (values - mean[group]) ** 2 * used)
    return counts, mean, np.sqrt(ratio(squares, np.maximum(counts - 1, 0)))


def _are_assays(table: LongTable) -> Array:
    """Single values in a table with headings. A matrix or a statistic may well hold zeros."""
    has_statistics = np.bincount(table.source, ~table.statistic.isin(""), len(table.sources)) > 0
    return ~has_statistics[table.source] & ~table.of_sources([s.is_matrix for s in table.sources])


def without_false_zeros(table: LongTable, options: Options) -> LongTable:
    """A line of zeros, among values that are nothing like it, was not measured."""
    is_zero = (table.number == 0) & _are_assays(table)
    if "zeros" in options.keep or not is_zero.any():
        return table
    coefficient, line = table.coefficient, table.line
    counts, mean, sd = (
        moment[coefficient] for moment in moments(table.number, coefficient, ~is_zero)
    )
    is_rare = is_zero & (counts > np.maximum(np.bincount(coefficient, is_zero)[coefficient], 1))
    clear_zeros = np.bincount(line, is_rare & (abs(mean) > CLEAR_OF_ZERO * sd))
    in_row_of_zeros = ((np.bincount(line, ~is_zero) == 0) & (clear_zeros > 1))[line]
    is_lone = ~in_row_of_zeros & is_rare & (counts > 3) & (abs(mean) > FAR_FROM_ZERO * sd)
    for entries, fault in (
        (in_row_of_zeros, "a row of zeros among real values is taken as not measured"),
        (
            is_lone,
            "a zero lies far from its cell's other values, and counts. If it is missing, clear it",
        ),
    ):
        if entries.any():
            warn(f"{table.place(entries)}: {fault}. --keep zeros takes zeros as they are.")
    return table.without(in_row_of_zeros, Why.ZEROS)


def _signatures(table: LongTable, group: Array) -> Array:
    """For each group, a number that only the same values of the same coefficients would give."""
    sums = np.zeros(group.max(initial=0) + 1, np.uint64)
    np.add.at(sums, group, scrambled(table.number, table.coefficient))
    return sums


def without_copied_sources(table: LongTable) -> LongTable:
    """A copy would pass for replicates that agree, and make the risk look small."""
    first: dict[int, int] = {}
    singles = table[table.statistic.isin("")] if len(table.sources) > 1 else table[:0]
    sizes = np.bincount(singles.source, minlength=len(table.sources))
    for k, signature in enumerate(_signatures(singles, singles.source).tolist()):
        if sizes[k] > 1 and table.sources[k].sheet.rows and first.setdefault(signature, k) != k:
            copy, original = (table.sources[index].table.name for index in (k, first[signature]))
            warn(f"{copy} is a copy of {original}, and is not used. Remove it.")
            table = table.without(table.source == k, Why.COPY)
    return table


def without_copied_lines(table: LongTable, options: Options) -> LongTable:
    """A line is a copy if all of it repeats another, and rounding cannot explain so many."""
    are_assays = _are_assays(table)
    if "copies" in options.keep or not are_assays.any():
        return table
    assays = table if are_assays.all() else table[are_assays]
    line = assays.line
    signatures = _signatures(assays, line)
    _, same_values, counts = np.unique(signatures, return_inverse=True, return_counts=True)
    suspects = np.flatnonzero(
        (counts[same_values] > 1) & (np.bincount(line, assays.number != 0) > 0)
    )
    entry = np.searchsorted(line, suspects)
    is_repeat, seen = np.zeros(len(signatures), bool), set()
    for k, source, row in zip(suspects, assays.source[entry], assays.row[entry], strict=True):
        # In any order of the columns, and whether a number was stored as one or as text.
        cells = tuple(sorted(map(label, table.sources[source].sheet.rows[row])))
        is_repeat[k] = (signatures[k], cells) in seen
        seen.add((signatures[k], cells))
    if not is_repeat.any() or _is_chance(assays, line, is_repeat):
        return table
    is_copy = are_assays.copy()
    is_copy[are_assays] = is_repeat[line]
    warn(
        f"{table.place(is_copy)}: {is_repeat.sum():,} line(s) repeat another, more often than "
        "rounding explains. Copies are no replicates, so each counts once. If they are separate "
        "measurements, give --keep copies."
    )
    return table.without(is_copy, Why.COPY)


def _is_chance(table: LongTable, line: Array, is_repeat: Array) -> bool:
    """A rounded normal value falls on about 2√π·SD/step points, and a line on their product."""
    coefficient, repeats = table.coefficient, is_repeat.sum()
    sd = moments(table.number, coefficient, ~is_repeat[line])[2]
    log_points = np.log(
        np.maximum(1, 2 * np.sqrt(np.pi) * sd / rounding_steps(table.number, coefficient))
    )
    points = np.exp(np.bincount(line, log_points[coefficient]).clip(max=np.log(MOST_POINTS)))
    alike = groups(coefficient[np.searchsorted(line, np.arange(len(points)))], np.bincount(line))
    sizes = np.bincount(alike)[alike]
    expected = np.sum(1 - points * (1 - (1 - 1 / points) ** sizes) / sizes)  # the birthday problem
    if len(line) == len(points):
        return bool(repeats <= max(BY_CHANCE * (expected + 1), MANY * len(line)))
    return bool(expected >= RARE and repeats <= BY_CHANCE * (expected + 1))


def rounding_steps(values: Array, group: Array) -> Array:
    """By group: the power of ten that its values are rounded to."""
    decimals = np.full(len(values), DECIMALS[-1])
    for count in reversed(DECIMALS):
        decimals[np.abs(values - values.round(count)) <= 1e-12 * np.abs(values)] = count
    most = np.full(group.max() + 1, DECIMALS[0])
    np.maximum.at(most, group, decimals)
    return 10.0**-most
