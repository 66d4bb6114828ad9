"""Safety margins: for each row, a Euclidean norm of a linear map of x."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import sparse

from lqs.model.cells import Cells, ratio
from lqs.model.checks import Array, Matrix

KINK = 1e-7  # a norm below this share of its usual size has no one gradient
NEGLIGIBLE = 1e-9  # of the largest weight


@dataclass(frozen=True, eq=False)
class Margins(ABC):
    """Row i has a margin of scale[i] times a convex function of x that grows in proportion to x."""

    scale: Array

    @abstractmethod
    def __call__(self, x: Array) -> Array:
        """Each row's margin at x."""

    @abstractmethod
    def slopes(self, x: Array) -> Matrix:
        """Each row's gradient at x: what it takes, added to the row, to use the margin up."""

    @abstractmethod
    def kinks(self, x: Array, weights: Array) -> Array:
        """For each variable at zero: how much faster than by `slopes` weights'margins rises."""

    @abstractmethod
    def restrict(self, rows: Array, columns: Array | None = None) -> Self:
        """The margins of some rows, when all variables but `columns` are zero."""

    @property
    @abstractmethod
    def uncertain_rows(self) -> Array:
        """For each row, whether its margin is above zero at some x."""

    def exposed_by(self, exposures: Any) -> Self:
        """The same margins under other links, for a kind that moves the contents themselves."""
        return self

    def times(self, factor: Any) -> Self:
        return replace(self, scale=self.scale * factor)


@dataclass(frozen=True, eq=False)
class Norms(Margins):
    """Row i has the margin scale[i]·‖Fᵢx‖."""

    @abstractmethod
    def gradient(self, x: Array, weights: Array) -> Array | None:
        """The gradient of weights'margins in x, or None at a kink where x does not settle it."""

    def slopes(self, x: Array) -> Matrix:
        rows = self.by_row()
        gradients = rows.variance @ sparse.diags_array(x)
        for loading in rows.loadings:
            gradients = gradients + scaled(loading @ x, loading)
        return scaled(ratio(rows.scale**2, rows(x)), gradients)

    def kinks(self, x: Array, weights: Array) -> Array:
        rows = np.flatnonzero(weights * (self(x) == 0))
        return (x == 0) * (weights[rows] @ self.restrict(rows).entrywise())

    @abstractmethod
    def factors(self) -> tuple[sparse.csr_array, Array, Array]:
        """The distinct matrices F one above another, their heights, and which one each row uses."""

    @abstractmethod
    def entrywise(self) -> Matrix:
        """The m×p margins at the unit vectors: for errors, each entry's standard error."""

    @abstractmethod
    def within(self, cells: Cells) -> "Norms":
        """The same norms with nothing on the entries outside `cells`."""

    @abstractmethod
    def by_row(self) -> "RowNorms":
        """The same margins in the more general form."""

    def padded(self, columns: int) -> "Norms":
        """With this many more variables, which have no error."""
        return self.by_row().padded(columns)

    def in_units(self, units: Array) -> "Norms":
        """The same margins, as a function of x/units."""
        rows, by_column = self.by_row(), sparse.diags_array(units)
        loadings = tuple(loading @ by_column for loading in rows.loadings)
        return RowNorms(rows.scale, rows.variance @ by_column**2, loadings)

    def plus(self, other: "Norms") -> "Norms":
        """The margins of the sum of two independent errors."""
        first, second = self.by_row(), other.by_row()
        scale = np.hypot(first.scale, second.scale)
        weights = [ratio(part.scale, scale) for part in (first, second)]
        variance = scaled(weights[0] ** 2, first.variance) + scaled(
            weights[1] ** 2, second.variance
        )
        pairs = zip(weights, (first, second), strict=True)
        return RowNorms(
            scale, variance, tuple(scaled(w, L) for w, part in pairs for L in part.loadings)
        )


@dataclass(frozen=True, eq=False)
class SharedNorm(Norms):
    """Row i has the margin scale[i]·‖Fx‖, with one F for all rows.

    Parameters
    ----------
    scale : (m,) array
    factor : array
        F: a matrix with p columns, or a vector for its diagonal.
    """

    factor: Array

    @property
    def uncertain_rows(self) -> Array:
        return (self.scale > 0) & self.factor.any()

    def _image(self, x: Array) -> Array:
        return self.factor * x if self.factor.ndim == 1 else self.factor @ x

    def __call__(self, x: Array) -> Array:
        image = self._image(x)
        return self.scale * np.sqrt(image @ image)

    def gradient(self, x: Array, weights: Array) -> Array | None:
        image = self._image(x)
        norm = np.sqrt(image @ image)
        image = image * (self.scale @ weights / norm if norm else 0.0)
        if self.factor.ndim == 1:
            return self.factor * image
        return image @ self.factor if norm > KINK * np.abs(self.factor).max() else None

    def restrict(self, rows: Array, columns: Array | None = None) -> Self:
        factor = self.factor if columns is None else self.factor[..., columns]
        if factor.ndim == 2 and len(factor) > factor.shape[1]:
            factor = np.asarray(np.linalg.qr(factor, mode="r"))  # the same norm, a smaller cone
        return replace(self, scale=self.scale[rows], factor=factor)

    def entrywise(self) -> Matrix:
        lengths = np.linalg.norm(np.atleast_2d(self.factor), axis=0)
        if self.scale.all() and lengths.all():
            return np.outer(self.scale, lengths)
        return sparse.csr_array(self.scale[:, None]) @ sparse.csr_array(lengths[None])

    def by_row(self) -> "RowNorms":
        def repeated(row: Array) -> Matrix:
            if self.scale.all() and row.all():
                return np.broadcast_to(row, (len(self.scale), len(row)))
            return sparse.csr_array((self.scale[:, None] > 0).astype(float)) @ sparse.csr_array(
                row[None]
            )

        if self.factor.ndim == 1:
            return RowNorms(self.scale, repeated(self.factor**2))
        return RowNorms(
            self.scale, repeated(np.zeros_like(self.factor[0])), tuple(map(repeated, self.factor))
        )

    def padded(self, columns: int) -> Norms:
        zeros = np.zeros((*self.factor.shape[:-1], columns))
        return replace(self, factor=np.concatenate([self.factor, zeros], axis=-1))

    def in_units(self, units: Array) -> Norms:
        return replace(self, factor=self.factor * units)

    def plus(self, other: Norms) -> Norms:
        if isinstance(other, SharedNorm) and self.factor.ndim == other.factor.ndim:
            if np.array_equal(self.factor, other.factor):
                return replace(self, scale=np.hypot(self.scale, other.scale))
            size = float(ratio(other.scale.max(), self.scale.max()))
            if size and np.allclose(other.scale, size * self.scale, rtol=1e-12, atol=0):
                both = self.factor, size * other.factor
                return replace(
                    self, factor=np.hypot(*both) if self.factor.ndim == 1 else np.vstack(both)
                )
        return super().plus(other)

    def within(self, cells: Cells) -> Norms:
        if cells.index is None:
            return self
        if self.factor.ndim == 1 and not cells.is_block:
            variance = cells.spread(self.factor**2, axis=1)
            return RowNorms(self.scale * cells.uncertain_rows, cells.matrix(variance))
        measured_columns = cells.total(1, axis=1) > 0
        return SharedNorm(self.scale * cells.uncertain_rows, self.factor * measured_columns)

    def factors(self) -> tuple[sparse.csr_array, Array, Array]:
        factor = _diagonal(self.factor) if self.factor.ndim == 1 else sparse.csr_array(self.factor)
        return factor, np.array(factor.shape[:1]), np.zeros(len(self.scale), dtype=int)


@dataclass(frozen=True, eq=False)
class RowNorms(Norms):
    """Row i has the margin scale[i]·√(Σⱼ variance[i, j]·xⱼ² + Σₖ (loadings[k][i]·x)²).

    Parameters
    ----------
    scale : (m,) array
    variance : (m, p) array or sparse matrix
        Of errors that are independent.
    loadings : tuple of (m, p) arrays or sparse matrices
        Each is for one error that all entries of a row share.
    """

    variance: Matrix
    loadings: tuple[Matrix, ...] = ()

    @property
    def uncertain_rows(self) -> Array:
        ones = np.ones(self.variance.shape[1])
        sizes = _times(self.variance, ones) + sum(abs(L) @ ones for L in self.loadings)
        return self.scale * sizes > 0

    def _norms(self, x: Array) -> Array:
        shared = sum(_times(loading, x) ** 2 for loading in self.loadings)
        return np.sqrt(_times(self.variance, x**2) + shared)

    def __call__(self, x: Array) -> Array:
        return self.scale * self._norms(x)

    def gradient(self, x: Array, weights: Array) -> Array | None:
        rows = np.flatnonzero(weights * self.scale)  # usually few
        part, weights = self.restrict(rows), (weights * self.scale)[rows]
        norms = part._norms(x)
        kinked = norms < KINK * np.sqrt(part.variance.sum(axis=1))
        if self.loadings and (kinked & (weights > NEGLIGIBLE * weights.max(initial=0))).any():
            return None
        pull = ratio(weights, norms)
        return (pull @ part.variance) * x + sum((pull * (L @ x)) @ L for L in part.loadings)

    def restrict(self, rows: Array, columns: Array | None = None) -> Self:
        variance, *loadings = (
            part[rows] if columns is None else part[rows][:, columns]
            for part in (self.variance, *self.loadings)
        )
        return replace(self, scale=self.scale[rows], variance=variance, loadings=tuple(loadings))

    def entrywise(self) -> Matrix:
        variance = self.variance
        for loading in self.loadings:
            variance = variance + loading**2
        return scaled(self.scale, variance**0.5)

    def by_row(self) -> "RowNorms":
        return self

    def padded(self, columns: int) -> "RowNorms":
        variance, *loadings = (padded(M, columns) for M in (self.variance, *self.loadings))
        return RowNorms(self.scale, variance, tuple(loadings))

    def within(self, cells: Cells) -> Norms:
        variance, *loadings = (cells.matrix(cells.take(M)) for M in (self.variance, *self.loadings))
        return RowNorms(self.scale, variance, tuple(loadings))

    def factors(self) -> tuple[sparse.csr_array, Array, Array]:
        used = np.flatnonzero(self.scale > 0)
        variance = sparse.coo_array(self.variance[used])
        roots = np.sqrt(variance.data), variance.col, np.arange(variance.nnz + 1)
        parts = [sparse.csr_array(roots, shape=(variance.nnz, variance.shape[1]))]
        parts += [sparse.csr_array(loading[used]) for loading in self.loadings]
        stacked = sparse.vstack(parts, format="csr")
        stacked.eliminate_zeros()
        owner = np.concatenate([variance.row, np.tile(np.arange(len(used)), len(self.loadings))])
        kept = np.flatnonzero(np.diff(stacked.indptr))
        kept = kept[np.argsort(owner[kept], kind="stable")]
        heights = np.bincount(owner[kept], minlength=len(used))
        return stacked[kept], heights, np.maximum(np.cumsum(self.scale > 0) - 1, 0)


def _diagonal(entries: Array) -> sparse.csr_array:
    return sparse.diags_array(entries, format="csr")[np.flatnonzero(entries)]


def scaled(by_row: Array, matrix: Matrix) -> Matrix:
    if isinstance(matrix, np.ndarray):
        return by_row[:, None] * matrix
    return sparse.csr_array(sparse.diags_array(by_row) @ matrix)


def padded(matrix: Matrix, columns: int) -> Matrix:
    """With this many more columns, of zeros."""
    if isinstance(matrix, np.ndarray):
        return np.pad(matrix, ((0, 0), (0, columns)))
    return sparse.hstack([matrix, sparse.csr_array((matrix.shape[0], columns))], format="csr")


def _times(matrix: Matrix, x: Array) -> Array:
    """matrix·x, without filling in a matrix that is broadcast from one value a row."""
    if isinstance(matrix, np.ndarray) and matrix.size and not matrix.strides[1]:
        return matrix[:, 0] * x.sum()
    return matrix @ x
