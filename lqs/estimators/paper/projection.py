"""Least squares over the span of the targets, a block of cells at a time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lqs.model.cells import Cells, ratio
from lqs.model.checks import Array
from lqs.model.threads import single_threaded

DEPENDENT = 1e-12  # relative size below which a direction counts as rounding error


@dataclass(frozen=True, eq=False)
class Projection:
    """Matrices split into a combination of the targets and a residual orthogonal to them.

    Column j of `coefficients` combines the targets for matrix j. `gram` and `residual` are the
    Gram matrices of the matrices and of their residuals.
    """

    coefficients: Array
    gram: Array
    residual: Array
    rank: int

    def spans(self, j: int) -> bool:
        return bool(self.residual[j, j] <= DEPENDENT**2 * self.gram[j, j])


def project(cells: Cells, targets: Sequence[Array], matrices: Sequence[Array]) -> Projection:
    """Uses a QR factor, since the paper's differences of inner products cancel at large offsets."""
    count, parts = len(targets), [*targets, *matrices]
    # One workspace for all blocks: fresh memory for each would cost more than the arithmetic.
    work = np.empty((len(parts) + 1, parts[-1][next(cells.blocks())].size))
    with single_threaded():
        factors = [_factor([part[block] for part in parts], work) for block in cells.blocks()]
    R = np.asarray(np.linalg.qr(np.vstack(factors), mode="r"))
    norms = np.linalg.norm(R[:, :count], axis=0)
    U, Y = ratio(R[:, :count], norms), R[:, count:]
    coefficients, _, rank, _ = np.linalg.lstsq(U, Y, rcond=DEPENDENT)
    residual = Y - U @ coefficients
    return Projection(
        ratio(coefficients, norms[:, None]), Y.T @ Y, residual.T @ residual, int(rank)
    )


def _factor(parts: Sequence[Array], work: Array) -> Array:
    """The R of a QR factorisation with the parts as columns, by modified Gram–Schmidt."""
    *columns, spare = work[:, : parts[-1].size]
    for column, part in zip(columns, parts, strict=True):
        column.reshape(part.shape)[...] = part
    R = np.zeros((len(columns), len(columns)))
    for i, column in enumerate(columns):
        R[i, i] = np.sqrt(column @ column)
        for j in range(i + 1, len(columns) if R[i, i] else 0):
            R[i, j] = column @ columns[j] / R[i, i]
            columns[j] -= np.multiply(column, R[i, j] / R[i, i], out=spare)
    return R


def combine(
    cells: Cells,
    alpha: float,
    matrix: Array,
    betas: Array,
    targets: Sequence[Array],
    out: Array | None = None,
) -> Array:
    """α·matrix + Σ βᵢ·Uᵢ, with no temporary of full size."""
    out = np.empty(cells.layout) if out is None else out
    for block in cells.blocks():
        np.multiply(matrix[block], alpha, out=out[block])
        for beta, target in zip(betas, targets, strict=True):
            out[block] += beta * target[block]
    return out
