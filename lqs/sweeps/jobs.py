"""A composed config as a job: what it runs, how it is named, and what identifies it."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from omegaconf import DictConfig

from lqs.config import identity
from lqs.config.composition import Composer
from lqs.config.settings import Settings, approach_of, experiment_name, parameters, resolve, shown
from lqs.data import checks
from lqs.sweeps.preflight import Preflight

SIZES = ("m", "p", "ratio", "n", "sigma", "repetitions", "seed")
SEARCH_COST = 5  # of cross-validating a radius, relative to an LP
SIDES = ("cost_sigma", "bound_sigma")


@dataclass(frozen=True)
class Job:
    """One setting and one approach, with all its repetitions: one MLflow run."""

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

    @property
    def key(self) -> str:
        """Equal for jobs that are one run."""
        return identity.digest([self.experiment, self.identity])

    @property
    def cost(self) -> int:
        """A rough measure of one repetition's work."""
        searches = self.params.get("method.radius") == "null"
        return (int(self.params["m"]) + int(self.params["p"])) * (SEARCH_COST if searches else 1)


def job_of(
    composer: Composer,
    config: DictConfig,
    overrides: Sequence[str],
    varied: Collection[str],
    preflight: Preflight,
) -> Job:
    """The checked job of a config, which is used up. Its name shows the keys that are `varied`."""
    keys = "problem", "noise", "method", *SIZES, "experiment_name", "rerun"
    settings = resolve(composer, config, (*keys, *(key for key in SIDES if key in config)))
    for key in SIDES:  # a setting that is off leaves no trace, so that older runs still match
        if not checks.number(key, settings.get(key, 0), 0):
            settings.pop(key, None)
    choices, experiment = config.hydra.runtime.choices, settings.pop("experiment_name")
    rerun = checks.flag("rerun", settings.pop("rerun"))
    checks.number("sigma", settings.pop("sigma"), 0)
    _settle_numbers(settings)
    (m, p), solver = preflight.check(settings)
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
        _name(params, overrides, varied),
        tuple(overrides),
        settings,
        params,
        identity.identity(settings, solver),
        identity.data_identity(settings),
        identity.code_versions(settings),
        rerun,
        {str(path): identity.file_hash(path) for path in identity.input_files(settings)},
    )


def _name(params: dict[str, str], overrides: Sequence[str], varied: Collection[str]) -> str:
    """The approach and what varies; for a job on its own, its sizes."""
    sizes = ("ratio", "m", "p", "n", "sigma")
    usual = [f"{key}={params[key]}" for key in sizes if key in (varied or sizes[1:])]
    extra = [
        line
        for line in overrides
        if (key := line.partition("=")[0]) in varied
        and key not in ("approach", *sizes)
        and params.get(key, params["approach"]) != params["approach"]
    ]
    return " ".join([params["approach"], *usual, *extra])


def _settle_numbers(settings: Settings) -> None:
    for key, least in (("p", 1), ("n", 2), ("repetitions", 1), ("seed", 0)):
        settings[key] = checks.whole(key, settings[key], least)
    ratio = checks.number("ratio", settings.pop("ratio"), 0, strict=True)
    m = max(1, round(ratio * settings["p"])) if settings["m"] is None else settings["m"]
    settings["m"] = checks.whole("m", m, 1)
