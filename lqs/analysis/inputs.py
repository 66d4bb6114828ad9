"""A user's model and measurements, from files, frames or objects."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from lqs.data.binding import check_coverage
from lqs.data.errors import collected_warnings
from lqs.data.observations import Observations
from lqs.data.problem import Problem
from lqs.data.reading import Reading
from lqs.files.grids.text import kind
from lqs.files.measurements.read import has_measurements, read_measurements
from lqs.files.models.read import SOLVER_FORMATS, read_model
from lqs.files.models.shares import misread_shares
from lqs.files.options import Options
from lqs.files.vocabulary import AMOUNT


@dataclass(frozen=True)
class Source:
    """The files that a command names: the model first. `options` say how to read them."""

    files: tuple[str, ...]
    requirements: str | None
    options: Options

    @property
    def paths(self) -> list[Path]:
        return [Path(file).expanduser() for file in (*self.files, self.requirements) if file]

    def read(self) -> tuple[Problem, Observations | None]:
        model, *measurements = self.files
        return read_inputs(model, measurements or None, self.options, self.requirements)


def read_inputs(
    model: Any, measurements: Any, options: Options, requirements: Any = None, whole: bool = True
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
    options.check_roles(reading_of(problem, observations), problem.labels[0])
    return problem, observations


def reading_of(problem: Problem, observations: Observations | None) -> Reading:
    return (problem.reading or Reading()).plus(observations.reading if observations else None)
