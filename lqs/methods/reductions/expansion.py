"""Measured costs, measured bounds and ratio rows, as an ordinary problem (ours).

Costs and bounds are replaced by their estimates, and ratios by plain rows. The bounds' errors go on
one more variable, fixed at one, whose coefficients are zero. `estimate` gives an estimate for
that problem, and `invert` brings its decision back.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lqs.data import checks
from lqs.data.binding import bind, match, ratio_rows, split
from lqs.data.cells import ratio
from lqs.data.errors import InputError, collected_warnings
from lqs.data.observations import Observations
from lqs.data.problem import Problem
from lqs.data.reading import Reading
from lqs.decisions.decision import Decision
from lqs.decisions.outcome import Solved
from lqs.estimators.base import Estimator, completed
from lqs.estimators.estimate import Estimate
from lqs.estimators.paper.nominal import Nominal
from lqs.estimators.uncertainty.posterior import Posterior
from lqs.methods.reductions.measured_sides import measured_bounds, measured_costs
from lqs.methods.reductions.ratios import Ratios
from lqs.methods.reductions.row_map import RowMap, cut

MEAN = Nominal()


def estimator_of(method: Any) -> Estimator:
    estimator = getattr(method, "estimator", None)
    return estimator if isinstance(estimator, Estimator) else MEAN


def expand(problem: Problem, data: Any, estimator: Estimator) -> "Expansion":
    """Bind the data. Costs and bounds are shrunk, unless `estimator` takes means as they are."""
    shrink = not isinstance(estimator, Nominal)
    model, costs, bounds = problem, None, None
    reading, notes = problem.reading, problem.reading.remarks if problem.reading else ()
    if isinstance(data, Observations):
        reading, notes = (reading or Reading()).plus(data.reading), notes + data.notes
    if isinstance(data, Observations) and data.bound_to is not problem:
        data, of_costs, of_bounds = split(problem, data)
        if of_costs is not None:
            model, costs = measured_costs(model, of_costs, shrink)
        if of_bounds is not None:
            model, bounds = measured_bounds(model, of_bounds, shrink)
    measurements = bind(model, data)
    parts = ratio_rows(model, measurements)
    if not parts and bounds is None:
        return Expansion(model, measurements, model, measurements, reading, notes, costs)
    if bounds is not None and bounds.batch[list(parts)].any():
        raise InputError("A ratio's bound cannot be measured. State it in the model.")
    means: Any = model.A
    if measurements is not None:
        means = measurements.cells.matrix(measurements.summarise().mean, model.A)
    rows = RowMap(Ratios.of(model, means, measurements, parts), bounds)
    ordinary = rows.problem(model, means)
    moved = measurements and measurements.moved(*measurements.positions(), ordinary.shape)
    return Expansion(
        model, measurements, ordinary, bind(ordinary, moved), reading, notes, costs, rows
    )


def needs_expansion(problem: Problem, data: Any) -> bool:
    """Whether there are ratio rows, or measurements of costs or bounds."""
    has_slash = any("/" in name for name in problem.constraint_names or ())
    if not has_slash and not isinstance(data, Observations):
        return False
    with collected_warnings():  # binding gives them
        matched = None if data is None else match(problem, Observations.of(data))
    has_sides = matched is not None and matched.cells.shape != problem.shape
    return has_sides or bool(ratio_rows(problem, matched))


@dataclass(frozen=True, eq=False)
class Expansion:
    """The user's `model` and `measurements`, and the ordinary `problem` and its `observations`.

    The model has the estimated costs and bounds. Mostly the two pairs are the same objects.
    """

    model: Problem
    measurements: Observations | None
    problem: Problem
    observations: Observations | None
    reading: Reading | None
    notes: tuple[str, ...]
    costs: Posterior | None = None
    rows: RowMap | None = None

    def estimate(self, estimator: Estimator) -> Estimate:
        """The model's matrix is estimated, and mapped to that of the ordinary problem."""
        return self.mapped(estimator.estimate_for(self.model, self.measurements))

    def mapped(self, estimate: Estimate) -> Estimate:
        """An estimate of the model's matrix as one of the ordinary problem's."""
        return estimate if self.rows is None else self.rows.estimate(estimate)

    def invert(self, decision: Decision) -> Decision:
        """The complete decision, in the model's own rows and variables."""
        checks.instance("A method's result", decision, Decision)
        changes: dict[str, Any] = {
            "problem": self.model,
            "reading": self.reading,
            "notes": self.notes or decision.notes,
        }
        if decision.x is not None:
            changes |= self._figures(decision)
        if self.rows is not None:
            changes |= self._folded(self.rows, replace(decision, **changes))
        if self.costs is not None and (x := changes.get("x")) is not None:
            costs = self.costs.in_scope(decision.scope)
            changes["expected_objective"] = float((costs.mean @ x)[0] + self.model.offset)
            changes["objective_error"] = float(costs.errors(x)[0])
        return replace(decision, **changes)

    def _figures(self, decision: Decision) -> dict[str, Any]:
        """What follows from x. A plugin may have given nothing else, or changed x since solving."""
        problem, solved, estimate = self.problem, decision._solved, decision.estimate
        x = checks.matrix("A method's x, as a row,", [decision.x], (1, len(problem.c)))[0]
        figures = {"x": x, "objective": problem.objective(x)}
        unchanged = solved and solved.problem is problem and np.array_equal(solved.x, x)
        if solved and unchanged and solved.estimate.states_uncertainty:
            return figures
        if estimate is None or self.measurements is None or self.rows is not None:
            estimate = self.estimate(MEAN)
            if estimate.origin is not None:
                estimate = replace(estimate, origin=replace(estimate.origin, stands_in=True))
        else:
            name = estimate.origin.estimator if estimate.origin else "the method"
            estimate = completed(estimate, self.measurements, name)
        activity = estimate.matrix @ x
        as_solved = decision.activity is not None and np.array_equal(activity, decision.activity)
        duals = decision.duals if as_solved or decision.activity is None else None
        return figures | {
            "estimate": estimate,
            "activity": activity,
            "slack": decision.slack if as_solved else -problem.excess(activity),
            "duals": duals,
            "_solved": Solved(problem, estimate, x.copy(), estimate.matrix, duals=duals),
        }

    def _folded(self, rows: RowMap, decision: Decision) -> dict[str, Any]:
        (m, p), ratios, solved = self.model.shape, rows.ratios, decision._solved
        estimate = decision.estimate and cut(decision.estimate, m, p, self.measurements)
        if solved is None or decision.activity is None or decision.slack is None:
            return {"estimate": estimate}
        numerators, denominators = decision.activity[[ratios.numerators, ratios.denominators]]
        activity, per_unit = decision.activity.copy(), np.ones(len(ratios.origin))
        activity[ratios.places] = numerators / np.where(denominators == 0, np.nan, denominators)
        per_unit[ratios.places] = denominators
        slack, duals = np.full(m, np.inf), decision.duals
        np.minimum.at(slack, ratios.origin, ratio(decision.slack, np.abs(per_unit)))
        if duals is not None:
            # A higher limit moves the row by its denominator, and changes the row's margin too.
            against = np.where(np.isfinite(ratios.lower), 1, -1)
            per_unit += against * rows.margin_slopes(solved, decision.scope, estimate)
            duals = np.bincount(ratios.origin, duals * per_unit)
        folded = replace(solved, origin=ratios.origin, ratio_rows=ratios.origin[ratios.places])
        figures = {"activity": activity[:m], "slack": slack, "duals": duals}
        return figures | {"x": solved.x[:p].copy(), "estimate": estimate, "_solved": folded}
