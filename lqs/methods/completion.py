"""Filling in what follows from the x that a method returns."""

from dataclasses import replace
from typing import Any

import numpy as np

from lqs.data import checks
from lqs.data.binding import bind, names_more, ratio_rows, split
from lqs.data.errors import InputError, collected_warnings
from lqs.data.observations import Observations
from lqs.data.problem import Problem
from lqs.decisions.decision import Decision, Solved
from lqs.estimators.base import completed
from lqs.estimators.extended import Extended
from lqs.estimators.paper.nominal import Nominal


def run_method(method: Any, problem: Problem, observations: Observations | None) -> Decision:
    """The method's decision, with figures that are true of this problem and of the x returned."""
    name = f"{type(method).__name__}.solve"
    if stands_for_more(problem, observations):
        return method.solve(problem, observations)  # see `whole`, which comes back here
    return complete(
        method.solve(problem, as_taken(method, observations)), problem, observations, name
    )


def stands_for_more(problem: Problem, observations: Any) -> bool:
    """Whether there are measured costs or bounds, or ratio rows."""
    if isinstance(problem, Extended):
        return False
    named = isinstance(observations, Observations) and observations.bound_to is not problem
    if named and names_more(problem, observations):
        return True
    if not any("/" in name for name in problem.constraint_names or ()):
        return False
    with collected_warnings():  # the method's own binding gives them
        return bool(
            ratio_rows(problem, None if observations is None else split(problem, observations)[0])
        )


def as_taken(method: Any, observations: Observations | None) -> Any:
    if observations is None or method.takes_observations:
        return observations
    if not observations.raw:
        raise InputError(
            f"{type(method).__name__} takes raw replicates, and the data give only means and "
            "standard deviations. Give the single values, or choose another method."
        )
    return np.asarray(observations)


def complete(
    decision: Decision, problem: Problem, observations: Observations | None, name: str
) -> Decision:
    checks.instance(f"The result of {name}", decision, Decision)
    if decision.x is None:
        return replace(decision, problem=problem)
    x = checks.matrix(f"The x from {name}, as a row,", [decision.x], (1, len(problem.c)))[0]
    decision = replace(decision, x=x, objective=problem.objective(x), problem=problem)
    solved = decision._solved
    unchanged = solved and solved.problem is problem and np.array_equal(solved.x, x)
    if solved and unchanged and solved.estimate.states_uncertainty:
        return decision
    bound = bind(problem, observations)
    if bound is None or decision.estimate is None or isinstance(problem, Extended):
        estimate = Nominal().estimate_for(problem, bound)
    else:
        estimate = completed(decision.estimate, bound, name)
    activity = estimate.matrix @ x
    as_solved = decision.activity is not None and np.array_equal(activity, decision.activity)
    duals = decision.duals if as_solved or decision.activity is None else None
    return replace(
        decision,
        estimate=estimate,
        activity=activity,
        slack=decision.slack if as_solved else -problem.excess(activity),
        duals=duals,
        _solved=Solved(problem, estimate, x.copy(), estimate.matrix, duals=duals),
    )
