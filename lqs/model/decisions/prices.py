"""What each variable and each limit costs, in the units that the model's author used."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lqs.model.checks import Array
from lqs.model.decisions.outcome import Outcome
from lqs.model.problem import Problem, blends_of, limited_rows
from lqs.model.units import BARE

USED_UP = 1e-6  # of a stock; less than this is what a solver leaves over


def of_variables(decision: Outcome, problem: Problem) -> dict[str, Array]:
    """NaN where a figure does not exist, such as the reduced cost of an integer program."""
    unknown = np.full(len(problem.c), np.nan)
    x = unknown if decision.x is None else np.asarray(decision.x, dtype=float)
    solved = decision._solved
    reduced = solved.reduced_costs()[: len(x)] if solved and solved.reduced_costs else unknown
    share, as_written = unknown.copy(), problem.units.price_factor
    for _, _, columns in blends_of(problem):
        if x[columns].any() and (x[columns] >= 0).all():
            share[columns] = x[columns] / x[columns].sum()
    return {
        "price": problem.c / as_written,
        "cost": problem.c * x + 0.0,
        "share": share,
        "reduced_cost": reduced,
        "entry_price": np.where(
            (x == 0) & (problem.upper > 0), (problem.c - reduced) / as_written, np.nan
        ),
    }


def products_and_materials(problem: Problem) -> dict[str, Any]:
    """Each variable's, for a model with links; None where it has none."""
    if problem.links is None:
        return {}
    names, places = problem.contents.labels[1], problem.links.materials(len(problem.c))
    return {
        "product": [name or None for name, _, columns in blends_of(problem) for _ in columns],
        "material": [names[j] if j >= 0 else None for j in places],
    }


def of_stocks(decision: Outcome, problem: Problem) -> dict[str, dict[str, float]]:
    """By material, for stocks that products share. `worth` is what one more unit would gain."""
    products = problem.products
    if products is None or decision.activity is None:
        return {}
    shadow_price = (
        np.full(problem.shape[0], np.nan) if decision.duals is None else np.abs(decision.duals)
    )
    is_used_up = decision.activity >= problem.row_upper * (1 - USED_UP)
    shadow_price = np.where(is_used_up | np.isnan(shadow_price), shadow_price, 0.0)
    materials = problem.contents.labels[1]
    per = dict(zip(materials, problem.units.stock_factor * np.ones(len(materials)), strict=True))
    return {
        material: {
            "used": decision.activity[i] / per[material],
            "stock": problem.row_upper[i] / per[material],
            "worth": shadow_price[i] * per[material],
        }
        for i, material in products.stocks.items()
    }


@dataclass(frozen=True, eq=False)
class RowUnits:
    """A limit that was written as a share of the blend is solved as `per` times that share."""

    names: list[str]
    per: Array

    @classmethod
    def of(cls, problem: Problem) -> "RowUnits":
        units, names = problem.units, []
        for name in problem.labels[0]:
            unit = next(
                (u for u in (units.limits.get(name), units.contents.get(name)) if u and u.text),
                BARE,
            )
            is_sum = name not in units.shares and (
                unit.is_share or unit is not units.limits.get(name)
            )
            names.append(f"{unit.text} × amount" if unit.text and is_sum else unit.text)
        per = np.array([units.shares.get(name, 1.0) for name in problem.labels[0]])
        return cls(names, np.where(limited_rows(problem) & (per > 0), per, 1))

    def titled(self, name: str, row: int) -> str:
        """With the unit, unless the name has it."""
        return name if self.names[row] in name else f"{name} ({self.names[row]})"

    @property
    def as_solved(self) -> list[str]:
        pairs = zip(self.names, self.per, strict=True)
        return [name if per == 1 else f"{name or 'share'} × {per:g}" for name, per in pairs]
