"""A model as its file states it. It becomes a `Problem` once the measurements have been read."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from lqs.model import binding, questions
from lqs.model.checks import Array
from lqs.model.errors import InputError
from lqs.model.links import OBJECTIVE, BookErrors, within_product
from lqs.model.names import listing
from lqs.model.observations import Observations
from lqs.model.problem import Problem
from lqs.model.units import ModelUnits
from lqs.own_data.reading.grids.sheets import Sheet
from lqs.own_data.reading.models import limit_doubts, products
from lqs.own_data.reading.models.link_tables import with_links
from lqs.own_data.reading.models.shares import Blend, limits_beside_contents, total_rows
from lqs.own_data.reading.options import Options
from lqs.own_data.reading.reasons import Why
from lqs.own_data.reading.report import LINKS, MODEL, REQUIREMENTS, USED, Reading
from lqs.own_data.reading.vocabulary import SHARE


@dataclass(frozen=True, eq=False)
class WrittenModel:
    """Measurements are read against `problem`, which has the names and the book values.

    Attributes
    ----------
    name : that of its file or sheet
    blends : one for each product; none where the limits stand as they are, as a solver's file's do
    lines : the line of each row's limits, by its name in the finished model
    unpriced : the variables whose cost is blank
    stocks : each material's, where several products share it
    parts : the rows that were added because a name looked like a ratio of them
    """

    name: str
    problem: Problem
    reading: Reading = field(default_factory=Reading)
    blends: tuple[Blend, ...] = ()
    lines: Mapping[str, int] = field(default_factory=dict)
    unpriced: tuple[int, ...] = ()
    stocks: Array | None = None
    parts: tuple[str, ...] = ()

    def linked(self, links: Sheet, options: Options) -> "WrittenModel":
        """Its limits are then judged by its own coefficients, as measurements are of contents."""
        problem, reading = replace(self, unpriced=()).resolved(None, self.problem.units, options)
        problem, table = with_links(problem, links, options.for_tables_of(LINKS))
        assert problem.links is not None
        priced = problem.links.terms.column[problem.links.terms.row == OBJECTIVE]
        unpriced = tuple(sorted({*self.unpriced} - {*priced}))
        return WrittenModel(self.name, problem, reading.plus(Reading((table,))), unpriced=unpriced)

    def resolved(
        self, observations: Observations | None, units: ModelUnits, options: Options
    ) -> tuple[Problem, Reading]:
        """`units` are the model's, with what the measurements have settled."""
        problem, reading = self.problem, self.reading
        matrix = costs = None
        if observations is not None and problem.links is None:
            matrix, costs, _ = binding.split(problem, observations)
        self._ask_of_blank_costs(costs, options)
        if self.blends:
            try:
                problem, kinds = self._in_amounts(matrix, units, options)
            except InputError as error:
                raise InputError(f"{self.name}: {error}", error.questions) from None
            shares = [line for name, line in self.lines.items() if kinds.get(name) == SHARE]
            tables = tuple(
                table.marking(shares, USED, Why.SHARE)
                if table.kind in (MODEL, REQUIREMENTS)
                else table
                for table in reading.tables
            )
            reading = replace(reading, tables=tables, limit_kinds=kinds)
        elif matrix is not None and problem.units.unsettled:
            self._ask_of_unsettled(problem.replace(units=units), matrix, options)
        if options.book_error is not None:
            errors = replace(problem.book_errors or BookErrors(), relative=options.book_error)
            problem = problem.replace(book_errors=errors)
        if options.maximize is not None:
            problem = problem.replace(maximize=options.maximize)
        return problem, reading

    def _in_amounts(
        self, matrix: Observations | None, units: ModelUnits, options: Options
    ) -> tuple[Problem, dict[str, str]]:
        place = next(t.name for t in self.reading.tables if t.kind in (MODEL, REQUIREMENTS))
        if matrix is None:
            known = {self.problem.labels[0][i] for i in self.problem.A.nonzero()[0]}  # type: ignore[union-attr]
            unsaid = (name for name in units.limits if not options.limit_kind(name, ""))
            units = replace(units, unsettled=frozenset(unsaid) - known)
        problems, every_kind = {}, {}
        for blend in self.blends:
            kinds = blend.kinds(matrix, units, place, options)
            problems[blend.product] = blend.in_amounts(kinds, units)
            for name, kind in kinds.items():
                every_kind[within_product(blend.product, name) if blend.product else name] = kind
        ratios = binding.ratio_rows(self.problem, matrix)
        if self.stocks is not None:
            contents = self.problem.replace(units=units)
            return products.joined(contents, problems, self.stocks, {*ratios}), every_kind
        needed = {part for sides in ratios.values() for side in sides for part in side}
        names = self.problem.labels[0]
        idle = [i for i, name in enumerate(names) if name in self.parts and i not in needed]
        return _without_rows(problems[""], idle), every_kind

    def _ask_of_unsettled(self, problem: Problem, matrix: Observations, options: Options) -> None:
        """The model was read before its contents could be seen, and cannot be changed now."""
        units, sums = problem.units, total_rows(problem)
        others = {problem.labels[0][i] for i in (*sums, *binding.ratio_rows(problem, matrix))}
        limits = limits_beside_contents(
            problem, {name: units.limits[name] for name in units.unsettled - others}, matrix
        )
        written = [
            replace(limit, lower=limit.lower / total, upper=limit.upper / total)
            for limit in limits
            if (total := units.shares.get(limit.name, 1.0))
        ]
        if sums:
            limit_doubts.ask_of_kinds(written, "The model, whose roles go to read_problem", options)

    def _ask_of_blank_costs(self, costs: Observations | None, options: Options) -> None:
        measured = () if costs is None else costs.cells.touched()[1]
        free = [repr(self.problem.labels[1][j]) for j in self.unpriced if j not in measured]
        if free and "blanks" not in options.keep:
            options.ask(
                self.name,
                f"there is no objective value for {listing(free)}.",
                questions.keep("blanks", "if a blank is 0"),
                remedy="Or fill it in.",
            )


def _without_rows(problem: Problem, rows: list[int]) -> Problem:
    if not rows:
        return problem
    assert problem.A is not None and problem.book_errors is not None  # noqa: PT018
    kept = np.delete(np.arange(problem.shape[0]), rows)
    stated = {key: sd for key, sd in problem.book_errors.stated.items() if key[0] not in rows}
    return problem.replace(
        A=problem.A[kept],
        row_lower=problem.row_lower[kept],
        row_upper=problem.row_upper[kept],
        constraint_names=[problem.labels[0][i] for i in kept],
        book_errors=replace(problem.book_errors, stated=stated),
    )
