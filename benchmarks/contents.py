"""One content in many coefficients: whether the stated risk holds, and what products cost."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

import lqs
from benchmarks.common import Table, seconds, timed, verdict
from lqs.model.checks import Array

REPETITIONS, REPLICATES, NOISE, BOOK_ERROR = 300, 4, 0.1, 0.08
Trial = tuple[lqs.Decision, Array]  # a decision, and its rows' true values


def _names(stem: str, count: int) -> list[str]:
    return [f"{stem} {k + 1}" for k in range(count)]


def _assays(truth: Array, rng: np.random.Generator) -> Array:
    return truth * (1 + NOISE * rng.normal(size=(REPLICATES, *truth.shape)))


def _periods(rng: np.random.Generator, periods: int = 12, coals: int = 8) -> Trial:
    """A cap on a year's sulphur. Cleaner coal costs more."""
    sulphur = rng.uniform(0.5, 2, (1, coals))
    prices = 130 - 30 * sulphur[0] + rng.normal(0, 1.5, coals)
    names = [f"buy({j},{t})" for t in range(periods) for j in range(coals)]
    problem = lqs.Problem(
        np.tile(prices, periods),
        [100 * periods * sulphur.mean()] + [100] * periods,
        np.vstack([np.zeros(len(names)), np.kron(np.eye(periods), np.ones(coals))]),
        sense=["<="] + ["="] * periods,
        maximize=False,
        upper=40,
        constraint_names=["cap", *_names("demand", periods)],
        variable_names=names,
    )
    links = pd.DataFrame({"constraint": "cap", "variable": names, "property": "sulphur"})
    links["material"] = _names("coal", coals) * periods
    decision = lqs.solve(problem, _assays(sulphur, rng), links=links, method="chance")
    return decision, np.r_[np.tile(sulphur[0], periods) @ decision.x, [100] * periods]


def _mill(
    rng: np.random.Generator, products: int, limits: int, materials: int
) -> tuple[Array, pd.DataFrame, pd.DataFrame]:
    """The true contents, the ingredients and the requirements. Richer materials cost more."""
    truth = rng.uniform(5, 30, (limits, materials))
    price = truth.mean(axis=0) / 100 * rng.normal(1, 0.05, materials)
    feeds = pd.DataFrame({"Ingredient": _names("feed", materials), "Price": price, "Max (%)": 30})
    feeds["Stock"] = 4 * 100 * products / materials
    lines = []
    for product in _names("product", products):
        least = truth.mean(axis=1) * rng.uniform(0.85, 0.97, limits)
        nutrients = (f"{name} (%)" for name in _names("nutrient", limits))
        lines += [[product, *pair, None] for pair in zip(nutrients, least, strict=True)]
        lines.append([product, "Total", 100, 100])
    return truth, feeds, pd.DataFrame(lines, columns=["Product", "Nutrient", "Min", "Max"])


def _record(assays: Array, feeds: pd.DataFrame) -> pd.DataFrame:
    nutrients = [f"{name} (%)" for name in _names("nutrient", assays.shape[1])]
    record = pd.DataFrame(assays.transpose(0, 2, 1).reshape(-1, len(nutrients)), columns=nutrients)
    return record.assign(Material=[*feeds.Ingredient[: assays.shape[2]]] * len(assays))


def _blends(rng: np.random.Generator, products: int, unmeasured: int = 0) -> Trial:
    truth, feeds, needs = _mill(rng, products, limits=5, materials=12)
    record, settings = _record(_assays(truth[:, : len(feeds) - unmeasured], rng), feeds), {}
    if unmeasured:
        book = truth * (1 + BOOK_ERROR * rng.normal(size=truth.shape))
        book[:, :-unmeasured] = np.nan
        feeds[record.columns[:-1]], settings = book.T, {"book_error": BOOK_ERROR}
    decision = lqs.solve(feeds, record, requirements=needs, method="chance", **settings)
    if decision.x is None:
        return decision, np.zeros(0)
    values = decision.x.reshape(products, -1) @ np.vstack([truth, np.ones(len(feeds))]).T
    return decision, np.r_[values.ravel(), np.zeros(len(feeds))]


def linked_risk() -> Table:
    yield ["Model", "Limits broken, stated", "True", "True over stated", "Target"]
    trials: dict[str, Callable[[Any], Trial]] = {
        "A cap over twelve periods": _periods,
        "Four products": lambda rng: _blends(rng, products=4),
        "Three of twelve materials from a book": lambda rng: _blends(rng, products=1, unmeasured=3),
    }
    for name, trial in trials.items():
        stated, true = [], []
        for seed in range(REPETITIONS):
            decision, values = trial(np.random.default_rng(seed))
            if decision.risk and decision.problem:
                stated.append(decision.risk.probability.sum())
                true.append((decision.problem.excess(values) > 1e-4).sum())
        ratio = np.sum(true) / np.sum(stated)
        figures = f"{np.mean(stated):.3f}", f"{np.mean(true):.3f}", f"{ratio:.2f}"
        yield [name, *figures, verdict("≤ 1.5", ratio <= 1.5)]


def products() -> Table:
    yield ["Products of 25 limits and 60 materials", "LP", "`chance`", "Ratio", "Target"]
    for count in (5, 10, 20, 40):
        truth, feeds, needs = _mill(rng := np.random.default_rng(0), count, limits=25, materials=60)
        problem = lqs.read_problem(feeds, requirements=needs)
        record = lqs.read_observations(_record(_assays(truth, rng), feeds), problem)
        methods = lqs.LinearProgram(lqs.Adaptive()), lqs.ChanceConstrained(lqs.Adaptive())
        lp, chance = (timed(method.solve, problem, record, repeats=2)[0] for method in methods)
        figures = seconds(lp), seconds(chance), f"{chance / lp:.1f}×"
        yield [str(count), *figures, verdict("≤ 5×", chance <= 5 * lp)]
