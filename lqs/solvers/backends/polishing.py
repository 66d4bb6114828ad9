"""Making an interior-point solver's answer exact, and checking its verdicts, with HiGHS (ours).

A cone (Gz)₀ ≥ ‖(Gz)₁:‖ implies the linear cut (Gz)₀ ≥ w'(Gz)₁: for every w of length one. So the
linear rows with some cuts are a relaxation: if that is infeasible the program is, and if its
optimum keeps the margins it is the program's optimum. The simplex method gives it true zeros.
"""

import time
from dataclasses import replace

import numpy as np
from scipy import sparse

from lqs.model.cells import ratio
from lqs.model.checks import Array
from lqs.solvers.backends.highs import Relaxation
from lqs.solvers.program import ConicForm, Program, Solution, Status
from lqs.solvers.verification import is_ray, keeps_margins, shortfalls, stands

DUST = 1e-6  # a variable this near a bound, relative to the largest or to one, is put on it
STEP_RADII = (1e-6, 1e-4)  # how far a variable may move in tidying, relative to its size
MAX_ROUNDS = 200
PATIENCE = 20.0  # seconds of cutting, where the solver has no time limit
AIM = 1e-3  # of the allowed shortfall; cutting goes on to there while it is quick
QUICK_ROUNDS = 40
ROUNDING = 1e-12  # what the simplex method leaves in a basic variable that is zero


def settled(
    program: Program, answer: Solution, cone_duals: Array | None, time_limit: float | None
) -> Solution:
    """The answer of a solver to `program`, or to a relaxation of it, made exact or put right.

    `cone_duals` are the solver's multipliers of the cones, or its certificate of infeasibility.
    An answer that can be neither confirmed nor replaced is `inaccurate` or `failed`.
    """
    if answer.status in (Status.TIME_LIMIT, Status.INTERRUPTED):
        return answer
    cuts = _Cuts(program, time.monotonic() + (time_limit or PATIENCE))
    optimum = answer.x if answer.status == Status.OPTIMAL else None
    if optimum is not None and (x := _tidied(cuts, optimum)) is not None:
        return replace(answer, x=x)
    seeds = [] if answer.x is None else [cuts.at(answer.x)]
    seeds += [] if cone_duals is None else [cuts.along(-cone_duals)]
    near = program.without_far_bounds()
    if answer.status == Status.INFEASIBLE:  # without an objective, no ray can get in the way
        polished = _Cuts(near.without_objective(), cuts.deadline).solve(seeds)
        if polished is not None and polished.status == Status.INFEASIBLE:
            return replace(answer, _judged=True)
    polished = None if near is program else _Cuts(near, cuts.deadline).solve(seeds)
    if polished is None or not stands(program, polished):
        polished = cuts.solve(seeds)
    if polished is None:
        polished = Solution(Status.FAILED if answer.x is None else Status.INACCURATE, answer.x)
    is_ours = answer.status == Status.FAILED and polished.status != Status.FAILED
    name, is_proven = "highs" if is_ours else answer.solver, polished.status == Status.INFEASIBLE
    return replace(polished, solver=name, _judged=is_proven)


def without_dust(program: Program, x: Array) -> Array:
    """A verified optimum, with its variables that are all but on a bound put there, if they can."""
    tidied = _tidied(_Cuts(program, time.monotonic() + PATIENCE), x)
    return x if tidied is None else tidied


class _Cuts:
    """The cuts of one program, and Kelley's method on them."""

    def __init__(self, program: Program, deadline: float) -> None:
        self.program, self.form, self.deadline = program, ConicForm.of(program), deadline
        self.count = len(self.form.starts) - 1
        self._cone = np.repeat(np.arange(self.count), np.diff(self.form.starts))

    def lift(self, x: Array) -> Array:
        """(x, t), with each t at its norm."""
        image = self.form.cones @ np.r_[x, np.zeros(self.count)]
        return np.r_[x, np.sqrt(np.bincount(self._cone, image**2, self.count))]

    def at(self, x: Array) -> sparse.csr_array:
        """Each cone's tangent at x."""
        return self.along(self.form.cones @ np.r_[x, np.zeros(self.count)])

    def along(self, image: Array) -> sparse.csr_array:
        """One cut a cone, as rows of  cuts·z ≥ 0,  with w in the direction of `image`."""
        weights = np.nan_to_num(image)
        weights[self.form.starts[:-1]] = 0
        weights = -ratio(weights, np.sqrt(np.bincount(self._cone, weights**2))[self._cone])
        weights[self.form.starts[:-1]] = 1
        places = weights, np.arange(len(weights)), self.form.starts
        return sparse.csr_array(places, shape=(self.count, len(weights))) @ self.form.cones

    def solve(self, cuts: list[sparse.csr_array]) -> Solution | None:
        """None if cutting does not settle it in time. New cuts are added to `cuts`."""
        program, (m, p) = self.program, self.program.A.shape
        relaxation, best = Relaxation(self.form.linear), None
        for rows in (*cuts, self.along(np.zeros(len(self._cone)))):  # the last says t ≥ 0
            relaxation.add_cuts(rows)
        for turn in range(MAX_ROUNDS):
            solution = relaxation.solve(self.deadline - time.monotonic())
            if solution.status == Status.UNBOUNDED:
                known = len(cuts)
                if (verdict := self._unbounded(cuts)) is not None or len(cuts) == known:
                    return verdict
                relaxation.add_cuts(sparse.vstack(cuts[known:], format="csr"))
                continue
            if solution.x is None or solution.duals is None:
                return solution if solution.status == Status.INFEASIBLE else best
            x = _on_bounds(program, solution.x[:p], ROUNDING)
            short = shortfalls(program, x)
            if short.max(initial=0) <= 1:
                best = replace(solution, x=x, duals=solution.duals[:m])
            if program.margin is None:
                break
            lacking = (short > (AIM if turn < QUICK_ROUNDS else 1)) & (program.margin.scale > 0)
            cones = np.unique(self.form.cone_of_row[lacking])
            cuts.append(self.at(x)[cones])
            if not (cuts[-1] @ solution.x < -ROUNDING * np.abs(solution.x[p + cones])).any():
                break
            relaxation.add_cuts(cuts[-1])
        return best

    def _unbounded(self, cuts: list[sparse.csr_array]) -> Solution | None:
        """The verdict, if there is a true ray. Otherwise `cuts` gains some against false ones."""
        ray = _Cuts(self.program.recession(), self.deadline).solve(cuts)
        if ray is None or ray.x is None or not is_ray(self.program, ray.x):
            return None
        feasible = _Cuts(self.program.without_objective(), self.deadline).solve(cuts)
        return feasible if feasible is None or feasible.x is None else Solution(Status.UNBOUNDED)


def _tidied(cuts: _Cuts, x: Array) -> Array | None:
    """The best point close to x with its dust on the bounds; None if that breaks a margin.

    The relaxation is solved for the step, magnified, so that HiGHS's tolerance shrinks with it.
    """
    program, linear = cuts.program, cuts.form.linear
    given, x = x, _on_bounds(program, np.where(program.integer, x.round(), x), DUST)
    z = cuts.lift(x)
    held = np.r_[
        (x == program.lower) | (x == program.upper) | program.integer, np.zeros(cuts.count, bool)
    ]
    moving = np.flatnonzero(~held)
    if len(moving) == cuts.count:
        return x if keeps_margins(program, x) and _as_good(program.c, x, given) else None
    tangents = cuts.at(x)
    activity, tangents_now = linear.A @ z, tangents @ z
    for radius in STEP_RADII:
        room = np.r_[np.maximum(np.abs(x), _unit(x)), np.full(cuts.count, np.inf)]
        step = Program(
            c=linear.c[moving],
            A=sparse.vstack([linear.A, tangents], format="csr")[:, moving],
            row_lower=np.r_[linear.row_lower - activity, -tangents_now] / radius,
            row_upper=np.r_[linear.row_upper - activity, np.full(cuts.count, np.inf)] / radius,
            lower=np.maximum((linear.lower - z) / radius, -room)[moving],
            upper=np.minimum((linear.upper - z) / radius, room)[moving],
            integer=np.zeros(len(moving), dtype=bool),
        )
        solution = Relaxation(step.without_far_bounds()).solve(cuts.deadline - time.monotonic())
        if solution.x is not None:
            moved = z.copy()
            moved[moving] += radius * solution.x
            point = _on_bounds(program, moved[: len(x)], ROUNDING)
            if keeps_margins(program, point) and _as_good(program.c, point, given):
                return point
    return None


def _as_good(c: Array, point: Array, other: Array) -> bool:
    """Not so if what was taken for dust was a small variable that matters."""
    return bool(c @ (point - other) <= DUST * (np.abs(c) @ np.abs(other)))


def _unit(x: Array) -> float:
    return min(1.0, float(np.abs(x).max())) or 1.0


def _on_bounds(program: Program, x: Array, nearness: float) -> Array:
    x = x.clip(program.lower, program.upper)
    near = nearness * np.maximum(np.abs(x), _unit(x))
    for bound in (program.upper, program.lower):
        x = np.where(np.abs(x - bound) <= near, bound, x)
    return x
