"""A rival to beat: `lqs validate MODEL MEASUREMENTS estimator=singular_values`."""

import numpy as np

import lqs


@lqs.plugin("singular_values")
class SingularValues(lqs.Estimator):
    """The means' singular values shrunk by the rule of Gavish and Donoho (2017).

    Rows are centred, and divided by their standard error. In an m×p matrix of unit noise, a
    singular value s above √m + √p then becomes √((s² − m − p)² − 4mp) / s, and any other 0.
    """

    def fit(self, observations: np.ndarray) -> lqs.Estimate:
        values = np.ma.masked_invalid(observations)
        means = values.mean(axis=0)
        noise = values.var(axis=0, ddof=1).mean(axis=1, keepdims=True)
        variance = (noise / values.count(axis=0).clip(1) + 0 * means).mean(axis=1, keepdims=True)
        average = means.mean(axis=1, keepdims=True)
        scores = (means - average) / np.ma.sqrt(variance)  # masked in a row that shows no noise
        m, p = (np.count_nonzero(scores.count(axis=axis)) for axis in (1, 0))
        left, s, right = np.linalg.svd(scores.filled(0.0), full_matrices=False)
        kept = s > np.sqrt(m) + np.sqrt(p)
        shrunk = np.sqrt((s[kept] ** 2 - m - p) ** 2 - 4 * m * p) / s[kept]
        fitted = average + np.ma.sqrt(variance) * ((left[:, kept] * shrunk) @ right[kept])
        return lqs.Estimate(np.where(np.ma.getmaskarray(scores), means.filled(0.0), fitted))
