"""Assays within samples, and samples within lots: which values are one draw of a material."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lqs.model.anova import Anova, Level
from lqs.model.checks import Array
from lqs.model.labels import DATE, LOT, RUN, SAMPLE, arranged, groups, ranks

FEWEST_DOF = 3  # between a row's lots; with fewer, their variance is all but unknown
LIKELY = 0.01  # that values of one date seem alike by luck
RECURRING = 0.5  # of the record: a label that lasts longer is a number within each date
DISTANT = 30  # days; a number that comes back after a longer pause has been used again


@dataclass(frozen=True, eq=False)
class Record:
    """A vector for each: the values, their cells (0, 1, ...), rows, columns, layers and labels."""

    values: Array
    cell: Array
    row: Array
    column: Array
    layer: Array
    tags: dict[str, Array]

    @cached_property
    def dates(self) -> Array:
        """A value without a date gets the middle of the record."""
        dates = self.tags.get(DATE, np.zeros(len(self.values)))
        known = np.isfinite(dates)
        return np.where(known, dates, np.median(dates[known]) if known.any() else 0)


@dataclass(frozen=True, eq=False)
class Nesting:
    """The values by sample, and the samples' means by lot.

    Without labels a value is a sample, and a sample is a lot. `kind` says what the lots are:
    "lot", "sample", or the "date" or "run" whose values proved alike.
    """

    record: Record
    samples: Level
    lots: Level
    kind: str

    @classmethod
    def of(cls, record: Record) -> "Nesting":
        in_lot = _labelled(record, LOT, record.cell)
        has_lot = record.tags.get(LOT, np.zeros_like(record.cell)) != 0
        in_sample = _labelled(record, SAMPLE, np.where(has_lot, in_lot, -1 - record.cell))
        samples = Level.of(
            _where_enough(record, np.arange(len(record.values)), in_sample), record.values
        )
        lots = Level.of(_where_enough(record, samples.member, in_lot), samples.mean)
        if lots.counts.max() > 1:
            return cls(record, samples, lots, LOT)
        if kind := next((kind for kind in (DATE, RUN) if kind in record.tags), None):
            together = groups(record.cell, record.dates if kind == DATE else record.tags[RUN])
            alike = _where_enough(record, samples.member, together)
            if Anova.of(samples.mean, alike, record.cell[samples.member]).p_value() < LIKELY:
                return cls(record, samples, Level.of(alike, samples.mean), kind)
        has_lots = LOT in record.tags and in_lot.max() + 1 == len(lots.counts)
        return cls(record, samples, lots, LOT if has_lots else SAMPLE)

    @property
    def is_flat(self) -> bool:
        return len(self.lots.counts) == len(self.record.values)

    @cached_property
    def lot(self) -> Array:
        """Each value's."""
        return self.lots.group[self.samples.group]

    def of_lots(self, vector: Array) -> Array:
        """What all values of a lot have in common, such as their cell."""
        return vector[self._member]

    @cached_property
    def _member(self) -> Array:
        return self.samples.member[self.lots.member]

    @cached_property
    def dates(self) -> Array:
        return Level.of(self.lot, self.record.dates).mean

    def layers(self) -> tuple[Array, tuple[str, ...]]:
        """For the lots' means, as `labels.arranged` gives them for values."""
        record, tags = self.record, self.record.tags
        row, column, cell = map(self.of_lots, (record.row, record.column, record.cell))
        labels = {DATE: self.dates} if DATE in tags else {}
        for name in {RUN, self.kind} & tags.keys() - {DATE}:
            labels[name] = np.full(len(cell), tags[name].max())
            np.minimum.at(labels[name], self.lot, tags[name])
        if DATE in labels and self.kind not in (DATE, RUN) and self.kind in labels:
            # A date's first lots are then one layer, in which an error of that date can show.
            labels[self.kind] = ranks(groups(column, self.dates), groups(labels[self.kind]))
        layers, pairing = arranged(row, column, self.lots.mean, labels)
        return (
            ranks(cell, self.lots.mean.argsort().argsort()) if layers is None else layers
        ), pairing


def _labelled(record: Record, name: str, within: Array) -> Array:
    """Groups of the values that share this label, `within` larger groups."""
    alone = np.arange(len(record.values))
    if name not in record.tags:
        return alone
    label = record.tags[name]
    group = groups(within, np.where(label == 0, -1 - alone, label))
    if DATE not in record.tags or group.max() + 1 == len(group):
        return group
    if not (spread_in_time := Level.of(group, record.dates).squares.sum()):
        return group
    lasts = spread_in_time > RECURRING * Level.of(record.cell, record.dates).squares.sum()
    if lasts and (name == SAMPLE or _are_numbers_within_dates(record, label)):
        return groups(group, record.dates)
    return _split_at_pauses(record, group, needs_others_between=name == LOT)


def _are_numbers_within_dates(record: Record, lot: Array) -> bool:
    """For lots that last the whole record. A variable may well have one such lot, of its own."""
    is_shared = Level.of(groups(lot), record.column).squares.any() or not np.ptp(record.column)
    return bool(is_shared or groups(record.cell, lot).max() > record.cell.max())


def _split_at_pauses(record: Record, group: Array, needs_others_between: bool) -> Array:
    """One number on distant dates is another sample; or another lot, if others came between."""
    order = np.lexsort((record.dates, group))
    is_new = np.diff(record.dates[order]) > DISTANT
    if needs_others_between:
        is_new &= np.diff(groups(record.cell, record.dates)[order]) > 1
    split = np.empty_like(group)
    split[order] = np.cumsum(np.r_[False, is_new | (np.diff(group[order]) > 0)])
    return split


def _where_enough(record: Record, members: Array, group: Array) -> Array:
    """The `members`' groups, in rows that then keep enough of them. Elsewhere each stands alone."""
    alone = np.arange(len(members))
    if group.max() + 1 == len(group):
        return alone
    by_group = Level.of(groups(group[members]), record.values[members])
    by_cell = Level.of(record.cell[members][by_group.member], by_group.mean)
    row = record.row[members][by_group.member][by_cell.member]
    enough = np.bincount(row, by_cell.counts - 1) >= FEWEST_DOF
    enough &= np.bincount(row, by_cell.squares) > 0
    if enough.all():
        return by_group.group
    return groups(np.where(enough[record.row[members]], by_group.group, -1 - alone))
