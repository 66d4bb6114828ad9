"""One decision as a page for a colleague."""

import tempfile
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from lqs.decisions import summary
from lqs.decisions.decision import Decision
from lqs.files.output.tables_writer import write_csv
from lqs.reports import decision_figures
from lqs.reports.history_figure import draw_history
from lqs.reports.pages import render

MOST_ROWS = 2000
USUAL = 0.95  # confidence
ABOUT_DATA = ("Read", "Estimate", "Risk from", "Found", "Assumed")


def write_page(
    path: Path,
    title: str,
    decision: Decision,
    record: dict[str, Any],
    curve: list[dict[str, Any]],
    unprotected: float | None,
) -> None:
    """`curve` is the objective at each confidence, and `unprotected` that without any margin."""
    lines = [list(line) for line in summary.lines(decision)]
    starts = [k for k, (label, _) in enumerate(lines) if label] + [len(lines)]
    said = {lines[a][0]: [words for _, words in lines[a:b]] for a, b in pairwise(starts)}
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        drawn = decision.x is not None and decision_figures.constraints(
            folder / "constraints.png", decision
        )
        if curve:
            draw_tradeoff(folder, curve, record)
        page = render(
            Path(__file__).with_name("decision.html"),
            folder,
            title=title,
            outcome={key: words for key, words in said.items() if key not in ABOUT_DATA},
            data={key: words for key, words in said.items() if key in ABOUT_DATA},
            warnings=record["warnings"],
            variables=next((rows[: MOST_ROWS + 1] for _, rows in summary.tables(decision)), []),
            constraints=_constraints(decision)[: MOST_ROWS + 1],
            cut=max(len(record["x"]), len(record["constraints"])) > MOST_ROWS and MOST_ROWS,
            drawn=drawn,
            history=draw_history(folder / "history.png", decision),
            curve=bool(curve),
            price=_price(decision, unprotected, curve),
            tables=decision.reading.tables if decision.reading else (),
            advice=record.get("advice"),
        )
    path.write_text(page, encoding="utf-8")


def draw_tradeoff(folder: Path, curve: list[dict[str, Any]], record: dict[str, Any]) -> None:
    write_csv(folder / "tradeoff.csv", [list(curve[0]), *(list(point.values()) for point in curve)])
    chosen = record["predicted_violation_ratio"], record["objective"]
    decision_figures.tradeoff(folder / "tradeoff.png", curve, None if None in chosen else chosen)


def _constraints(decision: Decision) -> list[list[str]]:
    if decision.x is None:
        return []

    def shown(value: float, style: str = ".6g") -> str:
        return f"{value:{style}}" if np.isfinite(value) else "–"

    risks = {
        f"P(violated), {what}": words
        for scope, what in summary.SCOPE_WORDS.items()
        if (words := summary.risk_words(decision, scope))
    }
    rows = [
        [
            name,
            shown(row.lower),
            shown(row.activity),
            shown(row.upper),
            shown(row.standard_error, ".3g"),
            shown(row.dual, ".4g"),
            *(words[i] for words in risks.values()),
        ]
        for i, (name, row) in enumerate(decision.constraints.head(MOST_ROWS).iterrows())
    ]
    return [
        ["constraint", "at least", "value", "at most", "standard error", "shadow price", *risks],
        *rows,
    ]


def _price(decision: Decision, unprotected: float | None, curve: list[dict[str, Any]]) -> str:
    if decision.objective is None or unprotected is None:
        return ""

    def worse(objective: float) -> str:
        change = abs(objective - unprotected)
        return f"{change:.4g}" + (f" ({change / abs(unprotected):.1%})" if unprotected else "")

    if not np.isclose(decision.objective, unprotected, rtol=1e-9, atol=0):
        return (
            f"Without any margin the objective would be {unprotected:.6g}. This decision gives up "
            f"{worse(decision.objective)} for its safety."
        )
    safest = max(
        (point for point in curve if point["confidence"] <= USUAL),
        key=lambda point: point["confidence"],
        default=None,
    )
    if safest is None or safest["confidence"] == 0.5:
        return "This decision gives up nothing for a margin."
    return (
        f"This decision has no margin. Keeping each constraint with {safest['confidence']:.0%} "
        f"confidence would cost {worse(safest['objective'])}."
    )
