"""The metrics that a config asks for, beyond those by which every simulation is scored."""

from dataclasses import dataclass
from typing import Any

from omegaconf import DictConfig

from lqs.config import identity
from lqs.config.composition import OPTION, Composer
from lqs.config.plugins import METRIC, describe
from lqs.config.settings import Settings, build, plain, require_values
from lqs.data import checks
from lqs.data.errors import InputError
from lqs.simulation.criteria import STANDARD
from lqs.simulation.metric import Description, Metric

# The other columns of a run's table of repetitions.
LABELS = ("repetition", "status", "solved_by")


@dataclass(frozen=True)
class ChosenMetric:
    """`version` changes with the metric's arguments and its code."""

    description: Description
    settings: Settings
    version: str

    @property
    def name(self) -> str:
        return self.description.name


def chosen_metrics(composer: Composer, config: DictConfig) -> tuple[ChosenMetric, ...]:
    """Those under `metrics`, and the one that `optimize` names, if that is another."""
    entries = plain(config.get("metrics")) or []
    entries = entries if isinstance(entries, list) else [entries]
    chosen: dict[str, ChosenMetric] = {}
    for metric in filter(None, (_chosen(composer, entry) for entry in entries)):
        if chosen.setdefault(metric.name, metric) != metric:
            raise InputError(
                f"Two metrics would be logged as {metric.name}. Give one another name, by adding "
                "as:NAME to its braces."
            )
    goal = config.get("optimize")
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
    settings = composer.option(METRIC, option) | arguments | {OPTION: f"metrics={option}"}
    if name in (*STANDARD, *LABELS) or not name.replace("-", "_").isidentifier():
        raise InputError(f"A metric cannot be logged as {name!r}. Give it another name.")
    require_values(settings)
    identity.plugin_files(settings)
    try:
        metric = checks.instance(f"The metric {option}", build(settings), Metric)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"The metric {option} cannot be made: {describe(error)}.") from None
    return ChosenMetric(Description.of(name, metric), settings, identity.metric_version(settings))
