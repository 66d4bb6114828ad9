"""Making the jobs of a sweep of simulations, and grouping those that can share their draws."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from omegaconf import DictConfig

from lqs.experiments.config import identity
from lqs.experiments.config.composition import Composer
from lqs.experiments.config.metrics import chosen_metrics
from lqs.experiments.config.settings import Settings, resolve, shown
from lqs.experiments.jobs.job import Job, grouped, in_parts, params_of
from lqs.experiments.jobs.preflight import Preflight
from lqs.experiments.jobs.provenance import Provenance
from lqs.experiments.jobs.simulating import simulate
from lqs.experiments.jobs.work import Work
from lqs.experiments.store import records
from lqs.model import checks

SIZES = ("m", "p", "ratio", "n", "sigma", "repetitions", "seed")
SIDES = ("cost_sigma", "bound_sigma")
# Between these numbers of observed values, jobs that differ in noise share their optima. Below,
# the optimum is quicker found again than waited for; above, an interruption would lose too much.
TINY, SMALL = 50_000, 2_000_000
MOST_TOGETHER, MOST_SMALL_TOGETHER = 4, 9  # jobs; an interruption loses the work of all


class Simulations:
    """The `Kind` of job that has repetitions against a known truth."""

    name, entry = records.SIMULATION, "lqs.experiments.simulation"

    def __init__(self) -> None:
        self._preflight = Preflight()

    def __reduce__(self) -> tuple[Any, ...]:
        return Simulations, ()  # a worker does without the problems that were tried here

    def job(self, composer: Composer, config: DictConfig) -> Job:
        settings = resolve(composer, config, ("problem", "noise", "method", *SIZES, *SIDES))
        for key in SIDES:  # a setting that is off leaves no trace
            if not checks.number(key, settings[key], 0):
                del settings[key]
        checks.number("sigma", settings.pop("sigma"), 0)
        _settle_numbers(settings)
        metrics = chosen_metrics(composer, config)
        provenance = Provenance.of(self.entry, settings, metrics=[m.settings for m in metrics])
        shape, solver, maximize = self._preflight.check(settings)
        params = _with_sizes(params_of(composer, config, settings), settings, shape)
        return Job(
            kind=self,
            settings=settings,
            params=params | ({"solver": solver} if solver else {}),
            provenance=provenance,
            lineage=identity.identity(settings | {"repetitions": None}, provenance.code),
            data=identity.data_identity(settings),
            maximize=maximize,
            metrics=metrics,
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
