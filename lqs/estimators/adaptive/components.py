"""The variances of lot, sampling and assay, which step 2 weighs a lot's mean by.

Assay k of sample s of lot l is  y = a + Lₗ + Sₛ + Eₖ,  with independent terms. The variances are
the moment estimates of a nested analysis of variance (Searle, Casella and McCulloch, 1992), pooled
over a row's cells. The lots' share is then partially pooled over the rows. A lot's mean has the
variance  var L + var S/samples + var E/assays.
"""

from dataclasses import dataclass

import numpy as np

from lqs.estimators.adaptive.inference import partially_pooled
from lqs.estimators.uncertainty.weights import Weight
from lqs.model.cells import ratio
from lqs.model.checks import Array
from lqs.model.labels import LOT, SAMPLE
from lqs.model.nesting import Nesting

LEAST = 1e-6  # share of the variance; it guards against duplicates that agree exactly (chosen)


@dataclass(frozen=True, eq=False)
class Components:
    """Variances by row, in units of that of its typical lot's mean.

    Attributes
    ----------
    batch : that of a new lot. Values that only share a date may be of different lots, so there it
        includes the `sampling`
    noise : by lot, the variance of its mean
    shown : the rows in which some lot has more than one value
    repeat_efficiency : what one more assay of a known lot tells, over that of a new lot
    """

    lot: Array
    sampling: Array
    assay: Array
    batch: Array
    noise: Array
    shown: Array
    repeat_efficiency: float

    @classmethod
    def of(cls, nesting: Nesting, variance: Array) -> "Components":
        """`variance` is that of each cell's lots about its level."""
        record, samples, lots = nesting.record, nesting.samples, nesting.lots
        cell, row = nesting.of_lots(record.cell), nesting.of_lots(record.row)
        unit = variance[cell]

        def total(values: Array) -> Array:
            return np.bincount(row, np.where(unit > 0, values, 0))

        # Both mean squares weigh the cells alike, so it does not matter which have duplicates.
        repeats, extra_samples = lots.total(samples.counts - 1), lots.counts - 1
        per_assay = lots.total(1 / samples.counts) / lots.counts
        assay = ratio(total(lots.total(samples.squares)), total(repeats * unit))
        between = total(lots.squares) - assay * total(extra_samples * per_assay * unit)
        sampling = ratio(between, total(extra_samples * unit)).clip(0)
        error = (sampling[row] + assay[row] * per_assay + LEAST) / lots.counts  # of a lot's mean
        within = np.bincount(row, error) / np.bincount(row)

        inner = np.where(total(extra_samples) > 0, total(extra_samples), total(repeats))
        outer, shown = total(1 - 1 / np.bincount(cell)[cell]), inner > 0
        lot = np.ones(len(shown))
        logs = partially_pooled(-np.log(within[shown]), 2 / inner[shown] + 2 / outer[shown])
        lot[shown] = Weight.from_log_ratio(*logs).mean
        rescaled = (1 - lot) / within
        sampling, assay = sampling * rescaled, assay * rescaled
        noise = lot[row] + error * rescaled[row]

        assays = lots.total(samples.counts) / lots.counts
        by_assay = assay[row] / (assays * (assays + 1) * lots.counts**2)
        narrowed = by_assay if assay.any() else sampling[row] / (lots.counts * (lots.counts + 1))
        gained = (1 / (noise - narrowed) - 1 / noise) * (lot + sampling + assay)[row]
        batch = lot if nesting.kind in (LOT, SAMPLE) else lot + sampling
        return cls(
            lot=lot,
            sampling=sampling,
            assay=assay,
            batch=batch,
            noise=noise,
            shown=shown,
            repeat_efficiency=float(gained.mean()),
        )

    @property
    def shares(self) -> Array:
        """Those of lot, sampling and assay in one value's variance, averaged over the rows."""
        parts = np.array([self.lot, self.sampling, self.assay])[:, self.shown]
        return (parts / parts.sum(axis=0)).mean(axis=1) if parts.size else np.zeros(3)
