"""What each variable and each limit costs, in the units that the model's author used."""

from dataclasses import dataclass

import numpy as np

from lqs.data.checks import Array
from lqs.data.problem import Problem, limited_rows
from lqs.decisions.outcome import Outcome


def of_variables(decision: Outcome, problem: Problem) -> dict[str, Array]:
    """NaN where a figure does not exist, such as the reduced cost of an integer program."""
    unknown = np.full(len(problem.c), np.nan)
    x = unknown if decision.x is None else np.asarray(decision.x, dtype=float)
    solved = decision._solved
    reduced = solved.reduced_costs()[: len(x)] if solved and solved.reduced_costs else unknown
    return {
        "price": problem.c,
        "cost": problem.c * x + 0.0,
        "share": x / x.sum() if x.any() and (x >= 0).all() else unknown,
        "reduced_cost": reduced,
        "entry_price": np.where((x == 0) & (problem.upper > 0), problem.c - reduced, np.nan),
    }


@dataclass(frozen=True, eq=False)
class RowUnits:
    """A limit that was written as a share of the blend is solved as `per` times that share."""

    names: list[str]
    per: Array

    @classmethod
    def of(cls, problem: Problem) -> "RowUnits":
        reading, rows = problem.reading, problem.labels[0]
        if reading is None:
            return cls([""] * len(rows), np.ones(len(rows)))
        of_contents = {name: f"{unit} × amount" for name, unit in reading.units.items()}
        units = of_contents | {**reading.limit_units}
        per = np.array([reading.shares.get(name, 1.0) for name in rows])
        has_limit = limited_rows(problem)
        return cls([units.get(name, "") for name in rows], np.where(has_limit & (per > 0), per, 1))

    def titled(self, name: str, row: int) -> str:
        """With the unit, unless the name has it."""
        return name if self.names[row] in name else f"{name} ({self.names[row]})"

    @property
    def as_solved(self) -> list[str]:
        pairs = zip(self.names, self.per, strict=True)
        return [name if per == 1 else f"{name or 'share'} × {per:g}" for name, per in pairs]
