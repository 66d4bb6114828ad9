"""The commands as functions, for scripts and notebooks."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from lqs.analysis import cvxpy_export
from lqs.analysis.comparison import Comparison, compare
from lqs.analysis.inputs import read_given, read_inputs, reading_of
from lqs.config import keywords
from lqs.config.composition import Composer
from lqs.config.plugins import ROLES, discover
from lqs.data import checks
from lqs.data.component import Component
from lqs.data.errors import InputError, collected_warnings, warn
from lqs.data.observations import Observations
from lqs.data.problem import Problem
from lqs.data.reading import Reading
from lqs.data.sharing import sharing
from lqs.decisions.decision import Decision
from lqs.files.options import Options
from lqs.methods.base import Method, run_method
from lqs.sweeps.solve_job import Analysis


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
        ``requirements="needs.csv"`` or ``below_limit="half"``. An argument of a chosen component
        needs no prefix, as in ``confidence=0.9``, but may have one: ``method__confidence=0.9``. A
        group may be given a component itself, as in ``estimator=lqs.Nominal()``.

    Examples
    --------
    >>> problem = lqs.Problem(c=[1], b=[10])
    >>> decision = lqs.solve(problem, [[[1.9]], [[2.0]], [[2.1]]], method="chance", confidence=0.9)
    >>> decision.constraints.violation_probability.round(4).tolist()
    [0.1]
    """
    with _prepared(model, measurements, settings, given) as (method, _, inputs, warnings):
        decision = run_method(method, *inputs)
        decision.risk_in(decision.scope)  # its warnings belong with the others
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
    >>> found = lqs.validate(lqs.Problem(np.ones(12), np.ones(6)), values, confidence=0.8)
    >>> bool(found.accuracy.error["Adaptive"] < found.accuracy.error["the mean"])
    True
    """
    settings = settings if "approach" in settings else {"method": "chance"} | settings
    with _prepared(model, measurements, settings) as (method, names, inputs, warnings), sharing({}):
        found = compare(*inputs, method, names)
    return replace(found, warnings=tuple(warnings))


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
    with _prepared(model, measurements, settings) as (method, _, inputs, _):
        return cvxpy_export.constraints(x, method, *inputs)


@contextmanager
def _prepared(
    model: Any, measurements: Any, settings: dict[str, Any], given: Any = None
) -> Iterator[tuple[Method, dict[str, str], tuple[Problem, Observations | None], list[str]]]:
    """The method, its settings, the inputs, and the block's warnings, which are then given."""
    requirements = settings.pop("requirements", None)
    objects: dict[str, Component] = {
        key: checks.instance(key, settings.pop(key), ROLES[key])
        for key in ROLES
        if isinstance(settings.get(key), Component)
    }
    try:
        with collected_warnings() as warnings:
            composer = Composer("solve")
            options = keywords.reading_options(composer, settings)
            by_row = keywords.row_confidence(settings)
            lines = keywords.as_overrides(composer, settings, objects)
            analysis = Analysis("method", lines, composer, objects, by_row)
            problem, observations = read_inputs(
                model, measurements, options, requirements, has_recipe=given is not None
            )
            method = analysis.component
            if given is not None:
                method, problem = read_given(given, problem, method, options)
            yield method, analysis.params, (problem, observations), warnings
    finally:
        for message in warnings:
            warn(message)


def read(
    model: Any, measurements: Any = None, *, requirements: Any = None, **options: Any
) -> Reading:
    """How `solve` would read these tables, as `lqs read` shows it. Nothing is solved.

    Parameters
    ----------
    model, measurements, requirements : as in `solve`
    **options : those of `read_observations`, such as `roles`, `names` and `missing`

    Examples
    --------
    >>> import pandas as pd
    >>> feeds = pd.DataFrame({"feed": ["oats"], "Cost": [2], "Cap (kg)": [9], "Protein": [11]})
    >>> needs = pd.DataFrame({"nutrient": ["protein"], "min": [88]})
    >>> [column.role for column in lqs.read(feeds, requirements=needs).tables[0].columns]
    ['variable', 'price', 'max', 'value']
    """
    for key in options.keys() - {field.name for field in fields(Options)}:
        raise InputError(f"read has no option {key!r}. See help(lqs.read_observations).")
    return reading_of(
        *read_inputs(model, measurements, Options.of(options), requirements, whole=False)
    )


def run(*overrides: str, repetitions: bool = False) -> Any:
    """Run or resume a sweep as `lqs run -m` does, and return its runs as `load_runs` would.

    A job that fails is named in a warning, and left out.

    Parameters
    ----------
    *overrides : str
        Such as ``"approach=nominal,dro", "p=100,200"``.
    repetitions : bool
        Give a row for each repetition, not each run.

    Examples
    --------
    >>> lqs.run("sigma=0.5,1", "p=10", "repetitions=2", "tracking=off").sigma.tolist()
    [0.5, 1.0]
    """
    from lqs.reports import frames
    from lqs.sweeps.plan import plan
    from lqs.sweeps.sweep import Sweep

    repetitions = _per_repetition(repetitions)
    if not all(isinstance(line, str) for line in overrides):
        raise InputError('Give each override as text, as in lqs.run("p=100,200").')
    discover(Path.cwd(), again=True)  # a notebook may have installed a package since
    lines = [line for line in overrides if line != "-m"]
    sweep = Sweep(plan(Composer(), lines, multirun=True))
    outcomes = sweep.run()
    for message in sweep.warnings(outcomes):
        warn(message)
    for name, error in sweep.failures(outcomes):
        warn(f"FAILED {name}: {error}")
    finished = [record for record in outcomes if record.status != "FAILED"]
    if sweep.store is not None and sweep.plan.report:
        from lqs.reports.report import write_report

        for name in dict.fromkeys(record.experiment for record in finished):
            write_report(sweep.store, name)
    return frames.of_records(finished, sweep.store, repetitions)


def load_runs(experiment: str | None = None, *, repetitions: bool = False) -> Any:
    """An experiment's finished runs as a pandas frame, by default those of the last sweep.

    It has a row for each run, with its parameters and metrics, or else one for each repetition.
    Of runs with the same parameters, the latest counts.

    Parameters
    ----------
    experiment : str, optional
    repetitions : bool
        Give a row for each repetition, or each split of a validation, not each run.
    """
    from lqs.reports import frames
    from lqs.reports.results import Results
    from lqs.tracking.store import Store

    store = Store.existing()
    return frames.of_results(Results.read(store, experiment), store, _per_repetition(repetitions))


def _per_repetition(repetitions: Any) -> bool:
    if not isinstance(repetitions, bool):
        raise InputError(
            "repetitions=True asks for a row a repetition. For their number, write "
            f'"repetitions={repetitions}".'
        )
    return repetitions
