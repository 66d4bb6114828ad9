"""The suite's cases and the approaches that meet in them, planned as sweeps."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import yaml

from lqs.experiments.config import approaches
from lqs.experiments.config.building import constructor
from lqs.experiments.config.composition import Composer
from lqs.experiments.config.menu import BUILT_IN
from lqs.experiments.config.overrides import (
    Override,
    expand,
    latest,
    lines_of,
    parse,
    quoted,
    typed,
)
from lqs.experiments.config.settings import nodes
from lqs.experiments.jobs.job import Job
from lqs.experiments.jobs.tables import Tables
from lqs.experiments.sweeps.plan import Plan, plan
from lqs.metrics.standard import STANDARD
from lqs.model.errors import InputError, warn
from lqs.model.formats.detection import OF_SOLVERS, format_of

OUT: Path = Path("reports", "bench")
ENTERED_AS = ("estimator", "target", "method", "approach")
# The settings that leave the suite as it is, and one that makes a quicker, unofficial run.
OF_THE_SWEEP = ("launcher", "hydra", "rerun", "experiment_name", "tags", "metrics")
REPETITIONS = "repetitions"
MEAN, ERROR = "nominal", "error"  # the rival that errors are relative to, and their ratio
METHOD, ESTIMATOR, LIMIT = "method", "estimator", "limit"  # the kinds of approach
NO_DATA = (".md", ".rst", ".py", ".yaml", ".yml", ".json", ".pdf", ".html", "")


@dataclass(frozen=True)
class Suite:
    """`cases` has the overrides of each simulated case, and `of_models` those of a model's file.

    Every method that takes an estimator is given the same `estimator`.
    """

    version: int
    rivals: list[str]
    cases: dict[str, list[str]]
    of_models: Sequence[str] = ()
    estimator: str = "adaptive"

    @classmethod
    def load(cls) -> "Suite":
        stated = yaml.safe_load((BUILT_IN / "bench" / "suite.yaml").read_bytes())
        shared = stated["shared"].split()
        cases = {name: [*shared, *own.split()] for name, own in stated["cases"].items()}
        of_models = [*shared, *stated["of_models"].split()]
        return cls(stated["version"], stated["rivals"], cases, of_models, stated["estimator"])


@dataclass(frozen=True)
class Approach:
    """It `is_judged` unless it is there as a rival."""

    name: str
    overrides: tuple[Override, ...]
    is_judged: bool


@dataclass(frozen=True, eq=False)
class Stage:
    """One sweep: some approaches on the simulated cases, or on the real tables.

    `jobs` has that of each case and approach, or else the reason why there is none.
    """

    plan: Plan
    jobs: dict[tuple[str, str], Job | str]

    @classmethod
    def of(
        cls, planner: Callable[..., Plan], cases: dict[str, list[str]], field: Sequence[Approach]
    ) -> "Stage":
        parsed = {name: latest(parse(lines)) for name, lines in cases.items()}
        pairs = {(name, a.name): [*parsed[name], *a.overrides] for name in cases for a in field}
        planned = planner(cases=list(pairs.values()))
        return cls(planned, dict(zip(pairs, planned.by_combination, strict=True)))

    @property
    def cases(self) -> list[str]:
        return list(dict.fromkeys(case for case, _ in self.jobs))

    def job_of(self, approach: str) -> Job | None:
        """Any one that it has."""
        jobs = (job for (_, name), job in self.jobs.items() if name == approach)
        return next((job for job in jobs if isinstance(job, Job)), None)

    def kind_of(self, approach: str) -> str:
        """One that knows the truth is a `LIMIT`. A target counts as an estimator."""
        if (job := self.job_of(approach)) is None:
            return ESTIMATOR
        if any(
            getattr(constructor(node), "oracle", False) for node in nodes(job.settings["method"])
        ):
            return LIMIT
        return ESTIMATOR if job.params["method"] == "lp" else METHOD


@dataclass(frozen=True, eq=False)
class Bench:
    """What one command will run. `repetitions` is set if it departs from the suite's.

    `by` is the metric to rank by, if the user has chosen one, and `standard_metrics` are to be
    shown.
    """

    suite: Suite
    approaches: list[Approach]
    baseline: str
    by: str | None
    standard_metrics: list[str]
    repetitions: str | None
    simulated: Stage
    tables: Stage | None

    @classmethod
    def planned(
        cls, lines: list[str], data: Path | None, baseline: str, by: str | None, command: str
    ) -> "Bench":
        suite, composer, by = Suite.load(), Composer(), ERROR if by == "frobenius_loss" else by
        given = parse(lines)
        settings = [override for override in given if _group(override) in OF_THE_SWEEP]
        counts = [override for override in given if override.key == REPETITIONS]
        entered = [override for override in given if override not in (*settings, *counts)]
        field = _field(composer, suite, entered, baseline)
        named = {override.key: override.value for override in settings}
        experiment = str(named.get("experiment_name") or f"bench-{suite.version}")
        kind = Tables()
        tables, models = _data(data, kind, suite) if data else ({}, {})
        cases = suite.cases | {name: [*suite.of_models, path] for name, path in models.items()}
        cases = {name: [*case, *lines_of(counts)] for name, case in cases.items()}

        def planner(name: str, *more: str) -> Callable[..., Plan]:
            kept = (override for override in settings if override.key != "metrics")
            ours = parse([f"experiment_name={quoted(name)}", *more])
            overrides = latest([*parse(["launcher=local"]), *kept, *ours])
            return partial(plan, given=overrides, multirun=True, command=command)

        metrics = f"metrics={typed(_metrics(_listed(named.get('metrics')), by))}"
        simulated, on_tables = (
            Stage.of(partial(planner(experiment, metrics), composer), cases, field),
            None,
        )
        if tables:  # they have no model to decide on, and no truth
            estimators = [each for each in field if simulated.kind_of(each.name) == ESTIMATOR]
            of_tables = partial(planner(f"{experiment}-tables"), Composer("table_sweep"), kind=kind)
            on_tables = Stage.of(of_tables, tables, estimators)
        standard = [
            name
            for name in [by, *_listed(named.get("metrics"))]
            if isinstance(name, str) and name in STANDARD
        ]
        count = str(counts[-1].value) if counts else None
        return cls(suite, field, baseline, by, standard, count, simulated, on_tables)

    @property
    def stages(self) -> list[Stage]:
        return list(filter(None, [self.simulated, self.tables]))

    @property
    def inputs(self) -> list[Path]:
        return [path for stage in self.stages for path in stage.plan.inputs]


def _listed(value: object) -> list[object]:
    return value if isinstance(value, list) else [value] if value else []


def _metrics(entries: list[object], by: str | None) -> list[object]:
    """The metric to rank by is scored too."""
    names = [e.get("as", e.get("name")) if isinstance(e, dict) else e for e in entries]
    return [*entries, *([] if by in (None, ERROR, *STANDARD, *names) else [by])]


def _field(
    composer: Composer, suite: Suite, given: list[Override], baseline: str
) -> list[Approach]:
    """The rivals, and one approach for each name given and each combination of its arguments."""
    choices = [override for override in given if override.key in ENTERED_AS]
    arguments = [override for override in given if override not in choices]
    for override in arguments:
        if _group(override) not in ENTERED_AS:
            raise InputError(
                f"{override.line} would change the suite, which is fixed. Name an estimator, a "
                "target or a method, with its arguments; or use `lqs run` for settings of your own."
            )
    if len(choices) > 1 or (arguments and not choices):
        raise InputError(
            "Name what is judged with one of estimator=, target= or method=; or several of any "
            "kind with approach=a,b. Each is judged by itself."
        )
    field = {
        name: Approach(name, _chosen(composer, suite, "approach", name), is_judged=False)
        for name in (*suite.rivals, baseline)
    }
    for choice, *parameters in expand([*choices, *arguments]) if choices else ():
        chosen = (*_chosen(composer, suite, choice.key, str(choice.value)), *parameters)
        composer.compose(chosen)  # a mistake, or a broken plugin, stops the command here
        name = " ".join([str(choice.value), *lines_of(parameters)])
        field[name] = Approach(name, chosen, is_judged=True)
    return list(field.values())


def _chosen(composer: Composer, suite: Suite, group: str, name: str) -> tuple[Override, ...]:
    """A target is chosen as an approach, so that its runs bear its name."""
    is_target = group == "target" and composer.offers(group, name)
    if group == "approach" or (is_target and composer.is_only_meaning(name, group)):
        chosen = {"approach": name}
        composer.compose(parse([f"approach={name}"]))  # it loads any plugin of that name
        options = composer.approach(name)
    else:
        chosen = options = {**approaches.COMPLETED_BY[group], group: name}
    if "method" in options and "estimator" not in options:
        chosen["estimator"] = suite.estimator
    return tuple(parse(f"{key}={option}" for key, option in chosen.items()))


def _data(folder: Path, kind: Tables, suite: Suite) -> tuple[dict[str, list[str]], dict[str, str]]:
    """The overrides for each table and for each model, by name. Other files get a warning."""
    if not folder.is_dir():
        raise InputError(f"There is no folder {folder}. Check --data.")
    files = [file for file in sorted(folder.glob("[!.~]*")) if file.is_file()]
    files = [file for file in files if file.suffix.lower() not in NO_DATA]
    stems, tables, models = [file.name.partition(".")[0] for file in files], {}, {}
    taken = [*stems, *suite.cases]
    for file, stem in zip(files, stems, strict=True):
        name = stem if taken.count(stem) == 1 else file.name
        try:
            if format_of(file) in OF_SOLVERS:
                models[name] = f"problem.path={quoted(str(file))}"
            else:
                kind.shape(str(file))
                tables[name] = [f"table={quoted(str(file))}"]
        except InputError as error:
            warn(f"{file} is left out. {error}")
    if not (tables or models):
        raise InputError(
            f"{folder} has no table that values can be held out from, and no MPS or LP file. Give "
            "tables with the columns constraint, variable and value, and three or more values in "
            "most cells."
        )
    return tables, models


def _group(override: Override) -> str:
    return override.key.replace("/", ".").partition(".")[0]
