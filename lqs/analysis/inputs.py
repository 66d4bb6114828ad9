"""A user's model and measurements, from files, frames or objects."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from lqs.data import binding
from lqs.data.checks import Array
from lqs.data.errors import warn
from lqs.data.observations import Observations
from lqs.data.problem import Problem, blends_of
from lqs.data.reading import Reading
from lqs.files.measurements.read import read_measurements
from lqs.files.measurements.sources import has_measurements
from lqs.files.models.read import read_model
from lqs.files.models.recipe import read_recipe
from lqs.files.models.shares import warn_of_misjudged_limits
from lqs.files.options import Options
from lqs.files.vocabulary import AMOUNT

ROUNDED = 1e-3  # of a total: as far as rounded amounts may miss it


@dataclass(frozen=True)
class Source:
    """Where a user's data come from: paths, frames or objects. `options` say how to read them.

    `given` is a decision that the user already has.
    """

    model: Any
    measurements: Any = None
    requirements: Any = None
    options: Options = field(default_factory=Options)
    given: Any = None
    links: Any = None

    @property
    def paths(self) -> list[Path]:
        """For a command, whose inputs are all files: those of the model and its measurements."""
        files = self.model, *(self.measurements or ()), self.requirements, self.links
        return [Path(file).expanduser() for file in files if file]

    @property
    def all_paths(self) -> list[Path]:
        return [*self.paths, *([Path(self.given).expanduser()] if self.given else [])]


def read_inputs(source: Source, complete: bool = True) -> tuple[Problem, Observations | None]:
    """Without `measurements`, those in the model's own workbook are used, if it has any.

    A model that need not be `complete` may lack coefficients.
    """
    model, measurements, options = source.model, source.measurements, source.options
    written, observations = read_model(model, source.requirements, source.links, options), None
    if measurements is None and has_measurements(model, written.problem, options):
        measurements = model
    if measurements is not None:
        observations = read_measurements(measurements, written.problem, options)
    elif complete and not written.is_from_solver:
        binding.check_coverage(written.problem, None)
    problem = written.resolved(observations, options)
    if observations is not None:
        observations = binding.match(problem.contents, observations)
        if written.is_finished:
            warn_of_misjudged_limits(problem, observations)
    of_recipe = [text for text, role in options.roles.items() if role == AMOUNT]
    if source.given is None:
        of_recipe = []
    options.check_against(
        reading_of(problem, observations),
        [*problem.labels[0], *problem.contents.labels[0], *of_recipe],
    )
    return problem, observations


def read_given(given: Any, problem: Problem, options: Options) -> tuple[Array, Problem]:
    """The amounts of a recipe, and the problem with its table's reading."""
    x, table = read_recipe(given, problem, options)
    shares = reading_of(problem, None).shares
    for product, rows, columns in blends_of(problem):
        totals = {shares.get(problem.labels[0][i], 0) for i in rows}
        for total in (total for total in totals if total > 0):
            if abs(x[columns].sum() / total - 1) > ROUNDED:
                warn(
                    f"The given amounts{f' of {product!r}' if product else ''} add up to "
                    f"{x[columns].sum():g}, and the limits that are shares are judged against the "
                    f"model's total of {total:g}, so their values and risks are not this blend's. "
                    "Scale the recipe to that total."
                )
    if table is not None:
        problem = problem.replace(reading=(problem.reading or Reading()).plus(Reading((table,))))
    return x, problem


def reading_of(problem: Problem, observations: Observations | None) -> Reading:
    return (problem.reading or Reading()).plus(observations.reading if observations else None)
