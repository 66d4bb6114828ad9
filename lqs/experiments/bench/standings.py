"""Running the suite, and the leaderboard that sums its cases up."""

from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from lqs.experiments.bench import scores
from lqs.experiments.bench.scores import OUTCOMES, Score
from lqs.experiments.bench.suite import ERROR, LIMIT, METHOD, Bench, Stage
from lqs.experiments.jobs import catalogue
from lqs.experiments.jobs.catalogue import LOSS, REGRET, RELATIVE_OBJECTIVE, VIOLATED
from lqs.experiments.jobs.job import Job
from lqs.experiments.reports.results import read_repetitions
from lqs.experiments.store import records
from lqs.experiments.store.records import Record
from lqs.experiments.store.runs import Run
from lqs.experiments.sweeps.plan import Plan
from lqs.experiments.sweeps.sweep import Sweep
from lqs.metrics.base import AS_MODEL, MAXIMIZE, Description
from lqs.metrics.held_out import ErrorTotals
from lqs.model.errors import warn
from lqs.model.names import listing

# In a geometric mean one zero would decide all. A held-out error may be zero by luck.
LEAST = {ERROR: 0.01, REGRET.name: 0.001}


@dataclass(frozen=True)
class Gap:
    """A case that an approach could not run."""

    case: str
    approach: str
    reason: str


@dataclass(frozen=True, eq=False)
class Standings:
    """`scores` has a row for each case and `Score`."""

    bench: Bench
    metrics: list[Description]
    scores: pd.DataFrame
    gaps: list[Gap]

    @classmethod
    def of(cls, bench: Bench, run: Callable[[Plan], tuple[Sweep, list[Record]]]) -> "Standings":
        metrics, rows = _metrics(bench), []
        gaps: list[Gap] = []
        for stage in bench.stages:
            sweep, outcomes = run(stage.plan)
            by_key = {job.key: r for job, r in zip(stage.plan.jobs, outcomes, strict=True)}
            for case in stage.cases:
                finished, given_up = _results(stage, case, by_key, sweep)
                if not finished:
                    warn(f"The case {case!r} is left out. {given_up[0].reason}")
                    continue
                found = list(_scores(bench, stage, case, finished, metrics))
                found += [
                    s for gap in given_up for s in scores.forfeit(gap.approach, found, metrics)
                ]
                about = {"case": case, "is_simulated": stage is bench.simulated}
                rows += [about | asdict(score) for score in found]
                gaps += given_up
        return cls(bench, metrics, pd.DataFrame(rows), gaps)

    def measure_of(self, kind: str) -> str:
        """What ranks its approaches. In a plain LP, any upward bias would lower the regret."""
        return self.bench.by or (REGRET.name if kind == METHOD else ERROR)

    def leaderboard(self) -> pd.DataFrame:
        """A row for each approach, the best first. Its `rank` is among those of its `kind`."""
        board = pd.DataFrame([self._row(approach.name) for approach in self.bench.approaches])
        judged = set(board.kind[[approach.is_judged for approach in self.bench.approaches]])
        first = METHOD if METHOD in judged or not judged else ""
        board = board.loc[self._best_first(board, self.measure_of(first))].reset_index(drop=True)
        board.insert(2, "rank", pd.array([None] * len(board), "Int64"))
        for kind, rows in board[board.kind != LIMIT].groupby("kind"):
            # Each kind keeps the places that it has among the others, in its own order.
            ordered = rows.loc[self._best_first(rows, self.measure_of(str(kind)))]
            board.loc[rows.index] = ordered.assign(rank=range(1, len(rows) + 1)).set_axis(
                rows.index
            )
        return board

    def gap_lines(self, judged_only: bool) -> list[str]:
        """A sentence for each approach and reason that kept it out of some cases."""
        judged = {approach.name for approach in self.bench.approaches if approach.is_judged}
        cases: dict[tuple[str, str], list[str]] = {}
        for gap in self.gaps:
            if gap.approach in judged or not judged_only:
                cases.setdefault((gap.approach, gap.reason.rstrip(".")), []).append(repr(gap.case))
        return [
            f"{approach} cannot run {listing(names, 30)}, which counts against it. {reason}."
            for (approach, reason), names in cases.items()
        ]

    def _best_first(self, board: pd.DataFrame, measure: str) -> pd.Index:
        direction = {metric.name: metric.direction for metric in self.metrics}.get(measure)
        keys = board[[REGRET.name]].assign(first=board[measure].round(9))
        ascending = [direction not in (MAXIMIZE, AS_MODEL), True]
        return keys.sort_values(["first", REGRET.name], ascending=ascending, kind="stable").index

    def _row(self, approach: str) -> dict[str, Any]:
        stage, own = self.bench.simulated, self.scores[self.scores.approach == approach]
        job, not_run = stage.job_of(approach), sum(gap.approach == approach for gap in self.gaps)
        row: dict[str, Any] = {"approach": approach, "kind": stage.kind_of(approach)}
        row["estimator"] = job.params.get("estimator", "nominal") if job else ""
        row |= {
            "cases": len(own.drop_duplicates(["case", "is_simulated"])) - not_run,
            "not_run": not_run,
        }
        for name in (ERROR if metric is LOSS else metric.name for metric in self.metrics):
            cases, prefix = own[own.metric == name], "" if name == ERROR else f"{name}_"
            row[name] = cases.value.mean()
            if name in LEAST:
                row[name] = np.exp(np.log(cases.value.clip(lower=LEAST[name])).mean())
            row |= {prefix + outcome: int(sum(cases.outcome == outcome)) for outcome in OUTCOMES}
        return row


def _metrics(bench: Bench) -> list[Description]:
    added = [metric.description for metric in bench.simulated.plan.jobs[0].metrics]
    usual = [REGRET, LOSS, RELATIVE_OBJECTIVE, VIOLATED, *added]
    asked = [catalogue.STANDARD[name] for name in bench.standard_metrics]
    return list(dict.fromkeys([*usual, *asked]))


def _results(
    stage: Stage, case: str, by_key: dict[str, Record], sweep: Sweep
) -> tuple[dict[str, Run | Record], list[Gap]]:
    """The runs of a case by approach, and the approaches that have none."""
    finished: dict[str, Run | Record] = {}
    gaps = []
    for (name, approach), job in stage.jobs.items():
        if name != case:
            continue
        if isinstance(job, str):
            gaps.append(Gap(case, approach, job))
        elif (record := by_key[job.key]).status == "FAILED":
            gaps.append(Gap(case, approach, record.tags[records.ERROR]))
        else:
            assert sweep.store is not None
            finished[approach] = (
                record if record.texts else sweep.store.find_run(str(record.run_id))
            )
    return finished, gaps


def _scores(
    bench: Bench, stage: Stage, case: str, runs: dict[str, Run | Record], metrics: list[Description]
) -> Iterator[Score]:
    if stage is not bench.simulated:
        texts = {name: run.artifact(records.ERRORS) for name, run in runs.items()}
        totals = {name: ErrorTotals.from_json(text) for name, text in texts.items() if text}
        return scores.of_table(totals, bench.baseline)
    job = stage.jobs[case, next(iter(runs))]
    assert isinstance(job, Job)
    return scores.of_simulation(
        read_repetitions(runs.items()), metrics, bench.baseline, job.maximize
    )
