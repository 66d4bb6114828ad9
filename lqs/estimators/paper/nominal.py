"""The plain mean."""

from functools import partial
from typing import Any

import numpy as np

from lqs.data.cells import Cells, ratio
from lqs.data.checks import Array, Matrix
from lqs.data.observations import summarised
from lqs.estimators.base import Estimator
from lqs.estimators.estimate import Estimate
from lqs.estimators.paper.shrinkage import posterior_for_means


class Nominal(Estimator):
    """The sample mean, as it is.

    Its standard errors are s/√n, with s pooled within each row. They say nothing of a decision's
    risk, since an optimiser seeks out the means that err in its favour. The risk therefore comes
    from `Adaptive`'s posterior.
    """

    takes_observations = True

    def fit(self, observations: Any) -> Estimate:
        observations, summary = summarised(observations)
        variance = ratio(summary.row_squares, summary.row_freedom)
        variance[summary.row_freedom == 0] = np.nan
        errors = partial(_standard_errors, summary.cells, variance, summary.counts)
        return Estimate(
            summary.cells.matrix(summary.mean, observations.known),
            alpha=1.0,
            noise_variance=summary.noise_variance,
            standard_errors=errors,
            posterior=posterior_for_means(observations, summary),
        )


def _standard_errors(cells: Cells, row_variance: Array, counts: Array) -> Matrix | None:
    """None if some row has no repeated measurement: the posterior's errors then stand in."""
    errors = np.sqrt(cells.spread(row_variance) / counts) + np.zeros(cells.layout)
    return None if np.isnan(errors).any() else cells.matrix(errors)
