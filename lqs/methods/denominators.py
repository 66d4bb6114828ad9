"""A ratio is a linear row only while its denominator keeps one sign, which takes an LP to show."""

import numpy as np

from lqs.model.checks import Array, Matrix, dense
from lqs.model.errors import InputError
from lqs.model.problem import Problem
from lqs.model.ratio_names import Sum
from lqs.model.reductions.ratios import weights_on_rows
from lqs.solvers.backends.highs import Highs
from lqs.solvers.program import Program, Status

ZERO = 1e-9  # of a denominator's terms


def denominator_signs(
    model: Problem, means: Matrix, parts: dict[int, tuple[Sum, Sum]]
) -> dict[int, int]:
    """For each ratio, whether its denominator is positive or negative wherever other rows hold."""
    others, names = np.setdiff1d(np.arange(model.shape[0]), list(parts)), model.labels[0]
    limits = model.row_lower[others], model.row_upper[others], model.lower, model.upper

    def never_negative(row: Array) -> bool:
        if (row >= 0).all() and (model.lower[row > 0] >= 0).all():
            return True
        least = Highs().solve(Program(row, means[others], *limits, np.zeros(len(row), bool)))
        return least.status == Status.INFEASIBLE or (
            least.x is not None and bool(row @ least.x >= -ZERO * (abs(row) @ abs(least.x)))
        )

    signs = {}
    for i, pair in parts.items():
        if any(part in parts for side in pair for part in side):
            raise InputError(f"{names[i]!r} is a ratio of ratios. Write it out as a row.")
        denominator = dense(weights_on_rows([pair[1]], model.shape[0]) @ means)[0]
        signs[i] = next((sign for sign in (1, -1) if never_negative(sign * denominator)), 0)
        if not signs[i]:
            raise InputError(
                f"The denominator of {names[i]!r} may change sign, so the ratio is no linear row. "
                f"Give {names[next(iter(pair[1]))]!r} a minimum of at least zero."
            )
    return signs
