"""A user's model and measurements, from files, frames or objects."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from lqs.data.binding import check_coverage
from lqs.data.errors import collected_warnings, warn
from lqs.data.observations import Observations
from lqs.data.problem import Problem
from lqs.data.reading import Reading
from lqs.files.grids.text import kind
from lqs.files.measurements.read import has_measurements, read_measurements
from lqs.files.models.read import SOLVER_FORMATS, read_model
from lqs.files.models.recipe import read_recipe
from lqs.files.models.shares import misread_shares
from lqs.files.options import Options
from lqs.files.vocabulary import AMOUNT
from lqs.methods.base import Method
from lqs.methods.ours.given import Given

ROUNDED = 1e-3  # of a total: as far as rounded amounts may miss it


@dataclass(frozen=True)
class Source:
    """The files that a command names: the model first. `options` say how to read them."""

    files: tuple[str, ...]
    requirements: str | None
    options: Options

    @property
    def paths(self) -> list[Path]:
        return [Path(file).expanduser() for file in (*self.files, self.requirements) if file]

    def read(self, has_recipe: bool = False) -> tuple[Problem, Observations | None]:
        model, *others = self.files
        return read_inputs(model, others or None, self.options, self.requirements, True, has_recipe)


def read_inputs(
    model: Any,
    measurements: Any,
    options: Options,
    requirements: Any = None,
    whole: bool = True,
    has_recipe: bool = False,
) -> tuple[Problem, Observations | None]:
    """Without `measurements`, those in the model's own workbook are used, if it has any.

    A model that is not `whole` may lack coefficients.
    """
    is_object, observations = isinstance(model, Problem), None
    problem = model if is_object else read_model(model, requirements, options)
    if measurements is None and has_measurements(model, problem, options):
        measurements = model
    if measurements is not None:
        observations = read_measurements(measurements, problem, options)
        if not is_object and (rows := misread_shares(problem, observations)):
            as_amounts = replace(options, roles=dict.fromkeys(rows, AMOUNT) | {**options.roles})
            with collected_warnings():  # they have been given
                problem = read_model(model, requirements, as_amounts)
    elif whole and not (
        is_object or (isinstance(model, str | Path) and kind(Path(model)) in SOLVER_FORMATS)
    ):
        check_coverage(problem, None)
    of_recipe = [text for text, role in options.roles.items() if role == AMOUNT and has_recipe]
    options.check_roles(reading_of(problem, observations), [*problem.labels[0], *of_recipe])
    return problem, observations


def read_given(
    given: Any, problem: Problem, like: Method, options: Options
) -> tuple[Method, Problem]:
    """The method that takes this recipe as it is, and the problem with its table's reading."""
    x, table = read_recipe(given, problem, options)
    totals = {total for total in reading_of(problem, None).shares.values() if total > 0}
    for total in (total for total in totals if abs(x.sum() / total - 1) > ROUNDED):
        warn(
            f"The given amounts add up to {x.sum():g}, and the limits that are shares are judged "
            f"against the model's total of {total:g}, so their values and risks are not this "
            "blend's. Scale the recipe to that total."
        )
    if table is not None:
        problem = problem.replace(reading=(problem.reading or Reading()).plus(Reading((table,))))
    return Given(x, like), problem


def reading_of(problem: Problem, observations: Observations | None) -> Reading:
    return (problem.reading or Reading()).plus(observations.reading if observations else None)
