"""A model's bounds and rows, with a method's margins, as CVXPY constraints."""

from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from lqs.data.errors import InputError, warn
from lqs.data.norms import Margins, Norms
from lqs.data.observations import Observations
from lqs.data.problem import Problem
from lqs.decisions.outcome import formulated
from lqs.methods.base import Method, run_method
from lqs.methods.ours.chance import ChanceConstrained
from lqs.methods.ours.robust import Budget, BudgetRobust
from lqs.methods.paper.dro import WassersteinDRO
from lqs.methods.paper.linear import LinearProgram

BUILT_IN = LinearProgram, WassersteinDRO, ChanceConstrained, BudgetRobust


def constraints(
    x: Any, method: Method, problem: Problem, observations: Observations | None
) -> list[Any]:
    cp, p = _cvxpy(), len(problem.c)
    if not isinstance(x, cp.Expression) or x.shape != (p,):
        raise InputError(f"x must be like cvxpy.Variable({p}): an entry for each variable.")
    searched, integers = _what_is_searched(method), np.flatnonzero(problem.integer)
    is_fixed = not searched and type(method) in BUILT_IN  # so the slow whole numbers can wait
    solved = problem.replace(integer=False) if is_fixed and len(integers) else problem
    decision = run_method(method, solved, observations)
    rows = formulated(decision)
    if rows is None or (searched and decision.x is None):
        raise InputError(
            f"No margin could be chosen: the model's own solve ended {decision.status}. Fix "
            "confidence or radius, or see lqs.solve for the cause."
            if decision.x is None
            else f"{type(method).__name__} does not state its margins. Solve by lqs.Formulation."
        )
    if searched:
        warn(
            f"The margin ({searched}) was chosen for the model's own objective and constraints. "
            "With others the risk will differ: check your answer with lqs.solve(..., given=x)."
        )
    ordinary = rows.problem
    z = x if len(ordinary.c) == p else cp.hstack([x, ordinary.lower[p:]])  # for measured bounds
    margins = None if rows.margins is None else _margins(cp, rows.margins, z)
    stated = _within(x, problem.lower, problem.upper, None)
    stated += _within(rows.matrix @ z, ordinary.row_lower, ordinary.row_upper, margins)
    return stated + (
        [x[integers] == cp.Variable(len(integers), integer=True)] if len(integers) else []
    )


def _cvxpy() -> Any:
    try:
        import cvxpy
    except ImportError:
        raise InputError("cvxpy_constraints needs an extra: pip install cvxpy.") from None
    return cvxpy


def _what_is_searched(method: Method) -> str:
    if isinstance(method, WassersteinDRO):
        return "DRO's radius" if method.radius is None else ""
    if isinstance(method, ChanceConstrained) and method.confidence is None:
        return "budget" if method.joint is None else "joint"
    return ""


def _within(values: Any, lower: Any, upper: Any, margins: Any) -> list[Any]:
    equal = lower == upper
    stated = [values[at] == upper[at] for at in [np.flatnonzero(equal)] if len(at)]
    for sign, limits in ((1, upper), (-1, lower)):
        if len(at := np.flatnonzero(np.isfinite(limits) & ~equal)):
            margin = 0 if margins is None else margins[at]
            stated.append(sign * values[at] + margin <= sign * limits[at])
    return stated


def _margins(cp: Any, margins: Margins, x: Any) -> Any:
    used = np.flatnonzero(margins.uncertain_rows)
    if isinstance(margins, Norms):
        factors, heights, which = margins.restrict(used).factors()
        sizes = [cp.norm(factors[a:b] @ x) for a, b in pairwise(np.r_[0, np.cumsum(heights)])]
    elif isinstance(margins, Budget):
        sizes = [_largest(cp, margins, i, x) for i in used.tolist()]
        which = np.arange(len(used))
    else:
        raise InputError(f"CVXPY cannot be given margins of type {type(margins).__name__}.")
    shape = len(margins.scale), len(sizes)
    return sparse.csr_array((margins.scale[used], (used, which)), shape) @ cp.hstack(sizes)


def _largest(cp: Any, budget: Budget, row: int, x: Any) -> Any:
    """The sum of the Γ largest moves, the last perhaps by a fraction."""
    deviations, gamma = budget.deviations[[row]], budget.gamma
    moves = cp.multiply(deviations.data, cp.abs(budget.exposures[deviations.indices] @ x))
    count, fraction = divmod(min(gamma, deviations.nnz), 1)
    parts = (1 - fraction, int(count)), (fraction, int(count) + 1)
    return sum(weight * cp.sum_largest(moves, k) for weight, k in parts if weight and k)
