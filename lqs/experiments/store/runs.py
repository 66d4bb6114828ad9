"""A stored run as plain data, and which runs of an experiment count."""

import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace

from lqs.experiments.store import records


@dataclass(frozen=True, eq=False)
class Run:
    """One MLflow run, in today's form whichever release wrote it.

    Attributes
    ----------
    artifact : gives the text of one by its name, or None if the run has no such
    artifacts : the address of their folder
    inputs : the start of each input file's hash, by its path
    unscored : the standard metrics that came after its release
    scored_in : for a metric that it has from another run of the same decisions, that run
    """

    id: str
    name: str
    status: str
    started: int
    params: dict[str, str]
    tags: dict[str, str]
    metrics: dict[str, float]
    artifact: Callable[[str], str | None]
    artifacts: str = ""
    inputs: dict[str, str] = field(default_factory=dict)
    unscored: tuple[str, ...] = ()
    scored_in: Mapping[str, "Run"] = field(default_factory=dict)

    @property
    def setting(self) -> frozenset[tuple[str, str]]:
        """Equal for runs of which only one counts: all parameters but the number of repetitions."""
        return frozenset(item for item in self.params.items() if item[0] != "repetitions")

    @property
    def repetitions(self) -> int:
        return int(self.params.get("repetitions", 0))

    @property
    def code(self) -> dict[str, str]:
        """The versions of lqs's code, and of each plugin, that it was computed by."""
        return _under(records.CODE, self.tags)


def metric_versions(tags: Mapping[str, str]) -> dict[str, str]:
    """Of the metrics that a run was scored by, beyond the standard ones."""
    described = _under(records.METRIC, tags)
    return {name: json.loads(text)["version"] for name, text in described.items()}


def oldest_first(runs: Iterable[Run]) -> list[Run]:
    """In the order in which they supersede each other."""
    return sorted(runs, key=lambda run: int(run.tags.get(records.CURRENT, run.started)))


def current(finished: Iterable[Run]) -> list[Run]:
    """One run of each setting: of those that agree with the latest, that with most repetitions."""
    by_setting: dict[frozenset[tuple[str, str]], list[Run]] = {}
    for run in oldest_first(finished):
        by_setting.setdefault(run.setting, []).insert(0, run)
    chosen = []
    for runs in by_setting.values():
        agreeing = [runs[0], *(run for run in runs[1:] if _agrees(run, runs[0]))]
        chosen.append(_with_scores_of(max(agreeing, key=lambda run: run.repetitions), agreeing))
    return chosen


def _agrees(run: Run, latest: Run) -> bool:
    """Whether it has the same code, and no metric that failed or is in another version."""
    ours, theirs = metric_versions(run.tags), metric_versions(latest.tags)
    ours |= {name: "" for name, fault in _under(records.METRIC_ERROR, run.tags).items() if fault}
    return run.code == latest.code and all(theirs.get(name, v) == v for name, v in ours.items())


def _with_scores_of(run: Run, others: list[Run]) -> Run:
    """A score holds for the decisions, whichever run has it. An outage may leave two such runs."""
    for other in (other for other in others if other is not run):
        if other.repetitions != run.repetitions:
            continue
        for name in metric_versions(other.tags).keys() - metric_versions(run.tags).keys():
            keys = {name, f"{name}_se", name + records.COUNT} & other.metrics.keys()
            run = replace(
                run,
                metrics=run.metrics | {key: other.metrics[key] for key in keys},
                tags=run.tags | {records.METRIC + name: other.tags[records.METRIC + name]},
                scored_in={**run.scored_in, name: other},
            )
    return run


def _under(prefix: str, tags: Mapping[str, str]) -> dict[str, str]:
    return {key.removeprefix(prefix): tags[key] for key in tags if key.startswith(prefix)}
