"""A decision for a reader who has never seen lqs: the words and tables of the page and workbook."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lqs.data import support
from lqs.data.checks import Array
from lqs.data.problem import Problem, limited_rows
from lqs.data.reading import INGREDIENTS
from lqs.decisions import prices, summary
from lqs.decisions.outcome import GIVEN, Outcome

TEXT, NUMBER, SHARE, CHANCE = "text", "number", "share", "chance"
SMALLEST_CHANCE = 0.001  # that is shown as a figure
MOST_AT_RISK = 5
STATUS_WORDS = {
    GIVEN: "This recipe was given; nothing was optimised.",
    "infeasible": "No recipe meets all the limits.",
    "unbounded": "There is no best recipe: the limits leave the objective unbounded.",
    "failed": "The solver found no recipe.",
    "time_limit": "The search ran out of time, so a better recipe may exist.",
    "gap_limit": "The search stopped near the best, so a slightly better recipe may exist.",
    "interrupted": "The search was interrupted, so a better recipe may exist.",
    "inaccurate": "The solver's answer could not be confirmed. Check it before you use it.",
}
SCOPE_HEADINGS = {"mean": "Chance broken on average", "batch": "Chance broken in the next batch"}
LABELS = {  # of the summary's lines
    "Breaks": "Exact limits broken",
    "Margin": "Safety margin",
    "Why": "Why",
    "Read": "How the files were read",
    "Estimate": "How contents were estimated",
    "Risk from": "Model behind the risk",
    "Found": "What the data show",
    "Assumed": "What is assumed",
}
ABOUT_DATA = tuple(LABELS[key] for key in ("Read", "Estimate", "Risk from", "Found", "Assumed"))


@dataclass(frozen=True)
class Sheet:
    """A table whose cells keep their numbers. `styles` say how each column shows them."""

    headings: list[str]
    styles: list[str]
    rows: list[tuple[Any, ...]]

    @classmethod
    def of(cls, columns: list[tuple[str, str, Any]], order: Any) -> "Sheet":
        """Some rows of these columns, but for a column that is empty in all of them."""
        picked = [(title, style, np.asarray(values)[order]) for title, style, values in columns]
        kept = picked[:1] + [
            column
            for column in picked[1:]
            if (column[2] != "" if column[1] == TEXT else np.isfinite(column[2])).any()
        ]
        rows = list(zip(*(values.tolist() for *_, values in kept), strict=True))
        return cls([column[0] for column in kept], [column[1] for column in kept], rows)

    def as_text(self, most: int) -> list[list[str]]:
        rows = [list(map(shown, row, self.styles)) for row in self.rows[:most]]
        return [self.headings, *rows] if rows else []


def shown(value: Any, style: str = NUMBER) -> str:
    if style == TEXT:
        return str(value)
    if not np.isfinite(value):
        return "–"
    if style == CHANCE and not SMALLEST_CHANCE <= value <= 1 - SMALLEST_CHANCE:
        return f"< {SMALLEST_CHANCE:.1%}" if value < 0.5 else f"> {1 - SMALLEST_CHANCE:.1%}"
    return f"{value:.1%}" if style != NUMBER else f"{value + 0.0:,.{decimals(value)}f}"


def decimals(value: float) -> int:
    """Enough for four significant digits, or five above ten, with no zeros at the end."""
    size = abs(value)
    most = int(np.clip(3 + (size >= 10) - np.floor(np.log10(size or 1)), 0, 12))
    return len(f"{size:.{most}f}".partition(".")[2].rstrip("0"))


def headline(decision: Outcome, problem: Problem) -> list[tuple[str, str]]:
    """The cost, how sure the solver is of it, and the dates of the data."""
    best = "highest value" if problem.maximize else "lowest cost"
    within = "limits and margins" if dict(summary.lines(decision)).get("Margin") else "limits"
    words = STATUS_WORDS.get(decision.status, f"The {best} that the {within} allow.")
    found = [("Result", words)]
    if decision.objective is not None:
        found.insert(0, (f"Total {_worth(problem).lower()}", shown(decision.objective)))
    if decision.expected_objective is not None:
        expected = f"{shown(decision.expected_objective)} ± {decision.objective_error:.2g}"
        found.append(("To expect", f"{expected}, as the prices are measured too."))
    origin = decision.estimate.origin if decision.estimate else None
    if origin and origin.observations and origin.measurements:
        dates = support.dates(origin.observations)
        when = f"from {' to '.join(dict.fromkeys(dates))}" if dates else "without dates"
        found.append(("Data", f"{origin.measurements:,} measurements, {when}."))
    return found


def facts(decision: Outcome) -> list[tuple[str, str]]:
    """The summary's other lines, under labels that say what they are."""
    found, label = [], ""
    for own, words in summary.lines(decision):
        label = own or label
        if label == "Margin":
            words = words.replace("each row", "Each limit").replace("all rows", "All limits")
        if label == "Breaks":
            words = words.replace("no exact limit", "none")
        if label in LABELS:
            found.append((LABELS[label], words))
    for scope, what in (("mean", "on average over many batches"), ("batch", "in the next batch")):
        if summary.risk_words(decision, scope) and (risk := decision.risk_in(scope)):
            chance = shown(risk.any_violation, CHANCE).replace("> 99.9%", "100%").lstrip("< ")
            found.append(("Risk", f"The chance that any limit is broken {what}: at most {chance}."))
    return found


def variables(decision: Outcome, problem: Problem, which: str = "all") -> Sheet:
    """The "used", the largest first; the "unused", the nearest to entering first; or "all"."""
    x, figures = np.asarray(decision.x, dtype=float), prices.of_variables(decision, problem)
    used, unused = np.flatnonzero(x), np.flatnonzero(x == 0)
    used = used[np.argsort(-np.abs(x[used]), kind="stable")]
    unused = unused[np.argsort(np.abs(figures["reduced_cost"][unused]), kind="stable")]
    amounts = [("Amount", NUMBER, x), ("Share", SHARE, figures["share"])]
    columns = [
        ("Ingredient" if _is_recipe(problem) else "Variable", TEXT, problem.labels[1]),
        *amounts * (which != "unused"),
        ("Price", NUMBER, figures["price"]),
        *[(_worth(problem), NUMBER, figures["cost"])] * (which != "unused"),
        ("One more unit changes the total by", NUMBER, figures["reduced_cost"]),
        ("Would be used at a price of", NUMBER, figures["entry_price"]),
    ]
    return Sheet.of(columns, {"used": used, "unused": unused}.get(which, np.r_[used, unused]))


def limits(decision: Outcome, problem: Problem, only_at_risk: bool = False) -> Sheet:
    """The likeliest to break first, in the units that the limits were written in."""
    units, unknown = prices.RowUnits.of(problem), np.full(problem.shape[0], np.nan)

    def scaled(values: Array | None, power: int = -1) -> Array:
        return unknown if values is None else values * units.per**power

    measured, chances = summary.measured_rows(decision), {}
    for scope in SCOPE_HEADINGS:
        found = summary.probabilities(decision, decision.risk_in(scope))
        chances[scope] = unknown if found is None else np.where(measured, found, np.nan)
    errors, duals = scaled(decision.row_errors("mean")), scaled(decision.duals, 1).copy()
    columns = [
        ("Limit", TEXT, problem.labels[0]),
        ("Unit", TEXT, units.names),
        ("At least", NUMBER, scaled(problem.row_lower)),
        ("Expected", NUMBER, scaled(decision.activity)),
        ("At most", NUMBER, scaled(problem.row_upper)),
        *((title, CHANCE, chances[scope]) for scope, title in SCOPE_HEADINGS.items()),
    ]
    risk = np.nan_to_num(chances[decision.scope], nan=-1)
    order = np.argsort(-risk, kind="stable")
    order = order[limited_rows(problem)[order]]
    if only_at_risk:
        notable = np.fmax(*chances.values())[order] >= SMALLEST_CHANCE
        return Sheet.of(columns, order[notable][:MOST_AT_RISK])
    # A larger total would raise the limits that are shares of it, which its dual does not count.
    is_total = (problem.row_lower == problem.row_upper) & (units.per == 1)
    duals[is_total & np.isin(problem.row_upper, units.per[units.per != 1])] = np.nan
    columns += [
        ("Standard error", NUMBER, np.where(errors > 0, errors, np.nan)),
        (
            "One more unit of the limit changes the total by",
            NUMBER,
            duals * summary.binding(decision),
        ),
    ]
    return Sheet.of(columns, order)


def _worth(problem: Problem) -> str:
    return "Value" if problem.maximize else "Cost"


def _is_recipe(problem: Problem) -> bool:
    tables = problem.reading.tables if problem.reading else ()
    return any(table.kind == INGREDIENTS for table in tables)
