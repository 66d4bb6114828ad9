"""An estimator that resists outliers: `lqs run estimator=cell_median noise=outliers`."""

import numpy as np

import lqs


@lqs.plugin("cell_median")
class CellMedian(lqs.Estimator):
    """The median of each cell's measurements."""

    def fit(self, observations: np.ndarray) -> lqs.Estimate:
        measured = np.ma.masked_invalid(observations)
        return lqs.Estimate(np.ma.median(measured, axis=0).filled(0.0))
