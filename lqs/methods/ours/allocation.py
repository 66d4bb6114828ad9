"""Sharing a total risk among the rows, as each needs it (ours).

Near a point x₀, side s of a row has the margin  m(x; ε₀) + m(x₀; ε) − m(x₀; ε₀)  for the risk ε,
where ε₀ is its risk at x₀. That is convex in x and, piecewise linear, in ε. So one program chooses
x and all the ε together, and is solved again from its answer. The optimum found is a local one.
"""

import numpy as np
from scipy import sparse

from lqs.methods.formulation import Formulation
from lqs.model.checks import Array
from lqs.model.decisions.risk import FEASIBILITY
from lqs.model.posterior import Posterior
from lqs.model.problem import Problem, convex_arguments
from lqs.solvers import verdict
from lqs.solvers.base import Solver
from lqs.solvers.program import Status

ROUNDS = 12
SETTLED = 1e-4  # relative progress of a round, below which it is the last
HEADROOM = 1.002  # on a total risk, for the error of the last round's approximation
LEAST_RISK = 1e-9  # that a side is held to
LOG_STEPS = np.array([0.02, 0.1, 0.3, 0.7, 1.5, 3, 6, 20])  # from ε₀ to the breakpoints in ε


class RiskAllocation:
    """`x` is the best point so far, and starts from one that keeps every row on average."""

    def __init__(self, problem: Problem, posterior: Posterior, solver: Solver, x: Array) -> None:
        low, high, uncertain = problem.row_lower, problem.row_upper, posterior.errors.uncertain_rows
        capped, floored = (np.flatnonzero(uncertain & np.isfinite(side)) for side in (high, low))
        self._rows, self._exact = np.r_[capped, floored], np.flatnonzero(~uncertain)
        self._sign = np.r_[np.ones(len(capped)), -np.ones(len(floored))]
        self._limit = np.r_[high[capped], low[floored]]
        self._problem, self._solver, self._sides = problem, solver, posterior.restrict(self._rows)
        self._posterior, self.x = posterior, x

    def tails(self) -> Array:
        """By row: the risk at `x` of its nearer side."""
        risks = np.full(self._problem.shape[0], LEAST_RISK)
        np.maximum.at(risks, self._rows, self._risks(self.x))
        return risks

    def least_risk(self) -> float:
        """The lowest total that `reduce_to` can reach."""
        self.reduce_to(0.0)
        return HEADROOM * float(self._risks(self.x).sum())

    def reduce_to(self, total: float) -> bool:
        """Whether some point keeps this total."""
        for _ in range(ROUNDS):
            before = self._risks(self.x).sum()
            if before <= total or (x := self._step(self.x, None)) is None:
                break
            after = self._risks(x).sum()
            self.x = x if after < before else self.x
            if after > before / HEADROOM:
                break
        return bool(self._risks(self.x).sum() <= total)

    def cheapen_within(self, total: float) -> None:
        """Improve the objective. A round may overshoot the total, which the next one mends."""
        problem, x = self._problem, self.x

        def cost(point: Array) -> float:
            return (-1 if problem.maximize else 1) * (problem.objective(point) - problem.offset)

        for _ in range(ROUNDS):
            if (stepped := self._step(x, total / HEADROOM)) is None:
                break
            settled, x = abs(cost(stepped) - cost(x)) <= SETTLED * abs(cost(x)), stepped
            if self._risks(x).sum() <= total:
                self.x = min(x, self.x, key=cost)
                if settled:
                    break

    def _risks(self, x: Array) -> Array:
        room = self._sign * (self._limit - self._sides.mean @ x)
        is_broken = room < -FEASIBILITY * np.abs(self._limit)  # even if it has no error at x
        return np.where(is_broken, 0.5, self._sides.tail(x, room.clip(0))).clip(LEAST_RISK)

    def _step(self, x: Array, total: float | None) -> Array | None:
        """The cheapest point within `total`; without one, the least risky."""
        problem, exact, now = self._problem, self._exact, self._risks(x)
        logs = np.r_[np.inf, LOG_STEPS[::-1], 0, -LOG_STEPS]
        breakpoints = (now * np.exp(logs)[:, None]).clip(LEAST_RISK, 0.5)
        margins = np.array([self._sides.margins(risks)(x) for risks in breakpoints])
        # Each new variable, from 0 to 1, widens one side's margin from a breakpoint to the next.
        segment, side = np.nonzero(np.diff(breakpoints, axis=0))
        saved = -np.diff(breakpoints, axis=0)[segment, side] / now.sum()
        widened = self._sign[side] * np.diff(margins, axis=0)[segment, side]
        count, (low, high) = len(side), (problem.row_lower[exact], problem.row_upper[exact])
        blocks = [
            [
                sparse.csr_array(self._sides.mean),
                sparse.csr_array((widened, (side, range(count))), (len(now), count)),
            ],
            [sparse.csr_array(self._posterior.mean[exact]), None],
            [None, sparse.csr_array(saved[None])],
        ]
        limit = self._limit + self._sign * self._sides.margins(now)(x)
        needed = 0 if total is None else (len(now) / 2 - total) / now.sum()
        convex = convex_arguments(problem)
        step = Problem(
            np.r_[np.zeros_like(problem.c), saved]
            if total is None
            else np.r_[problem.c, np.zeros_like(saved)],
            A=sparse.block_array(blocks, format="csr"),
            row_lower=np.r_[np.where(self._sign < 0, limit, -np.inf), low, needed],
            row_upper=np.r_[np.where(self._sign > 0, limit, np.inf), high, np.inf],
            maximize=total is None or problem.maximize,
            lower=np.r_[problem.lower, np.zeros(count)],
            upper=np.r_[problem.upper, np.ones(count)],
            integer=np.r_[problem.integer, np.zeros(count)],
            objective_term=None if total is None else convex["objective_term"],
            domain=convex["domain"],
        )
        rows = np.r_[np.arange(len(now)), np.zeros(len(exact) + 1, int)]
        norms = self._sides.margins(now).by_row().padded(count).restrict(rows)
        assert step.A is not None
        model = Formulation(step, step.A, norms.times(np.arange(len(rows)) < len(now)))
        solution = verdict.solve(self._solver, model.program(1.0))
        if solution.status == Status.INTERRUPTED:
            raise KeyboardInterrupt
        point = model.point(solution)
        return None if point is None else point[: len(x)]
