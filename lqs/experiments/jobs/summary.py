"""A simulation's repetitions as the metrics and artifacts of its run, and back."""

import itertools
import json
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from lqs.experiments.config.metrics import LABELS
from lqs.experiments.config.settings import Settings
from lqs.experiments.output.plain import as_csv, plain
from lqs.experiments.simulation.scores import Scored
from lqs.experiments.store import records
from lqs.experiments.store.records import Record
from lqs.experiments.store.runs import Run
from lqs.metrics.standard import MAIN
from lqs.model.decisions.solver_names import counts_by_solver
from lqs.model.errors import warn

Table: TypeAlias = dict[str, list[Any]]  # by column, with a row for each repetition


@dataclass
class Repetitions:
    """The facts of a run, which it keeps as repetitions.json. Every mean is worked out from them.

    Attributes
    ----------
    metrics : the settings of each metric beyond the standard ones, by its name
    warnings : those that the repetitions gave
    """

    scored: list[Scored] = field(default_factory=list)
    metrics: dict[str, Settings] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, run: Run) -> "Repetitions | None":
        """None if the run has no decisions, or they are damaged."""
        if (document := _document(run)) is None or not document.get("has_decisions", True):
            return None
        scored = [Scored.from_record(record) for record in document["scored"]]
        return cls(scored, document["metrics"], document["warnings"])

    def as_json(self) -> str:
        scored = [repetition.as_record() for repetition in self.scored]
        document = vars(self) | {"scored": scored, "versions": _complete(scored)}
        return json.dumps(plain({"format_version": records.FORMAT_VERSION} | document))


def table_of(run: Run | Record) -> Table | None:
    """A simulation's scores; None if they are lost."""
    return (document := _document(run)) and _table(document["scored"])


def _document(run: Run | Record) -> Any:
    with suppress(ValueError):
        return json.loads(run.artifact(records.DECISIONS) or "null")
    return None


def _complete(scored: Sequence[Mapping[str, Any]]) -> dict[str, str]:
    """The version of each added metric by which every repetition is scored. Others do not count."""
    first, *rest = (repetition.get("versions", {}) for repetition in scored)
    return {name: v for name, v in first.items() if all(other.get(name) == v for other in rest)}


def _table(scored: Sequence[Mapping[str, Any]]) -> Table:
    """NaN where a figure does not apply."""
    added = {name for repetition in scored for name in repetition.get("versions", ())}
    left_out = {*LABELS, *(added - _complete(scored).keys())}
    figures = [repetition["figures"] for repetition in scored]
    table = {
        label: [repetition[key] for repetition in scored]
        for label, key in zip(LABELS, ("index", "status", "solver"), strict=True)
    }
    for name in dict.fromkeys(itertools.chain(MAIN, *figures)):
        if name not in left_out:
            table[name] = [math.nan if (v := row.get(name)) is None else v for row in figures]
    return table


def summarise(record: Record, repetitions: Repetitions) -> None:
    scored = repetitions.scored
    table = _table([vars(repetition) for repetition in scored])
    names = [name for name in table if name not in LABELS]
    for name in names:
        points = _finite_points(name, scored)
        record.metrics |= _mean_and_error(name, [value for _, value in points], len(scored))
        if name in MAIN or name in repetitions.metrics:
            record.series[f"repetition/{name}"] = points
    record.metrics |= {f"count/{what}": float(count) for what, count in _counts(scored).items()}
    record.metrics |= counts_by_solver(repetition.solver for repetition in scored)
    if sources := _risk_sources(scored):
        record.tags[records.RISK_FROM] = sources
    if refuted := sum(repetition.is_refuted for repetition in scored):
        record.tags[records.REFUTED] = str(refuted)
    rows = map(plain, zip(*table.values(), strict=True))
    record.texts[records.TABLE] = as_csv([table, *rows])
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


def _mean_and_error(name: str, values: list[float], repetitions: int) -> dict[str, float]:
    figures = {name: float(np.mean(values))} if values else {}
    if 0 < len(values) < repetitions:
        figures[name + records.COUNT] = len(values)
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
