"""What a record's history showed, in the model's own rows and columns: for words, plots, advice."""

from dataclasses import dataclass

import numpy as np

from lqs.estimators.adaptive.history import History
from lqs.model.cells import ratio
from lqs.model.checks import Array
from lqs.model.labels import LOT, SAMPLE, Calendar
from lqs.model.names import listing

DAYS_A_MONTH = 30


@dataclass(frozen=True, eq=False)
class HistoryReport:
    """`rows` and `columns` say where each of the history's cells is in the model."""

    history: History
    rows: Array
    columns: Array
    calendar: Calendar
    row_names: tuple[str, ...]

    @property
    def shares(self) -> Array:
        """Those of lot, sampling and assay in one value's variance; zeros if none shows."""
        parts = self.history.components
        return np.zeros(3) if parts is None else parts.shares

    @property
    def drift(self) -> float:
        """A drifting level's typical move in a month, or in the dates' unit, over itself."""
        history, days = self.history, 1 if self.calendar.unit else DAYS_A_MONTH
        cells = np.flatnonzero(history.steps)
        moves = ratio(history.steps[cells], np.abs(history.level(cells, history.date)[0]))
        return float(np.median(moves) * np.sqrt(days)) if len(cells) else 0.0

    @property
    def share_words(self) -> str:
        kind, (lot, sampling, assay) = self.history.nesting.kind, self.shares
        within = "assay" if kind == SAMPLE else "sampling and assay"
        parts = {f"{kind}s": lot, "sampling": sampling, "assay": assay}
        if not (sampling and assay):
            parts = {f"{kind}s": lot, "assay" if assay else within: sampling + assay}
        return "variation: " + ", ".join(f"{name} {share:.0%}" for name, share in parts.items())

    @property
    def drift_words(self) -> str:
        rows = np.unique(self.rows[self.history.steps > 0])
        return (
            f"levels drift in {listing(self.row_names[i] for i in rows)}, by about "
            f"{self.drift:.1%} a {self.calendar.unit or 'month'}, and are estimated for "
            f"{self.calendar.shown(self.history.date)}"
        )

    @property
    def advice(self) -> str:
        """Whether new lots or repeated assays are worth more."""
        parts = self.history.components
        if parts is None or self.history.nesting.kind not in (LOT, SAMPLE):
            return "Take them from recent lots, as the levels drift." if self.history.drifts else ""
        kind, repeat = self.history.nesting.kind, "assay" if parts.assay.any() else "sample"
        return (
            f"Take them from new {kind}s: a further {repeat} of a {kind} that you have tells "
            f"{parts.repeat_efficiency:.0%} as much."
        )

    @property
    def value_over_batch(self) -> float:
        """The variance of one assay of a new lot, over that of the lot itself."""
        parts = self.history.components
        if parts is None:
            return 1.0
        return float(np.mean((parts.lot + parts.sampling + parts.assay) / parts.batch))

    def mean_over_batch(self, m: int) -> Array:
        """For each of m rows: the same for a typical lot's measured mean."""
        ratios = np.ones(m)
        ratios[self.rows] = 1 / self.history.batch[self.history.row]
        return ratios

    def path(self, row: int, column: int, dates: Array) -> tuple[Array, Array] | None:
        """One coefficient's level on these dates, before shrinkage, and its standard error."""
        if not len(cell := np.flatnonzero((self.rows == row) & (self.columns == column))):
            return None
        level, effective_lots, common = self.history.level(np.repeat(cell, len(dates)), dates)
        return level, np.sqrt(self.history.scale[cell] ** 2 / effective_lots + common**2)
