"""The one translation of a program with margins into CVXPY. Import it only where it is needed."""

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from lqs.model.budget import Budget
from lqs.model.checks import Array
from lqs.model.errors import InputError
from lqs.model.norms import Margins, Norms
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
            sides.append((1, at, values[at] == upper[at]))
        for sign, limits in ((1, upper), (-1, lower)):
            if len(at := np.flatnonzero(np.isfinite(limits) & ~equal)):
                reach = sign * values[at] if margins is None else sign * values[at] + margins[at]
                sides.append((sign, at, reach <= sign * limits[at]))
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
        margins = None if program.margin is None else _margins(program.margin, x)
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


def _margins(margins: Margins, x: Any) -> Any:
    used = np.flatnonzero(margins.uncertain_rows)
    if not len(used):
        return None
    if isinstance(margins, Norms):
        sizes, which = _norms(margins.restrict(used), x)
    elif isinstance(margins, Budget):
        sizes, which = [_largest(margins, row, x) for row in used.tolist()], np.arange(len(used))
    else:
        raise InputError(f"CVXPY cannot be given margins of type {type(margins).__name__}.")
    stacked = cp.hstack(sizes)
    shape = len(margins.scale), stacked.size
    return sparse.csr_array((margins.scale[used], (used, which)), shape) @ stacked


def _norms(norms: Norms, x: Any) -> tuple[list[Any], Array]:
    """The distinct norms, and each row's place among them. Those of one height are one atom."""
    factors, heights, which = norms.factors()
    starts, sizes = np.cumsum(heights) - heights, []
    for height in np.unique(heights).tolist():
        lines = starts[heights == height, None] + np.arange(height)
        sizes.append(
            cp.norm(cp.reshape(factors[lines.ravel()] @ x, lines.shape, order="C"), axis=1)
        )
    return sizes, np.argsort(np.argsort(heights, kind="stable"))[which]


def _largest(budget: Budget, row: int, x: Any) -> Any:
    """The sum of the Γ largest moves, the last perhaps by a fraction."""
    deviations, gamma = budget.deviations[[row]], budget.gamma
    moves = cp.multiply(deviations.data, cp.abs(budget.exposures[deviations.indices] @ x))
    count, fraction = divmod(min(gamma, deviations.nnz), 1)
    parts = (1 - fraction, int(count)), (fraction, int(count) + 1)
    return sum(weight * cp.sum_largest(moves, k) for weight, k in parts if weight and k)
