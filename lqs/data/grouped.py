"""Values in groups, and each group's statistics."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from lqs.data.cells import ratio
from lqs.data.checks import Array
from lqs.data.labels import groups

DECIMALS = range(-3, 10)  # that values may be rounded to


@dataclass(frozen=True, eq=False)
class Grouped:
    """Values in groups 0, 1, ..., of which there are at least `size`.

    A statistic has an entry for each group. The mean and the extremes of an empty one are NaN.
    """

    group: Array
    values: Array
    size: int = 0

    def where(self, used: Array) -> "Grouped":
        """Some of the values, in the same groups."""
        return Grouped(self.group[used], self.values[used], len(self.counts))

    def total(self, values: Array) -> Array:
        return np.bincount(self.group, values, self.size)

    @cached_property
    def counts(self) -> Array:
        return np.bincount(self.group, minlength=self.size)

    @cached_property
    def member(self) -> Array:
        """The place of one value of each group."""
        members = np.zeros(len(self.counts), np.intp)
        members[self.group] = np.arange(len(self.group))
        return members

    @cached_property
    def mean(self) -> Array:
        one = np.full(len(self.counts), np.nan)
        one[self.group] = self.values  # so that equal values have exactly their value as the mean
        return one + ratio(self.total(self.values - one[self.group]), self.counts)

    @cached_property
    def squares(self) -> Array:
        return self.total((self.values - self.mean[self.group]) ** 2)

    @cached_property
    def sd(self) -> Array:
        """Zero with fewer than two values."""
        return np.sqrt(ratio(self.squares, np.maximum(self.counts - 1, 0)))

    @cached_property
    def least(self) -> Array:
        least = np.full(len(self.counts), np.nan)
        np.fmin.at(least, self.group, self.values)
        return least

    @cached_property
    def most(self) -> Array:
        return -Grouped(self.group, -self.values, self.size).least

    @property
    def distinct(self) -> Array:
        """The number of different values."""
        return self.where(firsts(groups(self.group, self.values))).counts

    @property
    def rounding_step(self) -> Array:
        """The power of ten that the values are rounded to."""
        values, decimals = self.values, np.full(len(self.values), DECIMALS[-1])
        for count in reversed(DECIMALS):
            decimals[np.abs(values - values.round(count)) <= 1e-12 * np.abs(values)] = count
        return 10.0 ** -Grouped(self.group, decimals, self.size).most

    @property
    def p_value(self) -> Array:
        """Of Student's test that the mean is zero. It is 1 with fewer than two values."""
        t = np.abs(self.mean) * np.sqrt(self.counts) / np.maximum(self.sd, 1e-12)
        return np.where(self.counts > 1, two_sided(t, self.counts - 1), 1)


@dataclass(frozen=True)
class Anova:
    """A one-way analysis of variance within each cell, pooled in units of the cell's scatter."""

    between_dof: float
    within_dof: float
    unexplained: float  # the share of the sum of squares that lies within the groups

    @classmethod
    def of(cls, grouped: Grouped, cell: Array) -> "Anova":
        """Each group lies within one cell. `cell` has that of each value."""
        by_cell, cell_of_group = Grouped(cell, grouped.values), cell[grouped.member]
        within = np.bincount(cell_of_group, grouped.squares)
        dof = np.bincount(cell_of_group, grouped.counts - 1)
        used = (dof > 0) & (dof < by_cell.counts - 1) & (by_cell.squares > 0)
        if not used.any():
            return cls(0, 0, 1)
        total, inner = (by_cell.counts - 1)[used].sum(), dof[used].sum()
        left = ratio(within * (by_cell.counts - 1), by_cell.squares)[used].sum() / total
        return cls(total - inner, inner, min(left, 1))

    @property
    def f_ratio(self) -> float:
        between, within = 1 - self.unexplained, max(self.unexplained, np.finfo(float).eps)
        return float(ratio(between * self.within_dof, within * self.between_dof))

    def p_value(self, design_effect: float = 1) -> float:
        """Of the F test, if every `design_effect` values count as one independent value."""
        halves = np.array([self.within_dof, self.between_dof]) / design_effect / 2
        return float(special.betainc(*halves, self.unexplained)) if self.within_dof else 1.0


def two_sided(t: Array | float, dof: Array | int) -> Array:
    """The chance that Student's t lies further from zero than this."""
    return 2 * special.stdtr(np.maximum(dof, 1), -np.abs(t))


def rounded_points(sd: Array, step: Array) -> Array:
    """A normal value that is rounded to this step falls on about 2√π·SD/step points."""
    return np.maximum(2 * np.sqrt(np.pi) * sd / step, 1)


def firsts(group: Array) -> Array:
    """The place of each group's first member."""
    return np.unique(group, return_index=True)[1]
