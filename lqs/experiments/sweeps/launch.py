"""Hydra's launchers: checking their settings, and outliving their workers."""

import os
import shutil
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from omegaconf import DictConfig

from lqs.experiments.config.plugins import describe
from lqs.experiments.jobs.job import Job
from lqs.experiments.store import records
from lqs.experiments.sweeps import slurm
from lqs.experiments.sweeps.worker import Worker
from lqs.model.errors import InputError

DIED = "lqs.died"  # marks an outcome that no worker could log; never logged itself
SAFE_PATH = "PYTHONSAFEPATH"


@contextmanager
def safe_workers() -> Iterator[None]:
    """Workers start as `python -m`, which would take a local numpy.py or joblib.py for the real."""
    is_ours = SAFE_PATH not in os.environ
    os.environ.setdefault(SAFE_PATH, "1")
    try:
        yield
    finally:
        if is_ours:
            del os.environ[SAFE_PATH]


class LauncherSettings:
    """The launcher that a config chose."""

    def __init__(self, hydra: DictConfig) -> None:
        self._config = hydra.launcher
        self.is_basic = self._config._target_.endswith("BasicLauncher")
        self.is_slurm = self._config._target_.endswith("SlurmLauncher")
        self.is_local = self._config._target_.endswith("JoblibLauncher")
        if self.is_local and self._config.n_jobs == 0:
            raise InputError(
                "hydra.launcher.n_jobs cannot be 0. Give a count, or -1 for all cores."
            )
        if self.is_slurm and not shutil.which("sbatch"):
            raise InputError("launcher=slurm needs Slurm's sbatch on PATH. Or use launcher=local.")

    @property
    def workers(self) -> int | None:
        """How many jobs run at once on this machine; None if they run elsewhere."""
        if not self.is_local:
            return 1 if self.is_basic else None
        from joblib import effective_n_jobs

        return int(effective_n_jobs(self._config.n_jobs))


class Grid:
    """Gives jobs to a launcher until each has an outcome, be it that its process died."""

    def __init__(
        self, launcher: Any, config: DictConfig, worker: Worker, companions: dict[str, list[Job]]
    ) -> None:
        self._launcher, self._worker, self._launched = launcher, worker, 0
        self._settings, self._logs = LauncherSettings(config.hydra), config.hydra.sweep.dir
        self._companions = dict(companions)

    def sweep(self, jobs: list[Job], batch_size: int | None) -> None:
        """A companion is launched only if the job that it went with has left it undone."""
        taken = {job.key for others in self._companions.values() for job in others}
        first = [job for job in jobs if job.key not in taken]
        if self._companions and self._settings.is_local:  # so that the workers end together
            first.sort(key=self._work, reverse=True)
        size = batch_size or len(jobs)
        for part in (first, jobs):
            left = [job for job in part if not self._worker.outcome_file(job).exists()]
            for start in range(0, len(left), size):
                self.launch(left[start : start + size])

    def _work(self, job: Job) -> int:
        return sum(each.cost * each.steps for each in (job, *self._companions.get(job.key, ())))

    def launch(self, jobs: list[Job]) -> None:
        worker, detail = self._worker, ""
        start = partial(self._launcher.launch, [job.overrides for job in jobs], self._launched)
        self._launched += len(jobs)
        try:
            if self._settings.is_slurm:
                slurm.supervise(start, slurm.job_name(worker.sweep))
            else:
                start()
        except Exception as error:
            detail = f" ({textwrap.shorten(describe(error), 300)})"
        if self._settings.is_slurm:
            slurm.await_files([worker.outcome_file(job) for job in jobs])
        left = [job for job in jobs if not worker.outcome_file(job).exists()]
        begun = [job for job in left if worker.progress_file(job).exists()]
        in_company = [job for job in begun if self._companions.pop(job.key, None)]
        if self._settings.is_local and begun and (len(jobs) > 1 or in_company):
            # One dead worker takes the pool with it. Run alone, the guilty job shows itself.
            waiting = [job for job in left if job not in begun]
            for batch in filter(None, [*([job] for job in begun), waiting]):
                self.launch(batch)
            return
        logs = f" Logs: {self._logs}" if self._settings.is_slurm else ""
        for job in left:
            record = worker.record(job)
            record.status, record.tags[DIED] = "FAILED", "true"
            record.tags[records.ERROR] = f"Its process died or did not start{detail}.{logs}"
            record.save(worker.outcome_file(job))
