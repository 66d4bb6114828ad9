"""The one translation of a program with margins into CVXPY. Import it only where it is needed."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from lqs.model.budget import Budget
from lqs.model.checks import Array
from lqs.model.errors import InputError
from lqs.model.norms import Margins, Norms, scaled
from lqs.solvers.program import Program


@dataclass(frozen=True, eq=False)
class Limits:
    """Constraints that keep some values within their bounds, each with its sign and its places."""

    size: int
    sides: list[tuple[int, Array, Any]]

    @classmethod
    def of(cls, values: Any, lower: Array, upper: Array, margins: Any = None) -> "Limits":
        sides, equal = [], lower == upper
        if len(at := np.flatnonzero(equal)):
            sides.append((1, at, _part(values, at) == upper[at]))
        if len(at := np.flatnonzero(np.isfinite(upper) & ~equal)):
            highest = values if margins is None else values + margins
            sides.append((1, at, _part(highest, at) <= upper[at]))
        if len(at := np.flatnonzero(np.isfinite(lower) & ~equal)):
            lowest = values if margins is None else values - margins
            sides.append((-1, at, _part(lowest, at) >= lower[at]))
        return cls(len(lower), sides)

    @property
    def constraints(self) -> list[Any]:
        return [constraint for _, _, constraint in self.sides]

    def duals(self) -> Array:
        """After a solve: the minimum's rate of change with each value's bound."""
        duals = np.zeros(self.size)
        for sign, at, constraint in self.sides:
            duals[at] -= sign * constraint.dual_value
        return duals


@dataclass(frozen=True, eq=False)
class CvxpyForm:
    """A program's rows, bounds and whole numbers, as constraints on the expression x."""

    rows: Limits
    bounds: Limits
    whole: list[Any]

    @classmethod
    def of(cls, program: Program, x: Any) -> "CvxpyForm":
        margins = program.margin and _margins(program.margin, x, bool(program.lower.min() >= 0))
        activity = program.A @ x if len(program.row_lower) else None
        integers = np.flatnonzero(program.integer)
        return cls(
            Limits.of(activity, program.row_lower, program.row_upper, margins),
            Limits.of(x, program.lower, program.upper),
            [x[integers] == cp.Variable(len(integers), integer=True)] if len(integers) else [],
        )

    @property
    def constraints(self) -> list[Any]:
        return [*self.bounds.constraints, *self.rows.constraints, *self.whole]


def _part(values: Any, at: Array) -> Any:
    """Every atom costs CVXPY time, so all of an expression is not indexed."""
    return values if len(at) == values.size else values[at]


def _margins(margins: Margins, x: Any, is_nonnegative: bool) -> Any:
    used = np.flatnonzero(margins.uncertain_rows)
    if not len(used):
        return None
    if isinstance(margins, Norms):
        (sizes, which), scale = _norms(margins.restrict(used), x), margins.scale[used]
    elif isinstance(margins, Budget):
        sizes, which, scale = _largest_moves(margins.restrict(used), x, is_nonnegative)
    else:
        raise InputError(f"CVXPY cannot be given margins of type {type(margins).__name__}.")
    stacked = cp.hstack(sizes) if sizes[1:] else sizes[0]
    weights = sparse.csr_array((scale, (used, which)), (len(margins.scale), stacked.size))
    return weights @ stacked if stacked.ndim else weights.toarray()[:, 0] * stacked


def _norms(norms: Norms, x: Any) -> tuple[list[Any], Array]:
    """The distinct norms, and each row's place among them. Those of one height are one atom."""
    factors, heights, which = norms.factors()
    if len(heights) == 1:
        return [cp.norm(factors @ x)], which
    starts, sizes = np.cumsum(heights) - heights, []
    for height in np.unique(heights).tolist():
        lines = starts[heights == height, None] + np.arange(height)
        sizes.append(
            cp.norm(cp.reshape(factors[lines.ravel()] @ x, lines.shape, order="C"), axis=1)
        )
    return sizes, np.argsort(np.argsort(heights, kind="stable"))[which]


def _largest_moves(budget: Budget, x: Any, is_nonnegative: bool) -> tuple[list[Any], Array, Array]:
    """The distinct sums of the Γ largest moves, each row's place among them, and its factor."""
    moves = budget.deviations
    units = np.maximum.reduceat(moves.data, moves.indptr[:-1])
    shapes = (moves.data / np.repeat(units, np.diff(moves.indptr))).round(12)
    places: dict[bytes, int] = {}
    sums: list[Any] = []
    which = []
    for start, end in pairwise(moves.indptr.tolist()):
        columns, sizes = moves.indices[start:end], shapes[start:end]
        which.append(places.setdefault(columns.tobytes() + sizes.tobytes(), len(sums)))
        if which[-1] == len(sums):
            reach = scaled(sizes, budget.exposures[columns])
            reach = reach @ x if reach.min() >= 0 and is_nonnegative else cp.abs(reach @ x)
            count, fraction = divmod(min(budget.gamma, len(sizes)), 1)
            parts = (1 - fraction, int(count)), (fraction, int(count) + 1)
            sums.append(sum(w * cp.sum_largest(reach, k) for w, k in parts if w and k))
    return sums, np.array(which), budget.scale * units
