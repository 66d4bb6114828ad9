"""Measured costs, measured bounds and ratio rows, for any method (ours).

The method solves an ordinary problem that stands for them, and its decision is translated back.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial, wraps
from typing import Any

import numpy as np

from lqs.data.binding import bind, ratio_rows, split
from lqs.data.cells import ratio
from lqs.data.checks import Array, Matrix, dense
from lqs.data.errors import InputError
from lqs.data.observations import Observations
from lqs.data.problem import Problem
from lqs.decisions.decision import Decision
from lqs.estimators.estimate import Estimate
from lqs.estimators.extended import Bounds, Extended, RatioRow, extended_matrix, noise_correlation
from lqs.estimators.paper.nominal import Nominal
from lqs.estimators.uncertainty.posterior import Posterior
from lqs.methods.completion import as_taken, complete, stands_for_more
from lqs.methods.reductions import measured_sides
from lqs.solvers.backends.highs import Highs
from lqs.solvers.program import Program, Status

ZERO = 1e-9  # of a denominator's terms


def on_whole_model(solve: Callable[..., Decision]) -> Callable[..., Decision]:
    """A method's `solve`, for models with these parts too."""

    @wraps(solve)
    def solve_whole(method: Any, *arguments: Any, **options: Any) -> Decision:
        given = dict(zip(("problem", "observations"), arguments, strict=False)) | options
        problem, observations = given.get("problem"), given.get("observations")
        if not isinstance(problem, Problem) or not stands_for_more(problem, observations):
            return solve(method, *arguments, **options)
        whole = Whole(problem, observations, getattr(method, "estimator", None))
        others = {key: given[key] for key in options.keys() - {"problem", "observations"}}
        taken = as_taken(method, whole.observations)
        decision = solve(method, whole.problem, taken, *arguments[2:], **others)
        name = f"{type(method).__name__}.solve"
        return whole.translated(complete(decision, whole.problem, whole.observations, name))

    return solve_whole


class Whole:
    """The ordinary `problem` and `observations` that stand for a whole model.

    Costs and bounds are shrunk, unless the `estimator` takes means as they are, or there is none.
    `plain` is the model with those estimates in place, and the observations of its matrix.
    """

    def __init__(self, problem: Problem, data: Any, estimator: Any) -> None:
        matrix, costs, bounds = (None,) * 3 if data is None else split(problem, data)
        shrink = estimator is not None and not isinstance(estimator, Nominal)
        self._costs: Posterior | None = None
        errors = None
        if costs is not None:
            c, self._costs = measured_sides.measured_costs(problem, costs, shrink)
            problem = problem.replace(c=c)
        if bounds is not None:
            problem, errors = measured_sides.measured_bounds(problem, bounds, shrink)
        self.problem = problem
        self.observations = bind(problem, matrix)
        self.plain = problem, self.observations
        parts = ratio_rows(problem, self.observations)
        if errors is not None and (errors.batch[list(parts)] > 0).any():
            raise InputError("A ratio's bound cannot be measured. State it in the model.")
        if parts or errors is not None:
            self.problem = _extended(problem, self.observations, parts, errors)
            if self.observations is not None:
                rows, columns, _ = self.observations.entries()
                moved = self.observations.moved(rows, columns, self.problem.shape)
                self.observations = bind(self.problem, moved)

    def translated(self, decision: Decision) -> Decision:
        """The decision in the model's own rows and variables."""
        if isinstance(self.problem, Extended):
            decision = _folded(self.problem, decision)
        if self._costs is None or decision.x is None:
            return decision
        costs = self._costs.in_scope(decision.scope)
        expected = float((costs.mean @ decision.x)[0] + self.problem.offset)
        return replace(
            decision,
            expected_objective=expected,
            objective_error=float(costs.errors(decision.x)[0]),
        )


def _extended(
    plain: Problem,
    observations: Observations | None,
    parts: dict[int, tuple[int, int]],
    bounds: Bounds | None,
) -> Extended:
    means = (
        plain.A
        if observations is None
        else observations.cells.matrix(observations.summarise().mean, plain.A)
    )
    assert means is not None
    low, high, names = list(plain.row_lower), list(plain.row_upper), list(plain.labels[0])
    ratios: list[RatioRow] = []
    for i, (top, bottom) in parts.items():
        sign, correlation = (
            _denominator_sign(plain, means, parts, i),
            noise_correlation(observations, top, bottom),
        )
        sides_of = {1: low[i], -1: high[i]} if low[i] < high[i] else {0: low[i]}
        low[i], high[i], place = -np.inf, np.inf, i
        for side, bound in (
            (side, bound) for side, bound in sides_of.items() if np.isfinite(bound)
        ):
            if any(row.origin == i for row in ratios):
                place = len(names)
                low, high, names = [*low, 0], [*high, 0], [*names, f"{names[i]} (max)"]
            low[place], high[place] = (
                -np.inf if side * sign < 0 else 0,
                np.inf if side * sign > 0 else 0,
            )
            ratios.append(RatioRow(place, i, top, bottom, bound, correlation))
    extra = int(bounds is not None)

    def longer(vector: Array, value: float) -> Array:
        return np.append(vector, [value] * extra)

    problem = Extended(
        longer(plain.c, 0),
        A=extended_matrix(means, ratios, (len(names), plain.shape[1] + extra)),
        row_lower=low,
        row_upper=high,
        maximize=plain.maximize,
        lower=longer(plain.lower, 1),
        upper=longer(plain.upper, 1),
        integer=longer(plain.integer, 0),
        offset=plain.offset,
        constraint_names=names,
        variable_names=[*plain.labels[1], *["(measured bounds)"] * extra],
    )
    vars(problem).update(plain=plain, observations=observations, ratios=ratios, bounds=bounds)
    return problem


def _denominator_sign(
    problem: Problem, means: Matrix, parts: dict[int, tuple[int, int]], row: int
) -> int:
    """Whether it is positive or negative wherever the other rows hold."""
    if any(part in parts for part in parts[row]):
        raise InputError(f"{problem.labels[0][row]!r} is a ratio of ratios. Write it out as a row.")
    others = np.setdiff1d(np.arange(problem.shape[0]), list(parts))
    bottom = dense(means[[parts[row][1]]])[0]
    limits = problem.row_lower[others], problem.row_upper[others], problem.lower, problem.upper
    for sign in (1, -1):
        least = Highs().solve(
            Program(sign * bottom, means[others], *limits, np.zeros_like(problem.integer))
        )
        if least.status == Status.INFEASIBLE or (
            least.x is not None and sign * bottom @ least.x >= -ZERO * (abs(bottom) @ abs(least.x))
        ):
            return sign
    raise InputError(
        f"The denominator of {problem.labels[0][row]!r} may change sign, so the ratio is no linear "
        f"row. Give {problem.labels[0][parts[row][1]]!r} a minimum of at least zero."
    )


def _folded(problem: Extended, decision: Decision) -> Decision:
    (m, p), solved = problem.plain.shape, decision._solved
    estimate = None if decision.estimate is None else _cut(decision.estimate, m, p)
    if solved is None or decision.activity is None or decision.slack is None:
        return replace(decision, problem=problem.plain, estimate=estimate)
    origin = np.arange(problem.shape[0])
    activity, slack, scale = decision.activity[:m].copy(), np.full(m, np.inf), np.ones(len(origin))
    for row in problem.ratios:
        top, bottom = decision.activity[[row.top, row.bottom]]
        origin[row.place], scale[row.place] = row.origin, bottom
        activity[row.origin] = top / bottom if bottom else np.nan
    np.minimum.at(slack, origin, ratio(decision.slack, np.abs(scale)))
    return replace(
        decision,
        x=solved.x[:p].copy(),
        estimate=estimate,
        activity=activity,
        slack=slack,
        duals=None if decision.duals is None else np.bincount(origin, decision.duals * scale),
        problem=problem.plain,
        _solved=replace(solved, origin=origin),
    )


def _cut(estimate: Estimate, m: int, p: int) -> Estimate:
    stated: dict[str, Any] = {
        "posterior": partial(_cut_posterior, estimate, m, p),
        "standard_errors": partial(_cut_errors, estimate, m, p),
    }
    return replace(estimate, matrix=estimate.matrix[:m, :p], **stated)


def _cut_posterior(estimate: Estimate, m: int, p: int) -> Posterior | None:
    if (whole := estimate.posterior) is None:
        return None
    errors, batch = (
        None if part is None else part.restrict(np.arange(m), np.arange(p))
        for part in (whole.errors, whole.scatter)
    )
    assert errors is not None
    return replace(
        whole, mean=whole.mean[:m, :p], errors=errors, freedom=whole.freedom[:m], batch=batch
    )


def _cut_errors(estimate: Estimate, m: int, p: int) -> Matrix | None:
    return None if estimate.standard_errors is None else estimate.standard_errors[:m, :p]
