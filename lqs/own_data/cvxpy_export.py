"""A model's bounds and rows, with a method's margins, as CVXPY constraints."""

from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np

from lqs.methods.base import Method
from lqs.methods.formulation import linear_program
from lqs.methods.ours.chance import ChanceConstrained
from lqs.methods.ours.robust import BudgetRobust
from lqs.methods.paper.dro import WassersteinDRO
from lqs.methods.paper.linear import LinearProgram
from lqs.model.convex import stated
from lqs.model.decisions.outcome import formulated
from lqs.model.errors import InputError, warn
from lqs.model.observations import Observations
from lqs.model.problem import Problem
from lqs.solvers.cvxpy_form import CvxpyForm

BUILT_IN = LinearProgram, WassersteinDRO, ChanceConstrained, BudgetRobust


def constraints(
    x: Any, method: Method, problem: Problem, observations: Observations | None
) -> list[Any]:
    p = len(problem.c)
    if not isinstance(x, cp.Expression) or x.shape != (p,):
        raise InputError(f"x must be like cvxpy.Variable({p}): an entry for each variable.")
    searched, integers = _what_is_searched(method), np.flatnonzero(problem.integer)
    is_fixed = not searched and type(method) in BUILT_IN  # so the slow whole numbers can wait
    solved = problem.replace(integer=False) if is_fixed and len(integers) else problem
    decision = method.solve(solved, observations)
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
    program = replace(
        linear_program(ordinary, rows.matrix),
        margin=rows.margins,  # type: ignore[arg-type]
        integer=np.isin(np.arange(len(ordinary.c)), integers),
    )
    domain = stated("domain", problem.domain, x) if problem.domain else []
    return [*CvxpyForm.of(program, z).constraints, *domain]


def _what_is_searched(method: Method) -> str:
    if isinstance(method, WassersteinDRO):
        return "DRO's radius" if method.radius is None else ""
    if isinstance(method, ChanceConstrained) and method.confidence is None:
        return "budget" if method.joint is None else "joint"
    return ""
