"""Limits that are shares of the blend, such as `Protein (%)` at least 18 or `Max (%)` 30."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from lqs.data import binding
from lqs.data.checks import Array, dense
from lqs.data.errors import warn
from lqs.data.names import listing
from lqs.data.observations import Observations
from lqs.data.problem import Problem
from lqs.data.reading import Reading
from lqs.files.model_names import sum_rows
from lqs.files.models import limit_kinds
from lqs.files.models.limit_kinds import Limit, is_concentration
from lqs.files.options import Options
from lqs.files.vocabulary import AS_FED, DRY, SHARE, Heading

OF_DRY_MATTER = "dry matter of the blend"
USUAL_TOTAL = 100.0  # for judging sizes, where the total has no limit


@dataclass(frozen=True, eq=False)
class Blend:
    """A model with its limits as they are written. Their sizes are judged once contents are known.

    Attributes
    ----------
    headings : by row, the unit and the basis of its limits
    inclusions : the variables' least and greatest shares, in percent; NaN for none
    product : its name, if it is one of several
    is_equations : whether the rows are written as equations, whose limits are meant as they stand
    """

    problem: Problem
    headings: Mapping[int, Heading]
    inclusions: Array | None = None
    product: str = ""
    is_equations: bool = False

    def with_shares(self, observations: Observations | None, options: Options) -> Problem:
        """With every limit as an amount, or as a ratio where the total is not fixed."""
        problem, total = self.problem, fixed_total(self.problem)
        fractions = (
            np.full((2, len(problem.c)), np.nan)
            if self.inclusions is None
            else self.inclusions / 100
        )
        if total is not None:
            lower = np.fmax(problem.lower, total * fractions[0])
            upper = np.fmin(problem.upper, total * fractions[1])
            problem = problem.replace(lower=lower, upper=upper)
        kinds = self._kinds(problem, observations, options)
        problem = self._converted(problem, kinds)
        is_done = total is not None or np.isnan(fractions).all()
        return problem if is_done else _with_inclusion_rows(problem, fractions)

    def _kinds(
        self, problem: Problem, observations: Observations | None, options: Options
    ) -> dict[str, str]:
        names, sums = problem.labels[0], sum_rows(problem)
        matrix = None if observations is None else binding.split(problem, observations)[0]
        others = {*sums, *binding.ratio_rows(problem, matrix)}  # a ratio is never a share
        units = {i: stated.unit for i, stated in self.headings.items() if i not in others}
        said = {
            names[i]: kind for i in units if (kind := options.limit_kind(names[i], self.product))
        }
        if not sums:
            in_percent = [names[i] for i in units if "%" in units[i] and names[i] not in said]
            for name in [*in_percent, *(name for name in said if said[name] == SHARE)][:1]:
                warn(
                    f"The limits of {name!r} are taken as amounts, as there is no total for them "
                    "to be a share of. Add a requirement `total`."
                )
            return {}
        limits = _limits(problem, {i: units[i] for i in units if names[i] not in said}, matrix)
        kinds = limit_kinds.kinds_with_units(
            [limit for limit in limits if is_concentration(limit.unit)]
        )
        if fixed_total(problem) is not None:
            bare = [limit for limit in limits if not is_concentration(limit.unit)]
            kinds |= limit_kinds.kinds_without_units(bare, may_be_shares=not self.is_equations)
            limit_kinds.warn_of_other_units([] if self.is_equations else limits, kinds)
        return kinds | said

    def _converted(self, problem: Problem, kinds: dict[str, str]) -> Problem:
        reading = problem.reading or Reading()
        names = problem.labels[0]
        total = fixed_total(problem)
        rows = [i for i in self.headings if kinds.get(names[i]) == SHARE]
        of_dry_matter = [
            i for i in rows if self.headings[i].basis == DRY and reading.basis == AS_FED
        ]
        of_total = [i for i in rows if i not in of_dry_matter]
        shares = {names[i]: total or np.nan for i in rows if total != 1 or i in of_dry_matter}
        moved: dict[str, str] = {}  # each limit that goes to a ratio's row, with that row's name
        if total is not None and of_total:
            factor = np.where(np.isin(range(len(names)), of_total), total, 1)
            problem = problem.replace(
                row_lower=problem.row_lower * factor, row_upper=problem.row_upper * factor
            )
        elif of_total:
            denominator = names[sum_rows(problem)[0]]
            problem = _as_ratios(problem, of_total, denominator)
            moved |= {names[i]: f"{names[i]}/{denominator}" for i in of_total}
        if of_dry_matter and reading.dry_matter is not None:
            dry, free = np.nan_to_num(reading.dry_matter, nan=1)[None], np.full(1, np.inf)
            problem = _with_rows(problem, [OF_DRY_MATTER], dry, -free, free)
            problem = _as_ratios(problem, of_dry_matter, OF_DRY_MATTER)
            moved |= {names[i]: f"{names[i]}/{OF_DRY_MATTER}" for i in of_dry_matter}
        units, ratios = {}, binding.ratio_rows(self.problem, None)
        for i, stated in (
            (i, stated) for i, stated in self.headings.items() if stated.unit and i not in ratios
        ):
            is_amount = is_concentration(stated.unit) and i not in rows
            units[moved.get(names[i], names[i])] = (
                f"{stated.unit} × amount" if is_amount else stated.unit
            )
        confidences = {moved.get(name, name): level for name, level in reading.confidences.items()}
        reading = replace(
            reading, shares=shares, limit_units=units, confidences=confidences, limit_kinds=kinds
        )
        return problem.replace(reading=reading)


def fixed_total(problem: Problem, columns: Array | None = None) -> float | None:
    """What the variables, or some of them, must add up to, if the model says."""
    fixed = [i for i in sum_rows(problem, columns) if problem.row_lower[i] == problem.row_upper[i]]
    return float(problem.row_upper[fixed[0]]) if fixed else None


def _limits(problem: Problem, units: dict[int, str], matrix: Observations | None) -> list[Limit]:
    """Those of these rows, against the measured contents, or else the model's own."""
    rows, (total_row, *_), total = [*units], sum_rows(problem), fixed_total(problem)
    assert problem.A is not None
    means = problem.A if matrix is None else matrix.cells.matrix(matrix.summarise().mean, problem.A)
    contents = dense(means[rows])
    contents[~contents.any(axis=1)] = np.nan
    bounds = problem.lower, problem.upper
    if total is None:
        sides = problem.row_upper[total_row], problem.row_lower[total_row], USUAL_TOTAL
        total = next(side for side in sides if 0 < side < np.inf)
        bounds = np.zeros(len(problem.c)), np.full(len(problem.c), np.inf)
    limits = [
        Limit(
            name=problem.labels[0][i],
            lower=problem.row_lower[i],
            upper=problem.row_upper[i],
            unit=units[i],
            contents=row_contents[~np.isnan(row_contents)],
            total=total,
            amounts=limit_kinds.amount_range(row_contents, total, *bounds),
        )
        for i, row_contents in zip(rows, contents, strict=True)
    ]
    return [
        limit for limit in limits if limit.sides and (total != 1 or is_concentration(limit.unit))
    ]


def warn_of_misjudged_limits(problem: Problem, observations: Observations) -> None:
    """For a model that was read before its contents were known, and so cannot be changed now."""
    if (reading := problem.reading) is None or problem.links or not (total := fixed_total(problem)):
        return
    matrix = binding.split(problem, observations)[0]
    others = {*sum_rows(problem), *binding.ratio_rows(problem, matrix)}
    rows = [i for i in range(problem.shape[0]) if matrix and matrix.cells.uncertain_rows[i]]
    misjudged = []
    for limit in _limits(problem, {i: "" for i in rows if i not in others}, matrix):
        is_no_share = limit.name in reading.shares and limit.is_far_above_contents(
            limit.lower / total
        )
        is_no_amount = limit.name not in reading.limit_kinds and limit.looks_like_share
        if is_no_share or is_no_amount:
            misjudged.append(limit.name)
    if misjudged:
        kind, other = (
            ("shares", "amount") if misjudged[0] in reading.shares else ("amounts", "share")
        )
        warn(
            f"The limits of {listing(map(repr, misjudged))} were read as {kind}, which the "
            "measured contents make unlikely. Say which they are, as with "
            f"roles={{{misjudged[0]!r}: {other!r}}} in read_problem."
        )


def _with_rows(problem: Problem, names: list[str], A: Array, lower: Array, upper: Array) -> Problem:
    return problem.replace(
        A=sparse.vstack([problem.A, sparse.csr_array(A)], format="csr"),
        row_lower=np.r_[problem.row_lower, lower],
        row_upper=np.r_[problem.row_upper, upper],
        constraint_names=[*problem.labels[0], *names],
    )


def _as_ratios(problem: Problem, rows: list[int], denominator: str) -> Problem:
    """These rows' limits move to new rows, which are their ratios to the `denominator`."""
    lower, upper = problem.row_lower.copy(), problem.row_upper.copy()
    names = [f"{problem.labels[0][i]}/{denominator}" for i in rows]
    limits = (lower[rows], upper[rows])
    lower[rows], upper[rows] = -np.inf, np.inf
    problem = problem.replace(row_lower=lower, row_upper=upper)
    return _with_rows(problem, names, np.zeros((len(rows), problem.shape[1])), *limits)


def _with_inclusion_rows(problem: Problem, fractions: Array) -> Problem:
    """Where the total is free, a variable's share is the row xⱼ − share·Σx, against zero."""
    least, most = fractions
    for word, shares, at, bounds in (
        ("least", least, np.flatnonzero(least > 0), (0, np.inf)),
        ("most", most, np.flatnonzero(most < 1), (-np.inf, 0)),
    ):
        A = np.eye(problem.shape[1])[at] - shares[at, None]
        names = [f"{problem.labels[1][j]} at {word} {100 * shares[j]:g}%" for j in at]
        problem = _with_rows(problem, names, A, *(np.full(len(at), side) for side in bounds))
    return problem
