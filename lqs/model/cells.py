"""The uncertain entries of a matrix."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from lqs.model.checks import Array, Matrix, compact, dense

BLOCK = 65_536  # cells worked on at a time, so that temporaries stay in the cache
ALWAYS_DENSE = 1_000_000  # entries


@dataclass(frozen=True, eq=False)
class Cells:
    """Some or all of the entries of an m×p matrix.

    An array "on the cells" is m×p when all entries are meant (`index` is None), and otherwise a
    vector in row order. The methods here hide the difference, so that each statistic is written
    once for dense and sparse models.

    Parameters
    ----------
    shape : (m, p)
    index : pair of integer arrays, optional
        The rows and the columns of the entries, in row order.
    """

    shape: tuple[int, int]
    index: tuple[Array, Array] | None = None

    @classmethod
    def at(cls, shape: tuple[int, int], rows: Array, columns: Array) -> "Cells":
        """The cells at distinct positions, given in row order."""
        return cls(shape, None if len(rows) == shape[0] * shape[1] else (rows, columns))

    @classmethod
    def union(cls, *parts: "Cells") -> "Cells":
        shape = parts[0].shape
        flat = np.unique(
            np.concatenate([np.ravel_multi_index(p.positions(), shape) for p in parts])
        )
        return cls.at(shape, *np.divmod(flat, shape[1]))

    @property
    def layout(self) -> tuple[int, ...]:
        """The shape of an array on the cells."""
        return self.shape if self.index is None else self.index[0].shape

    @property
    def size(self) -> int:
        return math.prod(self.layout)

    @property
    def uncertain_rows(self) -> Array:
        """For each row, whether it holds a cell."""
        return self.total(1) > 0

    @property
    def is_block(self) -> bool:
        """Whether the cells fill the rows and columns that they touch."""
        return self.index is None or math.prod(map(len, self.touched())) == self.size

    def positions(self) -> tuple[Array, Array]:
        return self.index or np.divmod(np.arange(self.size), self.shape[1])

    def touched(self) -> tuple[Array, Array]:
        """The rows and the columns that hold a cell."""
        return np.flatnonzero(self.total(1)), np.flatnonzero(self.total(1, axis=1))

    def blocks(self) -> Iterator[slice]:
        step = BLOCK if self.index else max(1, BLOCK // self.shape[1])
        return (slice(start, start + step) for start in range(0, self.layout[0], step))

    def spread(self, values: Array, axis: int = 0) -> Array:
        """One value a row (or a column, for axis 1), ready to combine with arrays on the cells."""
        if self.index:
            return values[self.index[axis]]
        return np.asarray(values)[None] if axis else np.asarray(values)[:, None]

    def total(self, values: Any, axis: int = 0) -> Array:
        """The sum within each row (or each column, for axis 1)."""
        if self.index is not None:
            weights = np.broadcast_to(values, self.layout)
            return np.bincount(self.index[axis], weights, self.shape[axis]).astype(float)
        if not (values := np.asarray(values)).ndim:
            return np.full(self.shape[axis], float(values) * self.shape[1 - axis])
        if values.shape == self.shape and values.dtype.kind == "f" and all(values.strides):
            ones = np.ones(self.shape[1 - axis], values.dtype)  # a product is the quickest sum
            return (ones @ values if axis else values @ ones).astype(float, copy=False)
        values = compact(np.atleast_2d(values))  # repeats are counted, not added up
        repeats = self.shape[1 - axis] / values.shape[1 - axis]
        return values.sum(axis=1 - axis, dtype=float) * np.full(self.shape[axis], repeats)

    def dot(self, left: Array, right: Array) -> Array:
        """The inner product within each row."""
        if self.index is None and np.shape(left) == np.shape(right) == self.shape:
            return np.vecdot(left, right)
        return self.total(left * right)

    def project(self, values: Any, basis: Array, axis: int = 0) -> Array:
        """values·basis, with a row of `basis` for each column; or values'·basis, for axis 1."""
        if self.index is not None:
            values = np.broadcast_to(values, self.layout)
            matrix = sparse.csr_array((values, self.index[1], self._row_starts), shape=self.shape)
            return (matrix.T if axis else matrix) @ basis
        values = np.atleast_2d(values).T if axis else np.atleast_2d(values)
        basis = basis.sum(axis=0, keepdims=True) if values.shape[1] < len(basis) else basis
        return np.broadcast_to(values @ basis, (self.shape[axis], basis.shape[1]))

    def product(self, by_row: Array, by_column: Array) -> Array:
        """by_row·by_column' on the cells."""
        if self.index is None:
            # `@` is five times slower on a single column, and BLAS is slower on a transposed view.
            return np.dot(by_row, np.ascontiguousarray(by_column.T))
        return np.vecdot(by_row[self.index[0]], by_column[self.index[1]])

    @cached_property
    def _row_starts(self) -> Array:
        return np.searchsorted(self.positions()[0], np.arange(self.shape[0] + 1))

    def take(self, matrix: Matrix) -> Array:
        if self.index is None:
            return dense(matrix)
        return np.asarray(matrix[self.index]).ravel() if self.size else np.zeros(0)

    def matrix(self, values: Array, rest: Matrix | None = None) -> Matrix:
        """`values` on the cells and `rest` elsewhere; sparse if it is large and mostly zero."""
        if self.index is None:
            return values
        result = sparse.csr_array((values, self.index), shape=self.shape)
        if rest is not None:
            others = sparse.csr_array(rest)
            marks = sparse.csr_array((np.ones(self.size), self.index), shape=self.shape)
            result = result + (others - others.multiply(marks))
        entries = self.shape[0] * self.shape[1]
        return result.toarray() if entries <= max(ALWAYS_DENSE, 4 * result.nnz) else result


def ratio(top: Any, bottom: Any) -> Array:
    """top / bottom, and zero where there is nothing to divide by."""
    bottom = np.asarray(bottom, dtype=float)
    return top / np.where(bottom == 0, np.inf, bottom)
