"""Jobs on a user's own data. A group of them reads the files once, and fits each estimator once."""

import math
from collections.abc import Iterator, Sequence
from contextlib import chdir
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from omegaconf import DictConfig

from lqs.experiments.config import identity
from lqs.experiments.config.building import build
from lqs.experiments.config.composition import Composer
from lqs.experiments.config.settings import resolve
from lqs.experiments.jobs.job import Job, grouped, in_parts, params_of
from lqs.experiments.jobs.provenance import Provenance
from lqs.experiments.jobs.work import Work, on_behalf_of
from lqs.experiments.store import records
from lqs.experiments.store.runs import Run
from lqs.methods.base import Method
from lqs.methods.ours import confidence
from lqs.methods.ours.chance import ChanceConstrained
from lqs.model.errors import InputError, collected_warnings
from lqs.own_data import runs
from lqs.own_data.case import Case
from lqs.own_data.reading.inputs import Source
from lqs.own_data.runs import Result
from lqs.own_data.validation.comparison import Entrant
from lqs.own_data.validation.trials import require_splits

MOST_TOGETHER = 24  # jobs, each of which holds a lock and an open run


@dataclass(frozen=True)
class OwnData:
    """The `Kind` of job that solves, or that validates, from one source."""

    name: str
    source: Source
    entry = "lqs.own_data.case"

    @classmethod
    def of_stored(cls, run: Run) -> "OwnData":
        if (text := run.artifact(records.SOURCE)) is None:
            raise InputError(f"Run {run.id} has lost its {records.SOURCE}. Run its command again.")
        return cls(run.tags[records.KIND], runs.source_from_json(text))

    def __reduce__(self) -> tuple[Any, ...]:
        return OwnData, (self.name, self.source)  # a worker reads the files for itself

    @cached_property
    def case(self) -> Case:
        with collected_warnings():  # each job gives them
            case = Case.read(self.source)
            if self.name == records.VALIDATE:
                require_splits(case.problem, case.observations)
        return case

    def job(self, composer: Composer, config: DictConfig) -> Job:
        settings, problem = (
            resolve(composer, config, ("method",), self.case.scope),
            self.case.problem,
        )
        provenance = Provenance.of(self.entry, settings, self.source.all_paths)
        params = params_of(composer, config, settings) | self._solver(settings["method"])
        data = runs.data_identity(self.source)
        return Job(
            kind=self,
            settings=settings,
            params=params | runs.data_params(self.source, problem),
            provenance=provenance,
            lineage=identity.identity(settings | {self.name: data}, provenance.code),
            data=data,
            maximize=problem.maximize,
        )

    def _solver(self, node: dict[str, Any]) -> dict[str, str]:
        """The back end as a parameter. On the way, the method's mistakes stop the sweep."""
        try:
            with collected_warnings():  # the job gives them
                method = build(node)
                if isinstance(method, ChanceConstrained) and method.confidence is not None:
                    confidence.by_row(method.confidence, self.case.problem)
                return runs.solver_params(self.case, method)
        except InputError:
            raise
        except (Exception, SystemExit):  # a plugin's fault: its job fails, and the others go on
            return {}

    def groups(self, jobs: Sequence[Job], workers: int) -> list[list[Job]]:
        """Those of one estimator stay together, unless that would leave workers idle."""
        by_estimator = [job for same in grouped(jobs, _estimator_settings) for job in same]
        most = min(MOST_TOGETHER, math.ceil(len(jobs) / workers))
        companies = grouped(by_estimator, self._company)
        return [part for company in companies for part in in_parts(company, most)]

    def _company(self, job: Job) -> tuple[Any, ...]:
        """Validations also share their splits and the built-in rivals, which these keys decide."""
        keys = ("scope", "risk_from") if self.name == records.VALIDATE else ()
        return *job.company, *map(job.settings["method"].get, keys)

    def compute(self, works: Sequence[Work]) -> Iterator[Work]:
        methods: dict[Work, Method] = {}
        with on_behalf_of(works), chdir(works[0].root):
            for work in works:
                work.load()
                work.record.texts[records.SOURCE] = runs.source_as_json(self.source)
            methods, case = _methods(works), self.case.frozen()
        if works[0].has_ended:
            yield from works
        elif self.name == records.VALIDATE:
            yield from _validate(case, methods)
        else:
            yield from _solve(case, methods)


def _estimator_settings(job: Job) -> str:
    return identity.digest(job.settings["method"].get("estimator"))


def _methods(works: Sequence[Work]) -> dict[Work, Method]:
    """Those that have the same estimator get one object, and so can share its fits."""
    methods: dict[Work, Method] = {}
    for same in grouped(works, lambda work: _estimator_settings(work.job)):
        node = same[0].job.settings["method"]
        shared = {"estimator": build(node["estimator"])} if "estimator" in node else {}
        methods |= {work: build(work.job.settings["method"] | shared) for work in same}
    return methods


def _solve(case: Case, methods: dict[Work, Method]) -> Iterator[Work]:
    for same in grouped(methods, lambda work: _estimator_settings(work.job)):
        fit = case.fit(methods[same[0]])
        for work in same:
            with on_behalf_of([work]), chdir(work.root):
                work.result = case.solve(methods[work], fit)
                Result.of_solve(case, work.result).fill(work.record)
                work.finish()
            yield work


def _validate(case: Case, methods: dict[Work, Method]) -> Iterator[Work]:
    """One pass through the splits serves all. After a fault each is tried alone, to find whose."""
    works = list(methods)
    entrants = [Entrant(methods[work], work.job.params) for work in works]
    try:
        with collected_warnings(), chdir(works[0].root):  # each comparison has its warnings
            comparisons = case.validate(entrants)
    except (Exception, SystemExit) as error:
        if len(works) == 1:
            works[0].fail(error, None)
            yield works[0]
        else:
            for work in works:
                yield from _validate(case, {work: methods[work]})
        return
    for work, comparison in zip(works, comparisons, strict=True):
        with on_behalf_of([work]):
            work.result = comparison
            work.warn(comparison.warnings)
            Result.of_validation(comparison).fill(work.record)
            work.finish()
        yield work
