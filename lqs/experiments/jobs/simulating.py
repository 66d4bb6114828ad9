"""Computing a group of simulation jobs: for each repetition draw once, then run each approach."""

import json
from collections.abc import Iterator, Sequence
from contextlib import chdir
from functools import partial

from lqs.experiments.config.building import build
from lqs.experiments.config.metrics import ChosenMetric
from lqs.experiments.jobs import catalogue
from lqs.experiments.jobs.job import grouped
from lqs.experiments.jobs.preflight import scenario_of
from lqs.experiments.jobs.summary import Repetitions, summarise
from lqs.experiments.jobs.work import Work, on_behalf_of
from lqs.experiments.simulation.optimum import true_optimum
from lqs.experiments.simulation.scenario import Draw
from lqs.experiments.simulation.scores import Scored
from lqs.experiments.store import records
from lqs.methods.base import Method
from lqs.metrics.base import Metric
from lqs.metrics.repetition import DeferredDecision, Repetition
from lqs.model.decisions.decision import Decision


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
    find_optimum = partial(true_optimum, instance.true, approaches[0].method)
    only_scoring = all(index in approach.scored for approach in approaches)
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
        self.work = work
        self.scored = {scored.index: scored for scored in earlier.scored[: job.steps]}
        work.warn(earlier.warnings)

    def needs(self, index: int) -> bool:
        work = self.work
        if work.has_ended or index >= work.job.steps or work.only not in (None, index):
            return False
        return index not in self.scored or bool(self._unscored(index))

    def _unscored(self, index: int) -> list[ChosenMetric]:
        """The metrics for which this repetition has no score under their present version."""
        versions = self.scored[index].versions
        working = (metric for metric in self.work.job.metrics if metric.name in self.metrics)
        return [metric for metric in working if versions.get(metric.name) != metric.version]

    def step(self, draw: Draw, optimum: Decision) -> None:
        if draw.index in self.scored:
            repetition = self.scored[draw.index].restored(draw, self.method, optimum)
        else:
            repetition = draw.run(self.method, optimum)
            self.scored[draw.index] = Scored.of(draw, repetition)
        for metric in self._unscored(draw.index):
            self._score(metric, draw, repetition)
        if self.work.only is not None:
            self.work.result = repetition

    def _score(self, chosen: ChosenMetric, draw: Draw, repetition: Repetition) -> None:
        """A metric that fails is given up. The decisions are kept, to be scored again later."""
        index, name = repetition.index, chosen.name
        try:
            with draw.seeded():
                self.scored[index] = self.scored[index].scored_by(
                    draw.prepared(self.metrics[name]), name, chosen.version, repetition
                )
        except (Exception, SystemExit) as error:
            fault = {"repetition": index, "error": self.work.keep(error, index)}
            self.work.record.tags[records.METRIC_ERROR + name] = json.dumps(fault)
            self.scored[index] = self.scored[index].without(name)
            del self.metrics[name]

    def finish(self) -> None:
        work, job = self.work, self.work.job
        if work.has_ended:
            return
        repetitions = Repetitions(
            list(self.scored.values()),
            metrics=work.earlier.metrics | {metric.name: metric.settings for metric in job.metrics},
            warnings=list(work.warnings),
        )
        for metric in (metric for metric in job.metrics if metric.name in self.metrics):
            work.record.tags |= catalogue.as_tag(metric.description, metric.version)
        summarise(work.record, repetitions)
        work.finish()
