"""A model as its file states it. It becomes a `Problem` once the measurements have been read."""

from dataclasses import dataclass, field, replace

import numpy as np

from lqs.data import binding
from lqs.data.checks import Array
from lqs.data.errors import InputError, warn
from lqs.data.names import listing
from lqs.data.observations import Observations
from lqs.data.problem import Problem
from lqs.data.reading import MODEL, REQUIREMENTS, USED, Reading
from lqs.data.reasons import Why
from lqs.files.models.shares import Blend, fixed_total
from lqs.files.options import Options
from lqs.files.vocabulary import Heading


@dataclass(frozen=True, eq=False)
class WrittenModel:
    """Measurements are read against `problem`, which has the names and the book values.

    Attributes
    ----------
    name : that of its file or sheet
    blend : None for a format of solvers, whose rows have no units
    lines : each row's line, in the table that holds the limits
    unpriced : the variables whose cost is blank
    """

    name: str
    problem: Problem
    blend: Blend | None = None
    lines: Array = field(default_factory=lambda: np.zeros(0, int))
    unpriced: tuple[int, ...] = ()

    @property
    def is_from_solver(self) -> bool:
        return self.blend is None

    def with_reading(self, other: Reading) -> "WrittenModel":
        problem = self.problem.replace(reading=(self.problem.reading or Reading()).plus(other))
        return replace(
            self, problem=problem, blend=self.blend and replace(self.blend, problem=problem)
        )

    def resolved(self, observations: Observations | None, options: Options) -> Problem:
        parts = (None,) * 3 if observations is None else binding.split(self.problem, observations)
        matrix, costs, _ = parts
        self._warn_of_blank_costs(costs)
        if (blend := self.blend or self._measured_rows(matrix)) is None:
            return self.problem
        try:
            problem = blend.with_shares(observations, options)
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None
        reading = problem.reading or Reading()
        shares = [
            line
            for line, name in zip(self.lines, self.problem.labels[0], strict=False)
            if name in reading.shares
        ]
        tables = tuple(
            table.marking(shares, USED, Why.SHARE) if table.kind in (MODEL, REQUIREMENTS) else table
            for table in reading.tables
        )
        return problem.replace(reading=replace(reading, tables=tables))

    def _measured_rows(self, matrix: Observations | None) -> Blend | None:
        if matrix is None or fixed_total(self.problem) is None:
            return None
        rows = np.flatnonzero(matrix.cells.uncertain_rows).tolist()
        return Blend(self.problem, dict.fromkeys(rows, Heading("", "", "")), is_equations=True)

    def _warn_of_blank_costs(self, costs: Observations | None) -> None:
        measured = () if costs is None else costs.cells.touched()[1]
        if free := [repr(self.problem.labels[1][j]) for j in self.unpriced if j not in measured]:
            warn(
                f"{self.name}: no objective value for {listing(free)}; 0 is used. Give the price, "
                "or write 0."
            )
