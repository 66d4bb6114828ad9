"""The margins of chance constraints: at a confidence, or within a total risk (ours).

A margin is given by z, the normal quantile of the probability that one side of a row holds.
"""

from typing import Any

import numpy as np
from scipy import special

from lqs.methods.formulation import Formulation
from lqs.methods.ours.allocation import RiskAllocation
from lqs.model.checks import Array
from lqs.model.decisions.decision import Decision
from lqs.model.decisions.risk import Risk
from lqs.model.errors import InputError, warn
from lqs.model.estimate import Estimate
from lqs.model.problem import Problem, limited_rows
from lqs.solvers import verdict
from lqs.solvers.base import Solver
from lqs.solvers.program import Program, Solution, Status

PRECISION = 1e-3  # of a searched z
FORETOLD = 3 * PRECISION
WIDEST = 8.0
WIDENINGS = 30  # at most; a handful is usual
NUDGE = 0.1  # in z, for the rate at which a margin grows
RUNAWAY = 1e6  # times the first point; where x can grow for ever, no margin is the widest
SPREAD = 0.01  # of the mean variable, added to each, so that no row's rate is zero


class _InterruptedError(Exception):
    """A solve was interrupted, which ends any search for a margin."""


def _unless_interrupted(solution: Solution) -> Solution:
    if solution.status == Status.INTERRUPTED:
        raise _InterruptedError
    return solution


class MarginSearch:
    """One problem and posterior, solved at any z."""

    def __init__(self, problem: Problem, estimate: Estimate, solver: Solver, scope: str) -> None:
        if estimate.posterior is None:
            raise InputError(
                "Chance constraints need two or more observations of some coefficient. Add "
                "measurements, or use method=lp."
            )
        self.problem, self.estimate, self.solver, self.scope = problem, estimate, solver, scope
        self.posterior = estimate.posterior.in_scope(scope)
        self.model = Formulation(problem, self.posterior.mean, self.posterior.errors)
        groups = np.arange(problem.shape[0]) if problem.groups is None else problem.groups
        names, group = np.unique(groups, return_inverse=True)
        limits = np.isfinite(problem.row_lower).astype(int) + np.isfinite(problem.row_upper)
        self.constraints = len(names)
        self._sides = np.bincount(group, limits * self.posterior.errors.uncertain_rows)[group].clip(
            1
        )
        self._solutions: dict[bytes, Solution] = {}
        self._safest_points: dict[bytes, tuple[float, Array] | None] = {}
        self._latest: Solution | None = None

    def at_confidence(self, levels: Array, explain: bool = True) -> Decision:
        """One level a row. A constraint that can fail on either side gives each half its risk."""
        is_limited = limited_rows(self.problem)
        uncertain = np.flatnonzero(self.posterior.errors.uncertain_rows & is_limited)
        least = float((levels[uncertain] if len(uncertain) else levels).min(initial=1))
        notes: dict[str, Any] = {"z": float(special.ndtri(least)), "confidence": least}
        if higher := {self.problem.labels[0][i]: levels[i] for i in uncertain if levels[i] > least}:
            notes["higher_confidences"] = higher
        tails = (1 - levels) / self._sides
        try:
            if self._solution(tails).status == Status.INFEASIBLE and explain:
                notes |= self._most_that_can_be_had(joint=False)
        except _InterruptedError:
            pass  # the solution says so
        return self._decide(tails, notes)

    def within(self, total: float, notes: dict[str, float]) -> Decision:
        """The rows' risks add up to at most `total`: by one z for all if possible."""
        kept: list[float] = []  # each z that was found to keep the total
        try:
            z = self._smallest_z(total, kept)
            if self._solution(self._tails(z)).status == Status.INFEASIBLE:
                if allocated := self._allocated(total, notes):
                    return allocated
                notes = notes | self._most_that_can_be_had(joint="joint" in notes)
        except _InterruptedError:
            if not kept:
                return Decision(Status.INTERRUPTED, estimate=self.estimate)
            best = self._solution(self._tails(z := min(kept)))
            stopped = Solution(Status.INTERRUPTED, best.x, best.duals, best.gap, best.solver)
            self._solutions[self._tails(z).tobytes()] = stopped
        return self._decide(self._tails(z), self._promise(self._tails(z)) | notes)

    def _tails(self, z: float) -> Array:
        return np.full(len(self._sides), special.ndtr(-z))

    def _promise(self, tails: Array) -> dict[str, float]:
        uncertain = self.posterior.errors.uncertain_rows
        return {
            "z": float(0 - special.ndtri(tails[uncertain].max())),
            "confidence": float(1 - (tails * self._sides)[uncertain].max()),
        }

    def _solution(self, tails: Array) -> Solution:
        if (key := tails.tobytes()) not in self._solutions:
            program = self.model.program(self.posterior.margins(tails))
            solution = self._solutions[key] = verdict.solve(self.solver, program, self._latest)
            self._latest = self._latest if solution.x is None else solution
            _unless_interrupted(solution)
        return self._solutions[key]

    def _solve(self, program: Program) -> Solution:
        return _unless_interrupted(verdict.solve(self.solver, program))

    def _decide(
        self, tails: Array, notes: dict[str, float], solution: Solution | None = None
    ) -> Decision:
        margins, solution = self.posterior.margins(tails), solution or self._solution(tails)
        return self.model.decide(self.solver, self.estimate, margins, notes, solution, self.scope)

    def _total_risk(self, tails: Array) -> float:
        """Zero past the last feasible margin, and as much as can be if unbounded."""
        solution = self._solution(tails)
        if (x := self.model.point(solution)) is None:
            return float(self.constraints) if solution.status == Status.UNBOUNDED else 0.0
        return float(Risk.of(self.problem, self.posterior, x).probability.sum())

    def _smallest_z(self, total: float, kept: list[float]) -> float:
        """Close in from both sides, and end on the side that keeps the total, or is infeasible."""

        def risk(z: float) -> float:
            at_z = self._total_risk(self._tails(z))
            if at_z <= total and self._solution(self._tails(z)).x is not None:
                kept.append(z)
            return at_z

        widest = min(WIDEST, float(-special.ndtri(total / self.constraints / 2)))  # each keeps it
        low, high, steps = 0.0, 0.0 if risk(0.0) <= total else widest, 0
        while high - low > PRECISION:
            over, under = risk(low), risk(high)
            # The log of the risk is nearly linear in z. Every third step halves, for safety.
            part = np.log(over / total) / np.log(over / under) if 0 < under < over else 0.5
            steps += 1
            z = low + (high - low) * (part if steps % 3 else 0.5)
            z = float(np.clip(z, low + 0.45 * PRECISION, high - 0.45 * PRECISION))
            low, high = (low, z) if risk(z) <= total else (z, high)
        # At the edge of feasibility a solver may fail, where further out it is sure.
        return high if self._solution(self._tails(high)).x is not None else widest

    def _allocated(self, total: float, notes: dict[str, float]) -> Decision | None:
        """The decision in which each row has the risk that it needs; None if there is none."""
        if (allocation := self._allocation()) is None or not allocation.reduce_to(total):
            return None
        allocation.cheapen_within(total)
        tails = allocation.tails()
        solution = self._solution(tails)
        if solution.x is None or self._total_risk(tails) > total:  # a range's far side drew near
            x = allocation.x / self.model.units.x
            solution = verdict.as_optimal(x, solution.solver)
        return self._decide(tails, self._promise(tails) | notes, solution)

    def _allocation(self) -> RiskAllocation | None:
        """Started from the widest common margin that is feasible."""
        safest = self._safest(np.ones(len(self._sides)))
        return safest and RiskAllocation(self.problem, self.posterior, self.solver, safest[1])

    def _most_that_can_be_had(self, joint: bool) -> dict[str, float]:
        """For a request that is infeasible. A warning says the same."""
        limits, advice = {}, []
        if safest := self._safest(self._sides):
            confidence = limits["highest_confidence"] = float(special.ndtr(safest[0]))
            advice.append(f"the highest confidence is {np.floor(1e4 * confidence) / 1e4:g}")
        if allocation := self._allocation():
            least = allocation.least_risk()
            budget = limits["lowest_budget"] = least / self.constraints
            advice.append(f"the lowest budget is {np.ceil(1e4 * budget) / 1e4:g}")
            if joint and least < 1:
                limits["highest_joint"] = 1 - least
                advice = [f"the highest joint probability is {np.floor(1e4 * (1 - least)) / 1e4:g}"]
        warn(
            f"No decision is as safe as asked: {' and '.join(advice)}. Ask for that, relax a "
            "constraint, or add measurements."
            if advice
            else "The model is infeasible even with no margin. Relax a constraint."
        )
        return limits

    def _safest(self, sides: Array) -> tuple[float, Array] | None:
        """The largest z at which each side can have this share of the row's risk, and its point."""
        if (key := sides.astype(float).tobytes()) not in self._safest_points:
            self._safest_points[key] = self._widen(sides)
        return self._safest_points[key]

    def _widen(self, sides: Array) -> tuple[float, Array] | None:
        """Dinkelbach's method: widen all margins at the rates that they have at the last point."""

        def program(z: float) -> Program:
            return self.model.program(self.posterior.margins(self._tails(z) / sides))

        z, widest = 0.0, self._solve(program(0.0).without_objective())
        if widest.x is None:
            return None
        best, farthest = widest.x, RUNAWAY * max(np.abs(widest.x).max(), 1)
        for _ in range(WIDENINGS):
            if np.abs(best).max() > farthest:
                break
            now, wider = program(z), program(z + NUDGE)
            near = best + SPREAD * (np.abs(best).mean() or 1)
            rates = (wider.margin(near) - (now.margin(near) if now.margin else 0)) / NUDGE  # type: ignore[misc]
            if (x := self._solve(now.elastic(rates, WIDEST)).x) is None:
                break
            gain = self._reached(x[:-1] * self.model.units.x, sides) - z
            z, best = (z + gain, x[:-1]) if gain > 0 else (z, best)
            # If the gain is as the rates foretold, they are those of the optimum.
            if gain < PRECISION or abs(x[-1] - 1 - gain) < FORETOLD or z >= WIDEST:
                break
        # At the very edge a solver may fail, so the z that is offered lies just inside it.
        return max(z - PRECISION / 2, 0.0), best * self.model.units.x

    def _reached(self, x: Array, sides: Array) -> float:
        """The largest z whose margins x keeps."""
        room = -self.problem.excess(self.posterior.mean @ x)
        risks = self.posterior.tail(x, room.clip(0)) * sides
        return min(WIDEST, -special.ndtri(risks[self.posterior.errors.uncertain_rows].max()))
