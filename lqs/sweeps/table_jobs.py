"""Jobs that measure an estimator's held-out error on a table of measurements, with no model."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import chdir
from pathlib import Path
from typing import Any

from omegaconf import DictConfig

from lqs.analysis.inputs import read_observations
from lqs.analysis.validation import ErrorTotals, held_out_errors
from lqs.config import identity
from lqs.config.composition import Composer
from lqs.config.selection import settings_params
from lqs.config.settings import Settings, build, experiment_name, resolve, user_tags
from lqs.config.sources import file_hash
from lqs.data import checks
from lqs.data.errors import InputError, collected_warnings
from lqs.data.observations import Observations
from lqs.data.splits import Splitter
from lqs.estimators.base import Estimator
from lqs.reports.catalogue import ERROR
from lqs.sweeps.jobs import Job, grouped, name_of
from lqs.sweeps.provenance import Provenance
from lqs.sweeps.work import Work, on_behalf_of
from lqs.tracking import records


class Tables:
    """Makes the jobs of one sweep. The key `table` is each one's file."""

    kind = records.HELD_OUT_ERROR

    def __init__(self) -> None:
        self._shapes: dict[str, tuple[int, int]] = {}

    def shape(self, table: str) -> tuple[int, int]:
        """InputError if the file is no table from which values can be held out."""
        if table not in self._shapes:
            observations = read_table(table)
            Splitter(observations, "mean")
            self._shapes[table] = observations.cells.shape
        return self._shapes[table]

    def job(
        self, composer: Composer, config: DictConfig, lines: Sequence[str], varied: Collection[str]
    ) -> Job:
        settings = resolve(composer, config, ("method", "table", "experiment_name", "rerun"))
        experiment, rerun = settings.pop("experiment_name"), settings.pop("rerun")
        if "estimator" not in settings["method"]:
            raise InputError("It takes no estimator, and a table has no model to decide on.")
        table, params = settings["table"], settings_params(composer, config, settings)
        params.pop("solver", None)  # nothing is solved
        (m, p), data = self.shape(table), file_hash(Path(table))
        params |= {
            "observations.path": table,
            "observations.sha256": data,
            "m": str(m),
            "p": str(p),
        }
        own_identity = identity.identity(settings | {"approach": params["approach"]}, "")
        return Job(
            experiment=experiment_name(experiment, self.kind),
            name=f"{name_of(params, lines, set(varied) - {'table'}, ())} {Path(table).stem}",
            overrides=tuple(lines),
            settings=settings,
            params=params,
            identity=own_identity,
            lineage=own_identity,
            data=data,
            provenance=Provenance.of(settings, [Path(table)]),
            rerun=checks.flag("rerun", rerun),
            maximize=False,
            maker=self,
            tags=user_tags(config),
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
        return read_observations(table)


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
