"""Making the jobs of a sweep of simulations, and grouping those that can share their draws."""

import math
from collections.abc import Collection, Iterator, Sequence
from typing import Any

from omegaconf import DictConfig

from lqs.config import identity
from lqs.config.composition import Composer
from lqs.config.metrics import chosen_metrics
from lqs.config.selection import settings_params
from lqs.config.settings import Settings, experiment_name, resolve, shown, user_tags, usual_approach
from lqs.data import checks
from lqs.sweeps.jobs import Job, grouped, in_parts, name_of
from lqs.sweeps.preflight import Preflight
from lqs.sweeps.provenance import Provenance
from lqs.sweeps.simulating import simulate
from lqs.sweeps.work import Work
from lqs.tracking import records

SIZES = ("m", "p", "ratio", "n", "sigma", "repetitions", "seed")
SIDES = ("cost_sigma", "bound_sigma")
# Between these numbers of observed values, jobs that differ in noise share their optima. Below,
# the optimum is quicker found again than waited for; above, an interruption would lose too much.
TINY, SMALL = 50_000, 2_000_000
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
        experiment = settings.pop("experiment_name")
        rerun = checks.flag("rerun", settings.pop("rerun"))
        checks.number("sigma", settings.pop("sigma"), 0)
        _settle_numbers(settings)
        metrics = chosen_metrics(composer, config)
        provenance = Provenance.of(settings, metrics=[metric.settings for metric in metrics])
        shape, solver, maximize = self._preflight.check(settings)
        params = _with_sizes(settings_params(composer, config, settings), settings, shape)
        params |= {"solver": solver} if solver else {}
        lineage = identity.identity(settings | {"repetitions": None}, solver)
        # A target as an approach has the repetitions of shrinkage towards it, under its own name.
        own_name = params["approach"] if params["approach"] != usual_approach(params) else ""
        return Job(
            experiment=experiment_name(
                experiment or config.hydra.runtime.choices.get("experiment"), "lqs"
            ),
            name=name_of(params, lines, varied, ("ratio", "m", "p", "n", "sigma")),
            overrides=tuple(lines),
            settings=settings,
            params=params,
            identity=identity.digest([lineage, settings["repetitions"], own_name]),
            lineage=lineage,
            data=identity.data_identity(settings),
            provenance=provenance,
            rerun=rerun,
            maximize=maximize,
            maker=self,
            metrics=metrics,
            tags=user_tags(config),
        )

    def groups(self, jobs: Sequence[Job], workers: int) -> list[list[Job]]:
        """Jobs on the same true problems or, if that would leave workers idle, on the same data."""
        for kinship in (_by_truth, _by_data):
            groups = [
                part
                for company in grouped(jobs, lambda job: job.company)
                for family in grouped(company, kinship)
                for part in in_parts(family, kinship(family[0])[1])
            ]
            if len(groups) >= 2 * workers or workers == 1:
                return groups
        return [[job] for job in jobs]

    def compute(self, works: Sequence[Work]) -> Iterator[Work]:
        return simulate(works)


def _with_sizes(
    params: dict[str, str], settings: Settings, shape: tuple[int, int]
) -> dict[str, str]:
    m, p = shape
    counts = (key for key in ("n", "repetitions", "seed", *SIDES) if key in settings)
    return {
        "approach": params["approach"],
        "m": str(m),
        "p": str(p),
        **{key: shown(settings[key]) for key in counts},
        "ratio": f"{m / p:.4g}",
        "sigma": params.pop("noise.sigma", "none"),
        **params,
    }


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
        settings[key] = checks.integer(key, settings[key], least)
    ratio = checks.number("ratio", settings.pop("ratio"), 0, strict=True)
    m = max(1, round(ratio * settings["p"])) if settings["m"] is None else settings["m"]
    settings["m"] = checks.integer("m", m, 1)
