"""From overrides to checked jobs. Every mistake that can be seen here stops the sweep unstarted."""

from dataclasses import dataclass, field

from hydra.core.override_parser.types import Override
from hydra.types import RunMode
from omegaconf import DictConfig

from lqs.data import checks
from lqs.data.errors import InputError
from lqs.experiments import identity
from lqs.experiments import overrides as grammar
from lqs.experiments.composition import Composer
from lqs.experiments.keys import UnknownKeyError, warn_of_unused
from lqs.experiments.plugins import ROLES, BrokenPluginError
from lqs.experiments.preflight import Preflight
from lqs.experiments.settings import (
    Settings,
    approach_of,
    parameters,
    resolve,
    shown,
)


@dataclass(frozen=True)
class Job:
    """One setting and one approach, with all its repetitions: one MLflow run."""

    experiment: str
    name: str
    settings: Settings
    params: dict[str, str]
    identity: str
    data: str
    code: dict[str, str]
    rerun: bool


@dataclass
class Plan:
    """The jobs of one command. `refused` has those that need a broken plugin, with the reason."""

    hydra: DictConfig
    tracked: bool = True
    report: bool = False
    jobs: list[Job] = field(default_factory=list)
    refused: list[tuple[str, str]] = field(default_factory=list)


def plan(composer: Composer, arguments: list[str], multirun: bool) -> Plan:
    given = grammar.parse(arguments, composer.loader)
    # The config that chooses the launcher and holds a preset's sweep; components play no part.
    fixed = [o for o in given if not o.is_sweep_override() and _steers(composer, o)]
    master = composer.with_hydra(fixed).hydra
    swept = [override for override in given if override.is_sweep_override()]
    for override in swept:
        key = override.key_or_group
        if key in ("experiment", "launcher", "tracking") or key.startswith("hydra"):
            raise InputError(f"{key} cannot be swept. Run the command once for each value.")
        if not multirun and master.mode != RunMode.MULTIRUN:
            raise InputError(f"{override.input_line} is a sweep: add -m, or quote the value.")
    if "BasicSweeper" not in master.sweeper._target_:
        raise InputError("lqs sweeps grids only. Remove the hydra/sweeper override.")
    preset = [f"{key}={value}" for key, value in (master.sweeper.params or {}).items()]
    sizes = {"m", "ratio"} & {override.key_or_group for override in given}
    if len(sizes) == 2:
        raise InputError("Give either m or ratio (for m = ratio·p), not both.")
    if sizes == {"ratio"}:  # it must beat a preset's m
        preset.append("m=null")

    combinations = grammar.expand(grammar.parse(preset, composer.loader) + given)
    constant = set(combinations[0]).intersection(*combinations)
    result, planner = Plan(master), _Planner(composer)
    distinct: dict[tuple[str, str], Job] = {}
    for lines in combinations:
        try:
            config = planner.compose(lines)
            job = planner.job(config, [line for line in lines if line not in constant])
        except BrokenPluginError as error:
            result.refused.append((" ".join(lines), str(error)))
            continue
        result.tracked = config.tracking.enabled
        result.report = checks.flag("report", config.report)
        # Settings that a job does not use, such as the nominal approach's target, make no new job.
        distinct.setdefault((job.experiment, job.identity), job)
    result.jobs = list(distinct.values())
    if not result.jobs:
        raise InputError(result.refused[0][1])
    planner.refuse_unknown_keys()
    warn_of_unused(arguments, [job.params for job in result.jobs])
    return result


def _steers(composer: Composer, override: Override) -> bool:
    key = override.key_or_group
    return key.startswith("hydra") or (composer.is_group(override) and key not in ROLES)


class _Planner:
    def __init__(self, composer: Composer) -> None:
        self._composer = composer
        self._applied: set[str] = set()
        self._unknown: dict[str, UnknownKeyError] = {}
        self._preflight = Preflight()

    def compose(self, lines: list[str]) -> DictConfig:
        """In a sweep, a setting of one option (method.tau) passes over jobs with another option."""
        while True:
            try:
                config = self._composer.compose(lines)
            except UnknownKeyError as error:
                if "." not in error.key:
                    raise
                self._unknown.setdefault(error.key, error)
                lines = [line for line in lines if line.partition("=")[0] != error.key]
            else:
                self._applied |= {line.partition("=")[0] for line in lines}
                return config

    def refuse_unknown_keys(self) -> None:
        for key, error in self._unknown.items():
            if key not in self._applied:
                raise error

    def job(self, config: DictConfig, varied: list[str]) -> Job:
        sizes = "m", "p", "ratio", "n", "sigma", "repetitions", "seed"
        keys = "problem", "noise", "method", *sizes, "experiment_name", "rerun"
        settings = resolve(self._composer, config, keys)
        choices, name = config.hydra.runtime.choices, settings.pop("experiment_name")
        rerun = checks.flag("rerun", settings.pop("rerun"))
        checks.number("sigma", settings.pop("sigma"), 0)
        _settle_numbers(settings)
        params = parameters(settings) | identity.input_hashes(settings)
        (m, p), solver = self._preflight.check(settings)
        params |= {"solver": solver} if solver else {}
        numbers = {key: shown(settings[key]) for key in ("n", "repetitions", "seed")}
        params = {
            "approach": approach_of(params, choices.get("approach")),
            "m": str(m),
            "p": str(p),
            **numbers,
            "ratio": f"{m / p:.4g}",
            "sigma": params.pop("noise.sigma", "none"),
            **params,
        }
        usual = [f"{key}={params[key]}" for key in ("m", "p", "n", "sigma")]
        said = ("approach", "ratio", "m", "p", "n", "sigma")
        extra = [
            line
            for line in varied
            if (key := line.partition("=")[0]) not in said
            and key in params
            and params[key] != params["approach"]
        ]
        return Job(
            shown(name or choices.get("experiment") or "lqs"),
            " ".join([params["approach"], *usual, *extra]),
            settings,
            params,
            identity.identity(settings, solver),
            identity.data_identity(settings),
            identity.code_versions(settings),
            rerun,
        )


def _settle_numbers(settings: Settings) -> None:
    for key, least in (("p", 1), ("n", 2), ("repetitions", 1), ("seed", 0)):
        settings[key] = checks.whole(key, settings[key], least)
    ratio = checks.number("ratio", settings.pop("ratio"), 0, strict=True)
    m = max(1, round(ratio * settings["p"])) if settings["m"] is None else settings["m"]
    settings["m"] = checks.whole("m", m, 1)
