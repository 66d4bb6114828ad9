"""Families of covariance matrices, of any size."""

from abc import abstractmethod
from typing import Any

import numpy as np

from lqs.model import checks
from lqs.model.checks import Array
from lqs.model.component import Component
from lqs.model.errors import InputError


class Covariance(Component):
    """Gives Σ once its size is known."""

    @abstractmethod
    def among(self, index: Array, size: int) -> Array:
        """The rows and columns `index` of the size×size matrix."""


class AR1(Covariance):
    """Σᵢⱼ = ρ^|i−j|: neighbours are correlated.

    Parameters
    ----------
    rho : float
        The correlation of neighbours.
    """

    def __init__(self, rho: float = 0.5) -> None:
        self.rho = checks.number("rho", rho, -1, 1, strict=True)

    def among(self, index: Array, size: int) -> Array:
        return self.rho ** np.abs(index[:, None] - index)


class Equicorrelated(Covariance):
    """Every pair has the correlation ρ.

    Parameters
    ----------
    rho : float
    """

    def __init__(self, rho: float = 0.5) -> None:
        self.rho = checks.number("rho", rho, -1, 1, strict=True)

    def among(self, index: Array, size: int) -> Array:
        if 1 + (size - 1) * self.rho <= 0:
            raise InputError(
                f"rho must be above {-1 / (size - 1):.3g} for {size} equicorrelated entries; "
                f"got {self.rho}."
            )
        return np.where(index[:, None] == index, 1.0, self.rho)


class UnequalDiagonal(Covariance):
    """No correlation; variances of mean one rise evenly, the last `spread` times the first.

    Parameters
    ----------
    spread : float
    """

    def __init__(self, spread: float = 10.0) -> None:
        self.spread = checks.number("spread", spread, 1)

    def among(self, index: Array, size: int) -> Array:
        variances = np.linspace(1, self.spread, size)
        return np.diag(variances[index] / variances.mean())


class GivenCovariance(Covariance):
    """A symmetric positive semidefinite matrix, used as it is."""

    def __init__(self, matrix: Any) -> None:
        sigma = checks.dense(checks.matrix("covariance", matrix))
        slack = 1e-8 * np.abs(sigma).max()
        if sigma.shape != sigma.T.shape or np.abs(sigma - sigma.T).max() > slack:
            raise InputError(f"covariance must be square and symmetric; got shape {sigma.shape}.")
        if np.linalg.eigvalsh(sigma)[0] < -slack:
            raise InputError("covariance must be positive semidefinite; check its correlations.")
        self.matrix = sigma

    def among(self, index: Array, size: int) -> Array:
        if len(self.matrix) != size:
            raise InputError(
                f"covariance must be {size}×{size} here (m for column-correlated noise, p for "
                f"row-correlated); got shape {self.matrix.shape}."
            )
        return self.matrix[np.ix_(index, index)]
