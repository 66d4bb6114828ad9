"""Jobs that measure an estimator's held-out error on a table of measurements, with no model."""

from collections.abc import Iterator, Sequence
from contextlib import chdir
from pathlib import Path
from typing import Any

from omegaconf import DictConfig

import lqs
from lqs.estimators.base import Estimator
from lqs.experiments.config import identity
from lqs.experiments.config.building import build
from lqs.experiments.config.composition import Composer
from lqs.experiments.config.settings import Settings, resolve
from lqs.experiments.config.sources import file_hash
from lqs.experiments.jobs.catalogue import ERROR
from lqs.experiments.jobs.job import Job, grouped, params_of
from lqs.experiments.jobs.provenance import Provenance
from lqs.experiments.jobs.work import Work, on_behalf_of
from lqs.experiments.store import records
from lqs.metrics.held_out import ErrorTotals, held_out_errors
from lqs.model import checks
from lqs.model.errors import InputError, collected_warnings
from lqs.model.observations import Observations
from lqs.model.splits import Splitter


class Tables:
    """The `Kind` of job whose key `table` names such a file."""

    name, entry = records.HELD_OUT_ERROR, "lqs.metrics.held_out"

    def __init__(self) -> None:
        self._shapes: dict[str, tuple[int, int]] = {}

    def shape(self, table: str) -> tuple[int, int]:
        """InputError if the file is no table from which values can be held out."""
        if table not in self._shapes:
            observations = read_table(table)
            Splitter(observations, "mean")
            self._shapes[table] = observations.cells.shape
        return self._shapes[table]

    def job(self, composer: Composer, config: DictConfig) -> Job:
        settings = resolve(composer, config, ("method", "table"))
        if "estimator" not in settings["method"]:
            raise InputError("It takes no estimator, and a table has no model to decide on.")
        table, params = settings["table"], params_of(composer, config, settings)
        params.pop("solver", None)  # nothing is solved
        (m, p), data = self.shape(table), file_hash(Path(table))
        params |= {
            "observations.path": table,
            "observations.sha256": data,
            "m": str(m),
            "p": str(p),
        }
        provenance = Provenance.of(self.entry, settings, [Path(table)])
        return Job(
            kind=self,
            settings=settings,
            params=params,
            provenance=provenance,
            lineage=identity.identity(settings, provenance.code),
            data=data,
        )

    def groups(self, jobs: Sequence[Job], workers: int) -> list[list[Job]]:
        return grouped(jobs, lambda job: (job.data, job.company))

    def compute(self, works: Sequence[Work]) -> Iterator[Work]:
        with on_behalf_of(works), chdir(works[0].root):
            for work in works:
                work.load()
            observations = read_table(works[0].job.settings["table"])
        for work in works:
            if not work.has_ended:
                with on_behalf_of([work]), chdir(work.root):
                    errors = errors_on(observations, work.job.settings)
                    work.record.metrics |= metrics_of(errors)
                    work.record.texts[records.ERRORS] = errors.as_json()
                    work.finish()
            yield work


def read_table(table: str) -> Observations:
    with collected_warnings():  # every approach gets the table as it was read
        return lqs.read_observations(table)


def errors_on(observations: Observations, settings: Settings) -> ErrorTotals:
    estimator = checks.instance("The estimator", build(settings["method"]["estimator"]), Estimator)
    return held_out_errors(observations, estimator)


def metrics_of(errors: ErrorTotals) -> dict[str, Any]:
    accuracy = errors.accuracy()
    return {
        ERROR.name: accuracy.error,
        f"{ERROR.name}_low": accuracy.low,
        f"{ERROR.name}_high": accuracy.high,
    }
