"""Computing a stored run again, and saying whether the numbers agree. Nothing is logged."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from numbers import Real
from typing import Any

from lqs.analysis.case import Case
from lqs.analysis.comparison import Entrant
from lqs.analysis.inputs import Source
from lqs.config import identity
from lqs.config.composition import OPTION
from lqs.config.settings import build
from lqs.data import checks
from lqs.data.errors import InputError, warn
from lqs.data.names import listing
from lqs.files.options import Options
from lqs.reports.catalogue import SECONDS
from lqs.reports.results import as_table
from lqs.simulation.metric import Metric
from lqs.simulation.repetition import DeferredDecision, Repetition
from lqs.simulation.scenario import Draw
from lqs.simulation.scores import Scored, agree, score
from lqs.sweeps import own_runs, table_jobs
from lqs.sweeps.own_runs import Result
from lqs.sweeps.preflight import scenario_of
from lqs.sweeps.stored import StoredRun
from lqs.tracking import records


@dataclass(frozen=True)
class Disagreement:
    """`now` is None where today's code gives no such figure."""

    name: str
    stored: Any
    now: Any

    def __str__(self) -> str:
        stored, now = (f"{v:.8g}" if isinstance(v, Real) else v for v in (self.stored, self.now))
        return f"{self.name} is {now or 'missing'}, and was {stored}"


def disagreements(stored: Mapping[str, Any], now: Mapping[str, Any]) -> list[Disagreement]:
    """Among the stored figures, apart from the time. Today's code may give more."""

    def is_same(was: Any, new: Any) -> bool:
        return agree(new, was) if isinstance(was, Real) and isinstance(new, Real) else was == new

    return [
        Disagreement(name, was, now.get(name))
        for name, was in stored.items()
        if name != SECONDS.name and not is_same(was, now.get(name))
    ]


class SimulationReplay:
    """The repetitions of a stored simulation."""

    def __init__(self, stored: StoredRun) -> None:
        if stored.kind != records.SIMULATION:
            raise InputError(
                f"Run {stored.run.info.run_id} is a {stored.kind} on own data, and has no "
                "repetitions. `lqs rerun` computes it again as a whole."
            )
        self.stored, self.count = stored, int(stored.settings["repetitions"])
        self._scenario = scenario_of(stored.settings)
        self._method = build(stored.settings["method"])

    def checked(self, index: Any) -> int:
        if checks.integer("The repetition", index, 0) >= self.count:
            raise InputError(
                f"The run has no repetition {index}. Choose one from 0 to {self.count - 1}."
            )
        return int(index)

    def load(self, index: int) -> Repetition:
        """With the stored decision, if the run kept it, or else by solving again."""
        if (kept := self.stored.repetitions) is not None:
            draw = self._draw(index)
            optimum = DeferredDecision.of(partial(draw.instance.optimum, self._method))
            return kept.scored[index].restored(draw, self._method, optimum)
        repetition, differing = self.compute(index, {})
        if differing:
            warn(
                f"Today's code gives other numbers in repetition {index} than the stored ones: "
                f"{listing(map(str, differing), 3)}."
            )
        return repetition

    def compute(
        self, index: int, metrics: Mapping[str, Metric]
    ) -> tuple[Repetition, list[Disagreement] | None]:
        """A repetition from nothing, and how it differs from the stored one, if there is one."""
        draw = self._draw(index)
        repetition = draw.run(self._method, draw.instance.optimum(self._method))
        figures: dict[str, Any] = Scored.of(draw, repetition).figures
        for name, metric in metrics.items():
            figures |= score(name, draw.prepared(metric), repetition)
        if (stored := self._stored_figures.get(index)) is None:
            return repetition, None
        added = self.stored.repetitions.metrics.keys() if self.stored.repetitions else set()
        stored = {key: value for key, value in stored.items() if key not in added - metrics.keys()}
        return repetition, disagreements(stored, figures | {"status": repetition.decision.status})

    def metrics(self) -> dict[str, Metric]:
        """Those that the run was scored by beyond the standard ones, as they stand today."""
        kept, metrics = self.stored.repetitions, {}
        for name, node in kept.metrics.items() if kept else ():
            try:
                self.stored.require_components(node)
            except InputError as error:
                warn(f"{name} is not scored again. {error}")
                continue
            metrics[name] = build(node)
            version = identity.metric_version(node)
            if kept and kept.versions.get(name, version) != version:
                warn(self.stored.changed(node[OPTION]))
        return metrics

    def _draw(self, index: int) -> Draw:
        return self._scenario.draw(index, self._scenario.instance(index))

    @cached_property
    def _stored_figures(self) -> dict[int, dict[str, Any]]:
        if (text := self.stored.text(records.TABLE)) is None:
            return {}
        table = as_table(text).drop(columns="solved_by", errors="ignore")
        return {
            int(index): {k: v for k, v in row.items() if isinstance(v, str) or math.isfinite(v)}
            for index, row in table.iterrows()
        }


def replay_own_data(stored: StoredRun) -> list[Disagreement] | None:
    """A run that has no repetitions. None if it has no numbers to compare with."""
    metrics, now = stored.run.data.metrics, _metrics_now(stored)
    return disagreements(metrics, now) if metrics else None


def _metrics_now(stored: StoredRun) -> dict[str, float]:
    if stored.kind == records.HELD_OUT_ERROR:
        observations = table_jobs.read_table(stored.settings["table"])
        return table_jobs.metrics_of(table_jobs.errors_on(observations, stored.settings))
    case, method = Case.read(_source_of(stored)), build(stored.settings["method"])
    if stored.kind == records.SOLVE:
        result = Result.of_solve(case, case.solve(method))
    else:
        result = Result.of_validation(*case.validate([Entrant(method, stored.run.data.params)]))
    record = records.Record("", "", {}, {})
    result.fill(record)
    return record.metrics


def _source_of(stored: StoredRun) -> Source:
    if (text := stored.text(records.SOURCE)) is not None:
        return own_runs.source_from_json(text)
    known = stored.run.data.tags.get(records.DATA)
    sources = list(_sources_from_params(stored.run.data.params))
    for source in sources:
        is_here = all(path.is_file() for path in source.paths)
        if is_here and known in (None, own_runs.data_identity(source)):
            return source
    raise InputError(
        f"This run is of an earlier release, and {listing(map(str, sources[0].paths))} are not "
        "here as it read them. Go to the folder that has those files, unchanged."
    )


def _sources_from_params(params: Mapping[str, str]) -> Iterator[Source]:
    """Earlier releases logged the files, but not whether the last was one of requirements."""
    count = sum(key.startswith("observations.") and key.endswith(".path") for key in params)
    files = [params[f"observations.{k}.path"] for k in range(1, count + 1)]
    options = {
        key.removeprefix("read."): _option(value)
        for key, value in params.items()
        if key.startswith("read.")
    }
    source = Source(
        params["problem.path"],
        files or None,
        options=Options.of(options),
        given=params.get("given.path"),
    )
    yield source
    if files:
        yield replace(source, measurements=files[:-1] or None, requirements=files[-1])


def _option(shown: str) -> Any:
    """A reading option from its parameter: a text, [a,list] or {a:mapping}."""
    items = shown[1:-1].split(",")
    if shown.startswith("{"):
        return dict(item.rpartition(":")[::2] for item in items)
    return items if shown.startswith("[") else shown
