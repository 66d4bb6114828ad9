"""The analysis of variance of values in groups."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from lqs.model.cells import ratio
from lqs.model.checks import Array
from lqs.model.labels import members


@dataclass(frozen=True, eq=False)
class Level:
    """One level of a nested design: each value's `group`, and each group's statistics."""

    group: Array
    member: Array
    counts: Array
    mean: Array
    squares: Array

    @classmethod
    def of(cls, group: Array, values: Array) -> "Level":
        """The groups count from zero. Equal values have exactly their value as the mean."""
        member, counts = members(group), np.bincount(group)
        mean = values[member] + ratio(np.bincount(group, values - values[member][group]), counts)
        return cls(group, member, counts, mean, np.bincount(group, (values - mean[group]) ** 2))

    def total(self, values: Array) -> Array:
        return np.bincount(self.group, values)


@dataclass(frozen=True)
class Anova:
    """A one-way analysis of variance within each cell, pooled in units of the cell's scatter."""

    between_dof: float
    within_dof: float
    unexplained: float  # the share of the sum of squares that lies within the groups

    @classmethod
    def of(cls, values: Array, group: Array, cell: Array) -> "Anova":
        """Each group lies within one cell."""
        by_group, by_cell = Level.of(group, values), Level.of(cell, values)
        within = np.bincount(cell[by_group.member], by_group.squares)
        dof = np.bincount(cell[by_group.member], by_group.counts - 1)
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
