"""Means as text, the same on the terminal and on the page."""

import math
import re
from collections.abc import Mapping, Sequence

from lqs.tracking.records import RISK_FROM, SIMULATION, SOLVE, VALIDATE

COLUMNS = {  # by kind of run and metric: heading, format
    SIMULATION: {
        "relative_objective": ("objective", "+.2%"),
        "violation_ratio": ("violated", ".2%"),
        "predicted_violation_ratio": ("predicted", ".2%"),
        "violation_magnitude": ("magnitude", ".3g"),
        "frobenius_loss": ("loss", ".3g"),
        "solve_time": ("seconds", ".2g"),
    },
    SOLVE: {
        "objective": ("objective", ".6g"),
        "predicted_violation_ratio": ("predicted", ".2%"),
        "any_violation_bound": ("any, at most", ".1%"),
    },
    VALIDATE: {
        "relative_error": ("error", ".2f"),
        "objective": ("objective", ".6g"),
        "stated_violation_ratio": ("stated", ".1%"),
        "predicted_violation_ratio": ("predicted", ".1%"),
        "violation_ratio": ("seen", ".1%"),
    },
}
NOTES = {
    SIMULATION: "Means ± standard errors. The objective is relative to the true optimum.",
    SOLVE: "The predicted share of violated constraints, and the chance that any is violated.",
    VALIDATE: "The held-out error is relative to the mean's. The shares of violated constraints "
    "are those stated,\nthose predicted for noisy held-out values, and those seen, with 95% "
    "intervals.",
}
WITH_ERROR = ("relative_objective", "violation_ratio")
NUMERIC = re.compile(r"[-+–\d]")
LATEX = str.maketrans(
    {sign: f"\\{sign}" for sign in "&%$#_{}"}
    | {sign: f"{{{sign}}}" for sign in "[*"}  # at a row's start, they would be read as options
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": "$<$", ">": "$>$", "|": "$|$", "±": r"$\pm$", "–": "--"}
)


def headings(kind: str) -> list[str]:
    return [heading for heading, _ in COLUMNS[kind].values()]


def figure(metrics: Mapping[str, float], key: str, kind: str, *, with_error: bool) -> str:
    """A mean with its interval, or its standard error if wanted; a dash where there is none."""
    ends = "", "_se", "_low", "_high"
    mean, error, low, high = (metrics.get(key + end, math.nan) for end in ends)
    style = COLUMNS[kind][key][1]
    if math.isnan(mean):
        return "–"
    if not math.isnan(low):
        return f"{mean:{style}} ({low:{style}} to {high:{style}})"
    spread = f" ± {error:{style.lstrip('+')}}" if with_error and not math.isnan(error) else ""
    return f"{mean:{style}}{spread}"


def cells(metrics: Mapping[str, float], kind: str) -> list[str]:
    return [figure(metrics, key, kind, with_error=key in WITH_ERROR) for key in COLUMNS[kind]]


def mishaps(metrics: Mapping[str, float], kind: str) -> str:
    """The repetitions, splits or solve that were not plainly optimal, such as '3 infeasible'."""
    counts = {k.removeprefix("count/"): n for k, n in metrics.items() if k.startswith("count/")}
    if kind == VALIDATE:
        counts = {"splits had no decision": counts.get("unsolved", 0)}
    return ", ".join(
        f"{count:.0f} " * (kind != SOLVE) + what.replace("_", " ")
        for what, count in counts.items()
        if what not in ("solved", "unsolved") and count > 0
    )


def other_posteriors(tags: Mapping[str, str], kind: str) -> list[str]:
    """Where the risk is not the estimator's own, as "risk from adaptive in 40 of 40"."""
    signs = ("data refute",) if kind == SIMULATION else ("data refute", "none of its own")
    lines = tags.get(RISK_FROM, "").splitlines()
    others = (line for line in lines if any(sign in line for sign in signs))
    return [f"risk from {line.partition(':')[0]}" for line in others]


def latex(rows: Sequence[Sequence[str]], kind: str = SIMULATION) -> str:
    """A table for \\input, whose first row is its headings. Columns of numbers align right."""
    columns = [column for column in zip(*rows, strict=True) if any(column[1:])]
    numeric = [all(NUMERIC.match(cell) for cell in column[1:] if cell) for column in columns]
    head, *body = (
        " & ".join(re.sub(r"^-(?=\d)", "$-$", cell.translate(LATEX)) for cell in row) + r" \\"
        for row in zip(*columns, strict=True)
    )
    begin = rf"\begin{{tabular}}{{{''.join('r' if right else 'l' for right in numeric)}}}"
    note = "%" + " Means and standard errors." * (kind == SIMULATION)
    note += r" Needs \usepackage{booktabs}."
    lines = [note, begin, r"\toprule", head, r"\midrule", *body, r"\bottomrule", r"\end{tabular}"]
    return "\n".join(lines) + "\n"
