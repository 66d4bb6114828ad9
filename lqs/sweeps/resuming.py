"""What a job can take from the store: a finished run, or the repetitions of one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from lqs.reports import catalogue
from lqs.sweeps.jobs import Job
from lqs.sweeps.summary import Repetitions
from lqs.tracking import records
from lqs.tracking.records import Record
from lqs.tracking.store import Store

# These two tags mark an outcome for the terminal, and are never logged.
REUSED = "lqs.reused"  # it came from the store as it is
NOTE = "lqs.note"


def has_metrics(job: Job, tags: Mapping[str, str]) -> bool:
    """Whether a run with these tags was scored by all the job's metrics, as they stand now."""
    versions = catalogue.versions(tags)
    return all(versions.get(metric.name) == metric.version for metric in job.metrics)


def reused(job: Job, run: Any, store: Store) -> Record:
    """The outcome of a job that is finished. Its run gets any of the user's tags that it lacks."""
    for key, value in job.tags.items():
        if run.data.tags.get(key) != value:
            store.tag(run.info.run_id, key, value)
    tags = run.data.tags | {REUSED: "true"}
    return Record(
        job.experiment, job.name, job.params, tags, run.data.metrics, run_id=run.info.run_id
    )


@dataclass(frozen=True)
class Start:
    """A stored run whose repetitions a job goes on from.

    If the job only adds metrics, they go `into` that very run. MLflow can change neither a
    parameter nor a logged series, so any other job makes a new run, which supersedes it.
    """

    run: Any
    repetitions: Repetitions
    into: bool

    @classmethod
    def best(cls, job: Job, runs: Sequence[Any], store: Store) -> "Start | None":
        """Among finished runs of the job's lineage, oldest first: its own, or else the longest."""

        def preference(run: Any) -> tuple[bool, int]:
            is_own = run.data.tags[records.IDENTITY] == job.identity
            return is_own, int(run.data.params.get("repetitions", 0))

        run = max(reversed(runs), key=preference, default=None)
        if run is None or not store.has_artifact(run, records.DECISIONS):
            return None
        stored = Repetitions.from_json(store.text(run, records.DECISIONS))
        wanted = {metric.name: metric.version for metric in job.metrics}
        current = {name for name, version in stored.versions.items() if wanted.get(name) == version}
        is_edited = any(name in wanted for name in stored.versions.keys() - current)
        if preference(run)[0] and not is_edited:
            return cls(run, stored, into=True)
        outdated = stored.versions.keys() - current
        kept = Repetitions(
            [repetition.without(outdated) for repetition in stored.scored],
            versions={name: wanted[name] for name in current},
            warnings=stored.warnings,
        )
        return cls(run, kept, into=False)

    def complete(self, job: Job, record: Record) -> None:
        """Say in a finished record where it comes from."""
        run_id, tags = self.run.info.run_id, self.run.data.tags
        if not self.into:
            record.tags[records.CONTINUES] = run_id
            return
        mended = {key: "" for key in tags if key.startswith(records.METRIC_ERROR)}
        news = (records.METRIC, records.METRIC_ERROR, records.WARNINGS)
        added = {key: value for key, value in record.tags.items() if key.startswith(news)}
        record.run_id, record.tags = run_id, tags | mended | added | job.tags

    def note(self, job: Job) -> str:
        taken = len(self.repetitions.scored)
        return (
            f"{job.steps - taken} new repetitions" if taken < job.steps else "stored, scored anew"
        )
