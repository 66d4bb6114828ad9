"""A decision for a reader who has never seen lqs: the words and tables of the page and workbook."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from lqs.model import support
from lqs.model.checks import Array
from lqs.model.decisions import limits, prices
from lqs.model.decisions.findings import CERTAIN, Topic, findings
from lqs.model.decisions.outcome import GIVEN, Outcome
from lqs.model.decisions.solver_names import solver_in_words
from lqs.model.problem import Problem, blends_of, limited_rows
from lqs.model.units import Unit

TEXT, NUMBER, SHARE, CHANCE = "text", "number", "share", "chance"
SMALLEST_CHANCE = 0.001  # that is shown as a figure
MOST_AT_RISK = 5
DIGITS, MOST_EXTRA_DECIMALS = 4, 3
STATUS_WORDS = {  # {} is "recipe" or "plan"
    GIVEN: "This {} was given; nothing was optimised.",
    "infeasible": "No {} meets all the limits.",
    "unbounded": "There is no best {}: the limits leave the objective unbounded.",
    "failed": "The solver found no {}.",
    "time_limit": "The search ran out of time, so a better {} may exist.",
    "gap_limit": "The search stopped near the best, so a slightly better {} may exist.",
    "interrupted": "The search was interrupted, so a better {} may exist.",
    "inaccurate": "The solver's answer could not be confirmed. Check it before you use it.",
}
SCOPE_WORDS = {"mean": "on average", "batch": "in the next batch"}
ABOUT_OUTCOME = {
    Topic.BROKEN: "Exact limits broken",
    Topic.BOOK_VALUES: "Unmeasured values",
    Topic.MARGIN: "Safety margin",
    Topic.REMEDY: "For more safety",
    Topic.CAUSE: "Why",
}
ABOUT_DATA = {
    Topic.READING: "How the files were read",
    Topic.ESTIMATE: "How contents were estimated",
    Topic.POSTERIOR: "Model behind the risk",
    Topic.EVIDENCE: "What the data show",
    Topic.ASSUMPTIONS: "What is assumed",
}


@dataclass(frozen=True)
class Listing:
    """A table whose cells keep their numbers. `styles` say how each column shows them."""

    headings: list[str]
    styles: list[str]
    rows: list[tuple[Any, ...]]

    @classmethod
    def of(cls, columns: list[tuple[str, str, Any]], order: Any) -> "Listing":
        """Some rows of these columns, but for a column that is empty in all of them."""
        picked = [(title, style, np.asarray(values)[order]) for title, style, values in columns]
        kept = picked[:1] + [
            column
            for column in picked[1:]
            if (column[2] != "" if column[1] == TEXT else np.isfinite(column[2])).any()
        ]
        rows = list(zip(*(values.tolist() for *_, values in kept), strict=True))
        return cls([column[0] for column in kept], [column[1] for column in kept], rows)

    @property
    def decimals(self) -> list[int]:
        """By column, so that its figures line up."""
        columns = zip(*self.rows, strict=True) if self.rows else [()] * len(self.styles)
        return [
            column_decimals(values) if style == NUMBER else 0
            for values, style in zip(columns, self.styles, strict=False)
        ]

    def as_text(self, most: int) -> list[list[str]]:
        decimals = self.decimals
        rows = [list(map(shown, row, self.styles, decimals)) for row in self.rows[:most]]
        return [self.headings, *rows] if rows else []


def shown(value: Any, style: str = NUMBER, places: int | None = None) -> str:
    if style == TEXT:
        return str(value)
    if not np.isfinite(value):
        return "–"
    if style == CHANCE and not SMALLEST_CHANCE <= value <= 1 - SMALLEST_CHANCE:
        return f"< {SMALLEST_CHANCE:.1%}" if value < 0.5 else f"> {1 - SMALLEST_CHANCE:.1%}"
    if style != NUMBER:
        return f"{value:.1%}"
    places = decimals(value) if places is None else places
    return f"{value:.1e}" if value and not round(value, places) else f"{value + 0.0:,.{places}f}"


def decimals(value: float, digits: int = DIGITS) -> int:
    """Enough for that many significant digits, and one more above ten, with no zeros at the end."""
    size = abs(value)
    digits += 1 if size >= 10 else 0
    most = int(np.clip(digits - 1 - np.floor(np.log10(size or 1)), 0, 12))
    return len(f"{size:.{most}f}".partition(".")[2].rstrip("0"))


def column_decimals(values: Any) -> int:
    """Those that the largest figure needs, or that show two digits of the smallest if more."""
    sizes = [abs(value) for value in values if value is not None and np.isfinite(value) and value]
    if not sizes:
        return 0
    for_largest = DIGITS - np.floor(np.log10(max(sizes))) - (1 if max(sizes) < 10 else 0)
    for_smallest = min(1 - np.floor(np.log10(min(sizes))), for_largest + MOST_EXTRA_DECIMALS)
    return int(min(max(for_largest, for_smallest, 0), max(map(decimals, sizes))))


def noun(problem: Problem) -> str:
    """Only a blend has a recipe."""
    return "recipe" if problem.units.is_blend else "plan"


def headline(decision: Outcome, problem: Problem) -> list[tuple[str, Any]]:
    """The cost as a number, how sure the solver is of it, today's date, and those of the data."""
    best = "highest value" if problem.maximize else "lowest cost"
    has_margin = any(finding.topic is Topic.MARGIN for finding in findings(decision))
    words = f"The {best} that the {'limits and margins' if has_margin else 'limits'} allow."
    lines: list[tuple[str, Any]] = []
    if decision.objective is not None:
        lines.append((f"Total {_measure(problem).lower()}", decision.objective))
    lines.append(("Result", STATUS_WORDS.get(decision.status, words).format(noun(problem))))
    if decision.expected_objective is not None:
        expected = f"{shown(decision.expected_objective)} ± {decision.objective_error:.2g}"
        lines.append(("To expect", f"{expected}, as the prices are measured too."))
    solver = f", with {solver_in_words(decision.solver)}" if decision.solver else ""
    lines.append(("Worked out", f"On {date.today().isoformat()}{solver}."))
    origin = decision.estimate.origin if decision.estimate else None
    if origin and origin.observations and origin.measurements:
        dates = support.dates(origin.observations)
        when = f"from {' to '.join(dict.fromkeys(dates))}" if dates else "without dates"
        lines.append(("Data", f"{origin.measurements:,} measurements, {when}."))
    return lines


def about_outcome(decision: Outcome) -> list[tuple[str, str]]:
    lines = _labelled(decision, ABOUT_OUTCOME)
    for scope, when in SCOPE_WORDS.items():
        if limits.risk_words(decision, scope) and (risk := decision.risk_in(scope)):
            chance = max(risk.any_violation, SMALLEST_CHANCE)
            words = f"The chance that any limit is broken {when}: at most {chance:.1%}."
            if chance >= CERTAIN:
                highest = shown(risk.probability.max(), CHANCE)
                words = f"The highest chance that a limit is broken {when}: {highest}."
            lines.append(("Risk", words))
    return lines


def about_data(decision: Outcome) -> list[tuple[str, str]]:
    return _labelled(decision, ABOUT_DATA)


def _labelled(decision: Outcome, labels: dict[Topic, str]) -> list[tuple[str, str]]:
    return [
        (labels[finding.topic], finding.words)
        for finding in findings(decision)
        if finding.topic in labels
    ]


def variables(
    decision: Outcome, problem: Problem, which: str = "all", product: str = ""
) -> Listing:
    """The "used", the largest first; the "unused", the nearest to entering first; or "all".

    They are those of one `product`, if it is named.
    """
    x, figures = np.asarray(decision.x, dtype=float), prices.of_variables(decision, problem)
    order = []
    for _, _, of_blend in (blend for blend in blends_of(problem) if product in ("", blend[0])):
        used, unused = of_blend[x[of_blend] != 0], of_blend[x[of_blend] == 0]
        used = used[np.argsort(-np.abs(x[used]), kind="stable")]
        unused = unused[np.argsort(np.abs(figures["reduced_cost"][unused]), kind="stable")]
        order.append({"used": used, "unused": unused, "all": np.r_[used, unused]}[which])
    columns: list[tuple[str, str, Any]] = [
        ("Ingredient" if noun(problem) == "recipe" else "Variable", TEXT, problem.labels[1])
    ]
    if problem.products:
        names = prices.products_and_materials(problem)
        columns = [("Product", TEXT, names["product"]), ("Ingredient", TEXT, names["material"])]
        columns = columns[1:] if product else columns
    price = _titled("Price", problem.units.price)
    if which == "unused":
        columns.append((price, NUMBER, figures["price"]))
    else:
        columns += [
            (_titled("Amount", problem.units.amounts), NUMBER, x),
            ("Share", SHARE, figures["share"]),
        ]
        columns += [
            (price, NUMBER, figures["price"]),
            (_measure(problem), NUMBER, figures["cost"]),
        ]
    columns += [
        ("One more unit changes the total by", NUMBER, figures["reduced_cost"]),
        ("Would be used at a price of", NUMBER, figures["entry_price"]),
    ]
    return Listing.of(columns, np.concatenate(order))


def stocks(decision: Outcome, problem: Problem) -> Listing:
    """Those that several products share, the most valuable first."""
    by_material = prices.of_stocks(decision, problem)
    used, stock, shadow_price = (
        np.array([stock_figures[key] for stock_figures in by_material.values()])
        for key in ("used", "stock", "worth")
    )
    columns = [
        ("Ingredient", TEXT, [*by_material]),
        (_titled("Used", problem.units.stock), NUMBER, used),
        ("In stock", NUMBER, stock),
        ("One more unit is worth, above its price", NUMBER, shadow_price),
    ]
    return Listing.of(columns, np.argsort(-shadow_price, kind="stable"))


def constraints(decision: Outcome, problem: Problem, only_at_risk: bool = False) -> Listing:
    """The likeliest to break first, in the units that the limits were written in."""
    units, unknown = prices.RowUnits.of(problem), np.full(problem.shape[0], np.nan)

    def as_written(values: Array | None) -> Array:
        return unknown if values is None else values / units.per

    measured, chances = limits.measured_rows(decision), {}
    for scope in SCOPE_WORDS:
        probability = limits.probabilities(decision, decision.risk_in(scope))
        chances[scope] = unknown if probability is None else np.where(measured, probability, np.nan)
    columns = [
        ("Limit", TEXT, problem.labels[0]),
        ("Unit", TEXT, units.names),
        ("At least", NUMBER, as_written(problem.row_lower)),
        ("Expected", NUMBER, as_written(decision.activity)),
        ("At most", NUMBER, as_written(problem.row_upper)),
        *((f"Chance broken {when}", CHANCE, chances[scope]) for scope, when in SCOPE_WORDS.items()),
    ]
    order = np.argsort(-np.nan_to_num(chances[decision.scope], nan=-1), kind="stable")
    order = order[limited_rows(problem)[order]]
    if only_at_risk:
        notable = np.fmax(*chances.values())[order] >= SMALLEST_CHANCE
        return Listing.of(columns, order[notable][:MOST_AT_RISK])
    errors = as_written(decision.row_errors("mean"))
    duals = limits.shadow_prices(decision, problem)
    columns += [
        ("Standard error", NUMBER, np.where(errors > 0, errors, np.nan)),
        ("One more unit of the limit changes the total by", NUMBER, duals),
    ]
    if paid := limits.penalties(decision):
        columns.append(("Penalty for a unit beyond it", NUMBER, paid["penalty"]))
        columns.append(("Expected penalty", NUMBER, paid["expected_penalty"]))
    return Listing.of(columns, order)


def at_risk_in_words(decision: Outcome, problem: Problem) -> list[str]:
    sheet = constraints(decision, problem, only_at_risk=True)
    places = [k for k, style in enumerate(sheet.styles) if style == CHANCE]
    return [
        f"{row[0]}: "
        + ", ".join(
            f"{shown(row[k], CHANCE)} {when}"
            for k, when in zip(places, SCOPE_WORDS.values(), strict=True)
        )
        for row in sheet.rows
    ]


def _measure(problem: Problem) -> str:
    return "Value" if problem.maximize else "Cost"


def _titled(title: str, unit: Unit) -> str:
    return f"{title} ({unit})" if str(unit) else title
