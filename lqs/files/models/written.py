"""A model as its file states it. It becomes a `Problem` once the measurements have been read."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from lqs.data import binding
from lqs.data.checks import Array
from lqs.data.errors import InputError, warn
from lqs.data.links import OBJECTIVE, BookErrors
from lqs.data.names import listing
from lqs.data.observations import Observations
from lqs.data.problem import Problem
from lqs.data.reading import LINKS, MODEL, REQUIREMENTS, USED, Reading
from lqs.data.reasons import Why
from lqs.files.grids.sheets import Sheet
from lqs.files.models import products
from lqs.files.models.link_tables import with_links
from lqs.files.models.shares import Blend, fixed_total
from lqs.files.options import Options
from lqs.files.vocabulary import Heading


@dataclass(frozen=True, eq=False)
class WrittenModel:
    """Measurements are read against `problem`, which has the names and the book values.

    Attributes
    ----------
    name : that of its file or sheet
    blends : one for each product; none for a format of solvers, whose rows have no units
    lines : the line of each row's limits, by its name in the finished model
    unpriced : the variables whose cost is blank
    stocks : each material's, where several products share it
    is_finished : for a `Problem` that the user gave, whose limits stand as they are
    """

    name: str
    problem: Problem
    blends: tuple[Blend, ...] = ()
    lines: Mapping[str, int] = field(default_factory=dict)
    unpriced: tuple[int, ...] = ()
    stocks: Array | None = None
    book_error: float | None = None
    is_finished: bool = False

    @property
    def is_from_solver(self) -> bool:
        return not self.blends

    def with_reading(self, other: Reading) -> "WrittenModel":
        reading = (self.problem.reading or Reading()).plus(other)
        return replace(self, problem=self.problem.replace(reading=reading))

    def linked(self, links: Sheet, options: Options) -> "WrittenModel":
        """Its limits are then judged by its own coefficients, as measurements are of contents."""
        problem = replace(self, unpriced=()).resolved(None, options)
        problem = with_links(problem, links, options.for_tables_of(LINKS))
        assert problem.links is not None
        priced = problem.links.terms.column[problem.links.terms.row == OBJECTIVE]
        return WrittenModel(
            self.name, problem, unpriced=tuple(sorted({*self.unpriced} - {*priced}))
        )

    def resolved(self, observations: Observations | None, options: Options) -> Problem:
        problem = self._with_shares(observations, options)
        if self.book_error is None:
            return problem
        errors = replace(problem.book_errors or BookErrors(), relative=self.book_error)
        return problem.replace(book_errors=errors)

    def _with_shares(self, observations: Observations | None, options: Options) -> Problem:
        matrix = costs = None
        if observations is not None and self.problem.links is None:
            matrix, costs, _ = binding.split(self.problem, observations)
        self._warn_of_blank_costs(costs)
        if not (blends := self.blends or self._measured_rows(matrix)):
            return self.problem
        try:
            problems = {blend.product: blend.with_shares(observations, options) for blend in blends}
            if self.stocks is None:
                problem = problems[""]
            else:
                ratios = {*binding.ratio_rows(self.problem, matrix)}
                problem = products.joined(self.problem, problems, self.stocks, ratios)
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None
        reading = problem.reading or Reading()
        shares = [line for name, line in self.lines.items() if name in reading.shares]
        tables = tuple(
            table.marking(shares, USED, Why.SHARE) if table.kind in (MODEL, REQUIREMENTS) else table
            for table in (self.problem.reading or reading).tables
        )
        return problem.replace(reading=replace(reading, tables=tables))

    def _measured_rows(self, matrix: Observations | None) -> tuple[Blend, ...]:
        if matrix is None or self.is_finished or fixed_total(self.problem) is None:
            return ()
        rows = np.flatnonzero(matrix.cells.uncertain_rows).tolist()
        return (Blend(self.problem, dict.fromkeys(rows, Heading("", "", "")), is_equations=True),)

    def _warn_of_blank_costs(self, costs: Observations | None) -> None:
        measured = () if costs is None else costs.cells.touched()[1]
        if free := [repr(self.problem.labels[1][j]) for j in self.unpriced if j not in measured]:
            warn(
                f"{self.name}: no objective value for {listing(free)}; 0 is used. Give the price, "
                "or write 0."
            )
