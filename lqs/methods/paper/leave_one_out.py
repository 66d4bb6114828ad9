"""The leave-one-out choice of the radius, from the paper's appendix."""

from collections.abc import Iterable, Sequence

import numpy as np

from lqs.methods.formulation import Formulation
from lqs.model.checks import Array, Matrix
from lqs.model.errors import warn
from lqs.model.norms import Norms
from lqs.model.problem import Problem
from lqs.solvers import verdict, watching
from lqs.solvers.base import Solver
from lqs.solvers.program import Solution, Status
from lqs.solvers.verification import keeps_rows


class FoldError(Exception):
    """The solver gave no answer on a fold, so nothing is known of that radius."""

    def __init__(self, status: Status) -> None:
        self.status = status


class LeaveOneOut:
    """The folds of one search, and what has been learnt from them so far.

    The paper takes the eligible radius with the best objective. A larger radius only shrinks the
    feasible set, so that is the smallest eligible one, and the walk up the grid can stop there. It
    cannot bisect: the violation ratio need not be monotone.

    For the same reason, a fold's optimum stays its optimum for as long as it keeps the wider
    margins. With whole numbers that is often so, and such folds are counted first, unsolved.
    """

    def __init__(
        self,
        problem: Problem,
        folds: Iterable[tuple[Matrix, Matrix]],
        norms: Norms,
        *,
        sigma: float,
        rows: Array,
        solver: Solver,
        tolerance: float,
    ) -> None:
        """Each fold has the mean of the rest, and the matrix held out. `rows` are the measured."""
        self._folds = [(Formulation(problem, rest, norms), held) for rest, held in folds]
        self._problem, self._solver, self._tolerance = problem, solver, tolerance
        self._sigma, self._uncertain = sigma, rows
        self._checks = int(self._uncertain.sum()) * len(self._folds)
        self._starts: list[Solution | None] = [None] * len(self._folds)
        self._optima: dict[int, tuple[float, Solution]] = {}  # a fold's last, and its multiplier
        self._broken = np.zeros(len(self._folds))  # held-out rows, at each fold's last point
        self._points: dict[float, tuple[float, float, float]] = {}
        self._infeasible_from = np.inf
        self.latest: Solution | None = None

    @property
    def curve(self) -> list[tuple[float, float, float]]:
        return sorted(self._points.values())

    def select(
        self, grid: Sequence[float], extension: Sequence[float], tau: float, full_curve: bool
    ) -> tuple[float | None, bool]:
        """The chosen multiplier, and whether it was eligible. None if no radius solved."""
        allowed = tau * self._checks + 1e-9  # a count, so that a ratio of exactly tau is eligible
        candidates = [*grid, *extension]
        chosen = None
        for multiplier in candidates:
            # The paper extends the grid unless the choice lies inside it.
            if chosen is not None and (not full_curve or chosen < grid[-1] < multiplier):
                break
            violations = self._violations(multiplier, np.inf if full_curve else allowed)
            if chosen is None and violations <= allowed:
                chosen = multiplier
        if chosen is not None:
            return chosen, True
        solved = (
            k for k in reversed(candidates) if k in self._points or self._violations(k) < np.inf
        )
        return next(solved, None), False

    def _violations(self, multiplier: float, give_up_above: float = np.inf) -> float:
        """Violated held-out rows over all folds; infinity if too many, or without an optimum."""
        if multiplier >= self._infeasible_from:
            return np.inf
        violations, objectives = 0, []
        watching.report_stage(f"trying a radius of {multiplier:g} times the noise")
        for j, known in self._turns(multiplier):
            if violations > give_up_above:
                return np.inf
            model, held_out = self._folds[j]
            program = model.program(multiplier * self._sigma)
            solution = known or verdict.solve(self._solver, program, self._starts[j] or self.latest)
            if solution.status == Status.INFEASIBLE:
                self._infeasible_from = multiplier
            if solution.status in (Status.INFEASIBLE, Status.UNBOUNDED):
                return np.inf
            if (x := model.point(solution)) is None or solution.status == Status.INTERRUPTED:
                raise FoldError(solution.status)
            if solution.status != Status.OPTIMAL:
                warn(f"A fold stopped early ({solution.status}), which may have moved the radius.")
            self._starts[j] = self.latest = solution
            # The paper's tolerance is absolute, which would hide every violation in tiny units.
            tolerance = self._tolerance * np.minimum(1, model.units.rows)
            violated = self._problem.excess(held_out @ x) > tolerance
            self._broken[j] = count = int(violated[self._uncertain].sum())
            self._optima[j], violations = (multiplier, solution), violations + count
            objectives.append(self._problem.objective(x))
        self._points[multiplier] = multiplier, violations / self._checks, float(np.mean(objectives))
        return violations

    def _turns(self, multiplier: float) -> list[tuple[int, Solution | None]]:
        """Each fold with its optimum, if that is known. The likeliest to end the count go first."""
        known: dict[int, Solution | None] = dict.fromkeys(range(len(self._folds)))
        if not self._problem.integer.any():
            return list(known.items())
        for j, (then, solution) in self._optima.items():
            program = self._folds[j][0].program(multiplier * self._sigma)
            if then <= multiplier and solution.x is not None and keeps_rows(program, solution.x):
                known[j] = solution
        return sorted(known.items(), key=lambda turn: (turn[1] is None, -self._broken[turn[0]]))
