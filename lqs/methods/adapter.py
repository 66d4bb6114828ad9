"""For plugins that write `Method.solve` themselves, as those of the first two releases had to.

They were promised an ordinary problem, the observations as an array unless they asked otherwise,
and a complete decision from a bare x. No built-in method comes through here.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial, wraps
from typing import Any

import numpy as np

from lqs.data.errors import InputError
from lqs.data.problem import Problem
from lqs.decisions.decision import Decision
from lqs.estimators.base import Estimator, StandIn
from lqs.estimators.estimate import Estimate
from lqs.methods.reductions.expansion import Expansion, estimator_of, expand, needs_expansion


def adapt(cls: Any) -> None:
    """Let a call of the class's own `solve` work on ratios and on measured costs and bounds."""
    if getattr(cls.decide_from, "__isabstractmethod__", False):
        cls.decide_from = None  # never called
    if hasattr(own := cls.solve, "plugins_own"):  # inherited, and adapted already
        return
    # What a parent's `solve` takes, this one may not.
    writer = next(vars(base) for base in cls.__mro__ if "solve" in vars(base))
    cls.takes_observations = (writer | vars(cls)).get("takes_observations", False)

    @wraps(own)
    def solve(method: Any, *arguments: Any, **options: Any) -> Decision:
        given = dict(zip(("problem", "observations"), arguments, strict=False)) | options
        problem, observations = given.pop("problem", None), given.pop("observations", None)
        if not isinstance(problem, Problem) or not needs_expansion(problem, observations):
            return own(method, *arguments, **options)
        return _on_the_path(own, method, problem, observations, *arguments[2:], **given)

    cls.solve, vars(solve)["plugins_own"] = solve, own


def run_method(method: Any, problem: Problem, observations: Any) -> Decision:
    """`method.solve`, for the commands: a plugin's decision is complete here too."""
    if own := getattr(method.solve, "plugins_own", None):
        return _on_the_path(own, method, problem, observations)
    return method.solve(problem, observations)


def _on_the_path(
    own: Callable[..., Decision],
    method: Any,
    problem: Problem,
    data: Any,
    *more: Any,
    **options: Any,
) -> Decision:
    expansion = expand(problem, data, estimator_of(method))
    if expansion.problem is not expansion.model:
        stand_in = StandIn.__new__(StandIn)
        estimate_by = partial(_estimate, expansion, method.risk_from)
        vars(stand_in).update(vars(expansion.problem), estimate_by=estimate_by)
        expansion = replace(expansion, problem=stand_in)
    given: Any = expansion.observations
    if given is not None and not method.takes_observations:
        if not given.raw:
            raise InputError(
                f"{type(method).__name__} takes raw replicates, and the data give only means and "
                "standard deviations. Give the single values, or choose another method."
            )
        given = np.asarray(given)
    return expansion.invert(own(method, expansion.problem, given, *more, **options))


def _estimate(expansion: Expansion, risk_from: str, estimator: Estimator) -> Estimate:
    estimate = estimator.estimate_for(expansion.model, expansion.measurements)
    return expansion.apply(estimate.with_risk_from(risk_from))
