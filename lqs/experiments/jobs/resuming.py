"""What a job can take from the store: a finished run, or the repetitions of one."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

from lqs.experiments.jobs.job import Job
from lqs.experiments.jobs.summary import Repetitions
from lqs.experiments.store import records
from lqs.experiments.store.reaching import StoreError
from lqs.experiments.store.records import Record
from lqs.experiments.store.runs import Run, metric_versions
from lqs.experiments.store.store import Store

# These two tags mark an outcome for the terminal, and are never logged.
REUSED = "lqs.reused"  # it came from the store as it is
NOTE = "lqs.note"


def has_metrics(job: Job, tags: Mapping[str, str]) -> bool:
    """Whether a run with these tags was scored by all the job's metrics, as they stand now."""
    versions = metric_versions(tags)
    return all(versions.get(metric.name) == metric.version for metric in job.metrics)


def reused(job: Job, run: Run, store: Store) -> Record:
    """The outcome of a job that is finished. Its run gets any of the user's tags that it lacks."""
    for key, value in job.tags.items():
        if run.tags.get(key) != value:
            with suppress(StoreError):  # it may be a colleague's
                store.tag(run.id, key, value)
    tags = run.tags | {REUSED: "true"}
    return Record(job.experiment, job.name, job.params, tags, run.metrics, run_id=run.id)


@dataclass(frozen=True)
class Start:
    """A stored run whose repetitions a job goes on from.

    If the job only adds metrics, they go `into` that very run. MLflow can change neither a
    parameter nor a logged series, so any other job makes a new run, which supersedes it.
    """

    run: Run
    repetitions: Repetitions
    into: bool

    @classmethod
    def best(cls, job: Job, runs: Sequence[Run]) -> "Start | None":
        """Among finished runs of the job's lineage, oldest first: its own, or else the longest."""

        def preference(run: Run) -> tuple[bool, int]:
            return run.tags[records.IDENTITY] == job.identity, run.repetitions

        for run in sorted(runs, key=preference)[::-1]:
            if (stored := Repetitions.of(run)) is not None:
                versions = metric_versions(run.tags)
                is_edited = any(versions.get(m.name, m.version) != m.version for m in job.metrics)
                return cls(run, stored, into=preference(run)[0] and not is_edited)
        return None

    def complete(self, job: Job, record: Record) -> None:
        """Say in a finished record where it comes from."""
        tags = self.run.tags
        if not self.into:
            asked = {metric.name for metric in job.metrics}
            kept = (record.metrics.keys() & metric_versions(tags).keys()) - asked
            record.tags |= {records.METRIC + name: tags[records.METRIC + name] for name in kept}
            record.tags[records.CONTINUES] = self.run.id
            return
        mended = {key: "" for key in tags if key.startswith(records.METRIC_ERROR)}
        news = (records.METRIC, records.METRIC_ERROR, records.WARNINGS)
        added = {key: value for key, value in record.tags.items() if key.startswith(news)}
        record.run_id, record.tags = self.run.id, tags | mended | added | job.tags
        del record.texts[records.CONFIG]  # it stays as it was written

    def note(self, job: Job) -> str:
        taken = len(self.repetitions.scored)
        return (
            f"{job.steps - taken} new repetitions" if taken < job.steps else "stored, scored anew"
        )
