"""A user's model and measurements, from files, frames or objects."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from lqs.data.binding import check_coverage
from lqs.data.observations import Observations
from lqs.data.problem import Problem
from lqs.files.measurements import has_measurements, read_observations
from lqs.files.models import SOLVER_FORMATS, read_problem
from lqs.files.readings import Options
from lqs.files.text import kind


def read_inputs(
    model: Any, measurements: Any, options: Options, requirements: Any = None
) -> tuple[Problem, Observations | None]:
    """Without `measurements`, those in the model's own workbook are used, if it has any."""
    is_object = isinstance(model, Problem)
    problem = (
        model
        if is_object
        else read_problem(model, decimal=options.decimal, requirements=requirements)
    )
    if measurements is None and has_measurements(model, problem, options):
        measurements = model
    if measurements is not None:
        return problem, read_observations(measurements, problem, **asdict(options))
    if not (is_object or (isinstance(model, str | Path) and kind(Path(model)) in SOLVER_FORMATS)):
        check_coverage(problem, None)
    return problem, None
