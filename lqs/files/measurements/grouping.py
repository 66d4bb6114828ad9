"""The check for an unused column that groups the values, as one of lots or samples does.

Values of one lot that count as independent would make the risk look too low.
"""

import numpy as np
from scipy import special

from lqs.data.cells import ratio
from lqs.data.checks import Array
from lqs.data.errors import warn
from lqs.data.labels import DATE, LOT, SAMPLE, groups, ranks
from lqs.data.reading import UNUSED
from lqs.data.reasons import NO_SUCH, Why
from lqs.files.measurements.guards import moments
from lqs.files.measurements.long_table import LongTable
from lqs.files.options import Options

CHANCE = 0.001  # of a false alarm, for each column
LEAST_F_RATIO = 3.0  # for pairs of values, that is an intraclass correlation of one half
FEWEST_DOF = 8  # between the groups; fewer are a matter for the check of separations


def warn_of_groupings(table: LongTable, options: Options) -> None:
    """Only where neither lots nor dates say already which values belong together."""
    for k, source in enumerate(table.sources):
        columns = [c for c in source.table.having(UNUSED) if c.why in (Why.NOT_NEEDED, *NO_SUCH)]
        if not columns or source.labels & {LOT, DATE}:
            continue
        singles = table[(table.source == k) & table.statistic.isin("")]
        for column in (c for c in columns if len(singles) and not options.is_dismissed(c.heading)):
            level = singles.other_column(k, column).compacted().codes
            # A lot is of one material, but a rounded result may come up for any.
            is_of_one_variable = groups(level, singles.variable.codes).max() == level.max()
            if (is_of_one_variable or column.why is Why.NOT_NEEDED) and _is_grouping(
                singles, level
            ):
                warn(
                    f"{source.table.name}: values that agree in {column.title} lie close together, "
                    "but count as independent, so the risk may be too low. If it names lots or "
                    f"samples, give --role '{column.heading}=lot'; if not, the role unused."
                )
                break


def _is_grouping(table: LongTable, level: Array) -> bool:
    """A one-way analysis of variance of the samples' ranks, pooled over the coefficients."""
    sample = table.label(SAMPLE) if table.label(SAMPLE).all() else np.arange(len(table))
    unit = groups(table.coefficient, level, sample)
    first = np.unique(unit, return_index=True)[1]
    means = np.bincount(unit, table.number) / np.bincount(unit)
    coefficient = table.coefficient[first]
    rank = ranks(coefficient, groups(means))  # so that a few wild values cannot pass for a group
    _, centre, sd = moments(rank, coefficient, np.ones(len(rank)))
    scores = ratio(rank - centre[coefficient], sd[coefficient])
    group = groups(coefficient, level[first])
    varies = sd[coefficient] > 0
    group_count = len(np.unique(group[varies]))
    between_dof, within_dof = group_count - np.count_nonzero(sd), varies.sum() - group_count
    if min(between_dof, within_dof) < FEWEST_DOF:
        return False
    between = np.sum(np.bincount(group, scores) ** 2 / np.bincount(group))
    within = max(scores @ scores - between, np.finfo(float).eps)
    f_ratio = between / between_dof / (within / within_dof)
    # The results of one line may all err together, so only the lines count as independent.
    results_a_line = len(table) / (table.line.max() + 1)
    p_value = special.fdtrc(between_dof / results_a_line, within_dof / results_a_line, f_ratio)
    return bool(f_ratio > LEAST_F_RATIO and p_value < CHANCE)
