"""The interface of an estimator, and the plain mean."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from lqs.data import checks
from lqs.data.checks import Array, Matrix
from lqs.data.component import Component
from lqs.data.errors import InputError
from lqs.data.observations import Observations, Summary, summarised
from lqs.estimators import rowwise
from lqs.estimators.posterior import Posterior


@dataclass(frozen=True, eq=False)
class Estimate:
    """An estimated matrix, α·mean + Σ βᵢ·Uᵢ for the paper's estimators.

    Attributes
    ----------
    matrix : (m, p) array
        Sparse for a large sparse model. Unmeasured entries hold the model's value, or 0.
    alpha, betas : the weights on the sample mean and on each target
    noise_variance : σ̂², pooled over all cells
    noise_covariance : Σ̂, from the row- and column-correlated estimators
    diagnostics : what else the estimator has to say; simulations log the numbers in it
    """

    matrix: Matrix
    alpha: float = np.nan
    betas: Array = field(default_factory=lambda: np.zeros(0))
    noise_variance: float = np.nan
    noise_covariance: Array | None = None
    diagnostics: Mapping[str, Any] = field(default_factory=dict)
    # Worked out on demand, so that those who need no risk do not pay for it.
    _posterior: Callable[[], Posterior | None] | None = field(default=None, repr=False)


class Estimator(Component):
    """Estimates a matrix from repeated observations of it."""

    _takes_cells: ClassVar[bool] = False

    @abstractmethod
    def fit(self, observations: Any) -> Estimate:
        """Estimate from an n×m×p array, which holds NaN where there is no measurement.

        A method keeps only the measured entries of the result: exact ones cannot be altered.
        """

    def _estimate(self, observations: Observations) -> Estimate:
        """`fit`, completed with the exact coefficients and a posterior."""
        estimate = self.fit(observations if self._takes_cells else _read_only(observations))
        name, cells = type(self).__name__, observations.cells
        if not isinstance(estimate, Estimate) or np.shape(estimate.matrix) != cells.shape:
            raise InputError(f"{name}.fit must return an lqs.Estimate of shape {cells.shape}.")
        if estimate._posterior is not None and type(self).fit.__module__.startswith("lqs."):
            return estimate
        values = checks.numbers(f"{name}'s estimate", cells.take(estimate.matrix)).astype(float)
        if not np.isfinite(values).all():
            raise InputError(
                f"{name} gave NaN or infinity for a measured entry. Unmeasured entries reach it as "
                "NaN: use functions that skip them, such as numpy.nanmean."
            )
        summary = observations.summarise(cell_squares=True)
        return replace(
            estimate,
            matrix=cells.matrix(values, observations.known),
            noise_variance=summary.noise_variance,
            _posterior=adaptive_posterior(summary),
        )


class Nominal(Estimator):
    """The sample mean, as it is."""

    _takes_cells = True

    def fit(self, observations: Any) -> Estimate:
        observations, summary = summarised(observations, cell_squares=True)
        return Estimate(
            summary.cells.matrix(summary.mean, observations.known),
            alpha=1.0,
            noise_variance=summary.noise_variance,
            _posterior=adaptive_posterior(summary),
        )


def adaptive_posterior(summary: Summary, *targets: Array) -> Callable[[], Posterior | None]:
    """The posterior for estimators that have none that fits: it assumes least about the data."""
    return partial(rowwise.posterior, summary, targets)


def _read_only(observations: Observations) -> Array:
    view = np.asarray(observations).view()
    view.flags.writeable = False
    return view
