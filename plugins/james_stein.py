"""A rival to beat: `lqs validate MODEL MEASUREMENTS estimator=james_stein`."""

import numpy as np

import lqs


@lqs.plugin("james_stein")
class JamesStein(lqs.Estimator):
    """Each row's means shrunk towards their average, by the positive-part James–Stein rule.

    With k cells whose means have the variance v, the weight on the means is
    1 − (k − 3)·v / Σ(mean − average)², as in Efron and Morris (1973).
    """

    def fit(self, observations: np.ndarray) -> lqs.Estimate:
        values = np.ma.masked_invalid(observations)
        means = values.mean(axis=0)
        noise = values.var(axis=0, ddof=1).mean(axis=1, keepdims=True)
        variance = (noise / values.count(axis=0).clip(1) + 0 * means).mean(axis=1, keepdims=True)
        average, k = means.mean(axis=1, keepdims=True), means.count(axis=1, keepdims=True)
        spread = ((means - average) ** 2).sum(axis=1, keepdims=True)
        weight = (1 - (k - 3) * variance / spread).filled(1.0).clip(0, 1)
        shrunk = average + weight * (means - average)
        return lqs.Estimate(shrunk.filled(0.0), alpha=float(weight[k > 0].mean()))
