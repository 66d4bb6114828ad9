"""The optimality conditions of a whole program, checked apart from any solver."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lqs.model.cells import ratio
from lqs.model.checks import Array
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
    """How far a point is from optimal; positive entries are violations."""

    program: Program
    x: Array
    duals: Array
    activity: Array
    margins: Array
    prices: Array  # by column: what its rows, and their margins, are worth

    @cached_property
    def excess(self) -> Array:
        return row_excess(self.program, self.activity) + self.margins

    @cached_property
    def rows(self) -> Array:
        """Each row's relative excess over its bounds."""
        lower, upper = self.program.row_lower, self.program.row_upper
        bound = np.where((self.activity > upper) | np.isinf(lower), upper, lower)
        return _relative(self.excess, self.activity, np.where(np.isinf(bound), 0.0, bound))

    @cached_property
    def columns(self) -> Array:
        """The relative rate at which the objective would improve, if a variable moved as it may."""
        program, reduced = self.program, self.program.c - self.prices
        gain = np.maximum(
            np.where(self.x < program.upper, -reduced, -np.inf),
            np.where(self.x > program.lower, reduced, -np.inf),
        )
        return _relative(gain, program.c, self.prices)

    def are_within(self, tolerance: float) -> bool:
        """Whether x is feasible and the duals prove that nothing is better."""
        program, x, duals, excess = self.program, self.x, self.duals, self.excess
        if not _all((program.lower <= x) & (x <= program.upper)):
            return False
        # Where terms cancel, as in a row with a bound of zero, rounding is relative to their sizes.
        if not _all(excess <= tolerance * np.abs(self.activity)):
            rows = np.flatnonzero(~(self.rows <= tolerance))
            if not _all(excess[rows] <= tolerance * (abs(program.A[rows]) @ np.abs(x))):
                return False
        reduced = program.c - self.prices
        room, rate = np.where(reduced > 0, x - program.lower, program.upper - x), np.abs(reduced)
        endless = np.isinf(room)
        if np.count_nonzero(endless & (rate > tolerance * np.abs(program.c))):
            columns = np.flatnonzero(endless & (self.columns > tolerance))
            if (rate[columns] > tolerance * (np.abs(duals) @ abs(program.A[:, columns]))).any():
                return False
        # Weak duality: each multiplier times the distance to the bound that it presses on.
        active = (duals != 0).nonzero()[0]
        y, activity = duals[active], self.activity[active]
        slack = np.where(
            y > 0, activity - program.row_lower[active], program.row_upper[active] - activity
        )
        gap = rate @ np.where(endless, np.abs(x), room)
        gap += np.abs(y) @ np.abs(slack - self.margins[active])
        return bool(gap <= tolerance * abs(program.c @ x) < np.inf)


def residuals(program: Program, x: Array, duals: Array) -> Residuals | None:
    """Price every row and column with two products; None if a margin has a kink at x."""
    A, support, active = program.A, (x != 0).nonzero()[0], (duals != 0).nonzero()[0]
    activity = A[:, support] @ x[support] if len(support) < FEW_COLUMNS * len(x) else A @ x
    prices = duals[active] @ A[active] if len(active) < FEW_ROWS * len(duals) else duals @ A
    if program.margin is None:
        return Residuals(program, x, duals, activity, np.zeros(len(duals)), prices)
    if (slope := program.margin.gradient(x, np.abs(duals))) is None:
        return None
    return Residuals(program, x, duals, activity, program.margin(x), prices - slope)


def row_excess(program: Program, activity: Array) -> Array:
    """How far each row's activity lies beyond its bounds; negative inside them."""
    return np.maximum(activity - program.row_upper, program.row_lower - activity)


def _relative(values: Array, first: Array, second: Array) -> Array:
    sizes = np.abs(first) + np.abs(second)
    return values / np.where(sizes > 0, sizes, 1.0)


def _all(mask: Array) -> bool:
    """On a short vector, counting takes a third of the time of `all`."""
    return bool(np.count_nonzero(mask) == len(mask))


def is_optimal(program: Program, x: Array, duals: Array, tolerance: float = 1e-8) -> bool:
    misses = residuals(program, x, duals)
    return misses is not None and misses.are_within(tolerance)


def shortfalls(program: Program, x: Array) -> Array:
    """How far each row lies beyond its bound less its margin, over what can be allowed.

    A row with a margin may fall short by a small part of that margin, which leaves its risk as it
    is. Any row may be off by rounding, relative to the size of its terms.
    """
    activity = program.A @ x
    margins = np.zeros(len(activity)) if program.margin is None else program.margin(x)
    excess = row_excess(program, activity) + margins
    over = np.flatnonzero(excess > 0)
    terms = abs(program.A[over]) @ np.abs(x)
    allowed = np.where(
        margins[over] > 0,
        np.maximum(OF_MARGIN * margins[over], ROUNDING * terms),
        FEASIBLE * np.maximum(terms, 1),
    )
    shortfall = np.zeros(len(activity))
    shortfall[over] = excess[over] / allowed
    return shortfall


def keeps_margins(program: Program, x: Array) -> bool:
    """Whether x is exact enough for the risk that its margins promise."""
    return bool(np.isfinite(x).all() and shortfalls(program, x).max(initial=0) <= 1)


def keeps_rows(program: Program, x: Array) -> bool:
    """Whether x keeps every row and all of its margin, but for rounding."""
    margins = 0 if program.margin is None else program.margin(x)
    excess = row_excess(program, program.A @ x) + margins
    return _all(excess <= TOLERANCE * (abs(program.A) @ np.abs(x)))


def confirmed(program: Program, candidate: Solution, tolerance: float = 1e-8) -> Solution | None:
    """An accelerator's optimum, if it passes checks that are stricter than the verdict's own."""
    if candidate.x is None or candidate.duals is None:
        return None
    priced = residuals(program, candidate.x, candidate.duals)
    if priced is None or not priced.are_within(tolerance):
        return None
    surely_allowed = np.where(priced.margins > 0, OF_MARGIN * priced.margins, FEASIBLE)
    is_exact = _all(priced.excess <= surely_allowed) or keeps_margins(program, candidate.x)
    return replace(candidate, _judged=True) if is_exact else None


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
    excess = row_excess(cone, activity)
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
    elastic = solve(program.elastic(sizes * (program.margin.scale > 0)))
    if elastic is None or elastic.x is None:
        return elastic is not None and elastic.status == Status.INFEASIBLE
    return bool(elastic.status == Status.OPTIMAL and elastic.x[-1] < 1 - SHORT)
