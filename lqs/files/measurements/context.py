"""What measurements are read against: the model, and what the user has said."""

from dataclasses import dataclass
from functools import cached_property

from lqs.data.problem import Problem
from lqs.data.reading import Reading
from lqs.files.model_names import ModelNames
from lqs.files.options import Options


@dataclass(frozen=True, eq=False)
class Context:
    problem: Problem | None
    options: Options

    @cached_property
    def model(self) -> ModelNames | None:
        """None unless the model names both its constraints and its variables."""
        problem = self.problem
        if problem is None or not (problem.constraint_names and problem.variable_names):
            return None
        return ModelNames(problem, self.options)

    @property
    def of_model(self) -> Reading:
        return (self.problem and self.problem.reading) or Reading()

    @property
    def basis(self) -> str:
        """That of the model's amounts; empty if nothing says."""
        return self.options.amounts or self.of_model.basis
