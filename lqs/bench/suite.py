"""The suite's cases and the approaches that meet in them, planned as sweeps."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import yaml

from lqs.config import approaches
from lqs.config import overrides as grammar
from lqs.config.composition import BUILT_IN, Composer
from lqs.data.errors import InputError, warn
from lqs.sweeps.jobs import Job
from lqs.sweeps.plan import Plan, plan
from lqs.sweeps.table_jobs import Tables

ENTERED_AS = ("estimator", "target", "method", "approach")
# The settings that leave the suite as it is, and one that makes a quicker, unofficial run.
OF_THE_SWEEP = ("launcher", "hydra", "rerun", "experiment_name", "tags")
REPETITIONS = "repetitions"
MEAN = "nominal"  # the rival that errors are relative to
NO_TABLES = (".md", ".rst", ".py", ".yaml", ".yml", ".json", ".pdf", ".html", "")


@dataclass(frozen=True)
class Suite:
    """`cases` has the overrides of each simulated case, by its name."""

    version: int
    rivals: list[str]
    cases: dict[str, list[str]]

    @classmethod
    def load(cls) -> "Suite":
        stated = yaml.safe_load((BUILT_IN / "bench" / "suite.yaml").read_bytes())
        cases = {
            name: list({_key(w): w for w in f"{stated['shared']} {overrides}".split()}.values())
            for name, overrides in stated["cases"].items()
        }
        return cls(stated["version"], stated["rivals"], cases)


@dataclass(frozen=True)
class Approach:
    """`lines` are the overrides that choose it. It `is_judged` unless it is there as a rival."""

    name: str
    lines: tuple[str, ...]
    is_judged: bool


@dataclass(frozen=True, eq=False)
class Stage:
    """One sweep: every approach on the simulated cases, or on the real tables."""

    plan: Plan
    lines: dict[tuple[str, str], tuple[str, ...]]  # of each case and approach

    @classmethod
    def of(
        cls,
        planner: Callable[..., Plan],
        cases: dict[str, list[str]],
        field: Sequence[Approach],
        experiment: str,
    ) -> "Stage":
        lines = {
            (name, approach.name): (*case, *approach.lines, f"experiment_name={experiment}")
            for name, case in cases.items()
            for approach in field
        }
        return cls(planner(cases=list(lines.values())), lines)

    @property
    def cases(self) -> list[str]:
        return list(dict.fromkeys(case for case, _ in self.lines))

    def job(self, case: str, approach: str) -> Job | str:
        """Or the reason why there is none."""
        lines = self.lines[case, approach]
        planned: dict[tuple[str, ...], Job | str] = {**self.plan.refused, **self.plan.job_of}
        return next(job for job_lines, job in planned.items() if job_lines[: len(lines)] == lines)


@dataclass(frozen=True, eq=False)
class Bench:
    """What one command will run. `repetitions` is set if it departs from the suite's."""

    suite: Suite
    approaches: list[Approach]
    baseline: str
    repetitions: str | None
    simulated: Stage
    tables: Stage | None

    @classmethod
    def planned(cls, lines: list[str], data: Path | None, baseline: str, command: str) -> "Bench":
        suite, composer = Suite.load(), Composer()
        settings = [line for line in lines if _group(line) in OF_THE_SWEEP]
        counts = [line for line in lines if _key(line) == REPETITIONS]
        entered = _entered(composer, [line for line in lines if line not in (*settings, *counts)])
        everyone = {name: Approach(name, (f"approach={name}",), False) for name in suite.rivals}
        everyone |= {approach.name: approach for approach in entered}
        everyone.setdefault(baseline, Approach(baseline, (f"approach={baseline}",), False))
        named = [line for line in settings if _key(line) == "experiment_name"]
        experiment = named[-1].partition("=")[2] if named else f"bench-{suite.version}"
        settings = ["launcher=local", *(line for line in settings if line not in named)]

        cases = {name: [*case, *counts] for name, case in suite.cases.items()}
        field = list(everyone.values())
        sweep = partial(plan, arguments=settings, multirun=True, command=command)
        simulated, tables = Stage.of(partial(sweep, composer), cases, field, experiment), None
        if data is not None:
            maker = Tables()
            sweep = partial(sweep, Composer("table_sweep"), maker=maker)
            tables = Stage.of(sweep, _tables(data, maker), field, f"{experiment}-tables")
        count = counts[-1].partition("=")[2] if counts else None
        return cls(suite, field, baseline, count, simulated, tables)


def _entered(composer: Composer, lines: Sequence[str]) -> list[Approach]:
    """One for each name given, and each combination of its swept arguments."""
    choices = [line for line in lines if _key(line) in ENTERED_AS]
    arguments = [line for line in lines if line not in choices]
    for line in (line for line in arguments if _group(line) not in ENTERED_AS):
        raise InputError(
            f"{line} would change the suite, which is fixed. Name an estimator, a target or a "
            "method, with its arguments; or use `lqs run` for settings of your own."
        )
    if len(choices) > 1 or (arguments and not choices):
        raise InputError(
            "Name what is judged with one of estimator=, target= or method=; or several of any "
            "kind with approach=a,b. Each is judged by itself."
        )
    entered = []
    for choice, *parameters in (
        grammar.expand(grammar.parse([*choices, *arguments])) if choices else ()
    ):
        group, _, name = choice.partition("=")
        chosen = [choice]
        if group != "approach":
            options = {**approaches.COMPLETED_BY[group], group: name}
            chosen = [f"{key}={option}" for key, option in options.items()]
        if (
            group == "target"
            and composer.offers(group, name)
            and composer.is_only_meaning(name, group)
        ):
            chosen = [f"approach={name}"]  # so that its runs bear its name
        composer.compose(
            [*chosen, *parameters]
        )  # a mistake, or a broken plugin, stops the command here
        entered.append(
            Approach(" ".join([name, *parameters]), (*chosen, *parameters), is_judged=True)
        )
    return entered


def _tables(folder: Path, maker: Tables) -> dict[str, list[str]]:
    """The override for each file that can be judged on, by its name. Others get a warning."""
    if not folder.is_dir():
        raise InputError(f"There is no folder {folder}. Check --data.")
    files = [file for file in sorted(folder.glob("[!.~]*")) if file.is_file()]
    files = [file for file in files if file.suffix.lower() not in NO_TABLES]
    stems, tables = [file.stem for file in files], {}
    for file in files:
        try:
            maker.shape(str(file))
        except InputError as error:
            warn(f"{file} is left out. {error}")
        else:
            name = file.stem if stems.count(file.stem) == 1 else file.name
            tables[name] = [f"table={grammar.quoted(str(file))}"]
    if not tables:
        raise InputError(
            f"{folder} has no table that values can be held out from. Give tables with the columns "
            "constraint, variable and value, and three or more values in most cells."
        )
    return tables


def _key(line: str) -> str:
    return line.lstrip("+~").partition("=")[0]


def _group(line: str) -> str:
    return _key(line).replace("/", ".").partition(".")[0]
