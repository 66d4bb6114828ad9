"""From overrides to checked jobs. Every mistake that can be seen here stops the sweep unstarted."""

import copy
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from hydra.core.override_parser.types import Override
from hydra.types import RunMode
from omegaconf import DictConfig

from lqs.config import overrides as grammar
from lqs.config.composition import Composer
from lqs.config.keys import UnknownKeyError, warn_of_unused
from lqs.config.plugins import ROLES, BrokenPluginError
from lqs.config.settings import plain
from lqs.data.errors import InputError
from lqs.files.output.destination import Folder, report_folder
from lqs.reports.catalogue import Catalogue
from lqs.reports.style import Style
from lqs.sweeps.goal import Goal
from lqs.sweeps.jobs import Job, Maker
from lqs.sweeps.repetitions import Simulations

GRID_SWEEPERS = ("GridSweeper", "BasicSweeper")
NOT_SWEPT = ("experiment", "launcher", "tracking", "optimize", "metrics", "tags", "report")


@dataclass
class Plan:
    """What one command will run.

    Attributes
    ----------
    command : as the user would type it
    hydra : Hydra's own settings
    report : the style of the report to end with, if one is asked for
    overrides : those that Hydra is started with
    jobs : the jobs of a grid; or, for a sweeper that searches, some that it could choose
    varied : the keys that differ between jobs
    refused : by their overrides, the jobs that cannot start, with the reason
    job_of : each combination of overrides' job; several may have the same
    is_lenient : whether any job that cannot start is refused alone, as one with a broken plugin is
    """

    composer: Composer
    hydra: DictConfig
    multirun: bool
    maker: Maker
    command: str
    overrides: list[str] = field(default_factory=list)
    tracked: bool = True
    report: Style | None = None
    goal: Goal | None = None
    jobs: list[Job] = field(default_factory=list)
    varied: frozenset[str] = frozenset()
    refused: dict[tuple[str, ...], str] = field(default_factory=dict)
    job_of: dict[tuple[str, ...], Job] = field(default_factory=dict)
    is_lenient: bool = False

    @property
    def is_grid(self) -> bool:
        return self.hydra.sweeper._target_.endswith(GRID_SWEEPERS)

    def report_folders(
        self, out: Path | None = None, inputs: Sequence[Path] = (), force: bool = False
    ) -> dict[str, Folder]:
        """Where each experiment's report is to go, if one is asked for."""
        if not self.tracked or (self.report is None and out is None):
            return {}
        inputs = [*inputs, *self.inputs]
        experiments = dict.fromkeys(job.experiment for job in self.jobs)
        return {name: report_folder(name, out, inputs, force) for name in experiments}

    @property
    def inputs(self) -> set[Path]:
        return {path for job in self.jobs for path in job.provenance.input_files}


def plan(
    composer: Composer,
    arguments: list[str],
    multirun: bool,
    maker: Maker | None = None,
    command: str = "",
    cases: Sequence[Sequence[str]] = (),
) -> Plan:
    """By default, of simulations.

    `cases` are lists of overrides that need form no grid. Each is run with the `arguments`, and one
    that cannot be run is refused alone.
    """
    maker = maker or Simulations()
    given = grammar.parse(arguments, composer.loader)
    # These choose the launcher, the sweeper and a preset's sweep; components play no part.
    steering = [o for o in given if not o.is_sweep_override() and _steers(composer, o)]
    master = composer.with_hydra(steering).hydra
    result = Plan(composer, master, multirun or master.mode == RunMode.MULTIRUN, maker, command)
    _check_swept(given, result)
    overrides = grammar.parse(_preset(master, given), composer.loader)
    overrides += [override for override in given if not override.is_hydra_override()]
    combinations = (grammar.expand if result.is_grid else grammar.probes)(overrides)
    if cases:
        combinations = [[*case, *lines] for case in cases for lines in combinations]
        result.is_lenient = True
    constant = set(combinations[0]).intersection(*combinations)
    result.varied = frozenset(_key(line) for c in combinations for line in set(c) - constant)
    of_hydra = [override for override in steering if override.is_hydra_override()]
    configs = _add_jobs(result, combinations, of_hydra, _dispensable(composer, overrides, given))
    warn_of_unused(arguments, [job.params for job in result.jobs])
    composer.warn_of_added(arguments, configs)
    result.goal = _goal(result, configs[-1].get("optimize"), given)
    if result.is_grid:
        # A grid's jobs carry their own overrides. One that only some options take, such as
        # method.tau, would not compose in the config of the sweep as a whole.
        passed = [o for o in given if o in steering or "." not in o.key_or_group]
    else:
        # Optuna lets a fixed value beat a search of the same key, whichever came last.
        passed = [*grammar.latest(overrides), *(o for o in given if o.is_hydra_override())]
        passed += grammar.parse(["hydra.sweeper.params=null"] if "params" in master.sweeper else [])
    result.overrides = [str(override.input_line) for override in passed]
    return result


def _steers(composer: Composer, override: Override) -> bool:
    key = override.key_or_group
    return key.startswith("hydra") or (composer.is_group(override) and key not in ROLES)


def _key(line: str) -> str:
    return line.partition("=")[0]


def _check_swept(given: list[Override], plan: Plan) -> None:
    for override in (override for override in given if override.is_sweep_override()):
        key = override.key_or_group
        if key in NOT_SWEPT or key.startswith("hydra"):
            remedy = "Run the command once for each value."
            if key == "metrics":
                remedy = "List them in brackets, as in metrics=[first,second]."
            raise InputError(f"{key} cannot be swept. {remedy}")
        if not plan.multirun:
            raise InputError(f"{override.input_line} is a sweep: add -m, or quote the value.")
    if not (plan.is_grid or plan.multirun):
        raise InputError("A sweeper runs only in a sweep: add -m.")


def _preset(master: DictConfig, given: list[Override]) -> list[str]:
    """The overrides that a preset sweeps, which the user's own come after."""
    preset = [f"{key}={value}" for key, value in (master.sweeper.get("params") or {}).items()]
    sizes = {"m", "ratio"} & {override.key_or_group for override in given}
    if len(sizes) == 2:
        raise InputError("Give either m or ratio (for m = ratio·p), not both.")
    return [*preset, "m=null"] if sizes == {"ratio"} else preset  # ratio must beat a preset's m


def _dispensable(composer: Composer, overrides: list[Override], given: list[Override]) -> set[str]:
    """The keys that a preset sweeps, if the user has picked options that may not have them."""
    picked = {override.key_or_group for override in given if composer.is_group(override)}
    if not picked & {"approach", *ROLES}:
        return set()
    return {o.key_or_group for o in overrides} - {o.key_or_group for o in given}


def _add_jobs(
    plan: Plan, combinations: list[list[str]], of_hydra: list[Override], dispensable: set[str]
) -> list[DictConfig]:
    """Compose and check each combination, with Hydra's own overrides; return the configs."""
    configs = []
    distinct: dict[str, Job] = {}
    unknown: dict[str, UnknownKeyError] = {}
    applied: set[str] = set()
    passed_over: dict[tuple[str, ...], set[str]] = {}  # by the options chosen
    seen: dict[tuple[str, ...], Job] = {}
    for every_line in map(tuple, combinations):
        options = tuple(line for line in every_line if "." not in _key(line))
        skipped = passed_over.setdefault(options, set())
        lines = [line for line in every_line if _key(line) not in skipped]
        if tuple(lines) in seen:
            plan.job_of[every_line] = seen[tuple(lines)]
            continue
        is_composed = False
        try:
            config, kept = _compose(plan, lines, of_hydra, unknown)
            is_composed = True
            skipped |= set(map(_key, lines)) - set(map(_key, kept))
            job = plan.maker.job(plan.composer, copy.deepcopy(config), kept, plan.varied)
        except InputError as error:
            is_its_own = isinstance(error, BrokenPluginError) or (plan.is_lenient and is_composed)
            if not (plan.is_grid and is_its_own):
                raise
            plan.refused[every_line] = str(error)
            continue
        applied |= set(map(_key, kept))
        configs.append(config)
        # Settings that a job does not use, such as the nominal approach's target, make no new job.
        plan.job_of[every_line] = seen[tuple(kept)] = distinct.setdefault(job.key, job)
    if not distinct:
        raise InputError(next(iter(plan.refused.values())))
    for key in (key for key in unknown if key not in applied | dispensable):
        raise unknown[key]
    plan.jobs, plan.tracked = list(distinct.values()), config.tracking.enabled
    plan.report = Style.asked_for(plain(config.report))
    return configs


def _compose(
    plan: Plan, lines: list[str], of_hydra: list[Override], unknown: dict[str, UnknownKeyError]
) -> tuple[DictConfig, list[str]]:
    """In a grid, a setting of one option (method.tau) passes over jobs with another option."""
    while True:
        try:
            return plan.composer.compose([*lines, *(str(o.input_line) for o in of_hydra)]), lines
        except UnknownKeyError as error:
            if "." not in error.key or not plan.is_grid:
                raise
            unknown.setdefault(error.key, error)
            lines = [line for line in lines if _key(line) != error.key]


def _goal(plan: Plan, metric: object, given: list[Override]) -> Goal | None:
    added = [metric.description for metric in plan.jobs[0].metrics]
    catalogue = Catalogue.of(plan.maker.kind).plus(added)
    if metric is None and not plan.is_grid:
        raise InputError(
            "This sweeper needs a number to improve. Name a metric, as in "
            f"optimize={catalogue.table[0].name}."
        )
    if metric is None:
        return None
    direction = plan.hydra.sweeper.get("direction")
    is_default = direction is None or str(direction).endswith("minimize")
    is_told = not is_default or any(o.key_or_group == "hydra.sweeper.direction" for o in given)
    told = str(direction) if is_told or (direction and _preset_has_direction(plan)) else None
    return Goal.of(metric, catalogue, plan.jobs[0].maximize, told)


def _preset_has_direction(plan: Plan) -> bool:
    """Once composed, a "minimize" from the user's own file looks like the sweeper's default."""
    choices = plan.hydra.runtime.choices
    names = [plan.composer.primary, *(f"{group}/{name}" for group, name in choices.items())]
    files = (folder / f"{name}.yaml" for folder in plan.composer.folders for name in names)
    return any(f.is_file() and re.search(rb"(?m)^\s*direction:", f.read_bytes()) for f in files)
