"""Integer programs: a back end's claim, checked against points that are exactly whole (ours).

A back end takes 1e-7 for a whole number and for no violation. That is wrong beside a coefficient of
1e7, or a bound of 1e-8. So its point is rounded and the rest is solved again. If that changes the
objective, the program is split on one variable, and each part is checked in the same way.
"""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lqs.model.cells import ratio
from lqs.model.checks import Array
from lqs.solvers import watching
from lqs.solvers.base import Solver
from lqs.solvers.program import Program, Solution, Status
from lqs.solvers.scaling import Units
from lqs.solvers.verification import broken_rows, is_better

MOST_PARTS = 300
NO_LOSS = 1e-7  # relative, in the objective
FAR_UNIT = 1e3
LARGE = 1e5  # among values of this size, rounding is lost in a back end's tolerances


class IntegerSearch:
    """`continuous` gives the judged solution of a program without integer variables."""

    def __init__(
        self, solver: Solver, continuous: Callable[[Program], Solution], seconds: float | None
    ) -> None:
        self._solver, self._continuous = solver, continuous
        self._deadline = time.monotonic() + (seconds or np.inf)
        self._best: Array | None = None
        self._last = Solution(Status.OPTIMAL)  # the claim that leaves the widest gap

    def run(self, program: Program, claim: Solution | None = None) -> Solution:
        """`claim` is the back end's answer, if it has been asked already."""
        if claim is not None and claim.status == Status.INTERRUPTED:
            return self._stopped(program, claim)
        relaxed = self._continuous(program.relaxed())
        if relaxed.status == Status.UNBOUNDED:  # so is the program, if any whole point is feasible
            feasible = self.run(program.without_objective())
            return (
                feasible
                if feasible.x is None
                else Solution(Status.UNBOUNDED, solver=feasible.solver)
            )
        self._last = Solution(Status.OPTIMAL, gap=0.0, solver=relaxed.solver)
        parts = [program]
        for turn in range(MOST_PARTS):
            part = parts.pop()
            if turn:
                part = _no_worse_than(part, self._best)
                relaxed, claim = self._continuous(part.relaxed()), None
            if relaxed.status == Status.INTERRUPTED:
                return self._stopped(program, Solution(relaxed.status, solver=relaxed.solver))
            rounded = self._rounded(part, relaxed.x)
            if not self._is_settled(part, relaxed, trust_back_end=not turn):
                claim = claim or self._claim(part)
                if claim.status in (Status.TIME_LIMIT, Status.INTERRUPTED):
                    return self._stopped(program, replace(claim, gap=None) if turn else claim)
                if not self._holds(part, claim, rounded):
                    if (split := _split(part, claim.x, relaxed.x)) is not None:
                        # A first feasible point bounds the variables, which shrinks a big-M.
                        parts += split if turn or self._best is None else [part]
                    elif not self._holds(part, self._in_balanced_units(part), rounded):
                        return claim if claim.x is None and self._best is None else self._unsure()
            if not parts:
                if self._best is None:
                    return Solution(Status.INFEASIBLE, solver=self._last.solver)
                return replace(self._last, x=self._best, duals=None)
            if time.monotonic() > self._deadline:
                return Solution(Status.TIME_LIMIT, self._best, solver=self._last.solver)
        return self._unsure()

    def _claim(self, part: Program) -> Solution:
        """A search whose continuous variables are all tiny, or all huge, may never end."""
        units = [1] if part.integer.all() else Units.balanced(part).x[~part.integer]
        is_near = 1 / FAR_UNIT <= np.median(units) <= FAR_UNIT
        return self._solver.solve(part) if is_near else self._in_balanced_units(part)

    def _in_balanced_units(self, part: Program) -> Solution:
        units = Units.balanced(part)
        with watching.objective_times(units.cost):
            return units.restored(self._solver.solve(units.apply(part)))

    def _is_settled(self, part: Program, relaxed: Solution, trust_back_end: bool) -> bool:
        """Whether the relaxation alone shows that the part holds nothing better."""
        if relaxed.status != Status.OPTIMAL or relaxed.x is None or self._best is None:
            return relaxed.status == Status.INFEASIBLE
        if trust_back_end and part.c.any() and np.abs(relaxed.x).max() < LARGE:
            return False
        return not is_better(part, relaxed.x, self._best, NO_LOSS)

    def _holds(self, part: Program, claim: Solution, rounded: Array | None) -> bool:
        """Whether the claim survives rounding, and our `rounded` point in the part."""
        self._last = replace(self._last, solver=claim.solver)
        if claim.x is None:
            return claim.status == Status.INFEASIBLE and rounded is None
        x = self._rounded(part, claim.x)
        if claim.status not in (Status.OPTIMAL, Status.GAP_LIMIT):
            return False
        is_beaten = is_better(part, rounded, claim.x) or is_better(part, x, claim.x)
        if is_beaten and claim.status == Status.OPTIMAL:
            return False
        if x is None or is_better(part, claim.x, x):
            return self._best is not None and not is_better(part, claim.x, self._best)
        if (claim.gap or 0) >= (self._last.gap or 0):
            self._last = claim
        if not is_better(part, self._best, x, NO_LOSS):
            self._best = x  # of equals, the back end's
        return True

    def _rounded(self, part: Program, x: Array | None) -> Array | None:
        """The best point with x's whole numbers: the nearest, or else the next ones up."""
        if x is None:
            return None
        for rounded in (x.round(), np.ceil(x)):
            rounded = rounded.clip(np.ceil(part.lower), np.floor(part.upper))
            lower, upper = (np.where(part.integer, rounded, b) for b in (part.lower, part.upper))
            rest = replace(part.relaxed(), lower=lower, upper=upper)
            point = rounded if part.integer.all() else self._continuous(rest).x
            is_within = (part.lower <= lower).all() and (upper <= part.upper).all()
            if point is not None and is_within and not len(broken_rows(part, point)):
                point = point.clip(lower, upper)
                if self._best is None or part.c @ point < part.c @ self._best:
                    self._best = point
                return point
        return None

    def _stopped(self, program: Program, claim: Solution) -> Solution:
        """After Ctrl-C no solve may start, so the point is only rounded."""
        if claim.status != Status.INTERRUPTED:
            self._rounded(program, claim.x)
        elif claim.x is not None:
            x = np.where(program.integer, claim.x.round(), claim.x)
            if self._best is None or program.c @ x <= program.c @ self._best:
                self._best = x
        return replace(claim, x=self._best)

    def _unsure(self) -> Solution:
        reason = "its optimum changes when the whole numbers are made exact"
        return Solution(Status.INACCURATE, self._best, solver=self._last.solver, reason=reason)


def _split(part: Program, *points: Array | None) -> list[Program] | None:
    """Below, above and at a whole value of the variable whose fraction moves the rows most."""
    free = part.integer & (np.ceil(part.lower) < np.floor(part.upper))
    influence = np.abs(part.c) + abs(part.A).sum(axis=0)
    for x in (point for point in points if point is not None):
        leaks = free * influence * np.abs(x - x.round())
        if leaks.any():
            j = leaks.argmax()
            n, parts = x[j].round(), []
            for low, high in (-np.inf, n - 1), (n + 1, np.inf), (n, n):
                lower, upper = part.lower.copy(), part.upper.copy()
                lower[j], upper[j] = max(low, lower[j]), min(high, upper[j])
                if lower[j] <= upper[j]:
                    parts.append(replace(part, lower=lower, upper=upper))
            return parts
    return None


def _no_worse_than(part: Program, best: Array | None) -> Program:
    """With the bounds that any point as good as `best` keeps."""
    cheapest = np.where(part.c > 0, part.lower, np.where(part.c < 0, part.upper, 0))
    if best is None or not np.isfinite(cheapest).all():
        return part
    spare = 2 * max(part.c @ (best - cheapest), 0)  # doubled, to stay clear of the optimum
    furthest = cheapest + ratio(spare, part.c)
    lower = np.where(part.c < 0, np.maximum(part.lower, furthest), part.lower)
    upper = np.where(part.c > 0, np.minimum(part.upper, furthest), part.upper)
    lower, upper = (
        np.where(part.integer, *pair) for pair in ((part.lower, lower), (part.upper, upper))
    )
    return replace(part, lower=lower, upper=upper)
