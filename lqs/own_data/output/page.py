"""One decision as a page for a colleague."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from lqs.experiments.output.plain import write_csv
from lqs.experiments.output.short_paths import ShortPaths
from lqs.experiments.reports.pages import render
from lqs.methods.ours.confidence import USUAL
from lqs.model.decisions.decision import Decision
from lqs.model.problem import blends_of
from lqs.own_data.output import briefing, figures
from lqs.own_data.output.history_figure import draw_history

MOST_ROWS = 2000


def write_page(
    path: Path,
    title: str,
    decision: Decision,
    record: dict[str, Any],
    curve: list[dict[str, Any]],
    unprotected: float | None,
    short: ShortPaths,
) -> None:
    """`curve` is the objective at each confidence, and `unprotected` that without any margin."""
    problem, is_solved = decision.problem, decision.x is not None
    assert problem is not None
    tables, recipes = {}, {}
    if is_solved:
        tables["unused"] = briefing.variables(decision, problem, "unused")
        tables["stocks"] = briefing.stocks(decision, problem)
        tables["at_risk"] = briefing.constraints(decision, problem, only_at_risk=True)
        tables["limits"] = briefing.constraints(decision, problem)
        for product, _, _ in blends_of(problem):
            heading = f"Recipe for {product}" if product else f"The {briefing.noun(problem)}"
            recipes[heading] = briefing.variables(decision, problem, "used", product).as_text(
                MOST_ROWS
            )
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        drawn = is_solved and figures.constraints(folder / "constraints.png", decision)
        if curve:
            draw_tradeoff(folder, curve, record)
        page = render(
            Path(__file__).with_name("decision.html"),
            folder,
            short,
            title=title,
            headline=_by_label(briefing.headline(decision, problem)),
            outcome=_by_label(briefing.about_outcome(decision)),
            data=_by_label(briefing.about_data(decision)),
            recipes=recipes,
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


def _by_label(lines: list[tuple[str, Any]]) -> dict[str, list[str]]:
    grouped: dict[str, list[str]] = {}
    for label, said in lines:
        grouped.setdefault(label, []).append(
            said if isinstance(said, str) else briefing.shown(said)
        )
    return grouped


def draw_tradeoff(folder: Path, curve: list[dict[str, Any]], record: dict[str, Any]) -> None:
    write_csv(folder / "tradeoff.csv", [list(curve[0]), *(list(point.values()) for point in curve)])
    chosen = record["predicted_violation_ratio"], record["objective"]
    figures.tradeoff(folder / "tradeoff.png", curve, None if None in chosen else chosen)


def _price(decision: Decision, unprotected: float | None, curve: list[dict[str, Any]]) -> str:
    if decision.objective is None or unprotected is None:
        return ""

    def worse(objective: float) -> str:
        change = abs(objective - unprotected)
        return f"{change:.4g}" + (f" ({change / abs(unprotected):.1%})" if unprotected else "")

    if not np.isclose(decision.objective, unprotected, rtol=1e-9, atol=0):
        return (
            f"Without any margin the total would be {briefing.shown(unprotected)}. This decision "
            f"gives up {worse(decision.objective)} for its safety."
        )
    safest = max(
        (point for point in curve if point["confidence"] <= USUAL),
        key=lambda point: point["confidence"],
        default=None,
    )
    if safest is None or safest["confidence"] == 0.5:
        return "This decision gives up nothing for a margin."
    return (
        f"This decision has no margin. Keeping each limit with {safest['confidence']:.0%} "
        f"confidence would cost {worse(safest['objective'])}."
    )
