"""The sheets of results.xlsx, which is for people. Programs read the JSON and CSV files."""

from typing import Any

from lqs.data.problem import Problem
from lqs.decisions import briefing
from lqs.decisions.briefing import CHANCE, NUMBER, TEXT, Sheet, shown
from lqs.decisions.outcome import Outcome

MOST_LINES = 50_000  # of one table; a workbook is slow to write
MOST_IN_SUMMARY = 15  # variables
ESTIMATE_HEADINGS = (
    *("Limit", "Variable", "Estimated content", "Mean measured", "Measurements"),
    *("Standard error", "Worst case within the margin"),
)


def sheets(
    problem: Problem, decision: Outcome, record: dict[str, Any], estimate: list[tuple[Any, ...]]
) -> dict[str, Sheet]:
    """`estimate` is the table of estimate.csv, with its header."""
    (lead, value), *lines = briefing.headline(decision, problem)
    found = {
        "Decision": Sheet(["Variable", "Amount"], [], []),
        "Constraints": Sheet(["Limit"], [], []),
    }
    if decision.x is not None:
        found["Decision"] = briefing.variables(decision, problem)
        found["Constraints"] = briefing.limits(decision, problem)
        lines += _under("Recipe", _recipe(briefing.variables(decision, problem, "used")))
        lines += _under("Most likely to break", _risks(briefing.limits(decision, problem, True)))
    if estimate:
        headings = [*ESTIMATE_HEADINGS[: len(estimate[0])]]
        found["Estimate"] = Sheet(headings, [TEXT, TEXT, *[NUMBER] * 5], estimate[1:])
    if "advice" in record:
        counts = [*record["advice"]["samples"].items()]
        found["Samples"] = Sheet(["Variable", "Samples to take next"], [], counts)
    lines += [("Warning", words) for words in record["warnings"]]
    facts = briefing.facts(decision)
    lines += sorted(facts, key=lambda line: line[0] in briefing.ABOUT_DATA)
    for name in [name for name, sheet in found.items() if len(sheet.rows) > MOST_LINES]:
        del found[name]
        lines.append(("Left out", f"{name.lower()}.csv is too long for this workbook"))
    labels = [label for label, _ in lines]
    lines = [
        ("" if k and label == labels[k - 1] else label, text)
        for k, (label, text) in enumerate(lines)
    ]
    return {"Summary": Sheet([lead, value], [], [*lines]), **found}


def _under(label: str, sentences: list[str]) -> list[tuple[str, str]]:
    return [(label, sentence) for sentence in sentences]


def _recipe(used: Sheet) -> list[str]:
    lines = [f"{name}: {shown(amount)}" for name, amount, *_ in used.rows[:MOST_IN_SUMMARY]]
    more = len(used.rows) - MOST_IN_SUMMARY
    return lines + [f"and {more:,} more, on the sheet Decision"] * (more > 0)


def _risks(at_risk: Sheet) -> list[str]:
    places = [k for k, style in enumerate(at_risk.styles) if style == CHANCE]
    when = [at_risk.headings[k].removeprefix("Chance broken ") for k in places]
    return [
        f"{row[0]}: "
        + ", ".join(
            f"{shown(row[k], CHANCE)} {words}" for k, words in zip(places, when, strict=True)
        )
        for row in at_risk.rows
    ]
