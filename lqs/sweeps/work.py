"""One job while it is computed: its record, and the guard that keeps its faults its own."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import chdir, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from lqs.config import identity, sources
from lqs.config.plugins import describe, discover, place, traceback_to_store
from lqs.data.errors import InputError, collected_warnings
from lqs.sweeps.jobs import Job
from lqs.sweeps.summary import Repetitions
from lqs.tracking import records
from lqs.tracking.records import Record

MOST_WARNINGS = 10


@dataclass(eq=False)
class Work:
    """Fills a job's `record`, which has `ended` after the last step or the first error.

    `earlier` has the repetitions that a stored run has already computed, and `progress` is told
    how many are done.
    """

    job: Job
    record: Record
    root: Path
    progress: Callable[[int], None]
    earlier: Repetitions = field(default_factory=Repetitions)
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
        record.tags[records.ERROR] = self.explain(error, repetition)
        record.texts[records.TRACEBACK] = traceback_to_store(error, self.job.provenance.own_files)
        if repetition is not None:
            record.tags[records.FAILED_IN] = str(repetition)

    def explain(self, error: BaseException, repetition: int | None) -> str:
        cause = describe(error) + place(error, self.root)
        return cause if repetition is None else f"In repetition {repetition}: {cause}"

    def warn(self, messages: Sequence[str]) -> None:
        self.warnings |= dict.fromkeys(messages)
        if self.warnings:
            self.record.tags[records.WARNINGS] = "\n".join(list(self.warnings)[:MOST_WARNINGS])

    def _require_unchanged(self, versions: Mapping[Path, str]) -> None:
        for path, version in versions.items():
            if not sources.is_unchanged(self.root / path, version):
                raise InputError(f"{path} changed while the sweep ran. Run the sweep again.")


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
