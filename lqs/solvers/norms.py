"""Safety margins: for each row, a Euclidean norm of a linear map of x."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import sparse

from lqs.data.cells import ratio
from lqs.data.checks import Array, Matrix


@dataclass(frozen=True, eq=False)
class Norms(ABC):
    """Row i has the margin scale[i]·‖Fᵢx‖."""

    scale: Array

    @abstractmethod
    def __call__(self, x: Array) -> Array:
        """Each row's margin at x."""

    @abstractmethod
    def gradient(self, x: Array, weights: Array) -> Array | None:
        """The gradient of weights'margins in x, or None at a kink where x does not settle it."""

    @abstractmethod
    def restrict(self, rows: Array, columns: Array | None = None) -> Self:
        """The norms of some rows, when all variables but `columns` are zero."""

    @abstractmethod
    def factors(self) -> tuple[list[sparse.csr_array], Array]:
        """The distinct matrices F, and for each row which of them it uses."""

    def times(self, factor: Any) -> Self:
        return replace(self, scale=self.scale * factor)


@dataclass(frozen=True, eq=False)
class SharedNorm(Norms):
    """All rows have the same F: a vector for its diagonal, or a matrix with p columns."""

    factor: Array

    def _image(self, x: Array) -> Array:
        return self.factor * x if self.factor.ndim == 1 else self.factor @ x

    def __call__(self, x: Array) -> Array:
        return self.scale * np.linalg.norm(self._image(x))

    def gradient(self, x: Array, weights: Array) -> Array | None:
        image = self._image(x)
        norm = np.linalg.norm(image)
        image = image * ratio(self.scale @ weights, norm)
        if self.factor.ndim == 1:
            return self.factor * image
        return image @ self.factor if norm > 1e-7 * np.abs(self.factor).max() else None

    def restrict(self, rows: Array, columns: Array | None = None) -> Self:
        factor = self.factor if columns is None else self.factor[..., columns]
        if factor.ndim == 2 and len(factor) > factor.shape[1]:
            factor = np.asarray(np.linalg.qr(factor, mode="r"))  # the same norm, a smaller cone
        return replace(self, scale=self.scale[rows], factor=factor)

    def factors(self) -> tuple[list[sparse.csr_array], Array]:
        factor = _diagonal(self.factor) if self.factor.ndim == 1 else sparse.csr_array(self.factor)
        return [factor], np.zeros(len(self.scale), dtype=int)


@dataclass(frozen=True, eq=False)
class RowNorms(Norms):
    """‖Fᵢx‖² = Σⱼ variance[i, j]·xⱼ² + Σₖ (loadings[k][i]·x)²."""

    variance: Matrix
    loadings: tuple[Matrix, ...] = ()

    def _norms(self, x: Array) -> Array:
        return np.sqrt(self.variance @ x**2 + sum((part @ x) ** 2 for part in self.loadings))

    def __call__(self, x: Array) -> Array:
        return self.scale * self._norms(x)

    def gradient(self, x: Array, weights: Array) -> Array | None:
        norms, weights = self._norms(x), weights * self.scale
        kinked = norms < 1e-7 * np.sqrt(self.variance.sum(axis=1))
        if self.loadings and (kinked & (weights > 1e-9 * weights.max())).any():
            return None
        pull = ratio(weights, norms)
        return (pull @ self.variance) * x + sum((pull * (L @ x)) @ L for L in self.loadings)

    def restrict(self, rows: Array, columns: Array | None = None) -> Self:
        variance, *loadings = (
            part[rows] if columns is None else part[rows][:, columns]
            for part in (self.variance, *self.loadings)
        )
        return replace(self, scale=self.scale[rows], variance=variance, loadings=tuple(loadings))

    def factors(self) -> tuple[list[sparse.csr_array], Array]:
        variance, *loadings = map(sparse.csr_array, (self.variance, *self.loadings))
        used = self.scale > 0
        factors = []
        for i in np.flatnonzero(used):
            row = slice(*variance.indptr[i : i + 2])
            columns, roots = variance.indices[row], np.sqrt(variance.data[row])
            shape = len(roots), variance.shape[1]
            diagonal = sparse.csr_array((roots, columns, np.arange(len(roots) + 1)), shape=shape)
            factors.append(sparse.vstack([diagonal, *(L[i : i + 1] for L in loadings)], "csr"))
        return factors, np.maximum(np.cumsum(used) - 1, 0)


def _diagonal(entries: Array) -> sparse.csr_array:
    return sparse.diags_array(entries, format="csr")[np.flatnonzero(entries)]
