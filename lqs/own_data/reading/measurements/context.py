"""What measurements are read against: the model, and what the user has said."""

from collections.abc import Collection
from dataclasses import dataclass

from lqs.model.problem import Problem
from lqs.model.units import ModelUnits
from lqs.own_data.reading.model_names import ModelNames
from lqs.own_data.reading.options import Options
from lqs.own_data.reading.report import MEASUREMENTS


@dataclass(frozen=True, eq=False)
class Context:
    problem: Problem | None
    model: ModelNames | None  # if the problem names both its constraints and its variables
    options: Options
    model_sheets: Collection[str]  # the names of those that the model was read from

    @classmethod
    def of(cls, problem: Problem | None, options: Options, sheets: Collection[str]) -> "Context":
        options = options.for_tables_of(MEASUREMENTS)
        is_named = problem and problem.constraint_names and problem.variable_names
        model = ModelNames(problem, options) if problem and is_named else None
        return cls(problem, model, options, sheets)

    @property
    def units(self) -> ModelUnits:
        return self.problem.units if self.problem else ModelUnits()

    @property
    def basis(self) -> str:
        """That of the model's amounts; empty if nothing says."""
        return self.units.amounts.basis or self.options.amounts
