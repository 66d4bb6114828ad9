"""Means as text, the same on the terminal and on the page."""

import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence

from lqs.experiments.jobs.catalogue import REGRET, RELATIVE_OBJECTIVE, STANDARD, VIOLATED
from lqs.experiments.store.records import COUNT, REFUTED, SIMULATION, SOLVE, VALIDATE
from lqs.metrics.base import Description
from lqs.model.decisions.solver_names import SOLVED_BY
from lqs.model.names import listing

NOTES = {
    SIMULATION: "Means ± standard errors. The objective is relative to the true optimum.",
    SOLVE: "The predicted share of violated constraints, and the chance that any is violated.",
    VALIDATE: "The held-out error is relative to the mean's. The shares of violated constraints "
    "are those stated,\nthose predicted for noisy held-out values, and those seen, with 95% "
    "intervals.",
}
# To keep a line short, the other standard metrics are shown without their standard errors.
WITHOUT_ERROR = STANDARD.keys() - {RELATIVE_OBJECTIVE.name, VIOLATED.name, REGRET.name}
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
    star = "*" if metrics.get(metric.name + COUNT, 0) > 0 else ""
    spread = f" ± {error:{style.lstrip('+')}}" if with_error and not math.isnan(error) else ""
    return f"{mean:{style}}{spread}{star}"


def partial_means(metrics: Mapping[str, float], columns: Sequence[Description]) -> str:
    """What the stars in a row mean."""
    counts = {metrics.get(metric.name + COUNT, math.nan) for metric in columns}
    known = " or ".join(f"{count:.0f}" for count in sorted(filter(math.isfinite, counts)))
    total = metrics.get("count/solved", 0) + metrics.get("count/unsolved", 0)
    return f"* over {known} of {total:.0f}" if known else ""


def cells(
    metrics: Mapping[str, float], columns: Sequence[Description], all_errors: bool = False
) -> list[str]:
    return [
        figure(metrics, metric, with_error=all_errors or metric.name not in WITHOUT_ERROR)
        for metric in columns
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
    counts = {
        key.removeprefix("count/"): count
        for key, count in metrics.items()
        if key.startswith("count/") and not key.startswith(SOLVED_BY)
    }
    if kind == VALIDATE:
        counts = {"splits had no decision": counts.get("unsolved", 0)}
    words = {what: what.replace("_", " ") for what, count in counts.items() if count > 0}
    return ", ".join(
        phrase if kind == SOLVE else f"{counts[what]:.0f} {phrase}"
        for what, phrase in words.items()
        if what not in ("solved", "unsolved")
    )


def borrowed_risk(runs: Iterable[tuple[str, Mapping[str, str]]]) -> str:
    """A sentence on the runs, given by name and tags, whose estimator's error model did not fit."""
    counts = {name: int(tags[REFUTED]) for name, tags in runs if REFUTED in tags}
    if not counts:
        return ""
    return (
        f"For {sum(counts.values())} decision(s), the data did not fit the estimator's own error "
        f"model, so the predicted risk is that of `adaptive` ({listing(counts, 2)})."
    )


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
