"""A job of any kind: what it runs, how it is named, and what identifies it."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from omegaconf import DictConfig

from lqs.config import identity
from lqs.config.composition import Composer
from lqs.config.settings import Settings
from lqs.tracking.records import Record

LP_COST, SEARCH_COST = 5, 25  # with its risk, and of choosing a radius; an observation costs one


class Maker(Protocol):
    """All that differs between sweeps of simulations, of solves and of validations."""

    @property
    def kind(self) -> str: ...

    def job(
        self, composer: Composer, config: DictConfig, lines: Sequence[str], varied: Collection[str]
    ) -> "Job":
        """The checked job of a config, which is used up. Its name shows the keys `varied`."""

    def work(self, job: "Job", record: Record, root: Path) -> Any:
        """The `Work` that fills its record."""


@dataclass(frozen=True)
class Job:
    """One setting and one approach: one MLflow run."""

    experiment: str
    name: str
    overrides: tuple[str, ...]
    settings: Settings
    params: dict[str, str]
    identity: str
    data: str
    code: dict[str, str]
    rerun: bool
    inputs: dict[str, str]
    plugin_files: dict[Path, str]
    maximize: bool
    maker: Maker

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
        searches = self.params.get("method.radius") == "null"
        effort = LP_COST + self.settings.get("n", 0) + SEARCH_COST * searches
        return (int(self.params["m"]) + int(self.params["p"])) * effort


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
