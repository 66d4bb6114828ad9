"""The Newton step of a sparse program whose variables fall into blocks (ours).

The rows within blocks are eliminated, which leaves a band matrix in x. The few rows that link
blocks get a dense Schur complement.
"""

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from lqs.data.cells import ratio
from lqs.data.checks import Array
from lqs.data.norms import RowNorms
from lqs.solvers.accelerators.blocks import Blocks, Tile
from lqs.solvers.accelerators.newton_systems import RIDGE, System

# An equality within a block counts as a row this much stiffer than any other, up to a limit.
STIFFER, STIFFEST = 1e3, 1e11


def block_system(A: sparse.csr_array, margin: RowNorms) -> System | None:
    """None if there are no blocks."""
    parts = [sparse.csr_array(part) for part in (A, margin.variance, *margin.loadings)]
    pattern = sparse.csr_array(sum(abs(part) for part in parts) > 0, dtype=float)
    blocks = Blocks.of(pattern, margin.scale > 0)
    if blocks is None:
        return None
    return _InBlocks(pattern, blocks, margin.scale, *(_on(pattern, part) for part in parts))


def _on(pattern: sparse.csr_array, matrix: sparse.csr_array) -> sparse.csr_array:
    """The matrix, with exactly the pattern's entries stored."""
    if np.array_equal(matrix.indptr, pattern.indptr) and np.array_equal(
        matrix.indices, pattern.indices
    ):
        return matrix
    return _like(pattern, matrix[pattern.nonzero()])


def _like(pattern: sparse.csr_array, values: Array) -> sparse.csr_array:
    return sparse.csr_array((values, pattern.indices, pattern.indptr), pattern.shape)


class _Stack:
    """Several matrices' rows in one tile, by block, matrix, row and column."""

    def __init__(self, tile: Tile, layers: int) -> None:
        (count, height), self.tile = tile.rows.shape, tile
        self.size = height * tile.width
        self.places = tile.places + tile.places // self.size * self.size * (layers - 1)
        self.rows, self.weighted = np.zeros((2, count, layers * height, tile.width))

    def fill(self, layer: int, values: Array) -> None:
        self.rows.reshape(-1)[layer * self.size :][self.places] = values[self.tile.entries]

    def outer_products(self, weights: Array) -> Array:
        """Each block's sum of them, with `weights` by matrix and row; upper triangles only."""
        by_block = np.concatenate(weights[:, self.tile.rows], axis=1)
        np.multiply(self.rows, by_block[:, :, None], out=self.weighted)
        return (self.rows.mT @ self.weighted).take(self.tile.upper)


class _InBlocks(System):
    def __init__(
        self,
        pattern: sparse.csr_array,
        blocks: Blocks,
        scale: Array,
        A: sparse.csr_array,
        variance: sparse.csr_array,
        *loadings: sparse.csr_array,
    ) -> None:
        self.blocks, self.scale, self.lengths = blocks, scale, np.diff(pattern.indptr)
        self.A, self.variance, self.loadings = A, variance, loadings
        # By tile: the rows of J, of the gradients and of each loading, whose products make H.
        self.stacks = [_Stack(tile, 2 + len(loadings)) for tile in blocks.tiles]
        for k, loading in enumerate(loadings):
            self._fill(2 + k, loading.data)

    def _fill(self, layer: int, values: Array) -> None:
        for stack in self.stacks:
            stack.fill(layer, values)

    def jacobian(self, x: Array) -> Array:
        pulled = self.variance.data * x[self.A.indices]  # a norm's gradient, times that norm
        for loading in self.loadings:
            pulled += loading.data * np.repeat(loading @ x, self.lengths)
        self.inverse_norms = ratio(1.0, np.sqrt(_like(self.A, pulled) @ x))
        slopes = pulled * np.repeat(self.scale * self.inverse_norms, self.lengths)
        self.J = _like(self.A, self.A.data + slopes)
        self._fill(0, self.J.data)
        self._fill(1, pulled)
        return self.J

    def factor(self, y: Array, barrier: Array, row_weight: Array, inequalities: int) -> bool:
        blocks, links = self.blocks, self.blocks.links
        self.weight = 1 / row_weight
        self.weight[inequalities:] = min(STIFFER * self.weight[:inequalities].max(), STIFFEST)
        self.weight[links] = 0
        curvature = y * self.scale * self.inverse_norms
        on_gradients, on_loadings = (
            -curvature * self.inverse_norms**2,
            [curvature] * len(self.loadings),
        )
        weights = np.array([self.weight, on_gradients, *on_loadings])
        band = np.zeros((blocks.width, len(barrier)), order="F")
        for stack in self.stacks:
            band.T.reshape(-1)[stack.tile.in_band] = stack.outer_products(weights)
        band[0] += (curvature @ self.variance + barrier)[blocks.order]
        band[0] *= 1 + RIDGE
        self.cholesky, failed = lapack.dpbtrf(band, lower=True, overwrite_ab=True)
        if len(links) and not failed:
            E = self.J[links][:, blocks.order].toarray()
            self.half_E = self._half_solve(E.T, "N")
            schur = self.half_E.T @ self.half_E + np.diag(row_weight[links])
            schur.flat[:: len(schur) + 1] *= 1 + RIDGE
            self.schur, failed = lapack.dpotrf(schur, overwrite_a=True)
        return not failed

    def _half_solve(self, right: Array, transposed: str) -> Array:
        return lapack.dtbtrs(self.cholesky, right, "L", transposed, overwrite_b=True)[0]

    def solve(self, wanted: Array, excess: Array) -> tuple[Array, Array]:
        order, links = self.blocks.order, self.blocks.links
        half = self._half_solve((wanted - (self.weight * excess) @ self.J)[order], "N")
        on_links = excess[links]
        if len(links):
            on_links = lapack.dpotrs(self.schur, half @ self.half_E + on_links)[0]
            half -= self.half_E @ on_links
        dx = np.empty(len(order))
        dx[order] = self._half_solve(half, "T")
        dy = self.weight * (self.J @ dx + excess)
        dy[links] = on_links
        return dx, dy
