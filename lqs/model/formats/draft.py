"""A model as an MPS or LP file states it, and the model that its writer meant."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from scipy import sparse

from lqs.model.errors import InputError, warn
from lqs.model.names import is_slip, listing, nearest
from lqs.model.problem import Problem
from lqs.model.questions import Question, keep

ENDLESS = 1e20  # solvers write this, or more, for infinity
DUST = 1e-14  # of a row's largest coefficient, or of one: what rounding leaves of a zero
MOST_LOOKED_UP = 20  # idle variables
RANGE_SLACK = re.compile(r"(MPS_)?Rg.+|~r_\d+")  # as Gurobi, CPLEX and GLPK name it
ONE_SIDE = re.compile(
    r"(.+?)(?:_(?:lhs|rhs|lower|upper|min|max|lb|ub|lo|up|hi)|lo|up)", re.I
)  # of a range
PYOMO_ROW = re.compile(r"([cr])_[elu]_(.+)_")


@dataclass
class Row:
    name: str
    lower: float = -math.inf
    upper: float = math.inf
    terms: dict[str, float] = field(default_factory=dict)


@dataclass
class Column:
    cost: float = 0.0
    lower: float | None = None  # None until the file states it
    upper: float | None = None
    integer: bool = False


@dataclass
class Draft:
    path: Path
    maximize: bool = False
    offset: float = 0.0
    objective_name: str | None = None
    rows: list[Row] = field(default_factory=list)
    columns: dict[str, Column] = field(default_factory=dict)
    aliases: dict[str, str] = field(default_factory=dict)

    def error(self, line: int, message: str, column: int | None = None) -> InputError:
        place = "" if column is None else f", column {column}"
        return InputError(f"{self.path}, line {line}{place}: {message}")

    def not_linear(self, line: int, part: str) -> InputError:
        return self.error(
            line, f"this model has {part}. lqs takes linear and mixed-integer linear models only."
        )

    def column(self, name: str) -> Column:
        return self.columns.get(name) or self.columns.setdefault(name, Column())

    def problem(self) -> Problem:
        if not self.columns:
            raise InputError(f"{self.path} has no variables. Check that it is the right file.")
        self._settle_bounds()
        self._fold_slacks()
        self._join_ranges()
        self._tell_rows_apart()
        place = {name: j for j, name in enumerate(self.columns)}
        columns, rows = self.columns.values(), [_without_dust(row.terms) for row in self.rows]
        values = np.array([value for terms in rows for value in terms.values()])
        index = np.array([place[name] for terms in rows for name in terms], dtype=np.intp)
        starts = np.cumsum([0, *map(len, rows)])
        try:
            return Problem(
                [column.cost for column in columns],
                A=sparse.csr_array((values, index, starts), shape=(len(rows), len(place))),
                row_lower=[endless(row.lower) for row in self.rows],
                row_upper=[endless(row.upper) for row in self.rows],
                maximize=self.maximize,
                lower=np.array([column.lower for column in columns], dtype=float),
                upper=np.array([column.upper for column in columns], dtype=float),
                integer=[column.integer for column in columns],
                offset=self.offset,
                constraint_names=[row.name for row in self.rows],
                variable_names=place,
                objective_name=self.objective_name,
                aliases=self.aliases,
            )
        except InputError as error:
            raise InputError(f"{self.path}: {error}") from None

    def _settle_bounds(self) -> None:
        negative = []
        for name, column in self.columns.items():
            column.upper = math.inf if column.upper is None else endless(column.upper)
            if column.lower is None and column.upper < 0:
                negative.append(repr(name))
                column.lower = -math.inf
            column.lower = endless(column.lower or 0.0)
        if negative:
            warn(
                f"{self.path}: {listing(negative)} has a negative upper bound and no lower one, so "
                "it is taken to have none. State one if it has."
            )

    def _fold_slacks(self) -> None:
        """An equality with a writer's own slack variable is a range on the other terms."""
        slacks: dict[str, list[Row]] = {
            name: []
            for name, column in self.columns.items()
            if RANGE_SLACK.fullmatch(name) and not (column.cost or column.integer)
        }
        for row in self.rows if slacks else ():
            for name in slacks.keys() & row.terms.keys():
                slacks[name].append(row)
        for name, rows in slacks.items():
            if len(rows) == 1 and rows[0].lower == rows[0].upper and abs(rows[0].terms[name]) == 1:
                row, slack = rows[0], self.columns.pop(name)
                sign = row.terms.pop(name)
                ends = (row.upper - sign * (end or 0.0) for end in (slack.lower, slack.upper))
                row.lower, row.upper = sorted(ends)

    def _join_ranges(self) -> None:
        """Two sides of the same terms under one name, or under a writer's two, are one range."""
        first: dict[str, Row] = {}
        kept, taken = [], {row.name for row in self.rows}
        for row in self.rows:
            pyomo, side = PYOMO_ROW.fullmatch(row.name), ONE_SIDE.fullmatch(row.name)
            meant = pyomo[2] if pyomo else side[1] if side and side[1] not in taken else row.name
            other = first.setdefault(meant, row)
            lowers, uppers = (row.lower, other.lower), (row.upper, other.upper)
            opposite = sum(map(math.isinf, lowers)) == sum(map(math.isinf, uppers)) == 1
            if opposite and other.terms == row.terms:
                other.lower, other.upper = max(lowers), min(uppers)
                self.aliases |= {other.name: meant, row.name: meant}
                self.aliases.pop(meant, None)
                other.name = meant
                continue
            kept.append(row)
            if pyomo and other is row:
                self.aliases[meant] = row.name
        self.rows = kept

    def _tell_rows_apart(self) -> None:
        taken, renamed = {row.name for row in self.rows}, []
        seen: dict[str, int] = {}
        for row in self.rows:
            name = row.name
            seen[name] = seen.get(name, 0) + 1
            if seen[name] > 1:
                row.name = f"{name}#{seen[name]}"
                while row.name in taken:
                    row.name += "#"
                renamed.append(repr(row.name))
        if renamed:
            warn(
                f"{self.path}: several rows have one name, so the later ones are called "
                f"{listing(renamed)}. Measurements under the plain name go to the first."
            )

    def questions(self) -> list[Question]:
        """A bound on a misspelt variable would leave the real one without."""
        used = set().union(*(row.terms for row in self.rows))
        used |= {name for name, column in self.columns.items() if column.cost}
        idle = [name for name in self.columns if name not in used]
        if idle:
            warn(
                f"{self.path}: {listing(map(repr, idle))} is in neither the objective nor a "
                "constraint."
            )
        return [
            Question(
                str(self.path),
                f"{name!r} is in neither the objective nor a constraint, and may be a slip for "
                f"{near!r}.",
                (keep("names", "if it is a variable of its own"),),
                remedy="Or correct it.",
            )
            for name in idle[:MOST_LOOKED_UP]
            if (near := nearest(name, used)) and is_slip(name, near)
        ]


def endless(bound: float) -> float:
    return bound if abs(bound) < ENDLESS else math.copysign(math.inf, bound)


def _without_dust(terms: dict[str, float]) -> dict[str, float]:
    least = DUST * min(1, max(map(abs, terms.values()), default=0))
    return {name: value if abs(value) > least else 0.0 for name, value in terms.items()}
