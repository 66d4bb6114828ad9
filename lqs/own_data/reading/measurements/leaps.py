"""Values that leap tenfold from one line to the next, and stay there, are in a new unit."""

import numpy as np

from lqs.model.checks import Array
from lqs.model.labels import groups, members
from lqs.own_data.reading.measurements.contradictions import CONFIRMED, FOLD
from lqs.own_data.reading.measurements.groups import describe, two_sided
from lqs.own_data.reading.measurements.long_table import LongTable
from lqs.own_data.reading.options import Options

# Values before a leap and after it; fewer may be gross errors, or one lot's duplicates.
FEWEST_ALONE, FEWEST_TOGETHER = 3, 2
FEWEST_LEAPING = 3  # variables of one constraint, for them to leap together
CHANCE = 0.001  # of a false alarm, over all steps of all coefficients


def ask_of_leaps(table: LongTable, options: Options) -> None:
    """One coefficient's leap must stand clear of its other steps. Most of a row's need not."""
    all_series = groups(table.source, table.coefficient)
    has_size = (table.mark == "") & (table.number > 0)
    values = describe(all_series, table.number, has_size)
    entries = np.flatnonzero(has_size & (values.most > FOLD * values.least)[all_series])
    if not len(entries):
        return
    entries = entries[np.argsort(all_series[entries], kind="stable")]
    series, logs = groups(all_series[entries]), np.log(table.number[entries])
    steps = np.diff(logs, prepend=0) * (np.diff(series, prepend=-1) == 0)
    leap = np.lexsort((np.abs(steps), series))[np.bincount(series).cumsum() - 1]
    is_after = np.arange(len(entries)) >= leap[series]
    before, after = (describe(series, logs, side) for side in (~is_after, is_after))
    stays = (before.most < after.least) | (after.most < before.least)
    a_side = np.minimum(before.n, after.n) * (stays & (np.abs(steps[leap]) > np.log(FOLD)))

    is_alone = (a_side >= FEWEST_ALONE) & (_chances(series, steps, leap) * len(table) < CHANCE)
    row = groups(table.source, table.constraint.codes)
    with_row = groups(row[entries[leap]], steps[leap] > 0)
    leaping = np.bincount(with_row, a_side >= FEWEST_TOGETHER)[with_row]
    in_row = np.bincount(row[members(all_series)])[row[entries[leap]]]
    is_together = (a_side >= FEWEST_TOGETHER) & (leaping >= FEWEST_LEAPING) & (2 * leaping > in_row)
    for first in np.sort(entries[leap[is_alone | is_together]])[:1]:
        options.ask(
            table.place_of(first),
            f"from here on, the values of {table.name(first)} are some ten times larger or "
            "smaller.",
            CONFIRMED,
            remedy="Or give each line its unit, in a column.",
        )


def _chances(series: Array, steps: Array, leap: Array) -> Array:
    """Student's test of each series' largest step against its others."""
    others = np.maximum(np.bincount(series) - 2, 1)
    mean_square = (np.bincount(series, steps**2) - steps[leap] ** 2) / others
    return two_sided(np.abs(steps[leap]) / np.sqrt(np.maximum(mean_square, 1e-24)), others)
