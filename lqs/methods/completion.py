"""Calling any method, and filling in what follows from its x."""

from dataclasses import replace

import numpy as np

from lqs.data import checks
from lqs.data.binding import bind
from lqs.data.observations import Observations
from lqs.data.problem import Problem
from lqs.estimators.base import completed
from lqs.estimators.nominal import Nominal
from lqs.methods.base import Decision, Method, Solved


def run_method(method: Method, problem: Problem, observations: Observations | None) -> Decision:
    """The method's decision, with figures that are true of this problem and of the x returned."""
    name = f"{type(method).__name__}.solve"
    as_array = observations is not None and not method.takes_observations
    decision = method.solve(problem, np.asarray(observations) if as_array else observations)
    checks.instance(f"The result of {name}", decision, Decision)
    if decision.x is None:
        return decision
    x = checks.matrix(f"The x from {name}, as a row,", [decision.x], (1, len(problem.c)))[0]
    decision = replace(decision, x=x, objective=problem.objective(x))
    solved = decision._solved
    unchanged = solved and solved.problem is problem and np.array_equal(solved.x, x)
    if solved and unchanged and solved.estimate.states_uncertainty:
        return decision
    bound = bind(problem, observations)
    if bound is None or decision.estimate is None:
        estimate = Nominal().estimate_for(problem, bound)
    else:
        estimate = completed(decision.estimate, bound, name)
    activity = estimate.matrix @ x
    as_solved = decision.activity is not None and np.array_equal(activity, decision.activity)
    return replace(
        decision,
        estimate=estimate,
        activity=activity,
        slack=decision.slack if as_solved else -problem.excess(activity),
        duals=decision.duals if as_solved or decision.activity is None else None,
        _solved=Solved(problem, estimate, x.copy()),
    )
