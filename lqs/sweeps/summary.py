"""A simulation's repetitions as the metrics and artifacts of its run, and back."""

import csv
import io
import json
import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lqs.config.metrics import LABELS
from lqs.config.settings import Settings
from lqs.data.errors import warn
from lqs.files.output.results import plain
from lqs.simulation.criteria import MAIN
from lqs.simulation.scores import Scored
from lqs.solvers.words import counts_by_solver
from lqs.tracking import records
from lqs.tracking.records import Record


@dataclass
class Repetitions:
    """What a run keeps so that it can be scored anew and added to: the artifact repetitions.json.

    Attributes
    ----------
    metrics : the settings of each metric beyond the standard ones, by its name
    versions : of those whose scores are in `scored`
    warnings : those that the repetitions gave
    """

    scored: list[Scored] = field(default_factory=list)
    metrics: dict[str, Settings] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def as_json(self) -> str:
        document = vars(self) | {"scored": [repetition.as_record() for repetition in self.scored]}
        return json.dumps(plain({"format_version": records.FORMAT_VERSION} | document))

    @classmethod
    def from_json(cls, text: str) -> "Repetitions":
        document = json.loads(text)
        scored = [Scored.from_record(record) for record in document["scored"]]
        return cls(scored, document["metrics"], document["versions"], document["warnings"])


def summarise(record: Record, repetitions: Repetitions) -> None:
    scored = repetitions.scored
    names = list(
        dict.fromkeys([*MAIN, *(name for repetition in scored for name in repetition.figures)])
    )
    names = [name for name in names if name not in LABELS]
    for name in names:
        points = _finite_points(name, scored)
        record.metrics |= _mean_and_error(name, [value for _, value in points])
        if name in MAIN or name in repetitions.versions:
            record.series[f"repetition/{name}"] = points
    record.metrics |= {f"count/{what}": float(count) for what, count in _counts(scored).items()}
    record.metrics |= counts_by_solver(repetition.solver for repetition in scored)
    if sources := _risk_sources(scored):
        record.tags[records.RISK_FROM] = sources
    if refuted := sum(repetition.is_refuted for repetition in scored):
        record.tags[records.REFUTED] = str(refuted)
    rows = [
        (
            repetition.index,
            repetition.status,
            repetition.solver,
            *map(repetition.figures.get, names),
        )
        for repetition in scored
    ]
    record.texts[records.TABLE] = as_csv([(*LABELS, *names), *rows])
    record.texts[records.DECISIONS] = repetitions.as_json()
    if curves := [
        (repetition.index, *point) for repetition in scored for point in repetition.curve
    ]:
        header = "repetition", "multiplier", "violation_ratio", "objective"
        record.texts["curves.csv"] = as_csv([header, *curves])


def _finite_points(name: str, scored: Sequence[Scored]) -> list[tuple[int, float]]:
    points = [
        (repetition.index, repetition.figures[name])
        for repetition in scored
        if name in repetition.figures
    ]
    if left_out := [index for index, value in points if not math.isfinite(value)]:
        warn(
            f"{name} is NaN or infinite in {len(left_out)} of {len(points)} repetitions, the first "
            f"being repetition {left_out[0]}. Its mean leaves those out."
        )
    return [(index, value) for index, value in points if math.isfinite(value)]


def _mean_and_error(name: str, values: list[float]) -> dict[str, float]:
    figures = {name: float(np.mean(values))} if values else {}
    if len(values) > 1:
        figures[f"{name}_se"] = float(np.std(values, ddof=1) / np.sqrt(len(values)))
    return figures


def _counts(scored: Sequence[Scored]) -> dict[str, int]:
    solved = sum(repetition.is_solved for repetition in scored)
    counts = {"solved": solved, "unsolved": len(scored) - solved}
    counts |= Counter(repetition.status for repetition in scored if repetition.status != "optimal")
    if eligible := [
        repetition.figures["eligible"] for repetition in scored if "eligible" in repetition.figures
    ]:
        counts["no_eligible_radius"] = eligible.count(0)
    return counts


def _risk_sources(scored: Sequence[Scored]) -> str:
    """Whose posterior gave the risk, how often, and the commonest reason."""
    choices = Counter(tuple(repetition.risk_from) for repetition in scored if repetition.risk_from)
    reasons: dict[str, str] = {}
    counts: Counter[str] = Counter()
    for (source, reason), count in choices.most_common():
        reasons.setdefault(source, reason)
        counts[source] += count
    return "\n".join(
        f"{source} in {count} of {counts.total()}: {reasons[source]}"
        for source, count in counts.most_common()
    )


def as_csv(rows: Iterable[Iterable[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()
