"""The paper's oracles: the weights that one would use if the truth were known."""

from typing import Any

import numpy as np

from lqs.estimators.paper.projection import project
from lqs.estimators.paper.shrinkage import QuasiShrinkage
from lqs.estimators.paper.split import Split
from lqs.model import checks
from lqs.model.cells import ratio
from lqs.model.checks import Array
from lqs.model.component import Truth
from lqs.model.errors import InputError
from lqs.model.summary import Summary
from lqs.targets.base import TargetMatrix


class FiniteOracle(QuasiShrinkage):
    """The weights that minimise ‖α·Ā + β·U − A‖ for this very sample.

    Parameters
    ----------
    target : TargetMatrix, default Ones()
    truth : (m, p) array, optional
        The matrix A. A simulation supplies it.
    """

    oracle = True

    def __init__(self, target: TargetMatrix | None = None, truth: Any = None) -> None:
        super().__init__(target)
        if truth is not None:
            self.truth = Truth(checks.matrix("truth", truth))

    def _true_values(self, summary: Summary) -> Array:
        return summary.cells.take(checks.matrix("truth", self.truth.matrix, summary.cells.shape))

    def _weights(self, summary: Summary, split: Split) -> tuple[float, Array, dict[str, float]]:
        parts = project(summary.cells, split.targets, [summary.mean, self._true_values(summary)])
        if parts.spans(0):
            alpha = float(ratio(parts.gram[0, 1], parts.gram[0, 0]))
            return alpha, np.zeros(len(split.targets)), {}
        alpha = float(parts.residual[0, 1] / parts.residual[0, 0])
        return alpha, parts.coefficients @ [-alpha, 1], {}


class AsymptoticOracle(FiniteOracle):
    """The limits α* and β* of the optimal weights as m and p grow.

    The estimate's ``diagnostics["asymptotic_loss"]`` is the limit of the loss, α*·tr(Σ)/(nm).

    Parameters
    ----------
    target : TargetMatrix, default Ones()
    truth : (m, p) array, optional
    noise_variance : float, optional
        tr(Σ)/m. A simulation supplies this and the truth.
    """

    def __init__(
        self,
        target: TargetMatrix | None = None,
        truth: Any = None,
        noise_variance: float | None = None,
    ) -> None:
        super().__init__(target, truth)
        if truth is not None:
            self.truth = Truth(
                self.truth.matrix, checks.number("noise_variance", noise_variance, 0)
            )

    def _weights(self, summary: Summary, split: Split) -> tuple[float, Array, dict[str, float]]:
        if split.learners:
            raise InputError(
                "The limit of the weights is known for fixed targets only. With a learned target, "
                "use estimator=finite_oracle."
            )
        if self.truth.noise_variance is None:
            raise InputError("AsymptoticOracle needs the noise variance: give noise_variance.")
        noise = self.truth.noise_variance * summary.cells.total(1 / summary.counts).sum()
        parts = project(summary.cells, split.targets, [self._true_values(summary)])
        alpha = float(1 - ratio(noise, parts.residual[0, 0] + noise))
        loss = alpha * noise / summary.cells.size
        return alpha, (1 - alpha) * parts.coefficients[:, 0], {"asymptotic_loss": float(loss)}
