"""An estimator that resists outliers: `lqs run estimator=cell_median noise=outliers`."""

import numpy as np

import lqs

MEDIAN_VARIANCE = np.pi / 2  # at most this times the variance of a mean, for normal noise


@lqs.plugin("cell_median")
class CellMedian(lqs.Estimator):
    """The median of each cell's measurements."""

    def fit(self, observations: np.ndarray) -> lqs.Estimate:
        measured = np.ma.masked_invalid(observations)
        medians = np.ma.median(measured, axis=0)
        row_noise = measured.var(axis=0, ddof=1).mean(axis=1, keepdims=True)
        noise = MEDIAN_VARIANCE * row_noise / measured.count(axis=0)
        if np.ma.count(noise) < medians.count():  # some row has no replicates
            return lqs.Estimate(medians.filled(0.0))
        # An optimiser seeks out the medians that err in its favour, so an honest posterior is
        # centred nearer to the row's level than they are.
        level, count = medians.mean(axis=1, keepdims=True), medians.count(axis=1, keepdims=True)
        excess = medians.var(axis=1, keepdims=True) - noise
        signal = np.ma.maximum(excess, noise * np.sqrt(2 / count.clip(1)))  # or its own error
        kept = (signal / (signal + noise)).filled(1.0)
        mean, errors = level + kept * (medians - level), np.ma.sqrt(kept * noise + noise / count)
        posterior = lqs.Posterior.independent(mean.filled(0.0), errors.filled(0.0))
        return lqs.Estimate(medians.filled(0.0), posterior=posterior)
