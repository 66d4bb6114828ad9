"""The sheets of results.xlsx, which is for people. Programs read the JSON and CSV files."""

from itertools import pairwise
from typing import Any

from lqs.experiments.output.short_paths import ShortPaths
from lqs.model.decisions.outcome import Outcome
from lqs.model.problem import Problem, blends_of
from lqs.own_data.output import briefing
from lqs.own_data.output.briefing import NUMBER, TEXT, Listing

MOST_LINES = 50_000  # of one table; a workbook is slow to write
MOST_IN_SUMMARY = 15  # variables
ESTIMATE_HEADINGS = (
    *("Limit", "Variable", "Estimated content", "Mean measured", "Measurements"),
    *("Standard error", "Worst case within the margin"),
)


def sheets(
    problem: Problem,
    decision: Outcome,
    record: dict[str, Any],
    estimate: list[tuple[Any, ...]],
    short: ShortPaths,
) -> dict[str, Listing]:
    """`estimate` is the table of estimate.csv, with its header."""
    lines = briefing.headline(decision, problem)
    tables = {
        "Decision": Listing(["Variable", "Amount"], [], []),
        "Constraints": Listing(["Limit"], [], []),
    }
    if decision.x is not None:
        tables["Decision"] = briefing.variables(decision, problem)
        tables["Constraints"] = briefing.constraints(decision, problem)
        for product, _, _ in blends_of(problem):
            title = f"Recipe for {product}" if product else briefing.noun(problem).capitalize()
            used = briefing.variables(decision, problem, "used", product)
            lines += [(title, words) for words in _amounts(used)]
        if (stocks := briefing.stocks(decision, problem)).rows:
            tables["Stocks"] = stocks
        at_risk = briefing.at_risk_in_words(decision, problem)
        lines += [("Most likely to break", words) for words in at_risk]
    if estimate:
        headings = [*ESTIMATE_HEADINGS[: len(estimate[0])]]
        if problem.links is not None:
            headings[:2] = "Property", "Material"
        tables["Estimate"] = Listing(headings, [TEXT, TEXT, *[NUMBER] * 5], estimate[1:])
    if "advice" in record:
        counts = [*record["advice"]["samples"].items()]
        tables["Samples"] = Listing(["Sample of", "How many to take next"], [], counts)
    lines += [("Warning", words) for words in record["warnings"]]
    lines += [*briefing.about_outcome(decision), *briefing.about_data(decision)]
    for name in [name for name, sheet in tables.items() if len(sheet.rows) > MOST_LINES]:
        del tables[name]
        lines.append(("Left out", f"{name.lower()}.csv is too long for this workbook"))
    rows = [
        ("" if label == before else label, short(text))
        for (before, _), (label, text) in pairwise(lines)
    ]
    return {"Summary": Listing([*lines[0]], [], [*rows]), **tables}


def _amounts(used: Listing) -> list[str]:
    lines = [f"{name}: {amount}" for name, amount, *_ in used.as_text(MOST_IN_SUMMARY)[1:]]
    if (more := len(used.rows) - MOST_IN_SUMMARY) > 0:
        lines.append(f"and {more:,} more, on the sheet Decision")
    return lines
