"""The Newton step of a sparse program whose variables fall into blocks (ours).

The rows within blocks are eliminated, which leaves a band matrix in x. The few rows that link
blocks get a dense Schur complement.
"""

import numpy as np
from scipy.linalg import lapack

from lqs.data.checks import Array
from lqs.solvers.accelerators.blocks import Blocks, Tile
from lqs.solvers.accelerators.newton_sparse import SparseRows
from lqs.solvers.accelerators.newton_systems import RIDGE, System

# An equality within a block counts as a row this much stiffer than any other, up to a limit.
STIFFER, STIFFEST = 1e3, 1e11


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


class InBlocks(System):
    def __init__(self, rows: SparseRows, blocks: Blocks) -> None:
        self.rows, self.blocks, loadings = rows, blocks, rows.loadings
        # By tile: the rows of J, of the gradients and of each loading, whose products make H.
        self.stacks = [_Stack(tile, 2 + len(loadings)) for tile in blocks.tiles]
        for k, loading in enumerate(loadings):
            self._fill(2 + k, loading.data)

    def _fill(self, layer: int, values: Array) -> None:
        for stack in self.stacks:
            stack.fill(layer, values)

    def jacobian(self, x: Array) -> Array:
        self.J = self.rows.jacobian(x)
        self._fill(0, self.J.data)
        self._fill(1, self.rows.pulled)
        return self.J

    def factor(self, y: Array, barrier: Array, row_weight: Array, inequalities: int) -> bool:
        rows, blocks, links = self.rows, self.blocks, self.blocks.links
        self.weight = 1 / row_weight
        self.weight[inequalities:] = min(STIFFER * self.weight[:inequalities].max(), STIFFEST)
        self.weight[links] = 0
        curvature = y * rows.scale * rows.inverse_norms
        on_gradients, on_loadings = (
            -curvature * rows.inverse_norms**2,
            [curvature] * len(rows.loadings),
        )
        weights = np.array([self.weight, on_gradients, *on_loadings])
        band = np.zeros((blocks.width, len(barrier)), order="F")
        for stack in self.stacks:
            band.T.reshape(-1)[stack.tile.in_band] = stack.outer_products(weights)
        band[0] += (curvature @ rows.variance + barrier)[blocks.order]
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
