"""Jobs on own data. A process reads the files once a sweep, and fits each estimator once."""

import time
from collections.abc import Collection, Sequence
from contextlib import chdir
from dataclasses import dataclass, replace
from pathlib import Path

from omegaconf import DictConfig

from lqs.analysis.comparison import compare
from lqs.analysis.inputs import Source
from lqs.analysis.validation import require_splits
from lqs.config import identity
from lqs.config.composition import Composer
from lqs.config.settings import build, experiment_name, resolve
from lqs.config.sources import file_hash
from lqs.data import checks
from lqs.data.errors import InputError, collected_warnings
from lqs.data.observations import Observations
from lqs.data.problem import Problem
from lqs.data.sharing import Memo, shared, sharing
from lqs.files.output import results
from lqs.methods.base import run_method
from lqs.methods.ours import confidence
from lqs.methods.ours.chance import ChanceConstrained
from lqs.sweeps import own_runs
from lqs.sweeps.jobs import Job, name_of
from lqs.sweeps.work import Work
from lqs.tracking import records

MOST_SHARED = 2000  # pieces of work, beyond which a process starts afresh
_SHARED: dict[str, Memo] = {}  # by sweep; a process keeps the latest only


@dataclass(frozen=True)
class OwnData:
    """Makes the jobs of one sweep, which `name` tells from others."""

    kind: str
    source: Source
    name: str

    def job(
        self, composer: Composer, config: DictConfig, lines: Sequence[str], varied: Collection[str]
    ) -> Job:
        settings = resolve(composer, config, ("method", "experiment_name", "rerun"))
        experiment, rerun = settings.pop("experiment_name"), settings.pop("rerun")
        files, params = identity.plugin_files(settings), own_runs.settings_params(settings, config)
        with sharing(self.memo()), collected_warnings():  # each job gives them
            problem, observations = self.read()
            try:
                method = build(settings["method"])
                params |= own_runs.solver_params(method, problem, observations)
                if isinstance(method, ChanceConstrained) and method.confidence is not None:
                    confidence.by_row(method.confidence, problem)
            except InputError:
                raise
            except (Exception, SystemExit):  # a plugin's fault: its job fails, and others go on
                pass
        params |= own_runs.data_params(self.source, problem)
        data, inputs = own_runs.data_identity(self.source), identity.input_files(settings)
        preset = config.hydra.runtime.choices.get("experiment")
        return Job(
            experiment_name(experiment or preset, self.kind),
            name_of(params, lines, varied, ()),
            tuple(lines),
            settings,
            params,
            identity.identity(settings | {self.kind: data}, params.get("solver", "")),
            data,
            identity.code_versions(settings),
            checks.flag("rerun", rerun),
            {str(path): file_hash(path) for path in (*self.source.paths, *inputs)},
            files,
            problem.maximize,
            self,
        )

    def work(self, job: Job, record: records.Record, root: Path) -> Work:
        return _OwnWork(job, record, root)

    def read(self) -> tuple[Problem, Observations | None]:
        def inputs() -> tuple[Problem, Observations | None]:
            problem, observations = self.source.read()
            if self.kind == records.VALIDATE:
                require_splits(problem, observations)
            return problem, observations

        return shared("inputs", inputs)

    def memo(self) -> Memo:
        if len(_SHARED.get(self.name, ())) > MOST_SHARED or self.name not in _SHARED:
            _SHARED.clear()
        return _SHARED.setdefault(self.name, {})


class _OwnWork(Work):
    def _step(self, memo: Memo | None) -> bool:
        maker = self.job.maker
        assert isinstance(maker, OwnData)
        with sharing(maker.memo()), chdir(self._root), collected_warnings() as warnings:
            problem, observations = maker.read()
            method, started = build(self.job.settings["method"]), time.perf_counter()
            if maker.kind == records.VALIDATE:
                found = compare(problem, observations, method, self.job.params)
            else:
                decision = run_method(method, problem, observations)
                seconds = time.perf_counter() - started
                printed = results.as_record(problem, decision, [])
        if maker.kind == records.VALIDATE:
            result = own_runs.Result.of_validation(replace(found, warnings=tuple(warnings)))
        else:
            result = own_runs.Result.of_solve(printed | {"warnings": warnings}, seconds)
        result.fill(self.record)
        return True
