"""The Bayes decision of a continuous problem, by a primal-dual interior-point method.

The expected penalty is smooth wherever a row has an error, so Newton's method applies. It works on
the few variables that are likely to be used, and prices the others. Its point counts only if the
whole problem's optimality conditions hold there.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from lqs.methods.ours.shortfall.penalty import Penalty
from lqs.model.checks import Array, dense
from lqs.model.decisions.risk import partial_moments
from lqs.model.norms import RowNorms
from lqs.model.threads import single_threaded
from lqs.solvers.program import Program, Solution, Status
from lqs.solvers.verdict import PROVEN_WITH_MARGINS
from lqs.solvers.verification import Residuals

MOST_COLUMNS, MOST_ENTRIES, MOST_LOADINGS = 1200, 2e6, 40  # beyond these, a dense step is slow
FEWEST_ADDED = 40  # variables, in one round
ROUNDS, STEPS, HALVINGS = 12, 150, 30
LAST_STEPS = 8  # at the final gap, where rounding may keep the decrement from falling
# Duality gaps, relative to the objective: to start from, to price at, to aim for, and to accept.
COLD, ROUGH, EXACT, PROVEN = 3e-2, 1e-4, 1e-11, PROVEN_WITH_MARGINS
NEARLY = 0.005  # of its cost: a variable this near to being worth using is taken in as well
NEGLIGIBLE = 1e-7  # of the largest: a side with less curvature is left out of the Hessian
TO_BOUNDARY, ARMIJO, ROUNDING = 0.995, 1e-4, 1e-13
RUNAWAY = 1e3  # times the start's size, which only an unbounded problem lets a point reach


def attempt(hard: Program, penalty: Penalty, start: Array) -> Solution | None:
    """Minimise c'x plus the penalty over the rows that are `hard`.

    The point is `inaccurate` unless it is proven, as it cannot be where a row has no error at it.
    """
    errors, is_free = penalty.errors.by_row(), hard.lower < hard.upper
    if len(errors.loadings) > MOST_LOADINGS:
        return None
    working = (start != 0) | (hard.lower != 0) | ~is_free
    working[
        _most_promising(hard.c + penalty.gradient(start), is_free & ~working, working.sum(), np.inf)
    ] = True
    farthest = RUNAWAY * np.abs(start).max()
    gaps, rows = (COLD, ROUGH), len(penalty.rows) + len(hard.row_lower)
    for _ in range(ROUNDS):
        columns = np.flatnonzero(working)
        if len(columns) > MOST_COLUMNS or rows * len(columns) > MOST_ENTRIES:
            return None
        with single_threaded(), np.errstate(all="ignore"):
            found = _Barrier(hard, penalty, errors, columns, start).minimum(*gaps)
        if found is None:
            return None
        x, duals = np.zeros(len(start)), found[1]
        x[columns] = found[0]
        prices = duals @ hard.A - penalty.gradient(x)
        reduced = hard.c - prices
        entering = _most_promising(reduced, is_free & ~working, len(columns), 0.0)
        if not len(entering) and EXACT in gaps:
            conditions = Residuals(hard, x, duals, hard.A @ x, np.zeros(len(duals)), prices)
            solution = Solution(Status.OPTIMAL, x, duals, solver="newton", reduced_costs=reduced)
            if conditions.are_within(PROVEN):
                return solution
            return Solution(Status.INACCURATE, x) if np.abs(x).max() <= farthest else None
        working[
            _most_promising(
                reduced - NEARLY * np.abs(hard.c), is_free & ~working, len(columns), 0.0
            )
        ] = True
        start = x
        gaps = (ROUGH, EXACT) if len(entering) < FEWEST_ADDED else gaps
    return None


def _most_promising(reduced: Array, idle: Array, count: int, below: float) -> Array:
    candidates = np.flatnonzero(idle & (reduced < below))
    return candidates[np.argsort(reduced[candidates])[: max(count, FEWEST_ADDED)]]


@dataclass(frozen=True)
class _Point:
    """With the slacks w and the multipliers λ of the inequalities, and ν of the equalities."""

    x: Array
    slacks: Array
    multipliers: Array
    of_equalities: Array


class _Barrier:
    """The problem on some columns, with Bx + w = h for its bounds and one-sided rows, and Ex = e.

    x and the objective are in units in which the starting point has the size one.
    """

    def __init__(
        self, hard: Program, penalty: Penalty, errors: RowNorms, columns: Array, start: Array
    ) -> None:
        self._unit = unit = np.abs(start).max() or 1.0
        self._worth = worth = np.abs(hard.c) @ np.abs(start) or unit * np.abs(hard.c).max() or 1.0
        self._start, self._c = start[columns] / unit, hard.c[columns] * unit / worth
        self._lower, self._upper = hard.lower[columns], hard.upper[columns]
        # Each side is multiplied by its penalty, so that the objective adds their expected
        # excesses.
        weights, self._freedom = penalty.prices[:, None] * unit / worth, penalty.freedom
        self._mean = weights * dense(penalty.mean[:, columns])
        self._limits = penalty.limits * penalty.prices / worth
        weights = weights * errors.scale[:, None]
        self._variance = weights**2 * dense(errors.variance[:, columns])
        self._loadings = [weights * dense(loading[:, columns]) for loading in errors.loadings]

        rows = dense(hard.A[:, columns]) * unit
        self._sizes = np.abs(rows).max(axis=1, initial=0)
        self._sizes[self._sizes == 0] = 1
        rows = np.vstack([rows / self._sizes[:, None], np.eye(len(columns))])
        low = np.r_[hard.row_lower / self._sizes, self._lower / unit]
        high = np.r_[hard.row_upper / self._sizes, self._upper / unit]
        limits = np.array([high, -low])
        side, self._of = np.nonzero(np.isfinite(limits) & (low < high))
        self._signs, self._equal = 1.0 - 2 * side, np.flatnonzero(low == high)
        self._B, self._h = self._signs[:, None] * rows[self._of], limits[side, self._of]
        self._E, self._e = rows[self._equal], high[self._equal]
        self._is_row = self._of < len(self._sizes)

    def minimum(self, first_gap: float, gap: float) -> tuple[Array, Array] | None:
        """x and the duals of the hard rows, in the problem's units."""
        count = len(self._h) + 1
        mu, slacks = first_gap / count, np.maximum(self._h - self._B @ self._start, first_gap)
        point = _Point(self._start, slacks, mu / slacks, np.zeros(len(self._e)))
        last_steps = 0
        for _ in range(STEPS):
            try:
                point, length, decrement = self._step(point, mu)
            except (linalg.LinAlgError, ValueError):
                return None
            last_steps += mu * count <= gap
            if last_steps and (decrement <= gap or last_steps > LAST_STEPS):
                break
            if length == 1 or decrement <= mu * count / 10:  # it is near the central path
                mu = max(mu * (0.05 if decrement <= mu * count else 0.3), gap / count / 2)
        is_finite = np.isfinite(point.x).all()
        return self._in_own_units(point, is_final=gap == EXACT) if is_finite else None

    def _step(self, point: _Point, mu: float) -> tuple[_Point, float, float]:
        """The next point, the share of Newton's step that was taken, and its decrement."""
        x, slacks, multipliers = point.x, point.slacks, point.multipliers
        value, gradient, hessian = self._objective(x, mu, with_derivatives=True)
        over, off = self._B @ x + slacks - self._h, self._E @ x - self._e
        weights, rows = multipliers / slacks, self._B[self._is_row]
        hessian += rows.T @ (weights[self._is_row, None] * rows)
        of_bounds = self._of[~self._is_row] - len(self._sizes)
        hessian[np.diag_indices_from(hessian)] += (
            np.bincount(of_bounds, weights[~self._is_row], len(x)) + ROUNDING
        )
        pull = -gradient - (mu / slacks + weights * over) @ self._B
        system = np.block([[hessian, self._E.T], [self._E, -ROUNDING * np.eye(len(off))]])
        dx, of_equalities = np.split(np.linalg.solve(system, np.r_[pull, -off]), [len(x)])
        dw = -over - self._B @ dx
        dl = mu / slacks - multipliers - weights * dw

        # An exact penalty on the rows' residuals lets the start lie outside them.
        toll = 2 * (np.abs(multipliers + dl) @ np.abs(over) + np.abs(of_equalities) @ np.abs(off))
        decrement = toll + mu * (dw / slacks).sum() - gradient @ dx
        length, before = _longest(slacks, dw), value - mu * np.log(slacks).sum()
        for _ in range(HALVINGS):
            after = (
                self._objective(x + length * dx, mu)[0] - mu * np.log(slacks + length * dw).sum()
            )
            if after - length * toll <= before - ARMIJO * length * decrement + ROUNDING:
                break
            length /= 2
        multipliers = multipliers + _longest(multipliers, dl) * dl
        return (
            _Point(x + length * dx, slacks + length * dw, multipliers, of_equalities),
            length,
            abs(decrement),
        )

    def _objective(
        self, x: Array, mu: float, with_derivatives: bool = False
    ) -> tuple[float, Array, Array]:
        """Each standard error has μ added in quadrature, which rounds its kink at zero."""
        shared = [loading @ x for loading in self._loadings]
        errors = np.sqrt(self._variance @ x**2 + sum(part**2 for part in shared) + mu**2)
        beyond = self._mean @ x - self._limits
        z = beyond / errors
        risk, partial_mean, density = partial_moments(z, self._freedom)
        value = float(self._c @ x + risk @ beyond + partial_mean @ errors)
        if not with_derivatives:
            return value, x, x
        bend = partial_mean / errors
        gradient = self._c + risk @ self._mean + (bend @ self._variance) * x
        for part, loading in zip(shared, self._loadings, strict=True):
            gradient += (bend * part) @ loading
        near = np.flatnonzero(bend > NEGLIGIBLE * bend.max())
        loadings, slopes = [loading[near] for loading in self._loadings], self._variance[near] * x
        for part, loading in zip(shared, loadings, strict=True):
            slopes += part[near, None] * loading
        slopes /= errors[near, None]  # the gradients of the standard errors
        root = np.sqrt(bend[near, None])
        of_z = np.sqrt(density / errors)[near, None] * (self._mean[near] - z[near, None] * slopes)
        rising, falling = (
            np.vstack([of_z, *(root * loading for loading in loadings)]),
            root * slopes,
        )
        return (
            value,
            gradient,
            rising.T @ rising - falling.T @ falling + np.diag(bend @ self._variance),
        )

    def _in_own_units(self, point: _Point, is_final: bool) -> tuple[Array, Array]:
        """In the end, a variable whose bound has more multiplier than slack lies on that bound."""
        count, x = len(self._sizes), point.x * self._unit
        binds = (point.multipliers > point.slacks) | (self._is_row & (not is_final))
        for sign, bound in ((1, self._upper), (-1, self._lower)):
            on_it = self._of[is_final & binds & ~self._is_row & (self._signs == sign)] - count
            x[on_it] = bound[on_it]
        duals = np.bincount(self._of, -self._signs * point.multipliers * binds, count + len(x))
        duals = duals.astype(float)
        duals[self._equal] = -point.of_equalities
        return x.clip(self._lower, self._upper), duals[:count] * self._worth / self._sizes


def _longest(values: Array, steps: Array) -> float:
    """The longest share of a step that leaves all the values above zero."""
    return min(1.0, TO_BOUNDARY / max(np.max(-steps / values, initial=0), ROUNDING))
