"""Limits that are shares of the blend, such as `Protein (%)` at least 18 or `Max (%)` 30."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from lqs.model import binding, questions
from lqs.model.checks import Array, dense
from lqs.model.errors import InputError
from lqs.model.observations import Observations
from lqs.model.problem import Problem
from lqs.model.units import DRY, ModelUnits, Unit
from lqs.own_data.reading import contents
from lqs.own_data.reading.model_names import sum_rows
from lqs.own_data.reading.models import limit_doubts
from lqs.own_data.reading.models.limit_doubts import Limit
from lqs.own_data.reading.options import Options
from lqs.own_data.reading.vocabulary import AMOUNT, SHARE

# The row that shares are of, if the model lacks it: on the amounts' basis, on dry matter, as fed.
BLEND, DRY_BLEND, FRESH_BLEND = "the blend", "dry matter of the blend", "the blend as fed"
USUAL_TOTAL = 100.0  # for judging sizes, where the total has no limit


@dataclass(frozen=True, eq=False)
class Blend:
    """A model with its limits as they are written.

    Attributes
    ----------
    limits : by row, the unit of its limits
    inclusions : by basis, the variables' least and greatest shares; NaN for none
    product : its name, if it is one of several
    """

    problem: Problem
    limits: Mapping[str, Unit]
    inclusions: Mapping[str, Array] = field(default_factory=dict)
    product: str = ""

    def kinds(
        self, matrix: Observations | None, units: ModelUnits, place: str, options: Options
    ) -> dict[str, str]:
        """Whether each limit is a share or an amount. `matrix` has the measurements of its rows."""
        problem = self.problem.replace(units=units)
        names, others = (
            problem.labels[0],
            {*total_rows(problem), *binding.ratio_rows(problem, matrix)},
        )
        rows = [name for i, name in enumerate(names) if name in self.limits and i not in others]
        said = {name: kind for name in rows if (kind := options.limit_kind(name, self.product))}
        unsaid = {name: self.limits[name] for name in rows if name not in said}
        limits = limits_beside_contents(problem, unsaid, matrix)
        shares = {name for name, unit in unsaid.items() if unit.is_share}
        if limit_doubts.are_all_amounts(limits):
            shares = set()
        elif total_rows(problem):
            limit_doubts.ask_of_kinds(limits, place, options)
        elif not (units.is_blend and self._has_amounts(shares)):
            self._ask_of_missing_total(limits, units, place, options)
            shares = set()
        if total_rows(problem):
            limit_doubts.ask_of_scales(limits, shares, place, options)
        kinds = {
            name: SHARE if name in shares else AMOUNT for name in unsaid if unsaid[name].is_share
        }
        return kinds | said

    def _has_amounts(self, shares: set[str]) -> bool:
        """Whether something keeps the best blend from being no blend at all."""
        problem = self.problem
        is_amount = ~np.isin(problem.labels[0], [*shares])
        has_minimum = (problem.row_lower[is_amount] > 0).any() or problem.lower.any()
        return problem.maximize or bool(has_minimum)

    def _ask_of_missing_total(
        self, limits: list[Limit], units: ModelUnits, place: str, options: Options
    ) -> None:
        """In a model written as equations, a unit such as g/kg may well be only a label."""
        doubtful = [
            limit
            for limit in limits
            if limit.unit.is_share and (units.is_blend or limit.unit.whole == 100)
        ]
        for limit in doubtful:
            options.ask(
                place,
                f"the limit of {limit.name!r} is in {limit.unit.text}, but there is no total for "
                "it to be a share of.",
                questions.role(limit.name, AMOUNT, "if it is the sum of content times quantity"),
                remedy="Or add a requirement `Total`.",
            )

    def in_amounts(self, kinds: Mapping[str, str], units: ModelUnits) -> Problem:
        """With every share as an amount where its total is fixed, and otherwise as a ratio."""
        problem, shares, limits = self.problem.replace(units=units), {}, dict(self.limits)
        confidences, penalties = dict(problem.confidences), dict(problem.penalties)
        for name in (name for name, kind in kinds.items() if kind == SHARE):
            i, weights = problem.labels[0].index(name), _weights(problem, self.limits[name].basis)
            lower, upper = problem.row_lower.copy(), problem.row_upper.copy()
            if (total := fixed_total(problem, weights=weights)) is not None:
                lower[i], upper[i], shares[name] = total * lower[i], total * upper[i], total
                problem = problem.replace(row_lower=lower, row_upper=upper)
                continue
            problem, ratio = _with_ratio(problem, i, weights, self.limits[name].basis)
            limits[ratio], shares[ratio] = limits[name], np.nan
            for by_name in (by_name for by_name in (confidences, penalties) if name in by_name):
                by_name[ratio] = by_name.pop(name)
        for basis, fractions in self.inclusions.items():
            problem = _with_inclusions(problem, _weights(problem, basis), fractions)
        return problem.replace(
            units=replace(units, limits=limits, shares=shares),
            confidences=confidences,
            penalties=penalties,
        )


def total_rows(problem: Problem) -> list[int]:
    """The rows that add the variables up, as fed or as dry matter."""
    rows, dry = sum_rows(problem), problem.units.dry_matter
    return (
        rows
        if dry is None
        else rows + _rows_equal_to(problem, dry) + _rows_equal_to(problem, 1 / dry)
    )


def fixed_total(
    problem: Problem, columns: Array | None = None, weights: Array | None = None
) -> float | None:
    """What the variables, or some of them, must add up to with these weights, if the model says."""
    rows = sum_rows(problem, columns) if weights is None else _rows_equal_to(problem, weights)
    fixed = [i for i in rows if problem.row_lower[i] == problem.row_upper[i]]
    return float(problem.row_upper[fixed[0]]) if fixed else None


def limits_beside_contents(
    problem: Problem, units: Mapping[str, Unit], matrix: Observations | None
) -> list[Limit]:
    """Those of these rows that have a size, with the measured contents, or else the model's own."""
    if problem.A is None or not units:
        return []
    means = problem.A if matrix is None else matrix.cells.matrix(matrix.summarise().mean, problem.A)
    sides = [
        side for i in total_rows(problem) for side in (problem.row_upper[i], problem.row_lower[i])
    ]
    total = next((side for side in sides if 0 < side < np.inf), USUAL_TOTAL if sides else 1.0)
    rows = [i for i, name in enumerate(problem.labels[0]) if name in units]
    limits = [
        Limit(
            name,
            problem.row_lower[i],
            problem.row_upper[i],
            units[name],
            values,
            name in problem.units.contents,
            total,
        )
        for i, values in zip(rows, dense(means[rows]), strict=True)
        if (name := problem.labels[0][i]) and values.any()
    ]
    return [limit for limit in limits if len(limit.sides)]


def _weights(problem: Problem, basis: str) -> Array:
    """How much one unit of each variable adds to the blend, on this basis."""
    weights = problem.units.on_basis(basis) * np.ones(problem.shape[1])
    for j in np.flatnonzero(np.isnan(weights)):
        fault = contents.no_dry_matter(problem.units.amounts.basis)
        raise InputError(f"a share of {problem.labels[1][j]!r} is needed on {basis}; {fault}")
    return weights


def _rows_equal_to(problem: Problem, weights: Array) -> list[int]:
    if problem.A is None:
        return []
    full = np.flatnonzero((problem.A != 0).sum(axis=1) == len(weights))
    return full[
        np.isclose(dense(problem.A[full]), weights, rtol=1e-12, atol=0).all(axis=1)
    ].tolist()


def _with_rows(problem: Problem, names: list[str], A: Array, lower: Array, upper: Array) -> Problem:
    return problem.replace(
        A=sparse.vstack([problem.A, sparse.csr_array(A)], format="csr"),
        row_lower=np.r_[problem.row_lower, lower],
        row_upper=np.r_[problem.row_upper, upper],
        constraint_names=[*problem.labels[0], *names],
    )


def _with_ratio(problem: Problem, row: int, weights: Array, basis: str) -> tuple[Problem, str]:
    """The row's limits move to a new one, which is its ratio to the blend."""
    free = np.full(1, np.inf)
    if not _rows_equal_to(problem, weights):
        name = BLEND if (weights == 1).all() else DRY_BLEND if basis == DRY else FRESH_BLEND
        problem = _with_rows(problem, [name], weights[None], -free, free)
    names = problem.labels[0]
    ratio = f"{names[row]}/{names[_rows_equal_to(problem, weights)[0]]}"
    lower, upper = problem.row_lower.copy(), problem.row_upper.copy()
    limits, lower[row], upper[row] = (lower[[row]], upper[[row]]), -np.inf, np.inf
    problem = problem.replace(row_lower=lower, row_upper=upper)
    return _with_rows(problem, [ratio], np.zeros((1, len(weights))), *limits), ratio


def _with_inclusions(problem: Problem, weights: Array, fractions: Array) -> Problem:
    """Where the total is free, a variable's share is the row wⱼxⱼ − share·Σwx, against zero."""
    least, most = fractions
    if (total := fixed_total(problem, weights=weights)) is not None:
        lower, upper = total * fractions / weights
        return problem.replace(
            lower=np.fmax(problem.lower, lower), upper=np.fmin(problem.upper, upper)
        )
    for word, shares, at, bounds in (
        ("least", least, np.flatnonzero(least > 0), (0, np.inf)),
        ("most", most, np.flatnonzero(most < 1), (-np.inf, 0)),
    ):
        A = (np.eye(problem.shape[1])[at] - shares[at, None]) * weights
        names = [f"{problem.labels[1][j]} at {word} {100 * shares[j]:g}%" for j in at]
        problem = _with_rows(problem, names, A, *(np.full(len(at), side) for side in bounds))
    return problem
