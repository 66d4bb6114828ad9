"""A decision for the terminal: labelled lines and small tables."""

from collections.abc import Iterable, Iterator

import numpy as np

from lqs.model.cells import ratio
from lqs.model.checks import Array
from lqs.model.decisions import limits, prices
from lqs.model.decisions.findings import Finding, Topic
from lqs.model.decisions.outcome import GIVEN, Outcome
from lqs.model.problem import Problem, blends_of, limited_rows

MOST_ROWS = 40
NOTABLE_RISK = 0.01
TIGHTEST = 10  # constraints that are shown for an integer plan
LABELS = {
    Topic.STATUS: "Status",
    Topic.OBJECTIVE: "Objective",
    Topic.BROKEN: "Breaks",
    Topic.READING: "Read",
    Topic.ESTIMATE: "Estimate",
    Topic.POSTERIOR: "Risk from",
    Topic.EVIDENCE: "Found",
    Topic.ASSUMPTIONS: "Assumed",
    Topic.BOOK_VALUES: "Book",
    Topic.MARGIN: "Margin",
    Topic.RISK: "Risk",
    Topic.REMEDY: "Safer",
    Topic.CAUSE: "Why",
}
Table = tuple[str, list[list[str]]]  # a title, and rows of which the first is the header


def lines(findings: Iterable[Finding]) -> Iterator[tuple[str, str]]:
    """Each line has a label, or none if it goes on from the one before."""
    before = None
    for finding in findings:
        yield "" if finding.topic is before else LABELS[finding.topic], finding.words
        before = finding.topic


def tables(decision: Outcome) -> Iterator[Table]:
    if decision.x is None:
        return
    problem, x = decision.problem, np.asarray(decision.x)
    if problem is not None and problem.products:
        yield from _recipes(decision, problem)
    else:
        names = problem.labels[1] if problem else [f"x{j + 1}" for j in range(len(x))]
        rows = [[names[j], f"{x[j]:.6g}"] for j in np.flatnonzero(x)]
        value = (
            f"value ({problem.units.amounts})"
            if problem and str(problem.units.amounts)
            else "value"
        )
        yield f"Nonzero variables ({len(rows)} of {len(x)})", [["variable", value], *rows]
    if problem is not None and decision.activity is not None and decision.slack is not None:
        yield from _constraints(decision, problem, decision.activity, decision.slack)


def _recipes(decision: Outcome, problem: Problem) -> Iterator[Table]:
    x, figures = np.asarray(decision.x), prices.of_variables(decision, problem)
    for product, _, columns in blends_of(problem):
        pairs = zip(problem.contents.labels[1], columns, strict=True)
        rows = [[name, f"{x[j]:.6g}", f"{figures['share'][j]:.1%}"] for name, j in pairs if x[j]]
        total = f"{'value' if problem.maximize else 'cost'} {figures['cost'][columns].sum():.6g}"
        yield f"Recipe for {product} ({total})", [["material", "amount", "share"], *rows]
    if stocks := prices.of_stocks(decision, problem):
        rows = [
            [name, f"{stock['used']:.6g}", f"{stock['stock']:.6g}", _price(stock["worth"])]
            for name, stock in stocks.items()
        ]
        yield "Stocks", [["material", "used", "stock", "one more unit is worth"], *rows]


def _price(value: float) -> str:
    return "–" if np.isnan(value) else f"{value:.4g}"


def _constraints(
    decision: Outcome, problem: Problem, activity: Array, slack: Array
) -> Iterator[Table]:
    units, is_binding = prices.RowUnits.of(problem), limits.binding(decision)
    low, high, value = (
        side / units.per for side in (problem.row_lower, problem.row_upper, activity)
    )
    is_upper = high - value < value - low
    signs = np.where(low == high, "=", np.where(is_upper, "<=", ">="))
    chances, paid = limits.risk_words(decision), limits.penalties(decision)

    def table(rows: Array, with_prices: bool) -> list[list[str]]:
        columns = {
            "constraint": [units.titled(problem.labels[0][i], i) for i in rows],
            "value": [f"{value[i]:.6g}" for i in rows],
            "bound": [f"{signs[i]} {(high if is_upper[i] else low)[i]:.6g}" for i in rows],
        }
        if with_prices and decision.duals is not None:
            shadow_prices = limits.shadow_prices(decision, problem)
            columns["shadow price"] = [*map(_price, shadow_prices[rows])]
        if chances:
            columns["P(violated)"] = [chances[i] for i in rows]
        if paid and np.isfinite(paid["penalty"][rows]).all():
            columns["penalty a unit"] = [*map(_price, paid["penalty"][rows])]
            columns["expected penalty"] = [*map(_price, paid["expected_penalty"][rows])]
        return [[*columns], *map(list, zip(*columns.values(), strict=True))]

    if decision.status == GIVEN:  # nothing binds a decision that was not solved for
        if len(rows := np.flatnonzero(limits.measured_rows(decision) & np.isfinite(slack))):
            yield "Measured constraints", table(rows, with_prices=False)
        return
    products = problem.products
    is_listed = ~np.isin(range(len(slack)), [*products.stocks] if products else [])
    if paid:
        is_soft = np.isfinite(paid["penalty"])
        dearest_first = np.argsort(-paid["expected_penalty"], kind="stable")
        yield (
            "Limits with a penalty",
            table(dearest_first[is_soft[dearest_first]], with_prices=True),
        )
        if len(rows := np.flatnonzero(is_binding & is_listed & ~is_soft)):
            yield "Exact constraints that bind", table(rows, with_prices=True)
        return
    if problem.integer.any():
        rows = np.flatnonzero(limited_rows(problem) & is_listed)
        rows = rows[np.argsort(ratio(slack, np.abs(activity) + slack)[rows], kind="stable")][
            :TIGHTEST
        ]
        title = "Constraints nearest their bounds (whole numbers seldom meet one exactly)"
    else:
        rows = np.flatnonzero(is_binding & is_listed)
        title = f"Binding constraints ({len(rows)} of {is_listed.sum()})"
    yield title, table(rows, with_prices=True)
    if chances and decision.risk:
        at_risk = np.setdiff1d(np.flatnonzero(decision.risk.probability >= NOTABLE_RISK), rows)
        if len(at_risk):
            yield "Not binding, but at risk", table(at_risk, with_prices=True)
