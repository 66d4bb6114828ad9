"""One job while it is computed: its record, and the guard that keeps its faults its own."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import chdir, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from lqs.experiments.config import identity, sources
from lqs.experiments.config.plugins import describe, discover, place, traceback_to_store
from lqs.experiments.jobs.job import Job
from lqs.experiments.jobs.summary import Repetitions
from lqs.experiments.store import records
from lqs.experiments.store.records import Record
from lqs.model.errors import InputError, collected_warnings, warn

MOST_WARNINGS = 10


@dataclass(eq=False)
class Work:
    """Fills a job's `record`, which has `ended` after the last step or the first error.

    Attributes
    ----------
    progress : is told how many repetitions are done
    earlier : the repetitions that a stored run has already computed
    only : the one repetition to compute, if not all
    result, error : the decision, the validation or that one repetition; or what was raised
    """

    job: Job
    record: Record
    root: Path = field(default_factory=Path.cwd)
    progress: Callable[[int], None] = lambda done: None
    earlier: Repetitions = field(default_factory=Repetitions)
    only: int | None = None
    result: Any = None
    error: BaseException | None = None
    warnings: dict[str, None] = field(default_factory=dict)
    _still_to_import: dict[Path, str] = field(default_factory=dict)

    @property
    def has_ended(self) -> bool:
        return self.record.ended is not None

    def load(self) -> None:
        """What runs must be what the record says: the code and the inputs as they were planned."""
        files = self.job.provenance.plugin_files
        self._require_unchanged(self.job.provenance.input_files)
        if not (files and sources.is_current(files)):
            self._require_unchanged(files)
            with chdir(self.root):
                discover(self.root)
                identity.plugin_files([self.job.settings, *(m.settings for m in self.job.metrics)])
            self._require_unchanged(files)
        self._still_to_import = sources.not_imported(files)

    def finish(self) -> None:
        self._require_unchanged(self._still_to_import)
        self.record.ended = time.time()

    def fail(self, error: BaseException, repetition: int | None) -> None:
        record = self.record
        record.status, record.ended = "FAILED", time.time()
        record.tags[records.ERROR] = self.keep(error, repetition)
        if repetition is not None:
            record.tags[records.FAILED_IN] = str(repetition)

    def keep(self, error: BaseException, repetition: int | None) -> str:
        """Keep an error and its traceback, and say it in one line."""
        self.error, public = error, self.job.provenance.own_files
        self.record.texts[records.TRACEBACK] = traceback_to_store(error, public)
        cause = describe(error) + place(error, self.root)
        return cause if repetition is None else f"In repetition {repetition}: {cause}"

    def checked(self) -> "Work":
        """For a job on its own: give its warnings, and raise its error."""
        for message in self.warnings:
            warn(message)
        if self.error is not None:
            raise self.error
        return self

    def warn(self, messages: Sequence[str]) -> None:
        self.warnings |= dict.fromkeys(messages)
        if self.warnings:
            self.record.tags[records.WARNINGS] = "\n".join(list(self.warnings)[:MOST_WARNINGS])

    def _require_unchanged(self, versions: Mapping[Path, str]) -> None:
        for path, version in versions.items():
            if not sources.is_unchanged(self.root / path, version):
                raise InputError(f"{path} changed while the sweep ran. Run the sweep again.")


def computed(job: Job, origin: dict[str, str] | None = None, **how: Any) -> Work:
    """A job on its own, in this process."""
    (work,) = job.kind.compute([Work(job, job.record(origin or {}), **how)])
    return work


@contextmanager
def on_behalf_of(works: Sequence[Work], repetition: int | None = None) -> Iterator[None]:
    """A step that these jobs share. Its warnings go to each, and an error fails them all."""
    try:
        with collected_warnings() as warnings:
            yield
    except (Exception, SystemExit) as error:
        for work in works:
            if not work.has_ended:
                work.fail(error, repetition)
    for work in works:
        work.warn(warnings)
