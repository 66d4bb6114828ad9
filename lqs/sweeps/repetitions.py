"""Jobs that simulate: a step is one repetition."""

import math
from collections.abc import Collection, Sequence
from contextlib import chdir
from functools import cached_property
from pathlib import Path
from typing import Any

from omegaconf import DictConfig

from lqs.config import identity
from lqs.config.composition import Composer
from lqs.config.settings import Settings, approach_of, experiment_name, parameters, resolve, shown
from lqs.config.sources import file_hash
from lqs.data import checks
from lqs.data.sharing import Memo
from lqs.simulation.repetition import SMALL, Simulation
from lqs.sweeps.jobs import Job, name_of
from lqs.sweeps.metrics import summarise
from lqs.sweeps.preflight import Preflight, simulation_of
from lqs.sweeps.work import Work
from lqs.tracking import records

SIZES = ("m", "p", "ratio", "n", "sigma", "repetitions", "seed")
SIDES = ("cost_sigma", "bound_sigma")
TINY = 50_000  # observed values, which are quicker drawn again than waited for
MOST_TOGETHER, MOST_SMALL_TOGETHER = 4, 9  # jobs; an interruption loses the work of all


class Simulations:
    """Makes the jobs of one sweep."""

    kind = records.SIMULATION

    def __init__(self) -> None:
        self._preflight = Preflight()

    def __reduce__(self) -> tuple[Any, ...]:
        return Simulations, ()  # a worker does without the problems that were tried here

    def job(
        self, composer: Composer, config: DictConfig, lines: Sequence[str], varied: Collection[str]
    ) -> Job:
        keys = "problem", "noise", "method", *SIZES, "experiment_name", "rerun"
        settings = resolve(composer, config, (*keys, *(key for key in SIDES if key in config)))
        for key in SIDES:  # a setting that is off leaves no trace, so that older runs still match
            if not checks.number(key, settings.get(key, 0), 0):
                settings.pop(key, None)
        choices, experiment = config.hydra.runtime.choices, settings.pop("experiment_name")
        rerun = checks.flag("rerun", settings.pop("rerun"))
        checks.number("sigma", settings.pop("sigma"), 0)
        _settle_numbers(settings)
        files = identity.plugin_files(settings)
        (m, p), solver, maximize = self._preflight.check(settings)
        params = parameters(settings) | identity.input_hashes(settings)
        params |= {"solver": solver} if solver else {}
        params = {
            "approach": approach_of(params, choices.get("approach")),
            "m": str(m),
            "p": str(p),
            **{
                key: shown(settings[key])
                for key in ("n", "repetitions", "seed", *SIDES)
                if key in settings
            },
            "ratio": f"{m / p:.4g}",
            "sigma": params.pop("noise.sigma", "none"),
            **params,
        }
        return Job(
            experiment_name(experiment or choices.get("experiment"), "lqs"),
            name_of(params, lines, varied, ("ratio", "m", "p", "n", "sigma")),
            tuple(lines),
            settings,
            params,
            identity.identity(settings, solver),
            identity.data_identity(settings),
            identity.code_versions(settings),
            rerun,
            {str(path): file_hash(path) for path in identity.input_files(settings)},
            files,
            maximize,
            self,
        )

    def work(self, job: Job, record: records.Record, root: Path) -> Work:
        return _Repetitions(job, record, root)


class _Repetitions(Work):
    def __init__(self, job: Job, record: records.Record, root: Path) -> None:
        super().__init__(job, record, root)
        self._rows: list[dict[str, Any]] = []

    def _step(self, memo: Memo | None) -> bool:
        self._rows.append(self._simulation.repetition(self.steps, memo, self.job.data))
        if is_last := len(self._rows) == self.job.steps:
            summarise(self.record, self._rows)
        return is_last

    @cached_property
    def _simulation(self) -> Simulation:
        with chdir(self._root):  # where relative paths start, whatever hydra.job.chdir says
            return simulation_of(self.job.settings)


def companions(jobs: Sequence[Job], workers: int) -> dict[str, list[Job]]:
    """By the key of the first, the other jobs that one worker should take with it.

    Those are the jobs on the same true problems or, if that would leave workers idle, on the same
    data. A job with a plugin stays alone: were that to hang, it would hold up the others. So does a
    job of one step, whose work on own data is shared through its process.
    """
    sociable = [job for job in jobs if len(job.code) == 1 and job.steps > 1]
    for kinship in (_by_truth, _by_data):
        families: dict[tuple[str, str, int], list[Job]] = {}
        for job in sociable:
            families.setdefault((job.experiment, *kinship(job)), []).append(job)
        groups = [
            family[start : start + most]
            for (*_, most), family in families.items()
            for start in range(0, len(family), most)
        ]
        if len(groups) + len(jobs) - len(sociable) >= 2 * workers:
            return {first.key: others for first, *others in groups}
    return {}


def _by_data(job: Job) -> tuple[str, int]:
    """The job's family, and how many of that may go together."""
    return job.data, MOST_TOGETHER


def _by_truth(job: Job) -> tuple[str, int]:
    if not TINY < math.prod(int(job.params[key]) for key in ("n", "m", "p")) <= SMALL:
        return _by_data(job)
    truth = {key: job.settings[key] for key in ("problem", "m", "p", "seed")}
    return identity.data_identity(truth), MOST_SMALL_TOGETHER


def _settle_numbers(settings: Settings) -> None:
    for key, least in (("p", 1), ("n", 2), ("repetitions", 1), ("seed", 0)):
        settings[key] = checks.whole(key, settings[key], least)
    ratio = checks.number("ratio", settings.pop("ratio"), 0, strict=True)
    m = max(1, round(ratio * settings["p"])) if settings["m"] is None else settings["m"]
    settings["m"] = checks.whole("m", m, 1)
