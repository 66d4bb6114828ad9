"""What measurements are read against: the model, and what the user has said."""

from dataclasses import dataclass

from lqs.data.problem import Problem
from lqs.data.reading import MEASUREMENTS, Reading
from lqs.files.model_names import ModelNames
from lqs.files.options import Options


@dataclass(frozen=True, eq=False)
class Context:
    problem: Problem | None
    model: ModelNames | None  # if the problem names both its constraints and its variables
    of_model: Reading
    options: Options

    @classmethod
    def of(cls, problem: Problem | None, options: Options) -> "Context":
        options = options.for_tables_of(MEASUREMENTS)
        is_named = problem and problem.constraint_names and problem.variable_names
        model = ModelNames(problem, options) if problem and is_named else None
        return cls(problem, model, (problem and problem.reading) or Reading(), options)

    @property
    def basis(self) -> str:
        """That of the model's amounts; empty if nothing says."""
        return self.options.amounts or self.of_model.basis
