"""A job's repetitions, taken one at a time, so that jobs on the same data can share work."""

import time
import traceback
from collections.abc import Sequence
from contextlib import chdir
from functools import cached_property
from pathlib import Path
from typing import Any

from lqs.config.plugins import describe, discover, place
from lqs.data.errors import collected_warnings
from lqs.data.sharing import Memo
from lqs.simulation.repetition import Simulation
from lqs.sweeps.jobs import Job
from lqs.sweeps.metrics import summarise
from lqs.sweeps.preflight import simulation_of
from lqs.tracking import records
from lqs.tracking.records import Record

MOST_WARNINGS = 10
MOST_TOGETHER = 4  # jobs; an interruption loses the work of all


class Repetitions:
    """Fills a job's record, which has `ended` after the last repetition or the first error."""

    def __init__(self, job: Job, record: Record, root: Path) -> None:
        self.job, self.record, self._root = job, record, root
        self.rows: list[dict[str, Any]] = []
        self._warnings: dict[str, None] = {}

    def advance(self, memo: Memo | None) -> None:
        record = self.record
        try:
            with collected_warnings() as warnings:
                self.rows.append(self._simulation.repetition(len(self.rows), memo))
            if len(self.rows) == self.job.settings["repetitions"]:
                summarise(record, self.rows)
                record.ended = time.time()
        except (Exception, SystemExit) as error:
            record.status, record.ended = "FAILED", time.time()
            record.tags[records.ERROR] = describe(error) + place(error, self._root)
            record.texts["traceback.txt"] = traceback.format_exc()
        self._warnings |= dict.fromkeys(warnings)
        if self._warnings:
            record.tags[records.WARNINGS] = "\n".join(list(self._warnings)[:MOST_WARNINGS])

    @cached_property
    def _simulation(self) -> Simulation:
        with chdir(self._root):  # where relative paths start, whatever hydra.job.chdir says
            discover(self._root)
            return simulation_of(self.job.settings)


def companions(jobs: Sequence[Job], workers: int) -> dict[str, list[Job]]:
    """By the key of the first, the other jobs that one worker should take on the same data.

    A job with a plugin stays alone: were that to hang, it would hold up the others.
    """
    same_data: dict[tuple[str, str], list[Job]] = {}
    for job in jobs:
        key = job.data if len(job.code) == 1 else job.key
        same_data.setdefault((job.experiment, key), []).append(job)
    groups = [
        group[start : start + MOST_TOGETHER]
        for group in same_data.values()
        for start in range(0, len(group), MOST_TOGETHER)
    ]
    if len(groups) < 2 * workers:  # some workers would be left idle
        return {}
    return {first.key: others for first, *others in groups if others}
