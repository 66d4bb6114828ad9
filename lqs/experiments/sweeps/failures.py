"""What went wrong in a sweep, and how to look into it."""

import json
from dataclasses import dataclass

from lqs.experiments.jobs.resuming import REUSED
from lqs.experiments.store import records
from lqs.experiments.store.records import Record
from lqs.model.errors import wants_tracebacks


@dataclass(frozen=True)
class Failure:
    """`run_id` is None where nothing was stored."""

    name: str
    reason: str
    run_id: str | None = None
    repetition: int | None = None
    traceback: str = ""

    def describe(self, lqs: str = "lqs") -> str:
        """`lqs` is how the user calls the command."""
        text = f"FAILED {self.name}: {self.reason.rstrip('.')}."
        if wants_tracebacks():
            text = self.traceback + text
        if self.run_id is None:
            return text
        which = "" if self.repetition is None else f" --repetition {self.repetition}"
        return f"{text}\n  To debug it: {lqs} rerun {self.run_id}{which} --pdb"


def failures_of(record: Record) -> list[Failure]:
    """That of the job itself, or else those of its metrics."""
    tags, traceback = record.tags, record.texts.get(records.TRACEBACK, "")
    if record.status == "FAILED":
        repetition = int(tags[records.FAILED_IN]) if records.FAILED_IN in tags else None
        return [Failure(record.name, tags[records.ERROR], record.run_id, repetition, traceback)]
    if REUSED in tags:  # its metrics were not asked for, or it would have been scored again
        return []
    failures = []
    for key, text in tags.items():
        if key.startswith(records.METRIC_ERROR) and text:
            name = f"the metric {key.removeprefix(records.METRIC_ERROR)} on {record.name}"
            fault = json.loads(text)
            failures.append(
                Failure(name, fault["error"], record.run_id, fault["repetition"], traceback)
            )
    return failures
