"""What it costs to break a limit, if nobody has said (ours)."""

import numpy as np

from lqs.model.checks import Array, Matrix
from lqs.model.decisions.outcome import Outcome
from lqs.model.problem import Problem

OVER_SHADOW_PRICE = 2  # so that breaking a limit costs at least twice what it gains


def usual_penalties(problem: Problem, matrix: Matrix, optimum: Outcome, severity: float) -> Array:
    """The cost of a unit above each row's upper limit, and below its lower one: a 2×m array.

        πᵢ = max(severity·|f(x*)|/sizeᵢ, 2·|λᵢ|),    sizeᵢ = max(|aᵢ|'|x*|, |bᵢ|)

    x* is the `optimum` on this matrix, and λ its shadow prices. So 1% beyond a limit costs
    `severity` percent of the objective, in any units.
    """
    assert optimum.x is not None
    assert optimum.objective is not None
    amounts, limits = np.abs(optimum.x), np.abs([problem.row_upper, problem.row_lower])
    sizes = np.maximum(abs(matrix) @ amounts, np.where(np.isfinite(limits), limits, 0))
    # A limit of zero on variables that x* does not use has no size, so even amounts stand in.
    if_even = abs(matrix) @ np.full(len(amounts), amounts.mean() or 1)
    sizes = np.where(sizes > 0, sizes, np.where(if_even > 0, if_even, 1))
    worth = abs(optimum.objective) or np.abs(problem.c) @ amounts or 1
    shadow_prices = 0 if optimum.duals is None else np.abs(optimum.duals)
    return np.maximum(severity * worth / sizes, OVER_SHADOW_PRICE * shadow_prices)
