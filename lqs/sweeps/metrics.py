"""A job's repetitions as the metrics and tables of its run."""

import csv
import io
from collections import Counter
from typing import Any

import numpy as np

from lqs.tracking import records
from lqs.tracking.records import Record

LABELS = ("repetition", "status", "solved_by")
SERIES = (
    *("relative_objective", "violation_ratio", "violation_magnitude", "solve_time"),
    *("frobenius_loss", "predicted_violation_ratio"),
)
STANDARD = (
    *SERIES,
    "objective",
    "true_objective",
    "noise_variance",
    "any_violation",
    "predicted_any_violation",
    "promised_objective",
    "objective_covered",
)


def summarise(record: Record, rows: list[dict[str, Any]]) -> None:
    _tag_posteriors(record, rows)
    curves = [(row["repetition"], *point) for row in rows for point in row.pop("curve")]
    keys = list(dict.fromkeys([*LABELS, *SERIES, *(key for row in rows for key in row)]))
    for key in keys[len(LABELS) :]:
        points = [(r["repetition"], r[key]) for r in rows if np.isfinite(r.get(key, np.nan))]
        values = np.array([value for _, value in points])
        if len(values):
            record.metrics[key] = float(values.mean())
        if len(values) > 1:
            record.metrics[f"{key}_se"] = float(values.std(ddof=1) / np.sqrt(len(values)))
        if key in SERIES:
            record.series[f"repetition/{key}"] = points
    statuses = [row["status"] for row in rows]
    solved = sum("objective" in row for row in rows)
    counts = {"solved": solved, "unsolved": len(rows) - solved}
    counts |= {status: statuses.count(status) for status in statuses if status != "optimal"}
    if "eligible" in keys:
        counts["no_eligible_radius"] = sum(row.get("eligible") == 0 for row in rows)
    record.metrics |= {f"count/{name}": float(count) for name, count in counts.items()}
    record.texts["repetitions.csv"] = as_csv(
        [keys, *([row.get(key) for key in keys] for row in rows)]
    )
    if curves:
        header = "repetition", "multiplier", "violation_ratio", "objective"
        record.texts["curves.csv"] = as_csv([header, *curves])


def _tag_posteriors(record: Record, rows: list[dict[str, Any]]) -> None:
    """Whose posterior gave the risk, how often, and the commonest reason."""
    said = Counter(chosen for row in rows if (chosen := row.pop("risk_from", None)))
    reasons: dict[str, str] = {}
    counts: Counter[str] = Counter()
    for chosen, count in said.most_common():
        source, _, reason = chosen.partition(": ")
        reasons.setdefault(source, reason)
        counts[source] += count
    if counts:
        record.tags[records.RISK_FROM] = "\n".join(
            f"{source} in {count} of {counts.total()}: {reasons[source]}"
            for source, count in counts.most_common()
        )


def as_csv(rows: list[Any]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()
