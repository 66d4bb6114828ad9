"""Each approach's scores in each case, and the leaderboard that sums them up."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lqs.analysis.validation import ErrorTotals
from lqs.bench.suite import MEAN, Bench, Stage
from lqs.reports.catalogue import LOSS, RELATIVE_OBJECTIVE, VIOLATED
from lqs.reports.paired import Difference
from lqs.reports.results import as_table
from lqs.simulation.metric import MAXIMIZE
from lqs.tracking import records
from lqs.tracking.records import Record
from lqs.tracking.store import Store

ERROR = "error"  # the squared error over the mean's
WIN, TIE, LOSS_OF_CASE = OUTCOMES = "wins", "ties", "losses"
LEAST_ERROR = 0.01  # a held-out error has its noise taken off, and may come out at zero by luck
ROUNDING = 1e-9  # relative; a smaller difference is none, however steady


@dataclass(frozen=True)
class Score:
    """A value with its 95% interval, and how it fares against the baseline's, if that has one."""

    case: str
    is_simulated: bool
    approach: str
    metric: str
    value: float
    low: float
    high: float
    outcome: str | None


@dataclass(frozen=True)
class Gap:
    """A case that an approach could not run."""

    case: str
    approach: str
    reason: str


@dataclass(frozen=True, eq=False)
class Standings:
    """`scores` has a row for each `Score`."""

    bench: Bench
    scores: pd.DataFrame
    gaps: list[Gap]

    @classmethod
    def of(cls, bench: Bench, outcomes: Mapping[str, Record], store: Store) -> "Standings":
        """`outcomes` has each job's record, by the job's key."""
        scores: list[Score] = []
        gaps: list[Gap] = []
        for stage in filter(None, [bench.simulated, bench.tables]):
            is_simulated = stage is bench.simulated
            artifact = records.TABLE if is_simulated else records.ERRORS
            for case in stage.cases:
                finished = dict(_finished(bench, stage, case, outcomes, gaps))
                texts = {name: _text(record, artifact, store) for name, record in finished.items()}
                scored = _of_simulation if is_simulated else _of_table
                scores += scored(case, texts, bench.baseline)
        return cls(bench, pd.DataFrame(scores), gaps)

    def leaderboard(self) -> pd.DataFrame:
        """A row for each approach, the most accurate first."""
        rows = []
        for approach in self.bench.approaches:
            scores = self.scores[self.scores.approach == approach.name]
            errors = scores[scores.metric == ERROR]
            row: dict[str, Any] = {"approach": approach.name}
            row[ERROR] = np.exp(np.log(errors.value.clip(lower=LEAST_ERROR)).mean())
            row |= {outcome: int(sum(errors.outcome == outcome)) for outcome in OUTCOMES}
            row["cases"] = len(scores.drop_duplicates(["case", "is_simulated"]))
            row["not_run"] = sum(gap.approach == approach.name for gap in self.gaps)
            for metric in (RELATIVE_OBJECTIVE.name, VIOLATED.name):
                cases = scores[scores.metric == metric]
                row[metric] = cases.value.mean()
                row |= {f"{metric}_{end}": int(sum(cases.outcome == end)) for end in OUTCOMES}
            rows.append(row)
        return pd.DataFrame(rows).sort_values(ERROR, kind="stable").reset_index(drop=True)


def _finished(
    bench: Bench, stage: Stage, case: str, outcomes: Mapping[str, Record], gaps: list[Gap]
) -> Iterator[tuple[str, Record]]:
    """The runs of a case, by approach. The approaches that have none are added to `gaps`."""
    for approach in bench.approaches:
        job = stage.job(case, approach.name)
        if isinstance(job, str):
            gaps.append(Gap(case, approach.name, job))
        elif (record := outcomes[job.key]).status == "FAILED":
            gaps.append(Gap(case, approach.name, record.tags[records.ERROR]))
        else:
            yield approach.name, record


def _text(record: Record, name: str, store: Store) -> str:
    if name in record.texts:
        return record.texts[name]
    return store.text(store.find_run(str(record.run_id)), name)


def _of_simulation(case: str, texts: Mapping[str, str], baseline: str) -> Iterator[Score]:
    tables = {name: as_table(text) for name, text in texts.items()}
    for name, table in tables.items():
        for metric in (LOSS, RELATIVE_OBJECTIVE, VIOLATED):
            values = table[metric.name]
            if values.isna().all() or (metric is LOSS and MEAN not in tables):
                continue
            average = Difference.of(values)
            value, half_width = average.mean, average.half_width
            if metric is LOSS:
                value, half_width = _ratio_of_means(values, tables[MEAN][metric.name])
            outcome = None
            if baseline in tables:
                versus = Difference.of(values - tables[baseline][metric.name])
                gain = versus.mean if metric.direction == MAXIMIZE else -versus.mean
                outcome = _outcome(gain, versus.half_width, average.mean)
            called = ERROR if metric is LOSS else metric.name
            yield Score(
                case=case,
                is_simulated=True,
                approach=name,
                metric=called,
                value=value,
                low=value - half_width,
                high=value + half_width,
                outcome=outcome,
            )


def _of_table(case: str, texts: Mapping[str, str], baseline: str) -> Iterator[Score]:
    totals = {name: ErrorTotals.from_json(text) for name, text in texts.items()}
    for name, errors in totals.items():
        accuracy, outcome = errors.accuracy(), None
        if baseline in totals:
            excess, half_width = errors.minus(totals[baseline]).change()
            outcome = _outcome(-excess, half_width, 1.0)
        yield Score(
            case=case,
            is_simulated=False,
            approach=name,
            metric=ERROR,
            value=accuracy.error,
            low=accuracy.low,
            high=accuracy.high,
            outcome=outcome,
        )


def _ratio_of_means(top: pd.Series, bottom: pd.Series) -> tuple[float, float]:
    """Over the repetitions that have both, with its half-width by the delta method."""
    bottom = bottom[top.notna()]
    ratio = top.mean() / bottom.mean()
    return ratio, Difference.of(top - ratio * bottom).half_width / bottom.mean()


def _outcome(gain: float, half_width: float, size: float) -> str | None:
    """A win or a loss is a paired difference whose interval leaves zero out."""
    if np.isnan(gain):
        return None
    if not abs(gain) > max(half_width, ROUNDING * abs(size)):
        return TIE
    return WIN if gain > 0 else LOSS_OF_CASE
