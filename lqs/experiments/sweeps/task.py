"""The function that Hydra calls for each job."""

from contextlib import chdir
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf

from lqs.experiments.config.composition import Composer, at_time, with_choices
from lqs.experiments.config.overrides import parse
from lqs.experiments.jobs.catalogue import RELATIVE_OBJECTIVE
from lqs.experiments.jobs.filing import job_of
from lqs.experiments.jobs.job import Job, Kind
from lqs.experiments.store import records
from lqs.experiments.sweeps.goal import Goal
from lqs.experiments.sweeps.worker import Worker
from lqs.model.component import IN_NOTEBOOK
from lqs.model.errors import collected_warnings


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
    kind: Kind
    varied: frozenset[str]
    primary: str
    config_folders: list[str]
    started: datetime

    def __call__(self, config: DictConfig) -> float:
        hydra = HydraConfig.get()
        IN_NOTEBOOK.update(self.worker.classes)
        lines: Any = OmegaConf.to_container(hydra.overrides.task)  # as written, with any ${…}
        job = self.planned.get(tuple(lines))
        if job is None:
            with chdir(self.worker.root), collected_warnings():
                composer, overrides = Composer(self.primary, self.config_folders), parse(lines)
                config = at_time(with_choices(config, hydra.runtime.choices), self.started)
                composer.drop_presets_arguments(config, {override.key for override in overrides})
                job = job_of(self.kind, composer, config, overrides, self.varied)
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
