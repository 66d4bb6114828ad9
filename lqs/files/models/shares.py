"""Limits that are shares of the blend, such as `Protein (%)` at least 18 or `Max (%)` 30."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy import sparse

from lqs.data import binding
from lqs.data.checks import Array, dense
from lqs.data.errors import warn
from lqs.data.observations import Observations
from lqs.data.problem import Problem
from lqs.data.reading import Reading
from lqs.files.model_names import sum_rows
from lqs.files.options import Options
from lqs.files.vocabulary import AMOUNT, AS_FED, DRY, SHARE, WHOLES, Heading, plain_unit

CONCENTRATION = re.compile(r"%.*|ppb|.+/(100)?(k?g|lb|t|tonne|ton)")
OF_DRY_MATTER = "dry matter of the blend"


def is_concentration(unit: str) -> bool:
    return bool(CONCENTRATION.fullmatch(plain_unit(unit)))


def fixed_total(problem: Problem) -> float | None:
    """What the variables must add up to, if the model says."""
    fixed = [i for i in sum_rows(problem) if problem.row_lower[i] == problem.row_upper[i]]
    return float(problem.row_upper[fixed[0]]) if fixed else None


def with_shares(
    problem: Problem, stated: Mapping[int, Heading], percents: Array | None, options: Options
) -> Problem:
    """With every limit as an amount, or as a ratio where the total is not fixed.

    `stated` has the unit and the basis of each row's limits, and `percents` the variables' lower
    and upper shares.
    """
    reading, sums = problem.reading or Reading(), sum_rows(problem)
    total = fixed_total(problem)
    rows = _shares_among(
        problem, {i: own for i, own in stated.items() if i not in sums}, total, options
    )
    if rows and not sums:
        if in_percent := [
            i for i in rows if "%" in stated[i].unit or options.role_of(problem.labels[0][i])
        ]:
            warn(
                f"The limits of {problem.labels[0][in_percent[0]]!r} are taken as amounts, as "
                "there is no total for them to be a share of. Add a requirement `total`."
            )
        rows = []
    of_dry_matter = [i for i in rows if stated[i].basis == DRY and reading.basis == AS_FED]
    of_total = [i for i in rows if i not in of_dry_matter]
    shares = {
        problem.labels[0][i]: total or np.nan for i in rows if total != 1 or i in of_dry_matter
    }
    units = {
        problem.labels[0][i]: own.unit
        + " × amount" * (is_concentration(own.unit) and i not in rows)
        for i, own in stated.items()
        if own.unit
    }
    first_new = problem.shape[0]
    if total is not None:
        factor = np.where(np.isin(range(problem.shape[0]), of_total), total, 1)
        problem = problem.replace(
            row_lower=problem.row_lower * factor, row_upper=problem.row_upper * factor
        )
    elif of_total:
        problem = _as_ratios(problem, of_total, problem.labels[0][sums[0]])
    if of_dry_matter and reading.dry_matter is not None:
        free = np.full(1, np.inf)
        problem = _with_rows(
            problem, [OF_DRY_MATTER], np.nan_to_num(reading.dry_matter, nan=1)[None], -free, free
        )
        problem = _as_ratios(problem, of_dry_matter, OF_DRY_MATTER)
    moved = [problem.labels[0][i] for i in (of_total if total is None else []) + of_dry_matter]
    ratios = [name for name in problem.labels[0][first_new:] if name != OF_DRY_MATTER]
    renamed = dict(zip(moved, ratios, strict=False))  # what was said of a limit follows it
    units = {renamed.get(name, name): unit for name, unit in units.items()}
    confidences = {renamed.get(name, name): level for name, level in reading.confidences.items()}
    if percents is not None and not np.isnan(percents).all():
        problem = _with_variable_shares(problem, percents / 100, total)
    reading = replace(reading, shares=shares, limit_units=units, confidences=confidences)
    return problem.replace(reading=reading)


def _shares_among(
    problem: Problem, stated: Mapping[int, Heading], total: float | None, options: Options
) -> list[int]:
    """A unit such as % makes a limit a share, unless its size shows that it only labels the row."""
    given = {i: options.role_of(problem.labels[0][i], (AMOUNT, SHARE)) for i in stated}
    rows = [i for i, own in stated.items() if not given[i] and is_concentration(own.unit)]
    rows = [i for i in rows if _limit(problem, i) > 0]
    largest = {}
    for i in rows:
        contents = 0 if problem.A is None else np.abs(dense(problem.A[[i]])).max()
        largest[i] = contents or WHOLES.get(plain_unit(stated[i].unit), np.inf)
    over_whole = any(
        _limit(problem, i) > WHOLES.get(plain_unit(stated[i].unit), np.inf) for i in rows
    )
    amounts = _amounts({i: _limit(problem, i) / largest[i] for i in rows}, total or 100, over_whole)
    return [i for i in stated if given[i] == SHARE or (i in rows and i not in amounts)]


def _limit(problem: Problem, i: int) -> float:
    sides = np.abs([problem.row_lower[i], problem.row_upper[i]])
    return float(sides[np.isfinite(sides)].max(initial=0))


def _amounts(over_largest: dict[int, float], total: float, surely: bool = False) -> list[int]:
    """No share is above every content. If one limit is far above, the table's are amounts."""
    surely = surely or any(size > np.sqrt(total) > 1 for size in over_largest.values())
    return list(over_largest) if surely else []


def misread_shares(problem: Problem, observations: Observations) -> list[str]:
    """The requirements that were read as shares, and that the measured contents show to be none."""
    shares = problem.reading.shares if problem.reading else {}
    matrix = binding.split(problem, observations)[0] if shares else None
    if matrix is None:
        return []
    contents = np.abs(dense(matrix.cells.matrix(matrix.summarise().mean))).max(axis=1)
    rows = [
        i for i, name in enumerate(problem.labels[0]) if shares.get(name, 0) > 1 and contents[i]
    ]
    total = shares[problem.labels[0][rows[0]]] if rows else 1
    found = _amounts({i: _limit(problem, i) / total / contents[i] for i in rows}, total)
    return [problem.labels[0][i] for i in found]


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
    names, limits = (
        [f"{problem.labels[0][i]}/{denominator}" for i in rows],
        (lower[rows], upper[rows]),
    )
    lower[rows], upper[rows] = -np.inf, np.inf
    problem = problem.replace(row_lower=lower, row_upper=upper)
    return _with_rows(problem, names, np.zeros((len(rows), problem.shape[1])), *limits)


def _with_variable_shares(problem: Problem, shares: Array, total: float | None) -> Problem:
    if total is not None:
        lower, upper = total * shares
        return problem.replace(
            lower=np.fmax(problem.lower, lower), upper=np.fmin(problem.upper, upper)
        )
    for side, word in enumerate(("least", "most")):  # xⱼ − share·Σx against zero
        at = np.flatnonzero(shares[side] > 0 if side == 0 else shares[side] < 1)
        A, bounds = (
            np.zeros((len(at), problem.shape[1])) - shares[side, at, None],
            np.zeros((2, len(at))),
        )
        A[range(len(at)), at] += 1
        bounds[1 - side] = np.inf if side == 0 else -np.inf
        names = [f"{problem.labels[1][j]} at {word} {100 * shares[side, j]:g}%" for j in at]
        problem = _with_rows(problem, names, A, *bounds)
    return problem
