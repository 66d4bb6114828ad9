"""One decision as a page for a colleague."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from lqs.decisions import briefing
from lqs.decisions.decision import Decision
from lqs.files.output.tables_writer import write_csv
from lqs.methods.ours.confidence import USUAL
from lqs.reports import decision_figures
from lqs.reports.history_figure import draw_history
from lqs.reports.pages import render

MOST_ROWS = 2000


def write_page(
    path: Path,
    title: str,
    decision: Decision,
    record: dict[str, Any],
    curve: list[dict[str, Any]],
    unprotected: float | None,
) -> None:
    """`curve` is the objective at each confidence, and `unprotected` that without any margin."""
    problem, is_solved = decision.problem, decision.x is not None
    assert problem is not None
    said: dict[str, list[str]] = {}
    for label, words in briefing.facts(decision):
        said.setdefault(label, []).append(words)
    tables = {}
    if is_solved:
        tables = {
            which: briefing.variables(decision, problem, which) for which in ("used", "unused")
        }
        tables["at_risk"] = briefing.limits(decision, problem, only_at_risk=True)
        tables["limits"] = briefing.limits(decision, problem)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        drawn = is_solved and decision_figures.constraints(folder / "constraints.png", decision)
        if curve:
            draw_tradeoff(folder, curve, record)
        page = render(
            Path(__file__).with_name("decision.html"),
            folder,
            title=title,
            headline={label: [words] for label, words in briefing.headline(decision, problem)},
            outcome={key: words for key, words in said.items() if key not in briefing.ABOUT_DATA},
            data={key: words for key, words in said.items() if key in briefing.ABOUT_DATA},
            warnings=record["warnings"],
            **{name: table.as_text(MOST_ROWS) for name, table in tables.items()},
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


def _price(decision: Decision, unprotected: float | None, curve: list[dict[str, Any]]) -> str:
    if decision.objective is None or unprotected is None:
        return ""

    def worse(objective: float) -> str:
        change = abs(objective - unprotected)
        return f"{change:.4g}" + (f" ({change / abs(unprotected):.1%})" if unprotected else "")

    if not np.isclose(decision.objective, unprotected, rtol=1e-9, atol=0):
        return (
            f"Without any margin the total would be {briefing.shown(unprotected)}. This recipe "
            f"gives up {worse(decision.objective)} for its safety."
        )
    safest = max(
        (point for point in curve if point["confidence"] <= USUAL),
        key=lambda point: point["confidence"],
        default=None,
    )
    if safest is None or safest["confidence"] == 0.5:
        return "This recipe gives up nothing for a margin."
    return (
        f"This recipe has no margin. Keeping each limit with {safest['confidence']:.0%} "
        f"confidence would cost {worse(safest['objective'])}."
    )
