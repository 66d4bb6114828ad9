"""The optimality conditions of a whole program, checked apart from any solver."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from lqs.data.cells import ratio
from lqs.data.checks import Array
from lqs.solvers.program import Program, Solution, Status

TOLERANCE = 1e-9
OF_MARGIN = 1e-3  # a row this short of a 95% margin has a risk of 5.02%
ROUNDING = 1e-13
FEASIBLE = 1e-7  # what solvers call feasible, relative to a row's terms
BROKEN = 1e-5  # relative excess beyond which a point does not count as feasible
ERODED = 0.01  # of a margin; a point that is shorter than this does not have the risk asked for
SHORT = 1e-6  # of a bound: margins that the best point misses by this cannot be kept
BETTER = 1e-5  # the relative gain in the objective that tells two optima apart
FEW_COLUMNS, FEW_ROWS = 1 / 32, 1 / 4  # shares below which picking them out beats a whole product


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
    slack: Array  # from the side that each row's dual presses on


def residuals(program: Program, x: Array, duals: Array) -> Residuals | None:
    """Price every row and column with two products; None if a margin has a kink at x."""
    support, active = np.flatnonzero(x), np.flatnonzero(duals)
    A = program.A
    activity = A[:, support] @ x[support] if len(support) < FEW_COLUMNS * len(x) else A @ x
    prices = duals[active] @ A[active] if len(active) < FEW_ROWS * len(duals) else duals @ A
    excess = np.maximum(activity - program.row_upper, program.row_lower - activity)
    slack = np.where(duals > 0, activity - program.row_lower, program.row_upper - activity)
    if program.margin is not None:
        slope = program.margin.gradient(x, np.abs(duals))
        if slope is None:
            return None
        margins = program.margin(x)
        excess, slack, prices = excess + margins, slack - margins, prices - slope
    reduced = program.c - prices
    gain = np.maximum(
        np.where(x < program.upper, -reduced, -np.inf),
        np.where(x > program.lower, reduced, -np.inf),
    )
    bound = np.where(activity > program.row_upper, program.row_upper, program.row_lower)
    bound = np.where(np.isfinite(bound), bound, program.row_upper)
    row_sizes = np.abs(activity) + np.abs(np.where(np.isfinite(bound), bound, 0.0))
    column_sizes = np.abs(program.c) + np.abs(prices)
    rows, columns = _relative(excess, row_sizes), _relative(gain, column_sizes)
    return Residuals(rows, columns, reduced, excess, slack)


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
    active = duals != 0
    gap = np.abs(reduced) @ np.where(endless, np.abs(x), room)
    gap += np.abs(duals[active]) @ np.abs(found.slack[active])
    return bool(gap == 0 or 0 < ratio(gap, abs(program.c @ x)) <= tolerance)


def shortfalls(program: Program, x: Array) -> Array:
    """How far each row lies beyond its bound less its margin, over what can be allowed.

    A row with a margin may fall short by a small part of that margin, which leaves its risk as it
    is. Any row may be off by rounding, relative to the size of its terms.
    """
    activity = program.A @ x
    margins = np.zeros(len(activity)) if program.margin is None else program.margin(x)
    excess = np.maximum(activity - program.row_upper, program.row_lower - activity) + margins
    over = np.flatnonzero(excess > 0)
    terms = abs(program.A[over]) @ np.abs(x)
    allowed = np.where(
        margins[over] > 0,
        np.maximum(OF_MARGIN * margins[over], ROUNDING * terms),
        FEASIBLE * np.maximum(terms, 1),
    )
    found = np.zeros(len(activity))
    found[over] = excess[over] / allowed
    return found


def keeps_margins(program: Program, x: Array) -> bool:
    """Whether x is exact enough for the risk that its margins promise."""
    return bool(np.isfinite(x).all() and shortfalls(program, x).max(initial=0) <= 1)


def confirmed(program: Program, found: Solution, tolerance: float = 1e-8) -> Solution | None:
    """An accelerator's optimum, if it passes checks that are stricter than the verdict's own."""
    x, duals = found.x, found.duals
    if x is None or duals is None or not is_optimal(program, x, duals, tolerance):
        return None
    return replace(found, _judged=True) if keeps_margins(program, x) else None


def broken_rows(program: Program, x: Array) -> Array:
    """The rows that x breaks once it is within its bounds, relative to each row's own numbers."""
    if not np.isfinite(x).all():
        return np.arange(len(program.row_lower))
    x = x.clip(program.lower, program.upper)
    activity = program.A @ x
    margins = np.zeros(len(activity)) if program.margin is None else program.margin(x)
    above, below = activity - program.row_upper, program.row_lower - activity
    rows = np.flatnonzero(np.maximum(above, below) + margins > 0)
    excess, margins = (np.maximum(above, below) + margins)[rows], margins[rows]
    terms, unit = abs(program.A[rows]) @ np.abs(x), min(1.0, np.abs(x).max())
    bound = np.abs(np.where(above > below, program.row_upper, program.row_lower)[rows])
    # A row with a bound of zero may have no terms to speak of: the point's own size stands in.
    size = np.maximum(terms, np.where(bound > 0, np.maximum(bound, FEASIBLE * unit), unit))
    eroded = (margins > 0) & (excess > np.maximum(ERODED * margins, ROUNDING * terms))
    return rows[(excess > BROKEN * size) | eroded]


def is_better(program: Program, x: Array | None, other: Array | None, by: float = BETTER) -> bool:
    """Whether x has the lower objective, by more than solvers differ. Any point beats none."""
    if x is None or other is None:
        return x is not None
    size = np.abs(program.c) @ np.maximum(np.abs(x), np.abs(other))
    return bool(program.c @ (other - x) > by * size)


def is_ray(program: Program, direction: Array) -> bool:
    """Whether the objective falls for ever along `direction`, from any feasible point."""
    cone = program.recession()
    ray = ratio(direction, np.abs(direction).max()).clip(cone.lower, cone.upper)
    ray[np.abs(ray) < FEASIBLE] = 0
    activity = cone.A @ ray
    excess = np.maximum(activity - cone.row_upper, cone.row_lower - activity)
    excess += 0 if cone.margin is None else (1 - OF_MARGIN / 100) * cone.margin(ray)
    holds = (excess <= FEASIBLE * (abs(cone.A) @ np.abs(ray))).all()
    return bool(holds and cone.c @ ray < -FEASIBLE * (np.abs(cone.c) @ np.abs(ray)))


def stands(program: Program, answer: Solution) -> bool:
    """Whether the answer to `program.without_far_bounds()` is the program's own."""
    if answer.x is None:
        return answer.status != Status.UNBOUNDED
    inside = (program.lower <= answer.x) & (answer.x <= program.upper)
    return bool(inside.all()) and keeps_margins(program, answer.x)


def is_too_narrow(program: Program, solve: Callable[[Program], Solution | None]) -> bool:
    """Whether the margins cannot be kept. Solvers that fail on that can still find by how much."""
    if program.margin is None:
        return False
    bounds = np.abs(np.where(np.isfinite(program.row_upper), program.row_upper, program.row_lower))
    sizes = np.where(np.isfinite(bounds) & (bounds > 0), bounds, 1.0)
    found = solve(program.elastic(sizes * (program.margin.scale > 0)))
    if found is None or found.x is None:
        return found is not None and found.status == Status.INFEASIBLE
    return bool(found.status == Status.OPTIMAL and found.x[-1] < 1 - SHORT)
