"""Step 2: a laboratory's record, turned into one level a cell, with its variance.

The mean of a lot that was sampled on the date t is

    y = own(t) + σ·common(t) + e,    var e = r·σ²

`own` is the cell's random walk, and `common` is a walk that a row's cells share, in units of each
cell's σ. `components` gives r, from the lot's numbers of samples and assays. This is the local
level model with a common trend (Harvey, 1989). `walks` fits each walk, and the two are fitted in
turn, which is backfitting.

The later steps see a steady record that says the same: its mean is the level on the date of the
decision, and its count is the effective number of lots behind that level.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from lqs.estimators.adaptive.components import Components
from lqs.estimators.adaptive.stack import Stack
from lqs.estimators.adaptive.walks import Series, Walk, rates_shown
from lqs.model.anova import Level
from lqs.model.cells import ratio
from lqs.model.checks import Array
from lqs.model.labels import Calendar, groups, members
from lqs.model.nesting import Nesting, Record

FEWEST_CELLS = 3  # of a row, to tell a common drift from the cells' own (chosen)
BORROWED = 4  # degrees of freedom that a cell's σ takes from its row's (chosen)
PASSES = 3  # of backfitting, for materials whose records cover different times (chosen)


@dataclass(frozen=True, eq=False)
class History:
    """A cell's level is its `own` walk, plus `scale` times the walk that is `common` to its row.

    Attributes
    ----------
    order : the lots, as the `own` series have them
    row : each cell's
    scale : the standard deviation of each cell's lots about its level
    date : the one to decide for
    """

    nesting: Nesting
    components: Components | None
    order: Array
    row: Array
    scale: Array
    own: Walk
    common: Walk | None
    date: float

    @cached_property
    def steps(self) -> Array:
        """Each cell's drift: the standard deviation of one day's move."""
        common = 0 if self.common is None else (self.common.rates * self.common.variance)[self.row]
        return self.scale * np.sqrt(self.own.rates + common)

    @property
    def drifts(self) -> bool:
        return bool(self.steps.any())

    @property
    def batch(self) -> Array:
        """By row: the variance of a new lot, over that of a typical lot's measured mean."""
        return np.ones(self.row.max() + 1) if self.components is None else self.components.batch

    def level(self, cells: Array, date: Any) -> tuple[Array, Array, Array]:
        """The level, the effective number of lots in its own part, and its common part's error."""
        level, variance = self.own.at(cells, date)
        if self.common is None:
            return level, 1 / variance, np.zeros(len(cells))
        rows, scale = self.row[cells], self.scale[cells]
        path, path_variance = self.common.at(rows, date)
        path_variance *= np.where(self.common.rates > 0, self.common.variance, 0.0)[rows]
        return level + scale * path, 1 / variance, scale * np.sqrt(path_variance)

    @cached_property
    def ahead(self) -> Array:
        """The variance, over σ², of each cell's own walk from the end of its record to the date.

        That move comes after the last value, so it is not part of the noise of the means. It is
        added to the posterior variance after shrinkage, in `assembly.posterior`.
        """
        series = self.own.series
        first, last = series.time[series.starts], series.time[series.starts + series.sizes - 1]
        return self.own.rates * np.abs(self.date - np.clip(self.date, first, last))

    def stacked(self, stack: Stack) -> Stack:
        """A steady record that says the same: its means are the levels, its scatter the lots'."""
        cell = self.own.series.owner
        level, effective_lots, _ = self.level(np.arange(len(self.row)), self.date)
        if self.nesting.is_flat:
            layers, pairing = self.nesting.of_lots(self.nesting.record.layer), stack.pairing
        else:
            layers, pairing = self.nesting.layers()
        steady = stack.refilled(cell, layers[self.order], level[cell] + self.own.deviations())
        effective_lots = 1 / (1 / effective_lots - self.ahead).reshape(stack.cells.layout)
        discount = np.minimum(effective_lots / steady.totals, 1) if self.own.rates.any() else 1.0
        return replace(steady, totals=effective_lots, discount=discount, pairing=pairing)


def learn_history(record: Record, calendar: Calendar) -> History | None:
    """None for a steady record of independent values, which needs no more than its means."""
    history = _fitted(record, calendar)
    return history if history.drifts or history.components else None


def _fitted(record: Record, calendar: Calendar) -> History:
    nesting = Nesting.of(record)
    cell, means = nesting.of_lots(record.cell), nesting.lots.mean
    row = record.row[members(record.cell)]
    order = _in_order(groups(cell, nesting.dates), means)
    series = Series(cell[order], nesting.dates[order], means[order], np.ones(len(order)))
    steady, components = np.zeros(len(row)), None
    if not nesting.is_flat:  # a lot with more samples counts for more
        components = Components.of(nesting, Walk(series, steady).variance)
        series = replace(series, noise=components.noise[order])

    cell_walk = Walk(series, rates_shown(series, row, steady))
    scale = _scales(cell_walk, row)
    if common := _common_walk(cell_walk, row, scale):
        path = common.at(row[series.owner], series.time)[0]
        series = replace(series, values=series.values - scale[series.owner] * path)
        cell_walk = Walk(series, rates_shown(series, row, steady))
    if components:  # the drift is no part of the lots' variance
        components = Components.of(nesting, cell_walk.variance)
    date = record.dates.max() if calendar.on is None else calendar.on
    return History(
        nesting=nesting,
        components=components,
        order=order,
        row=row,
        scale=scale,
        own=cell_walk,
        common=common,
        date=date,
    )


def _in_order(day: Array, means: Array) -> Array:
    """The lots by cell and date, and within a `day` by value, so that their labels do not count."""
    if day.max() + 1 == len(day):
        return members(day)
    return np.lexsort((means, day))


def _scales(walk: Walk, row: Array) -> Array:
    """Each cell's σ: its own variance, partially pooled with its row's geometric mean."""
    dof = walk.series.sizes - 1
    logs = np.log(np.where(walk.variance > 0, walk.variance, 1))
    weights = np.where(walk.variance > 0, dof, 0)
    typical = np.exp(ratio(np.bincount(row, weights * logs), np.bincount(row, weights)))[row]
    return np.sqrt((dof * walk.variance + BORROWED * typical) / (dof + BORROWED))


def _common_walk(cell_walk: Walk, row: Array, scale: Array) -> Walk | None:
    """That of each row's mean deviation by date, if it moves more than the cells' walks explain."""
    series, cells = cell_walk.series, np.bincount(row)
    if not np.ptp(series.time) or cells.max() < FEWEST_CELLS:
        return None
    cell = series.owner
    day = Level.of(groups(row[cell], series.time), series.values)
    owner, time = row[cell][day.member], series.time[day.member]
    weight = day.total(1 / series.noise)
    typical = np.bincount(owner, 1 / weight) / np.bincount(owner)

    def by_date(path: Any) -> Series:
        centres = series.mean(series.values - scale[cell] * path)
        deviations = (series.values - centres[cell]) / scale[cell]
        means = day.total(deviations / series.noise) / weight
        return Series(owner, time, means, 1 / (weight * typical[owner]))

    under_null = (
        np.bincount(row, cell_walk.rates) / cells**2 / typical
    )  # the mean of independent walks
    rates = rates_shown(first := by_date(0.0), np.arange(len(cells)), under_null)
    rates = np.where((rates > under_null) & (cells >= FEWEST_CELLS), rates, 0)
    if not rates.any():
        return None
    walk = Walk(first, rates)
    for _ in range(PASSES - 1):
        walk = Walk(by_date(walk.at(owner, time)[0][day.group]), rates)
    return walk
