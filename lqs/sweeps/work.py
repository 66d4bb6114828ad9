"""A job of any kind, taken a step at a time, so that jobs on the same data can share work."""

import time
import traceback
from abc import ABC, abstractmethod
from collections.abc import Mapping
from contextlib import chdir
from pathlib import Path

from lqs.config import identity, sources
from lqs.config.plugins import describe, discover, place
from lqs.data.errors import InputError, collected_warnings
from lqs.data.sharing import Memo
from lqs.sweeps.jobs import Job
from lqs.tracking import records
from lqs.tracking.records import Record

MOST_WARNINGS = 10


class Work(ABC):
    """Fills a job's record, which has `ended` after the last step or the first error."""

    def __init__(self, job: Job, record: Record, root: Path) -> None:
        self.job, self.record, self._root, self.steps = job, record, root, 0
        self._warnings: dict[str, None] = {}
        self._still_to_import: dict[Path, str] = {}

    @abstractmethod
    def _step(self, memo: Memo | None) -> bool:
        """Whether it was the last."""

    def advance(self, memo: Memo | None) -> None:
        record = self.record
        try:
            with collected_warnings() as warnings:
                if not self.steps:
                    self._load()
                is_last = self._step(memo)
            self.steps += 1
            if is_last:
                self._require_unchanged(self._still_to_import)
                record.ended = time.time()
        except (Exception, SystemExit) as error:
            record.status, record.ended = "FAILED", time.time()
            record.tags[records.ERROR] = describe(error) + place(error, self._root)
            record.texts["traceback.txt"] = traceback.format_exc()
        self._warnings |= dict.fromkeys(warnings)
        if self._warnings:
            record.tags[records.WARNINGS] = "\n".join(list(self._warnings)[:MOST_WARNINGS])

    def _load(self) -> None:
        """What runs must be what the record says: the code and the inputs as they were planned."""
        files = self.job.plugin_files
        self._require_unchanged({Path(path): seen for path, seen in self.job.inputs.items()})
        if not (files and sources.is_current(files)):
            self._require_unchanged(files)
            with chdir(self._root):
                discover(self._root)
                identity.plugin_files(self.job.settings)
            self._require_unchanged(files)
        self._still_to_import = sources.not_imported(files)

    def _require_unchanged(self, versions: Mapping[Path, str]) -> None:
        for path, version in versions.items():
            if not sources.is_unchanged(self._root / path, version):
                raise InputError(f"{path} changed while the sweep ran. Run the sweep again.")
