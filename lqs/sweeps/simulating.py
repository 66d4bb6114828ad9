"""Computing a group of simulation jobs: for each repetition draw once, then run each approach."""

import json
import traceback
from collections.abc import Iterator, Sequence
from contextlib import chdir
from dataclasses import replace
from functools import partial

from lqs.config.settings import build
from lqs.decisions.decision import Decision
from lqs.methods.base import Method
from lqs.reports import catalogue
from lqs.simulation.metric import Metric
from lqs.simulation.repetition import DeferredDecision, Repetition
from lqs.simulation.scenario import Draw
from lqs.simulation.scores import Scored, score
from lqs.sweeps.jobs import grouped
from lqs.sweeps.preflight import scenario_of
from lqs.sweeps.summary import Repetitions, summarise
from lqs.sweeps.work import Work, on_behalf_of
from lqs.tracking import records


def simulate(works: Sequence[Work]) -> Iterator[Work]:
    """The jobs have the same true problems and the same solver."""
    approaches = []
    for work in works:
        with on_behalf_of([work]):
            work.load()
            approaches.append(_Approach(work))
    for index in range(max(work.job.steps for work in works)):
        if due := [approach for approach in approaches if approach.needs(index)]:
            with on_behalf_of([approach.work for approach in due], index):
                _repeat(index, due)
        for work in works:
            work.progress(min(index + 1, work.job.steps))
    for approach in approaches:
        with on_behalf_of([approach.work]):
            approach.finish()
    yield from works


def _repeat(index: int, approaches: list["_Approach"]) -> None:
    instance = approaches[0].scenario.instance(index)
    find_optimum = partial(instance.optimum, approaches[0].method)
    only_scoring = all(approach.has_decided(index) for approach in approaches)
    optimum = DeferredDecision.of(find_optimum) if only_scoring else find_optimum()
    for same_data in grouped(approaches, lambda approach: approach.work.job.data):
        with on_behalf_of([approach.work for approach in same_data], index):
            draw = same_data[0].scenario.draw(index, instance)
            for approach in same_data:
                with on_behalf_of([approach.work], index):
                    approach.step(draw, optimum)


class _Approach:
    """One job's components and its repetitions, some of which an earlier run may have left."""

    def __init__(self, work: Work) -> None:
        job, earlier = work.job, work.earlier
        with chdir(work.root):  # where relative paths start, whatever hydra.job.chdir says
            self.scenario = scenario_of(job.settings)
            self.method: Method = build(job.settings["method"])
            self.metrics: dict[str, Metric] = {
                metric.name: build(metric.settings) for metric in job.metrics
            }
        self.work, self.scored = work, earlier.scored[: job.steps]
        self._missing = self.metrics.keys() - earlier.versions.keys()  # in the earlier repetitions
        work.warn(earlier.warnings)

    def has_decided(self, index: int) -> bool:
        return index < len(self.scored)

    def needs(self, index: int) -> bool:
        if self.work.has_ended or index >= self.work.job.steps:
            return False
        return not self.has_decided(index) or bool(self._missing & self.metrics.keys())

    def step(self, draw: Draw, optimum: Decision) -> None:
        if self.has_decided(draw.index):
            repetition = self.scored[draw.index].restored(draw, self.method, optimum)
            names = [name for name in self.metrics if name in self._missing]
        else:
            repetition = draw.run(self.method, optimum)
            self.scored.append(Scored.of(draw, repetition))
            names = list(self.metrics)
        for name in names:
            self._score(name, draw, repetition)

    def _score(self, name: str, draw: Draw, repetition: Repetition) -> None:
        """A metric that fails is given up. The decisions are kept, to be scored again later."""
        index, record = repetition.index, self.work.record
        try:
            figure = score(name, draw.prepared(self.metrics[name]), repetition)
        except (Exception, SystemExit) as error:
            fault = {"repetition": index, "error": self.work.explain(error, index)}
            record.tags[records.METRIC_ERROR + name] = json.dumps(fault)
            record.texts[records.TRACEBACK] = traceback.format_exc()
            del self.metrics[name]
            self.scored = [repetition.without({name}) for repetition in self.scored]
        else:
            unscored = self.scored[index].without({name})
            self.scored[index] = replace(unscored, figures=unscored.figures | figure)

    def finish(self) -> None:
        work, job, earlier = self.work, self.work.job, self.work.earlier
        if work.has_ended:
            return
        succeeded = [metric for metric in job.metrics if metric.name in self.metrics]
        for metric in succeeded:
            work.record.tags |= catalogue.as_tag(metric.description, metric.version)
        repetitions = Repetitions(
            self.scored,
            metrics=earlier.metrics | {metric.name: metric.settings for metric in job.metrics},
            versions=earlier.versions | {metric.name: metric.version for metric in succeeded},
            warnings=list(work.warnings),
        )
        summarise(work.record, repetitions)
        work.finish()
