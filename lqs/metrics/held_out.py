"""An estimate's error where there is no truth: on values that it has not seen (ours).

Held-out values are noisy themselves, so the error is what remains once that noise is taken off.
"""

import json
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from lqs.estimators.adaptive.estimator import Adaptive
from lqs.estimators.base import Estimator
from lqs.model.cells import ratio
from lqs.model.checks import Array, Matrix
from lqs.model.errors import InputError, collected_warnings
from lqs.model.observations import Observations
from lqs.model.splits import Split, Splitter

LEVEL = 0.95  # of every interval


@dataclass(frozen=True)
class Accuracy:
    """An estimator's squared error over the plain mean's."""

    error: float
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class ErrorTotals:
    """By row, and by column: an estimator's squared error beyond the mean's, and the mean's."""

    excess: list[Array]
    of_mean: list[Array]

    def change(self) -> tuple[float, float]:
        """The excess as a share, and its interval's half-width, whichever way errors are shared."""
        share = float(ratio(self.excess[0].sum(), self.of_mean[0].sum()))
        pairs = zip(self.excess, self.of_mean, strict=True)
        return share, max(_half_width(excess - share * size, size) for excess, size in pairs)

    def plus(self, other: "ErrorTotals | None") -> "ErrorTotals":
        """With those of other splits."""
        if other is None:
            return self
        excess = [*map(np.add, other.excess, self.excess)]
        return ErrorTotals(excess, [*map(np.add, other.of_mean, self.of_mean)])

    def minus(self, other: "ErrorTotals") -> "ErrorTotals":
        """Against another estimator, on the same splits."""
        pairs = zip(self.excess, other.excess, strict=True)
        return replace(self, excess=[ours - theirs for ours, theirs in pairs])

    def as_json(self) -> str:
        return json.dumps(
            {name: [totals.tolist() for totals in sums] for name, sums in vars(self).items()}
        )

    @classmethod
    def from_json(cls, text: str) -> "ErrorTotals":
        return cls(**{name: [*map(np.array, sums)] for name, sums in json.loads(text).items()})

    def accuracy(self) -> Accuracy:
        change, half_width = self.change()
        return Accuracy(
            max(1 + change, 0), max(1 + change - half_width, 0), 1 + change + half_width
        )


def held_out_errors(observations: Observations, estimator: Estimator) -> ErrorTotals:
    """An estimator's errors on a validation's splits of a table that has no model."""
    splitter, totals = Splitter(observations, "mean"), None
    meter = ErrorMeter(splitter)
    with collected_warnings():  # they are about the table, not about the estimator
        has_runs = bool(Adaptive().estimate_for(None, observations).diagnostics["run_share"])
    for split in splitter.splits(has_runs):
        estimate = estimator.estimate_for(None, split.kept.named(*observations.labels))
        totals = meter.errors(estimate.matrix, split).plus(totals)
    if totals is None:
        raise InputError("No value can be held out. Give most cells three or more.")
    return totals


class ErrorMeter:
    """Squared errors on held-out values, in each row's noise units.

    Forward in time nothing tells a lot's noise from a level's move, so both errors include it.
    """

    def __init__(self, splitter: Splitter) -> None:
        summary = splitter.means().summarise(cell_squares=True)
        assert summary.squares is not None
        self._cells, self._is_forward = summary.cells, splitter.is_forward
        self._variance = ratio(summary.squares, summary.counts - 1)
        self._row_weight = ratio(summary.row_freedom, summary.row_squares)

    def errors(self, estimate: Matrix, split: Split) -> ErrorTotals:
        excess = [np.zeros(size) for size in self._cells.shape]
        of_mean = [np.zeros(size) for size in self._cells.shape]
        mean = split.kept.cells.matrix(split.kept.summarise().mean)
        variance_of_mean = self._cells.matrix(ratio(self._variance, split.counts))
        for check in split.held:
            cells, held = check.cells, check.means
            plain = (cells.take(mean) - held) ** 2
            extra = (cells.take(estimate) - held) ** 2 - plain
            plain = plain if self._is_forward else cells.take(variance_of_mean)
            weight = cells.spread(self._row_weight)
            for axis in (0, 1):
                excess[axis] += cells.total(extra * weight, axis)
                of_mean[axis] += cells.total(plain * weight, axis)
        return ErrorTotals(excess, of_mean)


def _half_width(residuals: Array, sizes: Array) -> float:
    """Of a ratio of two totals, from independent groups."""
    groups = np.count_nonzero(sizes)
    if groups < 2:
        return 0.0
    error = np.sqrt(groups / (groups - 1) * residuals @ residuals) / sizes.sum()
    return float(special.stdtrit(groups - 1, (1 + LEVEL) / 2) * error)
