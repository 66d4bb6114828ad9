"""For plugins that write `Method.solve` themselves, as those of the first two releases had to.

They were promised an ordinary problem, the observations as an array unless they asked otherwise,
and a complete decision from a bare x. No built-in method comes through here.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from typing import Any

import numpy as np

from lqs.data.errors import InputError
from lqs.data.problem import Problem
from lqs.decisions.decision import Decision
from lqs.estimators.base import StandIn
from lqs.methods.reductions.expansion import estimator_of, expand, needs_expansion

ADAPTED: dict[Any, Callable[..., Decision]] = {}  # each plugin's own `solve`, by its wrapper


def adapt(cls: Any) -> None:
    """Let a call of the class's own `solve` work on ratios and on measured costs and bounds."""
    if getattr(cls.decide_from, "__isabstractmethod__", False):
        cls.decide_from = None  # never called
    if (plugin_solve := cls.solve) in ADAPTED:
        return
    if "solve" in vars(cls) and "takes_observations" not in vars(cls):
        cls.takes_observations = False  # what a parent's `solve` takes, this one may not

    @wraps(plugin_solve)
    def solve(method: Any, *arguments: Any, **options: Any) -> Decision:
        given = dict(zip(("problem", "observations"), arguments, strict=False)) | options
        problem, observations = given.pop("problem", None), given.pop("observations", None)
        if not isinstance(problem, Problem) or not needs_expansion(problem, observations):
            return plugin_solve(method, *arguments, **options)
        return expanded(plugin_solve, method, problem, observations, *arguments[2:], **given)

    cls.solve, ADAPTED[solve] = solve, plugin_solve


def expanded(
    plugin_solve: Callable[..., Decision],
    method: Any,
    problem: Problem,
    data: Any,
    *more: Any,
    **options: Any,
) -> Decision:
    """A plugin's own `solve`, between the first and the last step of the path."""
    expansion = expand(problem, data, estimator_of(method))
    if expansion.problem is not expansion.model or expansion.book:
        stand_in = StandIn.__new__(StandIn)
        vars(stand_in).update(
            vars(expansion.problem), book_errors=None, estimate_by=expansion.estimate
        )
        expansion = replace(expansion, problem=stand_in)
    given: Any = expansion.observations_for(method)
    if given is not None and not method.takes_observations:
        if not given.raw:
            raise InputError(
                f"{type(method).__name__} takes raw replicates, and the data give only means and "
                "standard deviations. Give the single values, or choose another method."
            )
        given = np.asarray(given)
    return expansion.invert(plugin_solve(method, expansion.problem, given, *more, **options))
