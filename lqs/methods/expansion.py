"""Links, ratios, book errors and measured costs and bounds, as an ordinary problem (ours).

The table of contents is estimated once, and mapped linearly to the ordinary problem's rows. Costs
and bounds are replaced by their estimates. The bounds' errors go on one more variable, fixed at
one, whose coefficients are zero. `invert` brings that problem's decision back.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from lqs.estimators.base import Estimator, completed
from lqs.estimators.paper.nominal import Nominal
from lqs.methods.denominators import denominator_signs
from lqs.model import book_values, checks
from lqs.model.binding import bind, ratio_rows, split
from lqs.model.cells import Cells, ratio
from lqs.model.checks import Array, dense
from lqs.model.content_map import ContentMap
from lqs.model.decisions.decision import Decision
from lqs.model.decisions.outcome import Solved
from lqs.model.errors import InputError, warn
from lqs.model.estimate import Estimate
from lqs.model.observations import Observations
from lqs.model.posterior import Posterior
from lqs.model.problem import Problem
from lqs.model.reductions import linked
from lqs.model.reductions.book_errors import with_book_errors
from lqs.model.reductions.measured_sides import measured_bounds, measured_costs
from lqs.model.reductions.ratios import Ratios
from lqs.model.reductions.row_map import RowMap, cut, with_correlations

MEAN = Nominal()


def estimator_of(method: Any) -> Estimator:
    estimator = getattr(method, "estimator", None)
    return estimator if isinstance(estimator, Estimator) else MEAN


def expand(problem: Problem, data: Any, estimator: Estimator) -> "Expansion":
    """Bind the data. Costs and bounds are shrunk, unless `estimator` takes means as they are."""
    shrink = not isinstance(estimator, Nominal)
    model, costs, bounds = problem, None, None
    if isinstance(data, Observations) and data.bound_to is not problem.contents:
        data, of_costs, of_bounds = split(problem.contents, data)
        if of_costs is not None:
            model, costs = measured_costs(model, of_costs, MEAN.estimate_for, shrink)
        if of_bounds is not None:
            model, bounds = measured_bounds(model, of_bounds, MEAN.estimate_for, shrink)
    measurements = bind(model, data)
    linked.require_contents(model, measurements)
    plain = Expansion(
        model=model,
        measurements=measurements,
        problem=model,
        costs=costs,
        book=_book_errors(model, measurements),
    )
    if (to_costs := ContentMap.to_costs(model)) is not None:
        plain = _with_linked_costs(plain, with_correlations(to_costs, measurements), estimator)
    parts = ratio_rows(model, measurements)
    if not parts and bounds is None and model.links is None:
        return plain
    if bounds is not None and bounds.batch[list(parts)].any():
        raise InputError("A ratio's bound cannot be measured. State it in the model.")
    means, none = model.contents.A, np.zeros(0, np.intp)
    uncertain = [plain.book[0] if plain.book else Cells(model.contents.shape, (none, none))]
    if measurements is not None:
        means = measurements.cells.matrix(measurements.summarise().mean, means)
        uncertain.append(measurements.cells)
    assert means is not None
    links = ContentMap.of(model, Cells.union(*uncertain))
    ratios = Ratios.of(model, parts, denominator_signs(model, links.matrix(means), parts))
    rows = RowMap(links, ratios, bounds, measurements)
    return replace(plain, problem=rows.problem(plain.model, means), rows=rows)


def _book_errors(model: Problem, measurements: Observations | None) -> tuple[Cells, Array] | None:
    if model.book_errors is None:
        return None
    cells, sd = book_values.standard_deviations(model, measurements)
    if model.book_errors.relative and not cells.size:
        warn(
            "--book-error has no effect, as no measured row has a value that was never measured. "
            "To give other book values an error, add a column such as 'Calcium SD' beside them."
        )
    return (cells, sd) if cells.size else None


def _with_linked_costs(
    plain: "Expansion", to_costs: ContentMap, estimator: Estimator
) -> "Expansion":
    contents = plain.estimate(estimator)
    model = plain.model.replace(c=dense(to_costs.matrix(contents.matrix))[0])
    costs = contents.posterior and linked.mapped_posterior(to_costs, contents.posterior)
    return replace(plain, model=model, problem=model, costs=costs)


@dataclass(frozen=True, eq=False)
class Expansion:
    """The user's `model` and the `measurements` of its contents, and the ordinary `problem`.

    Attributes
    ----------
    model : with the estimated costs and bounds; mostly it is the ordinary problem too
    costs : the posterior of the objective as one row, if that is measured or linked
    book : the contents that have a book error, and its SD
    rows : the map to the ordinary problem, unless that is the identity
    """

    model: Problem
    measurements: Observations | None
    problem: Problem
    costs: Posterior | None = None
    book: tuple[Cells, Array] | None = None
    rows: RowMap | None = None

    def observations_for(self, method: Any) -> Observations | None:
        """In the ordinary problem's order, unless the method takes those of linked contents."""
        if method.takes_contents:
            return self.measurements
        return self._observations

    @cached_property
    def _observations(self) -> Observations | None:
        measurements, problem = self.measurements, self.problem
        if self.rows is None or measurements is None:
            return measurements
        if not measurements.raw:  # a sum of means has no single values
            return None
        return bind(problem, linked.observations(self.rows.content_map, measurements))

    def estimate(self, estimator: Estimator) -> Estimate:
        """The contents are estimated, and mapped to the ordinary problem's matrix."""
        return self.mapped(estimator.estimate_for(self.model.contents, self.measurements))

    def mapped(self, contents: Estimate) -> Estimate:
        """An estimate of the contents as one of the ordinary problem's matrix."""
        if self.book is not None:
            contents = with_book_errors(contents, *self.book)
        return contents if self.rows is None else self.rows.estimate(contents)

    def invert(self, decision: Decision, estimate: Estimate) -> Decision:
        """The complete decision, in the model's own rows and variables.

        `estimate` is the one that the method was given, and stays unless it has made another.
        """
        checks.instance("A method's result", decision, Decision)
        decision = replace(decision, problem=self.model, estimate=decision.estimate or estimate)
        if decision.x is not None:
            decision = self._completed(decision, estimate)
        if self.rows is not None:
            decision = self._folded(self.rows, decision)
        if self.costs is None or decision.x is None:
            return decision
        costs = self.costs.in_scope(decision.scope)
        revision = (costs.mean @ decision.x)[0] - self.model.c @ decision.x
        return replace(
            decision,
            expected_objective=self.model.objective(decision.x) + float(revision),
            objective_error=float(costs.errors(decision.x)[0]),
        )

    def _completed(self, decision: Decision, given: Estimate) -> Decision:
        """With what follows from x. A plugin may have given nothing else, or changed x since."""
        problem, solved = self.problem, decision._solved
        x = checks.matrix("A method's x, as a row,", [decision.x], (1, len(problem.c)))[0]
        decision = replace(decision, x=x, objective=problem.objective(x))
        is_unchanged = solved and solved.problem is problem and np.array_equal(solved.x, x)
        if solved and is_unchanged and solved.estimate.states_uncertainty:
            return decision
        estimate = self._estimate_for_risk(decision.estimate, given)
        activity = estimate.matrix @ x
        is_as_solved = decision.activity is not None and np.array_equal(activity, decision.activity)
        duals = decision.duals if is_as_solved or decision.activity is None else None
        return replace(
            decision,
            estimate=estimate,
            activity=activity,
            slack=decision.slack if is_as_solved else -problem.excess(activity),
            duals=duals,
            _solved=Solved(problem, estimate.matrix, None, estimate, x.copy(), duals),
        )

    def _estimate_for_risk(self, own: Estimate | None, given: Estimate) -> Estimate:
        """A plugin's own estimate if it is of the contents; or else the one that it was given."""
        if own is None or own is given or self.measurements is None or self.rows is not None:
            return given
        name = own.origin.estimator if own.origin else "the method"
        return self.mapped(completed(own, self.measurements, name))

    def _folded(self, rows: RowMap, decision: Decision) -> Decision:
        """A ratio's rows become the ratio again, and the bounds' variable goes."""
        (m, p), ratios, solved = self.model.shape, rows.ratios, decision._solved
        estimate = decision.estimate and cut(decision.estimate, rows.links)
        if solved is None or decision.activity is None or decision.slack is None:
            return replace(decision, estimate=estimate)
        numerators, denominators = (
            w @ decision.activity[:m] for w in (ratios.numerators, ratios.denominators)
        )
        activity, per_unit = decision.activity.copy(), np.ones(len(ratios.origin))
        activity[ratios.places] = numerators / np.where(denominators == 0, np.nan, denominators)
        per_unit[ratios.places] = denominators
        slack, duals = np.full(m, np.inf), decision.duals
        np.minimum.at(slack, ratios.origin, ratio(decision.slack, np.abs(per_unit)))
        if duals is not None:
            # A higher limit moves the row by its denominator, and changes the row's margin too.
            against = np.where(np.isfinite(ratios.lower), 1, -1)
            per_unit += against * rows.margin_slopes(solved, decision.scope)
            duals = np.bincount(ratios.origin, duals * per_unit)
        return replace(
            decision,
            x=solved.x[:p].copy(),
            estimate=estimate,
            activity=activity[:m],
            slack=slack,
            duals=duals,
            _solved=replace(solved, origin=ratios.origin, ratio_rows=ratios.origin[ratios.places]),
        )
