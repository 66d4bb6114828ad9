"""The state of a decision's limits: which are measured, binding or broken, and their risks."""

from collections.abc import Iterator

import numpy as np

from lqs.model.checks import Array
from lqs.model.decisions.outcome import Outcome
from lqs.model.decisions.prices import RowUnits
from lqs.model.decisions.risk import FEASIBILITY, Risk
from lqs.model.problem import Problem

BINDING = 1e-6  # of a row's value


def is_uncertain(decision: Outcome) -> bool:
    return bool(measured_rows(decision).any())


def measured_rows(decision: Outcome) -> Array:
    """The rows with a measured coefficient or bound, and the ratios of such rows."""
    solved = decision._solved
    if solved is None or decision.problem is None:
        return np.zeros(0, dtype=bool)
    if solved.estimate.origin is None:
        return np.zeros(decision.problem.shape[0], dtype=bool)
    return solved.by_model_row(solved.estimate.origin.cells.uncertain_rows) > 0


def probabilities(decision: Outcome, risk: Risk | None) -> Array | None:
    """The risk's, but NaN where a measured row's replicates all agree and nothing shows a noise."""
    posterior = decision.estimate.posterior if decision.estimate else None
    if risk is None or posterior is None:
        return None if risk is None else risk.probability
    is_unknown = np.isin(np.arange(len(risk.probability)), posterior.unknown_rows)
    return np.where(is_unknown, np.nan, risk.probability)


def binding(decision: Outcome) -> Array:
    assert decision.slack is not None
    assert decision.activity is not None
    return decision.slack <= BINDING * (np.abs(decision.activity) + 1e-3)


def broken_limits(decision: Outcome) -> Iterator[tuple[str, str]]:
    """Each exact limit that the decision breaks: its name, and a sentence."""
    problem, x = decision.problem, decision.x
    if problem is None or x is None or decision.activity is None:
        return
    per, chances = RowUnits.of(problem).per, probabilities(decision, decision.risk)
    # A row whose noise is unknown has no risk to show that it is broken.
    exact = ~measured_rows(decision) | (True if chances is None else np.isnan(chances))
    rows = np.where(exact, decision.activity, np.nan), problem.row_lower, problem.row_upper
    for names, (values, low, high) in (
        (problem.labels[1], (x, problem.lower, problem.upper)),
        (problem.labels[0], (part / per for part in rows)),
    ):
        room = FEASIBILITY * np.maximum(np.abs(values), min(1, np.abs(x).max()))
        for i in np.flatnonzero((values < low - room) | (values > high + room)):
            side, limit = ("above", high[i]) if values[i] > high[i] else ("below", low[i])
            yield names[i], f"{names[i]} is {values[i]:.7g}, {side} its limit of {limit:.7g}"
    for j in np.flatnonzero(problem.integer & (np.abs(x - np.round(x)) > FEASIBILITY)):
        yield problem.labels[1][j], f"{problem.labels[1][j]} is {x[j]:.7g}, not a whole number"


def risk_words(decision: Outcome, scope: str | None = None) -> list[str]:
    """Each row's risk as text; none if nothing is uncertain."""
    if not is_uncertain(decision):
        return []
    chances = probabilities(decision, decision.risk if scope is None else decision.risk_in(scope))
    if chances is None:
        return []
    return [
        "unknown" if np.isnan(chance) else f"{chance:.1%}" if measured or chance else "not measured"
        for chance, measured in zip(chances, measured_rows(decision), strict=True)
    ]


def penalties(decision: Outcome) -> dict[str, Array]:
    """By row, if broken limits are paid for: the cost of a unit, and the cost to expect."""
    solved = decision._solved
    if solved is None or solved.penalties is None or solved.expected_penalties is None:
        return {}
    expected = solved.by_model_row(solved.expected_penalties)
    return {"penalty": solved.penalties[: len(expected)], "expected_penalty": expected}


def shadow_prices(decision: Outcome, problem: Problem) -> Array:
    """The shadow prices, for one more unit of each limit as it was written; NaN where unknown."""
    if decision.duals is None:
        return np.full(problem.shape[0], np.nan)
    per = RowUnits.of(problem).per
    is_priced = binding(decision) | np.isfinite(penalties(decision).get("penalty", np.nan))
    prices = np.where(is_priced, decision.duals * per, 0) + 0.0
    # A larger total would raise the limits that are shares of it, which its dual does not count.
    is_fixed = (problem.row_lower == problem.row_upper) & (per == 1)
    return np.where(is_fixed & np.isin(problem.row_upper, per[per != 1]), np.nan, prices)
