"""The commands on a user's own data as functions, for scripts and notebooks."""

from dataclasses import replace
from typing import Any

from lqs.model.decisions.decision import Decision
from lqs.model.errors import deferred_warnings
from lqs.own_data import keywords
from lqs.own_data.reading.inputs import Source, read_inputs
from lqs.own_data.reading.options import Options
from lqs.own_data.reading.report import Reading
from lqs.own_data.validation.comparison import Comparison, Entrant


def solve(model: Any, measurements: Any = None, *, given: Any = None, **settings: Any) -> Decision:
    """Decide as `lqs solve` does, with its defaults and its warnings. Nothing is logged.

    Parameters
    ----------
    model : path, pandas.DataFrame or Problem
    measurements : path, pandas.DataFrame, array or Observations, or a list of them
    given : path, pandas.DataFrame, array, mapping or series, optional
        A decision that you have. Nothing is solved, and the result has its cost and its risk.
    **settings
        The command's settings and flags, such as ``method="chance"``, ``scope="batch"``,
        ``requirements="needs.csv"``, ``links="links.csv"`` or ``book_error=0.08``. An argument of
        a chosen component needs no prefix, as in ``confidence=0.9``, but may have one:
        ``method__confidence=0.9``. A group may be given a component itself, as in
        ``estimator=lqs.Nominal()``. A confidence chooses ``"chance"`` unless a method is named, and
        data that name lots have the scope ``"batch"`` unless another is.

    Examples
    --------
    >>> problem = lqs.Problem(c=[1], b=[10])
    >>> decision = lqs.solve(problem, [[[1.9]], [[2.0]], [[2.1]]], method="chance", confidence=0.9)
    >>> decision.constraints.violation_probability.round(4).tolist()
    [0.1]
    """
    with deferred_warnings() as warnings:
        chosen, case = keywords.parse(Source(model, measurements, given=given), settings)
        decision = case.solve(chosen.component).decision
    return replace(decision, warnings=tuple(warnings))


def validate(model: Any, measurements: Any = None, **settings: Any) -> Comparison:
    """Check the estimate and the risk on held-out values, as `lqs validate` does.

    The result prints as the command's, and has the frames `accuracy`, `calibration` and `splits`.
    Nothing is logged.

    Parameters
    ----------
    model, measurements, **settings
        As in `solve`, but the default method is ``"chance"``.

    Examples
    --------
    >>> values = np.random.default_rng(0).normal(5, 1, (4, 6, 12))
    >>> check = lqs.validate(lqs.Problem(np.ones(12), np.ones(6)), values, confidence=0.8)
    >>> bool(check.accuracy.error["Adaptive"] < check.accuracy.error["the mean"])
    True
    """
    with deferred_warnings() as warnings:
        chosen, case = keywords.parse(Source(model, measurements), settings, needs_margin=True)
        (comparison,) = case.validate([Entrant(chosen.component, chosen.params)])
    return replace(comparison, warnings=tuple(warnings))


def cvxpy_constraints(x: Any, model: Any, measurements: Any = None, **settings: Any) -> list[Any]:
    """The model's bounds and rows, with the margins that `solve` would give them, for CVXPY.

    Add your own objective and constraints, and check the answer with ``solve(..., given=x.value)``.
    A margin that comes from a search (`budget`, `joint`, DRO's radius) is chosen for the model's
    own objective, and a warning says so.

    Parameters
    ----------
    x : cvxpy.Variable
        With an entry for each variable, in the order of ``read_problem(model).labels[1]``.
    model, measurements, **settings : as in `solve`

    Examples
    --------
    >>> import cvxpy as cp
    >>> x, inputs = cp.Variable(1), (lqs.Problem(c=[1], b=[10]), [[[1.9]], [[2.0]], [[2.1]]])
    >>> rows = lqs.cvxpy_constraints(x, *inputs, method="chance", confidence=0.9)
    >>> _ = cp.Problem(cp.Maximize(x[0]), rows).solve(cp.CLARABEL)
    >>> lqs.solve(*inputs, given=x.value).risk.probability.round(3)
    array([0.1])
    """
    from lqs.own_data import cvxpy_export  # CVXPY is slow to import

    with deferred_warnings():
        chosen, case = keywords.parse(Source(model, measurements), settings)
        case.require_answers(case.problem.upper > 0)
        return cvxpy_export.constraints(x, chosen.component, case.problem, case.observations)


def read(
    model: Any,
    measurements: Any = None,
    *,
    requirements: Any = None,
    links: Any = None,
    **options: Any,
) -> Reading:
    """How `solve` would read these tables, as `lqs read` shows it. Nothing is solved.

    What `solve` would ask is in the result's `questions`.

    Parameters
    ----------
    model, measurements, requirements, links : as in `solve`
    **options : the flags of ``lqs read``, such as `roles`, `names` and `missing`

    Examples
    --------
    >>> import pandas as pd
    >>> feeds = pd.DataFrame({"feed": ["oats"], "Cost": [2], "Cap (kg)": [9], "Protein": [11]})
    >>> needs = pd.DataFrame({"nutrient": ["protein"], "min": [88]})
    >>> [column.role for column in lqs.read(feeds, requirements=needs).tables[0].columns]
    ['variable', 'price', 'max', 'value']
    """
    source = Source(model, measurements, requirements, Options.of(options), links=links)
    return read_inputs(source, complete=False).reading
