"""The noise of each row, whatever its units (ours)."""

from dataclasses import dataclass

import numpy as np

from lqs.model.cells import ratio
from lqs.model.checks import Array
from lqs.model.errors import warn
from lqs.model.summary import Summary

BORROWED_DOF = 2  # another row's noise is a rough guide


@dataclass(frozen=True, eq=False)
class RowNoise:
    """Each row's standard deviation, and the degrees of freedom behind it.

    A cell whose repeated values all agree, or whose only value is zero, is `steady`: it is more
    likely a constant than a measurement, so it says nothing about the noise.
    """

    level: Array
    freedom: Array
    steady: Array

    @classmethod
    def of(cls, summary: Summary) -> "RowNoise":
        assert summary.squares is not None
        steady, freedom = summary.squares == 0, summary.row_freedom
        if steady.any():
            steady &= (summary.counts > 1) | (summary.mean == 0)
            freedom = summary.cells.total(np.where(steady, 0, summary.counts - 1))
        return cls(np.sqrt(ratio(summary.row_squares, freedom)), freedom, steady)


def with_borrowed_rows(summary: Summary, noise: RowNoise) -> tuple[Array, Array]:
    """Each row's noise level and degrees of freedom, borrowed where it shows none of its own."""
    cells = summary.cells
    unknown, shown = cells.uncertain_rows & (noise.level == 0), noise.level > 0
    if unreplicated := (unknown & (summary.row_freedom == 0)).sum():
        warn(
            f"{unreplicated} row(s) have no repeated measurement. They are given the relative "
            "noise of the other rows; measure some of their cells twice to do better."
        )
    if not (unknown.any() and shown.any()):
        return noise.level, noise.freedom
    size = np.sqrt(ratio(cells.dot(summary.mean, summary.mean), cells.total(1)))
    relative = np.median(ratio(noise.level, size)[shown])
    level = np.where(unknown, relative * size, noise.level)
    return level, np.where(unknown, BORROWED_DOF, noise.freedom)
