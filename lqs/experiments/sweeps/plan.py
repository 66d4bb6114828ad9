"""From overrides to checked jobs. Every mistake that can be seen here stops the sweep unstarted."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from hydra.types import RunMode
from omegaconf import DictConfig

from lqs.experiments.config import overrides as grammar
from lqs.experiments.config.composition import Composer
from lqs.experiments.config.keys import UnknownKeyError, warn_of_unused
from lqs.experiments.config.overrides import Override, lines_of
from lqs.experiments.config.plugins import ROLES, BrokenPluginError
from lqs.experiments.config.settings import plain
from lqs.experiments.jobs.catalogue import Catalogue
from lqs.experiments.jobs.filing import is_tracked, job_of
from lqs.experiments.jobs.job import Job, Kind
from lqs.experiments.jobs.simulations import Simulations
from lqs.experiments.output.destination import Folder, report_folder
from lqs.experiments.reports.style import Style
from lqs.experiments.sweeps.goal import Goal
from lqs.model.errors import InputError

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
    by_combination : each one's job, which several may have; or the reason why it has none
    is_lenient : whether any job that cannot start is refused alone, as one with a broken plugin is
    """

    composer: Composer
    hydra: DictConfig
    multirun: bool
    kind: Kind
    command: str
    overrides: list[Override] = field(default_factory=list)
    tracked: bool = True
    report: Style | None = None
    goal: Goal | None = None
    jobs: list[Job] = field(default_factory=list)
    varied: frozenset[str] = frozenset()
    refused: dict[tuple[str, ...], str] = field(default_factory=dict)
    by_combination: list[Job | str] = field(default_factory=list)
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
    given: list[Override],
    multirun: bool,
    kind: Kind | None = None,
    command: str = "",
    cases: Sequence[Sequence[Override]] = (),
) -> Plan:
    """By default, of simulations.

    `cases` are lists of overrides that need form no grid. Each is run with those `given`, and one
    that cannot be run is refused alone.
    """
    # These choose the launcher, the sweeper and a preset's sweep; components play no part.
    steering = [o for o in given if o.swept is None and _steers(composer, o)]
    master = composer.with_hydra(steering).hydra
    is_sweep = multirun or master.mode == RunMode.MULTIRUN
    result = Plan(composer, master, is_sweep, kind or Simulations(), command)
    _check_swept(given, result)
    of_hydra = [override for override in given if override.is_hydras]
    overrides = grammar.parse(_preset(master, given), composer.loader)
    overrides += [override for override in given if not override.is_hydras]
    combinations = (grammar.expand if result.is_grid else grammar.probes)(overrides)
    if cases:
        combinations = [[*case, *combination] for case in cases for combination in combinations]
        result.is_lenient = True
    constant = set(combinations[0]).intersection(*combinations)
    result.varied = frozenset(
        o.key for combination in combinations for o in {*combination} - constant
    )
    configs = _add_jobs(result, combinations, of_hydra, _dispensable(composer, overrides, given))
    warn_of_unused(given, [job.params for job in result.jobs])
    composer.warn_of_added(given, configs)
    result.tracked, result.report = (
        is_tracked(configs[-1]),
        Style.asked_for(plain(configs[-1].report)),
    )
    result.goal = _goal(result, configs[-1].optimize, given)
    if result.is_grid:
        # A grid's jobs carry their own overrides. One that only some options take, such as
        # method.tau, would not compose in the config of the sweep as a whole.
        result.overrides = [o for o in given if o in steering or "." not in o.key]
    else:
        # Optuna lets a fixed value beat a search of the same key, whichever came last.
        emptied = ["hydra.sweeper.params=null"] if "params" in master.sweeper else []
        result.overrides = [*grammar.latest(overrides), *of_hydra, *grammar.parse(emptied)]
    return result


def _steers(composer: Composer, override: Override) -> bool:
    return override.is_hydras or (composer.is_group(override) and override.key not in ROLES)


def _check_swept(given: list[Override], plan: Plan) -> None:
    for override in (override for override in given if override.swept is not None):
        if override.key in NOT_SWEPT or override.is_hydras:
            remedy = "Run the command once for each value."
            if override.key == "metrics":
                remedy = "List them in brackets, as in metrics=[first,second]."
            raise InputError(f"{override.key} cannot be swept. {remedy}")
        if not plan.multirun:
            raise InputError(f"{override.line} is a sweep: add -m, or quote the value.")
    if not (plan.is_grid or plan.multirun):
        raise InputError("A sweeper runs only in a sweep: add -m.")


def _preset(master: DictConfig, given: list[Override]) -> list[str]:
    """The overrides that a preset sweeps, which the user's own come after."""
    preset = [f"{key}={value}" for key, value in (master.sweeper.get("params") or {}).items()]
    sizes = {"m", "ratio"} & {override.key for override in given}
    if len(sizes) == 2:
        raise InputError("Give either m or ratio (for m = ratio·p), not both.")
    return [*preset, "m=null"] if sizes == {"ratio"} else preset  # ratio must beat a preset's m


def _dispensable(composer: Composer, overrides: list[Override], given: list[Override]) -> set[str]:
    """The keys that a preset sweeps, if the user has picked options that may not have them."""
    picked = {override.key for override in given if composer.is_group(override)}
    if not picked & {"approach", *ROLES}:
        return set()
    return {override.key for override in overrides} - {override.key for override in given}


def _add_jobs(
    plan: Plan, combinations: list[list[Override]], of_hydra: list[Override], dispensable: set[str]
) -> list[DictConfig]:
    """Compose and check each combination, with Hydra's own overrides; return the configs."""
    configs = []
    distinct: dict[str, Job] = {}
    unknown: dict[str, UnknownKeyError] = {}
    applied: set[str] = set()
    passed_over: dict[tuple[Override, ...], set[str]] = {}  # by the options chosen
    seen: dict[tuple[Override, ...], Job] = {}
    for combination in combinations:
        skipped = passed_over.setdefault(tuple(o for o in combination if "." not in o.key), set())
        overrides = tuple(override for override in combination if override.key not in skipped)
        if overrides in seen:
            plan.by_combination.append(seen[overrides])
            continue
        is_composed = False
        try:
            config, kept = _compose(plan, overrides, of_hydra, unknown, len(distinct))
            is_composed = True
            skipped |= {override.key for override in overrides if override not in kept}
            job = job_of(plan.kind, plan.composer, config, kept, plan.varied)
        except InputError as error:
            is_its_own = isinstance(error, BrokenPluginError) or (plan.is_lenient and is_composed)
            if not (plan.is_grid and is_its_own):
                raise
            plan.refused[lines_of(combination)] = str(error)
            plan.by_combination.append(str(error))
            continue
        applied |= {override.key for override in kept}
        configs.append(config)
        # Settings that a job does not use, such as the nominal approach's target, make no new job.
        seen[kept] = distinct.setdefault(job.key, job)
        plan.by_combination.append(seen[kept])
    if not distinct:
        raise InputError(next(iter(plan.refused.values())))
    if unused := [key for key in unknown if key not in applied | dispensable]:
        raise unknown[unused[0]]
    plan.jobs = list(distinct.values())
    return configs


def _compose(
    plan: Plan,
    overrides: tuple[Override, ...],
    of_hydra: list[Override],
    unknown: dict[str, UnknownKeyError],
    number: int,
) -> tuple[DictConfig, tuple[Override, ...]]:
    """In a grid, a setting of one option (method.tau) passes over jobs with another option."""
    while True:
        try:
            return plan.composer.compose([*overrides, *of_hydra], number), overrides
        except UnknownKeyError as error:
            if "." not in error.key or not plan.is_grid:
                raise
            unknown.setdefault(error.key, error)
            overrides = tuple(override for override in overrides if override.key != error.key)


def _goal(plan: Plan, metric: object, given: list[Override]) -> Goal | None:
    added = [metric.description for metric in plan.jobs[0].metrics]
    catalogue = Catalogue.of(plan.kind.name).plus(added)
    if metric is None and not plan.is_grid:
        raise InputError(
            "This sweeper needs a number to improve. Name a metric, as in "
            f"optimize={catalogue.table[0].name}."
        )
    if metric is None:
        return None
    direction = plan.hydra.sweeper.get("direction")
    is_default = direction is None or str(direction).endswith("minimize")
    is_told = not is_default or any(o.key == "hydra.sweeper.direction" for o in given)
    told = str(direction) if is_told or (direction and _preset_has_direction(plan)) else None
    return Goal.of(metric, catalogue, plan.jobs[0].maximize, told)


def _preset_has_direction(plan: Plan) -> bool:
    """Once composed, a "minimize" from the user's own file looks like the sweeper's default."""
    choices = plan.hydra.runtime.choices
    names = [plan.composer.primary, *(f"{group}/{name}" for group, name in choices.items())]
    files = (folder / f"{name}.yaml" for folder in plan.composer.folders for name in names)
    return any(f.is_file() and re.search(rb"(?m)^\s*direction:", f.read_bytes()) for f in files)
