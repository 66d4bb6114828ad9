"""The metrics that a config asks for, beyond those by which every simulation is scored."""

from dataclasses import dataclass
from typing import Any

from omegaconf import DictConfig

from lqs.experiments.config import identity
from lqs.experiments.config.building import build
from lqs.experiments.config.composition import Composer
from lqs.experiments.config.menu import OPTION
from lqs.experiments.config.plugins import METRIC, describe
from lqs.experiments.config.settings import Settings, plain, require_values
from lqs.metrics.base import Description, Metric
from lqs.metrics.standard import STANDARD
from lqs.model import checks
from lqs.model.errors import InputError

# The other columns of a run's table of repetitions.
LABELS = ("repetition", "status", "solved_by")


@dataclass(frozen=True)
class ChosenMetric:
    """`version` changes with the metric's arguments and its code."""

    description: Description
    settings: Settings
    version: str

    @classmethod
    def of(cls, name: str, settings: Settings) -> "ChosenMetric":
        require_values(settings)
        identity.plugin_files(settings)
        try:
            metric = checks.instance(f"The metric {name}", build(settings), Metric)
        except InputError:
            raise
        except Exception as error:
            raise InputError(f"The metric {name} cannot be made: {describe(error)}.") from None
        return cls(Description.of(name, metric), settings, identity.metric_version(settings))

    @property
    def name(self) -> str:
        return self.description.name


def chosen_metrics(composer: Composer, config: DictConfig) -> tuple[ChosenMetric, ...]:
    """Those under `metrics`, and the one that `optimize` names, if that is another."""
    entries = plain(config.metrics) or []
    entries = entries if isinstance(entries, list) else [entries]
    chosen: dict[str, ChosenMetric] = {}
    for metric in filter(None, (_chosen(composer, entry) for entry in entries)):
        if chosen.setdefault(metric.name, metric) != metric:
            raise InputError(
                f"Two metrics would be logged as {metric.name}. Give one another name, by adding "
                "as:NAME to its braces."
            )
    goal = config.optimize
    is_option = isinstance(goal, str) and goal not in STANDARD and composer.offers(METRIC, goal)
    if is_option and goal not in chosen and (extra := _chosen(composer, goal)):
        chosen[goal] = extra
    return tuple(chosen.values())


def _chosen(composer: Composer, entry: Any) -> ChosenMetric | None:
    """An entry is a name, or {name: ..., as: ..., argument: ...}. None for a standard metric."""
    arguments = dict(entry) if isinstance(entry, dict) else {"name": entry}
    option = str(arguments.pop("name", None))
    if option in STANDARD and not arguments:
        return None
    name = str(arguments.pop("as", option))
    if name in (*STANDARD, *LABELS) or not name.replace("-", "_").isidentifier():
        raise InputError(f"A metric cannot be logged as {name!r}. Give it another name.")
    return chosen_metric(composer, option, arguments, name)


def chosen_metric(
    composer: Composer, option: str, arguments: Settings, name: str | None = None
) -> ChosenMetric:
    settings = composer.option(METRIC, option) | arguments | {OPTION: f"metrics={option}"}
    return ChosenMetric.of(name or option, settings)
