"""Means as text, the same on the terminal and on the page."""

import math
import re
from collections.abc import Collection, Mapping, Sequence

from lqs.reports.catalogue import RELATIVE_OBJECTIVE, STANDARD, VIOLATED
from lqs.simulation.metric import Description
from lqs.tracking.records import RISK_FROM, SIMULATION, SOLVE, VALIDATE

NOTES = {
    SIMULATION: "Means ± standard errors. The objective is relative to the true optimum.",
    SOLVE: "The predicted share of violated constraints, and the chance that any is violated.",
    VALIDATE: "The held-out error is relative to the mean's. The shares of violated constraints "
    "are those stated,\nthose predicted for noisy held-out values, and those seen, with 95% "
    "intervals.",
}
# To keep a line short, the other standard metrics are shown without their standard errors.
WITHOUT_ERROR = STANDARD.keys() - {RELATIVE_OBJECTIVE.name, VIOLATED.name}
MATHS = re.compile(r"(\$[^$]+\$)")
NUMERIC = re.compile(r"[-+–\d]|the same")
LATEX = str.maketrans(
    {sign: f"\\{sign}" for sign in "&%$#_{}"}
    | {sign: f"{{{sign}}}" for sign in "[*"}  # at a row's start, they would be read as options
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": "$<$", ">": "$>$", "|": "$|$", "±": r"$\pm$", "–": "--"}
    | {"α": r"$\alpha$", "σ": r"$\sigma$"}
)


def figure(metrics: Mapping[str, float], metric: Description, *, with_error: bool) -> str:
    """A mean with its interval, or its standard error if wanted; a dash where there is none."""
    ends = "", "_se", "_low", "_high"
    mean, error, low, high = (metrics.get(metric.name + end, math.nan) for end in ends)
    style = metric.format
    if math.isnan(mean):
        return "–"
    if not math.isnan(low):
        return f"{mean:{style}} ({low:{style}} to {high:{style}})"
    spread = f" ± {error:{style.lstrip('+')}}" if with_error and not math.isnan(error) else ""
    return f"{mean:{style}}{spread}"


def cells(
    metrics: Mapping[str, float], columns: Sequence[Description], all_errors: bool = False
) -> list[str]:
    return [
        figure(metrics, own, with_error=all_errors or own.name not in WITHOUT_ERROR)
        for own in columns
    ]


def difference(mean: float, half_width: float, metric: Description) -> str:
    """A paired difference, with the half-width of its interval."""
    if math.isnan(mean):
        return "–"
    if mean == half_width == 0:
        return "the same"
    style = metric.format.lstrip("+")
    size = f"{'-' if mean < 0 else '+'}{abs(mean):{style}}"
    return f"{size} ± {half_width:{style}}" if math.isfinite(half_width) else size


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


def latex(rows: Sequence[Sequence[str]], note: str, labels: Collection[str] = ()) -> str:
    """A table for \\input, whose first row is its headings. Columns of numbers align right.

    The user's own `labels` may hold mathematics between dollar signs.
    """
    maths = {part for label in labels for part in MATHS.findall(label)}

    def typeset(cell: str) -> str:
        parts = (part if part in maths else part.translate(LATEX) for part in MATHS.split(cell))
        return re.sub(r"^-(?=\d)", "$-$", "".join(parts))

    columns = [column for column in zip(*rows, strict=True) if any(column[1:])]
    numeric = [all(NUMERIC.match(cell) for cell in column[1:] if cell) for column in columns]
    head, *body = (" & ".join(map(typeset, row)) + r" \\" for row in zip(*columns, strict=True))
    begin = rf"\begin{{tabular}}{{{''.join('r' if right else 'l' for right in numeric)}}}"
    comment = f"% {note} Needs \\usepackage{{booktabs}}.".replace("  ", " ")
    lines = [begin, r"\toprule", head, r"\midrule", *body, r"\bottomrule", r"\end{tabular}"]
    return "\n".join([comment, *lines]) + "\n"
