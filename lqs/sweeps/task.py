"""The function that Hydra calls for each job."""

from contextlib import chdir
from dataclasses import dataclass

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from lqs.config.composition import Composer, with_choices
from lqs.data.errors import collected_warnings
from lqs.reports.catalogue import RELATIVE_OBJECTIVE
from lqs.sweeps.goal import Goal
from lqs.sweeps.jobs import Job, Maker
from lqs.sweeps.worker import Worker
from lqs.tracking import records


class JobError(Exception):
    """Tells Hydra that a job has no number to return. Its outcome has the details."""


@dataclass(frozen=True)
class Task:
    """Runs one job and returns the goal's metric.

    `planned` has a grid's unfinished jobs by their overrides. They are run as they were checked,
    so that every worker agrees on their solver and identity. Any other job is checked here.
    """

    worker: Worker
    planned: dict[tuple[str, ...], Job]
    companions: dict[str, list[Job]]
    goal: Goal | None
    maker: Maker
    varied: frozenset[str]
    primary: str
    config_folders: list[str]

    def __call__(self, config: DictConfig) -> float:
        hydra = HydraConfig.get()
        overrides = tuple(hydra.overrides.task)
        job = self.planned.get(overrides)
        if job is None:
            with chdir(self.worker.root), collected_warnings():
                composer = Composer(self.primary, self.config_folders)
                config = with_choices(config, hydra.runtime.choices)
                keys = {line.lstrip("+~").partition("=")[0] for line in overrides}
                composer.drop_presets_arguments(config, keys)
                job = self.maker.job(composer, config, overrides, self.varied)
        record = self.worker.run(job, self.companions.get(job.key, ()))
        if record.status == "FAILED":
            raise JobError(record.tags[records.ERROR])
        if self.goal is None:
            return record.metrics.get(RELATIVE_OBJECTIVE.name, float("nan"))
        if reason := self.goal.lacking(record):
            raise JobError(reason)
        return self.goal.score(record)

    def without_raising(self, config: DictConfig) -> float:
        """For a single run, whose failure Hydra would print before lqs lists it."""
        try:
            return self(config)
        except JobError:
            return float("nan")
