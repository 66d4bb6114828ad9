"""From a config to a job that knows its run's name, experiment and tags."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from lqs.experiments.config.composition import Composer
from lqs.experiments.config.overrides import Override, lines_of
from lqs.experiments.config.settings import shown, user_tags
from lqs.experiments.jobs.job import Job, Kind
from lqs.experiments.store import records
from lqs.experiments.store.store import default_experiment
from lqs.model import checks
from lqs.model.errors import InputError

SIZES = ("ratio", "m", "p", "n", "sigma")


def job_of(
    kind: Kind,
    composer: Composer,
    config: DictConfig,
    overrides: Sequence[Override],
    varied: Collection[str] = (),
) -> Job:
    """The config is used up. The job's name shows the keys that are `varied` in its sweep."""
    job = kind.job(composer, config)
    try:
        named = config.experiment_name or config.hydra.runtime.choices.get("experiment")
        rerun, tags = checks.flag("rerun", config.get("rerun", False)), user_tags(config)
    except OmegaConfBaseException as error:
        raise InputError(f"{str(error).splitlines()[0]}. Check {error.full_key}.") from None
    usual = "lqs" if kind.name == records.SIMULATION else kind.name
    return replace(
        job,
        name=_name(job, overrides, varied),
        experiment=shown(named or (default_experiment(usual) if is_tracked(config) else usual)),
        tags=tags,
        rerun=rerun,
        overrides=lines_of(overrides),
    )


def is_tracked(config: DictConfig) -> bool:
    return bool(OmegaConf.select(config, "tracking.enabled"))


def _name(job: Job, overrides: Sequence[Override], varied: Collection[str]) -> str:
    """The approach and what varies; for a job on its own, its sizes or its model."""
    params, approach = job.params, job.params["approach"]
    sizes = SIZES if job.kind.name == records.SIMULATION else ()
    words = [approach, *(f"{key}={params[key]}" for key in sizes if key in (varied or sizes[1:]))]
    words += [
        override.line
        for override in overrides
        if override.key in varied
        and override.key not in ("approach", "table", *sizes)
        and params.get(override.key) != approach
    ]
    if "table" in job.settings:
        words.append(Path(job.settings["table"]).stem)
    elif not (sizes or varied):
        words.insert(0, Path(params["problem.path"]).name)
    return " ".join(words)
