"""Statistics of values in groups, for the checks of the numbers."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from lqs.model.checks import Array
from lqs.model.labels import firsts, groups

DECIMALS = range(-3, 10)  # that values may be rounded to
STATISTICS = {"n": "count", "average": "mean", "sd": "std", "least": "min", "most": "max"}


def describe(group: Array, values: Array, where: Any = True) -> Any:
    """A record of the `STATISTICS` for each of the groups 0, 1, ..., of the values `where` says."""
    by_group = pd.Series(np.where(where, values, np.nan), dtype=float).groupby(group)
    table = by_group.agg(**STATISTICS).reindex(range(int(group.max(initial=-1)) + 1))
    return table.fillna({"n": 0, "sd": 0}).to_records(index=False)


def distinct(group: Array, values: Array, where: Array) -> Array:
    """The number of different values in each group."""
    first = firsts(groups(group[where], values[where]))
    return np.bincount(group[where][first], minlength=int(group.max()) + 1)


def rounding_step(group: Array, values: Array, where: Any = True) -> Array:
    """The power of ten that each group's values are rounded to."""
    decimals = np.full(len(values), DECIMALS[-1])
    for count in reversed(DECIMALS):
        decimals[np.abs(values - values.round(count)) <= 1e-12 * np.abs(values)] = count
    return 10.0 ** -describe(group, decimals, where).most


def rounded_points(sd: Array, step: Array) -> Array:
    """A normal value that is rounded to this step falls on about 2√π·SD/step points."""
    return np.maximum(2 * np.sqrt(np.pi) * sd / step, 1)


def two_sided(t: Array | float, dof: Array | int) -> Array:
    """The chance that Student's t lies further from zero than this."""
    return 2 * special.stdtr(np.maximum(dof, 1), -np.abs(t))


def chance_of_zero_mean(described: Any) -> Array:
    """The p-value of Student's test, by group. It is 1 with fewer than two values."""
    t = np.abs(described.average) * np.sqrt(described.n) / np.maximum(described.sd, 1e-12)
    return np.where(described.n > 1, two_sided(t, described.n - 1), 1)
