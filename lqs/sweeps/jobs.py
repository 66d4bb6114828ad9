"""A job of any kind: what it runs, how it is named, and what identifies it."""

from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeVar

from omegaconf import DictConfig

from lqs.config import identity
from lqs.config.composition import Composer
from lqs.config.metrics import ChosenMetric
from lqs.config.settings import Settings
from lqs.sweeps.provenance import Provenance

LP_COST, SEARCH_COST = 5, 25  # with its risk, and of choosing a radius; an observation costs one
Item = TypeVar("Item")


class Maker(Protocol):
    """All that differs between sweeps of simulations, of solves and of validations."""

    @property
    def kind(self) -> str: ...

    def job(
        self, composer: Composer, config: DictConfig, lines: Sequence[str], varied: Collection[str]
    ) -> "Job":
        """The checked job of a config, which is used up. Its name shows the keys `varied`."""

    def groups(self, jobs: Sequence["Job"], workers: int) -> list[list["Job"]]:
        """The jobs in groups that share work, each of which one worker should take whole."""

    def compute(self, works: Sequence[Any]) -> Iterator[Any]:
        """Do the `Work` of one group, and yield each as it ends."""


@dataclass(frozen=True, kw_only=True)
class Job:
    """One setting and one approach: one MLflow run.

    Attributes
    ----------
    identity : equal for jobs that are the same run, whatever metrics they ask for
    lineage : equal for jobs whose repetitions are the same, as far as each goes
    data : equal for jobs that see the same data
    """

    experiment: str
    name: str
    overrides: tuple[str, ...]
    settings: Settings
    params: dict[str, str]
    identity: str
    lineage: str
    data: str
    provenance: Provenance
    rerun: bool
    maximize: bool
    maker: Maker
    metrics: tuple[ChosenMetric, ...] = ()
    tags: dict[str, str] = field(default_factory=dict)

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
        plugins = identity.plugin_settings(self.settings, self.provenance.code)
        return self.experiment, plugins, identity.digest(self.settings["method"].get("solver"))


def grouped(items: Iterable[Item], key: Callable[[Item], Hashable]) -> list[list[Item]]:
    """The items that have the same key, in the order in which the keys first come."""
    groups: dict[Hashable, list[Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return list(groups.values())


def in_parts(items: list[Item], most: int) -> list[list[Item]]:
    return [items[start : start + most] for start in range(0, len(items), most)]


def name_of(
    params: dict[str, str], overrides: Sequence[str], varied: Collection[str], sizes: Sequence[str]
) -> str:
    """The approach and what varies; for a job on its own, its `sizes` but the first."""
    usual = [f"{key}={params[key]}" for key in sizes if key in (varied or sizes[1:])]
    extra = [
        line
        for line in overrides
        if (key := line.partition("=")[0]) in varied
        and key not in ("approach", *sizes)
        and params.get(key, params["approach"]) != params["approach"]
    ]
    return " ".join([params["approach"], *usual, *extra])
