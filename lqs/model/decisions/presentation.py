"""A decision as labelled frames, as text, and as a notebook shows it."""

from collections.abc import Iterable
from html import escape
from typing import Any

import numpy as np

from lqs.model.checks import Array
from lqs.model.decisions import limits, prices, summary
from lqs.model.decisions.findings import findings
from lqs.model.decisions.outcome import Outcome


def variables(decision: Outcome) -> Any:
    columns = {"value": decision.x}
    if problem := decision.problem:
        columns |= {"lower": problem.lower, "upper": problem.upper}
        figures = prices.of_variables(decision, problem)
        columns |= {"total_cost" if key == "cost" else key: v for key, v in figures.items()}
        columns |= prices.products_and_materials(problem)
    return _frame(decision, 1, columns)


def constraints(decision: Outcome) -> Any:
    problem, risk = decision.problem, decision.risk
    columns: dict[str, Any] = (
        {"lower": problem.row_lower, "upper": problem.row_upper} if problem else {}
    )
    columns |= {"activity": decision.activity, "standard_error": decision.row_errors()}
    columns |= {"slack": decision.slack, "dual": decision.duals}
    columns["violation_probability"] = limits.probabilities(decision, risk)
    columns["expected_excess"] = None if risk is None else risk.expected_excess
    columns |= limits.penalties(decision)
    columns |= {"unit": prices.RowUnits.of(problem).as_solved} if problem else {}
    return _frame(decision, 0, columns)


def advice(decision: Outcome, counts: Array, gain: float) -> Any:
    problem = decision.problem
    if problem is not None and problem.links is not None:
        series = frame({"samples": counts}, problem.contents.labels[1], "material")["samples"]
    else:
        series = _frame(decision, 1, {"samples": counts})["samples"]
    series.attrs["expected_gain"] = gain
    posterior = decision.estimate and decision.estimate.posterior
    series.attrs["note"] = posterior.history.advice if posterior and posterior.history else ""
    return series


def _frame(decision: Outcome, axis: int, columns: dict[str, Any]) -> Any:
    given = [len(column) for column in columns.values() if column is not None]
    labels = decision.problem.labels[axis] if decision.problem else range(max(given, default=0))
    filled = {key: np.nan if column is None else column for key, column in columns.items()}
    return frame(filled, labels, ("constraint", "variable")[axis])


def frame(columns: dict[str, Any], labels: Iterable[Any], name: str) -> Any:
    import pandas as pd  # slow to import, and only frames need it

    return pd.DataFrame(columns, pd.Index(list(labels), name=name))


def text(decision: Outcome) -> str:
    lines = labelled(summary.lines(findings(decision)))
    for title, rows in summary.tables(decision):
        lines += ["", title, *aligned(rows[: summary.MOST_ROWS + 1])]
        if (more := len(rows) - 1 - summary.MOST_ROWS) > 0:
            lines.append(f"... and {more} more; --out, --json and the frames have them all.")
    return "\n".join(lines)


def labelled(lines: Iterable[tuple[str, str]]) -> list[str]:
    return [f"{f'{label}:' if label else '':<11}{words}" for label, words in lines]


def aligned(rows: list[list[str]]) -> list[str]:
    """A header, a rule and the rows: names to the left, and figures to the right."""
    if len(rows) < 2:
        return []
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows
    ]
    return [lines[0], "─" * len(lines[0]), *lines[1:]]


def html(decision: Outcome) -> str:
    def table(rows: list[list[str]], header: bool, style: str = "") -> str:
        tags = ["th" if header and not k else "td" for k in range(len(rows))]
        cells = (
            "".join(f"<{tag}{style}>{escape(cell)}</{tag}>" for cell in row)
            for tag, row in zip(tags, rows, strict=True)
        )
        return f"<table><tr>{'</tr><tr>'.join(cells)}</tr></table>"

    lines = [
        *summary.lines(findings(decision)),
        *(("Warning", words) for words in decision.warnings),
    ]
    parts = [table([list(line) for line in lines], False, ' style="text-align:left"')]
    for title, rows in summary.tables(decision):
        parts.append(f"<h4>{escape(title)}</h4>{table(rows[: summary.MOST_ROWS + 1], True)}")
    return "".join(parts)
