"""A job of any kind: what it runs, how it is named, and what identifies it."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeVar

from omegaconf import DictConfig

from lqs.experiments.config import identity
from lqs.experiments.config.composition import Composer
from lqs.experiments.config.metrics import ChosenMetric
from lqs.experiments.config.settings import Settings, approach_of, as_yaml, parameters
from lqs.experiments.jobs.provenance import Provenance
from lqs.experiments.store import records
from lqs.experiments.store.records import Record

LP_COST, SEARCH_COST = 5, 25  # with its risk, and of choosing a radius; an observation costs one
Item = TypeVar("Item")


class Kind(Protocol):
    """All that differs between simulations, solves, validations and held-out errors.

    `entry` is the module from which all the code behind its numbers is reached.
    """

    @property
    def name(self) -> str: ...

    @property
    def entry(self) -> str: ...

    def job(self, composer: Composer, config: DictConfig) -> "Job":
        """The checked job of a config, which is used up."""

    def groups(self, jobs: Sequence["Job"], workers: int) -> list[list["Job"]]:
        """The jobs in groups that share work, each of which one worker should take whole."""

    def compute(self, works: Sequence[Any]) -> Iterator[Any]:
        """From settings to records: do the `Work` of one group, and yield each as it ends.

        A single command, a sweep and `lqs rerun` all come through here.
        """


@dataclass(frozen=True, kw_only=True)
class Job:
    """One setting and one approach: one MLflow run.

    Attributes
    ----------
    lineage : equal for jobs whose repetitions are the same, as far as each goes
    data : equal for jobs that see the same data
    name, experiment, tags, rerun, overrides : where and how it is filed; the plan fills them in
    """

    kind: Kind
    settings: Settings
    params: dict[str, str]
    provenance: Provenance
    lineage: str = ""
    data: str = ""
    maximize: bool = True
    metrics: tuple[ChosenMetric, ...] = ()
    name: str = ""
    experiment: str = ""
    tags: dict[str, str] = field(default_factory=dict)
    rerun: bool = False
    overrides: tuple[str, ...] = ()

    @property
    def identity(self) -> str:
        """Equal for jobs that give the same run, whatever metrics they ask for."""
        return identity.digest([self.lineage, self.steps, self.params["approach"]])

    @property
    def key(self) -> str:
        """Equal for jobs that are one run."""
        return identity.digest([self.experiment, self.identity])

    @property
    def steps(self) -> int:
        return int(self.settings.get("repetitions", 1))

    @property
    def cost(self) -> int:
        """A rough measure of one step's work."""
        effort = LP_COST + self.settings.get("n", 0)
        if self.params.get("method.radius") == "null":
            effort += SEARCH_COST
        return (int(self.params["m"]) + int(self.params["p"])) * effort

    @property
    def company(self) -> tuple[str, ...]:
        """What jobs must agree in to be computed together.

        A plugin may hang or crash its process, which must cost only the jobs that use it alike.
        """
        plugins = identity.plugin_settings(self.settings, self.provenance.plugins)
        return self.experiment, plugins, identity.digest(self.settings["method"].get("solver"))

    def record(self, origin: dict[str, str]) -> Record:
        """Its run before any work. `origin` has the tags that say how it was started."""
        tags = {records.KIND: self.kind.name, records.DATA: self.data}
        return Record(
            self.experiment,
            self.name,
            self.params,
            self.tags | tags | origin | records.provenance() | self.provenance.tags,
            texts={records.CONFIG: as_yaml(self.settings)} | self.provenance.sources,
            inputs=self.provenance.inputs,
        )


def params_of(composer: Composer, config: DictConfig, settings: Settings) -> dict[str, str]:
    """The parameters of a run with these settings."""
    params = parameters(settings) | identity.input_hashes(settings)
    if "method" in settings:
        params["approach"] = approach_of(composer, config, params)
    return params


def grouped(items: Iterable[Item], key: Callable[[Item], Hashable]) -> list[list[Item]]:
    """The items that have the same key, in the order in which the keys first come."""
    groups: dict[Hashable, list[Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return list(groups.values())


def in_parts(items: list[Item], most: int) -> list[list[Item]]:
    return [items[start : start + most] for start in range(0, len(items), most)]
