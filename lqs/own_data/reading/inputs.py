"""A user's model and measurements, from files, frames or objects."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from lqs.model import binding
from lqs.model.checks import Array
from lqs.model.errors import collected_warnings
from lqs.model.observations import Observations
from lqs.model.problem import Problem
from lqs.model.questions import refusal
from lqs.own_data.reading.blanks import ask_of_blanks
from lqs.own_data.reading.contents import AMOUNTS
from lqs.own_data.reading.measurements.context import Context
from lqs.own_data.reading.measurements.read import Measured, read_measurements
from lqs.own_data.reading.measurements.sources import has_measurements
from lqs.own_data.reading.models.read import read_model
from lqs.own_data.reading.models.recipe import GIVEN, read_recipe
from lqs.own_data.reading.models.written import WrittenModel
from lqs.own_data.reading.options import Options
from lqs.own_data.reading.report import Reading


@dataclass(frozen=True)
class Source:
    """Where a user's data come from: paths, frames or objects. `options` say how to read them.

    `given` is a decision that the user already has. A stored run that was made without the answers
    to today's questions no longer `asks` them.
    """

    model: Any
    measurements: Any = None
    requirements: Any = None
    options: Options = field(default_factory=Options)
    given: Any = None
    links: Any = None
    asks: bool = True

    @property
    def paths(self) -> list[Path]:
        """For a command, whose inputs are all files: those of the model and its measurements."""
        files = self.model, *(self.measurements or ()), self.requirements, self.links
        return [Path(file).expanduser() for file in files if file]

    @property
    def all_paths(self) -> list[Path]:
        return [*self.paths, *([Path(self.given).expanduser()] if self.given else [])]


@dataclass(frozen=True, eq=False)
class Inputs:
    """What a source holds. It stands only once the `reading` has no questions."""

    problem: Problem
    observations: Observations | None
    given: Array | None
    reading: Reading


def read_inputs(source: Source, complete: bool = True) -> Inputs:
    """A model that need not be `complete` may lack coefficients, as its measurements come later.

    Without `measurements`, those in the model's own workbook are used, if it has any.
    """
    with source.options.asking() as options:
        written = read_model(source.model, source.requirements, source.links, options)
        measured = _measured(source, written, options, complete)
        observations, units = (
            (measured.observations, measured.units) if measured else (None, written.problem.units)
        )
        problem, reading = written.resolved(observations, units, options)
        reading = reading.plus(measured.reading) if measured else reading
        matrix = None
        if observations is not None:
            with collected_warnings():  # it can only drop the parts of what proved to be no ratio
                observations = binding.match(problem.contents, observations)
            matrix = binding.split(problem.contents, observations)[0]
        if observations is not None or (complete and written.blends):
            if not options.asked:  # an answer may bring the missing coefficients
                binding.require_coefficients(problem.contents, matrix)
            ask_of_blanks(problem, matrix, options)
        given = None
        if source.given is not None:
            given, reading = read_recipe(source.given, problem, reading, options)
        rows = *written.lines, *written.problem.labels[0], *problem.labels[0], AMOUNTS, GIVEN
        options.check_against(reading, [*rows, *problem.contents.labels[0]])
    questions = tuple(dict.fromkeys(options.asked))
    return Inputs(problem, observations, given, replace(reading, questions=questions))


def _measured(
    source: Source, written: WrittenModel, options: Options, complete: bool
) -> Measured | None:
    sheets = [table.name for table in written.reading.tables if len(table.lines())]
    context = Context.of(written.problem.contents, options, sheets)
    if source.measurements is not None:
        return read_measurements(source.measurements, context)
    return (
        read_measurements(source.model, context)
        if has_measurements(source.model, context)
        else None
    )


def read_table(sources: Any, options: Options) -> Measured:
    """Measurements with no model."""
    with options.asking() as asking:
        measured = read_measurements(sources, Context.of(None, asking, ()))
        asking.check_against(measured.reading, measured.observations.labels[0])
    if asking.asked:
        raise refusal(asking.asked)
    return measured


def read_problem(
    source: Any, *, requirements: Any = None, links: Any = None, **options: Any
) -> Problem:
    """Read a model. `lqs.read` says how it is read.

    Parameters
    ----------
    source : path or pandas.DataFrame
        An MPS or LP file, perhaps packed as ``.gz`` or ``.bz2``; a table as CSV, a workbook or a
        frame; or ``.npz`` with `b` and `c`.
    requirements : path or pandas.DataFrame, optional
        A table of nutrient, min and max. `source` then has an ingredient a row. A column of
        products makes a blend for each.
    links : path or pandas.DataFrame, optional
        A table of constraint, variable, property, material, and perhaps factor and offset. Each
        coefficient in it is offset + Σ factor × content, and measurements are of the contents.
    **options
        The flags of ``lqs read``, such as ``roles={"Quota": "max"}`` or ``book_error=0.08``.

    Examples
    --------
    >>> import pandas as pd
    >>> feeds = pd.DataFrame({"ingredient": ["oats", "soy"], "price": [2, 4], "protein": [11, 44]})
    >>> needs = pd.DataFrame({"nutrient": ["protein"], "min": [88]})
    >>> lqs.read_problem(feeds, requirements=needs)
    Problem(minimize, 1 constraints, 2 variables)
    """
    with Options.of(options).asking() as asking:
        written = read_model(source, requirements, links, asking)
        problem, reading = written.resolved(None, written.problem.units, asking)
        asking.check_against(reading, [*written.lines, *problem.contents.labels[0], AMOUNTS])
    if asking.asked:
        raise refusal(asking.asked)
    return problem


def read_observations(sources: Any, problem: Problem | None = None, **options: Any) -> Observations:
    """Read measurements, and match them to a model by name. `lqs.read` says how they are read.

    Parameters
    ----------
    sources : path, pandas.DataFrame or array, or a list of them
        Tables, long or wide, of single values or of means, SDs and counts; matrices, one a file or
        sheet; ``.npy``; or ``.npz`` with `observations`.
    problem : Problem, optional
        Its names show each table's layout, and the measurements are converted to its units.
    **options
        The flags of ``lqs read``, such as ``below_limit="half"``, ``where="Type=regular"`` or
        ``names={"Crude protein": "protein"}``.

    Examples
    --------
    >>> import pandas as pd
    >>> lab = pd.DataFrame({"constraint": "protein", "variable": "soy", "value": [43.8, 44.5]})
    >>> lqs.read_observations(lab)
    Observations(2 values in 1 cells of 1×1)
    """
    if problem is None:
        return read_table(sources, Options.of(options)).observations
    inputs = read_inputs(Source(problem, sources, options=Options.of(options)))
    if inputs.reading.questions:
        raise refusal(inputs.reading.questions)
    assert inputs.observations is not None
    return inputs.observations
