"""Computing a stored run again by its own kind's function, to compare it or to score it."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from typing import Any

from lqs.experiments.config.building import build
from lqs.experiments.config.composition import Composer
from lqs.experiments.config.metrics import chosen_metric
from lqs.experiments.jobs.catalogue import SECONDS
from lqs.experiments.jobs.preflight import scenario_of
from lqs.experiments.jobs.resuming import Start
from lqs.experiments.jobs.simulations import Simulations
from lqs.experiments.jobs.stored import StoredRun
from lqs.experiments.jobs.summary import table_of
from lqs.experiments.jobs.work import Work, computed
from lqs.experiments.simulation.optimum import true_optimum
from lqs.experiments.simulation.scores import agree
from lqs.experiments.store import records
from lqs.experiments.store.records import Record
from lqs.experiments.store.runs import Run
from lqs.experiments.store.store import Store
from lqs.metrics.repetition import DeferredDecision, Repetition
from lqs.model.errors import InputError, warn
from lqs.model.names import listing


@dataclass(frozen=True)
class Disagreement:
    """`now` is None where today's code gives no such figure."""

    name: str
    stored: Any
    now: Any

    def __str__(self) -> str:
        stored, now = (f"{v:.8g}" if isinstance(v, Real) else v for v in (self.stored, self.now))
        return f"{self.name} is {now or 'missing'}, and was {stored}"


def disagreements(run: Run, work: Work) -> list[Disagreement] | None:
    """Between a run's figures and today's, which may be more. None if the run has none."""
    stored, now = _figures(run, work), _figures(work.record, work)

    def is_same(was: Any, new: Any) -> bool:
        return agree(new, was) if isinstance(was, Real) and isinstance(new, Real) else was == new

    differing = [
        Disagreement(name, was, now.get(name))
        for name, was in stored.items()
        if not is_same(was, now.get(name))
    ]
    return differing if stored else None


def _figures(run: Run | Record, work: Work) -> Mapping[str, Any]:
    """Those that the work computes, apart from the time: of each repetition, or else the run's."""
    if work.job.kind.name != records.SIMULATION:
        return {name: value for name, value in run.metrics.items() if name != SECONDS.name}
    table = table_of(run) or {"repetition": []}
    absent = {key.removeprefix(records.METRIC) for key in run.tags.keys() - work.record.tags.keys()}
    return {
        f"repetition {index}: {name}": value
        for k, index in enumerate(table["repetition"])
        for name in table
        if name not in {"repetition", "solved_by", SECONDS.name, *absent}
        and work.only in (None, index)
        and (isinstance(value := table[name][k], str) or math.isfinite(value))
    }


def load(stored: StoredRun, index: int) -> Repetition:
    """With the stored decision, if the run kept it, or else by solving again."""
    if stored.repetitions is None:
        work = computed(stored.job(Simulations(), metrics=()), only=index).checked()
        if differing := disagreements(stored.run, work):
            warn(f"Today's code gives other numbers: {listing(map(str, differing), 3)}.")
        return work.result
    scenario, method = scenario_of(stored.settings), build(stored.settings["method"])
    draw = scenario.draw(index, scenario.instance(index))
    optimum = DeferredDecision.of(partial(true_optimum, draw.instance.true, method))
    return stored.repetitions.scored[index].restored(draw, method, optimum)


def with_scores(store: Store, run: Run, asked: Sequence[str]) -> Run:
    """With any standard metrics that it lacks, from its stored decisions. The store keeps them."""
    if not (names := [name for name in run.unscored if name in asked]):
        return run
    stored, composer = StoredRun(run), Composer()
    if stored.repetitions is None:
        warn(f"Some runs kept no decisions, so {listing(names)} needs their sweep to be run again.")
        return run
    job = stored.job(Simulations(), tuple(chosen_metric(composer, name, {}) for name in names))
    record = computed(job, earlier=stored.repetitions).checked().record
    Start(run, stored.repetitions, into=True).complete(job, record)
    with suppress(InputError):  # a store that is read-only is scored again each time
        store.deliver(record)
    return replace(
        run,
        tags=record.tags,
        metrics=run.metrics | record.metrics,
        artifact=lambda name: record.artifact(name) or run.artifact(name),
    )
