"""Means as text, the same on the terminal and on the page."""

import math
import re
from collections.abc import Mapping, Sequence

COLUMNS = {  # metric: heading, format
    "relative_objective": ("objective", "+.2%"),
    "violation_ratio": ("violated", ".2%"),
    "predicted_violation_ratio": ("predicted", ".2%"),
    "violation_magnitude": ("magnitude", ".3g"),
    "frobenius_loss": ("loss", ".3g"),
    "solve_time": ("seconds", ".2g"),
}
WITH_ERROR = ("relative_objective", "violation_ratio")
NUMERIC = re.compile(r"[-+–\d]")
LATEX = str.maketrans(
    {sign: f"\\{sign}" for sign in "&%$#_{}"}
    | {sign: f"{{{sign}}}" for sign in "[*"}  # at a row's start, they would be read as options
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": "$<$", ">": "$>$", "|": "$|$", "±": r"$\pm$", "–": "--"}
)


def figure(metrics: Mapping[str, float], key: str, *, with_error: bool) -> str:
    """A mean, and its standard error if wanted; a dash where there is none."""
    mean, error = (metrics.get(name, math.nan) for name in (key, f"{key}_se"))
    style = COLUMNS[key][1]
    if math.isnan(mean):
        return "–"
    spread = f" ± {error:{style.lstrip('+')}}" if with_error and not math.isnan(error) else ""
    return f"{mean:{style}}{spread}"


def cells(metrics: Mapping[str, float]) -> list[str]:
    return [figure(metrics, key, with_error=key in WITH_ERROR) for key in COLUMNS]


def mishaps(metrics: Mapping[str, float]) -> str:
    """The repetitions that were not plainly optimal, such as '3 infeasible'."""
    return ", ".join(
        f"{count:.0f} {key.removeprefix('count/').replace('_', ' ')}"
        for key, count in metrics.items()
        if key.startswith("count/") and key not in ("count/solved", "count/unsolved") and count > 0
    )


def latex(rows: Sequence[Sequence[str]]) -> str:
    """A table for \\input, whose first row is its headings. Columns of numbers align right."""
    columns = [column for column in zip(*rows, strict=True) if any(column[1:])]
    numeric = [all(NUMERIC.match(cell) for cell in column[1:] if cell) for column in columns]
    head, *body = (
        " & ".join(re.sub(r"^-(?=\d)", "$-$", cell.translate(LATEX)) for cell in row) + r" \\"
        for row in zip(*columns, strict=True)
    )
    begin = rf"\begin{{tabular}}{{{''.join('r' if right else 'l' for right in numeric)}}}"
    note = r"% Means and standard errors. Needs \usepackage{booktabs}."
    lines = [note, begin, r"\toprule", head, r"\midrule", *body, r"\bottomrule", r"\end{tabular}"]
    return "\n".join(lines) + "\n"
