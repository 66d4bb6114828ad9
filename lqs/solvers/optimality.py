"""The optimality conditions of a whole program, checked apart from any solver."""

from dataclasses import dataclass

import numpy as np

from lqs.data.cells import ratio
from lqs.data.checks import Array
from lqs.solvers.program import Program

TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class Residuals:
    """How far a point is from optimal, in relative terms; positive entries are violations.

    `rows` has each row's excess over its bounds. `columns` has the rate at which the objective
    would improve if a variable moved from where it is, where its bounds allow that move.
    """

    rows: Array
    columns: Array
    reduced_costs: Array
    excess: Array


def residuals(program: Program, x: Array, duals: Array) -> Residuals | None:
    """Price every row and column with two products; None if a margin has a kink at x."""
    support, active = np.flatnonzero(x), np.flatnonzero(duals)
    A = program.A
    activity = A[:, support] @ x[support] if 16 * len(support) < len(x) else A @ x
    prices = duals[active] @ A[active] if 4 * len(active) < len(duals) else duals @ A
    excess = np.maximum(activity - program.row_upper, program.row_lower - activity)
    if program.margin is not None:
        slope = program.margin.gradient(x, np.abs(duals))
        if slope is None:
            return None
        excess += program.margin(x)
        prices = prices - slope
    reduced = program.c - prices
    gain = np.maximum(
        np.where(x < program.upper, -reduced, -np.inf),
        np.where(x > program.lower, reduced, -np.inf),
    )
    bound = np.where(activity > program.row_upper, program.row_upper, program.row_lower)
    bound = np.where(np.isfinite(bound), bound, program.row_upper)
    row_sizes = np.abs(activity) + np.abs(np.where(np.isfinite(bound), bound, 0.0))
    column_sizes = np.abs(program.c) + np.abs(prices)
    return Residuals(_relative(excess, row_sizes), _relative(gain, column_sizes), reduced, excess)


def _relative(values: Array, sizes: Array) -> Array:
    return values / np.where(sizes > 0, sizes, 1.0)


def is_optimal(program: Program, x: Array, duals: Array, tolerance: float = 1e-8) -> bool:
    """Whether x is feasible and the duals prove that nothing is better."""
    found = residuals(program, x, duals)
    if found is None or not ((program.lower <= x) & (x <= program.upper)).all():
        return False
    # Where terms cancel, as in a row with a bound of zero, rounding is relative to their sizes.
    rows = np.flatnonzero(~(found.rows <= tolerance))
    if not (found.excess[rows] <= tolerance * (abs(program.A[rows]) @ np.abs(x))).all():
        return False
    # Weak duality: each multiplier times the distance to the bound that it presses on.
    reduced = found.reduced_costs
    room = np.where(reduced > 0, x - program.lower, program.upper - x)
    endless = np.isinf(room)
    columns = np.flatnonzero(endless & (found.columns > tolerance))
    if (np.abs(reduced[columns]) > tolerance * (np.abs(duals) @ abs(program.A[:, columns]))).any():
        return False
    activity = program.A @ x
    slack = np.where(duals > 0, activity - program.row_lower, program.row_upper - activity)
    if program.margin is not None:
        slack -= program.margin(x)
    active = duals != 0
    gap = np.abs(reduced) @ np.where(endless, np.abs(x), room)
    gap += np.abs(duals[active]) @ np.abs(slack[active])
    return bool(gap == 0 or 0 < ratio(gap, abs(program.c @ x)) <= tolerance)
