"""What the commands on a user's own files share: their arguments, and their warnings."""

import argparse
import json
import os
import re
import sys
from collections.abc import Collection, Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

from lqs.cli.commands import Parser, pair
from lqs.experiments.config import plugins
from lqs.experiments.config.composition import Composer
from lqs.experiments.config.keys import warn_of_unused
from lqs.experiments.config.overrides import Override, parse
from lqs.experiments.jobs.filing import is_tracked, job_of
from lqs.experiments.jobs.job import Job
from lqs.experiments.store.location import Location
from lqs.experiments.store.records import KIND, RESULT, VALIDATE, Record
from lqs.experiments.store.store import Store
from lqs.model.errors import InputError, deferred_warnings, warn
from lqs.own_data import defaults
from lqs.own_data.jobs import OwnData
from lqs.own_data.reading.inputs import Source
from lqs.own_data.reading.options import OPTIONS, Options
from lqs.own_data.selection import refuse_sweeps

SETTING = re.compile(r"[+~]*(hydra/[\w/]+|[A-Za-z_][\w.@]*)=")
DATA_FILE = re.compile(r"[^.=]*=.*\.(csv|tsv|txt|xlsx?|ods|npy|npz|mps|lp|gz|bz2)", re.IGNORECASE)


def parser_for(command: str, usage: str, epilog: str) -> Parser:
    parser = Parser(command, usage=usage, epilog=epilog)
    parser.add_argument("inputs", nargs="*", help=argparse.SUPPRESS)
    if command != "estimate":
        parser.add_argument(
            "--requirements", metavar="FILE", help="nutrient, min, max; for a table of ingredients"
        )
        parser.add_argument(
            "--links", metavar="FILE", help="which measured contents make up which coefficients"
        )
    if command in ("solve", "validate"):
        parser.add_argument(
            "-m", "--multirun", action="store_true", help="sweep comma-separated values"
        )
        parser.add_force()
    for name, about in OPTIONS.items():
        _add_reading_option(parser, name, **about)
    parser.add_argument(
        "-cd",
        "--config-dir",
        action="append",
        default=[],
        metavar="DIR",
        help="a config folder besides ./conf",
    )
    return parser


def _add_reading_option(
    parser: Parser, name: str, form: str, help: str, choices: Collection[str], kind: Any
) -> None:
    flag = f"--{name.removesuffix('s') if kind is dict else name}".replace("_", "-")
    words = f"{help}: {' | '.join(choices)}" if choices else help
    how: dict[str, Any] = {"action": "append"} if kind else {}
    how |= {"type": pair} if kind is dict else {"choices": choices or None}
    how = {"action": argparse.BooleanOptionalAction} if kind is bool else how | {"metavar": form}
    parser.add_argument(flag, dest=name, help=words.replace("%", "%%"), **how)


def reading_options(arguments: Any) -> Options:
    given = {name: getattr(arguments, name) for name in OPTIONS}
    return Options.of(
        {name: dict(v) if v and OPTIONS[name]["kind"] is dict else v for name, v in given.items()}
    )


def source_of(files: list[str], arguments: Any) -> Source:
    return Source(
        model=files[0],
        measurements=files[1:] or None,
        requirements=arguments.requirements,
        links=arguments.links,
        options=reading_options(arguments),
        given=getattr(arguments, "given", None),
    )


def inputs_of(arguments: Any, *files: Path) -> list[Path]:
    """These files, and that of a saved reading."""
    return [*files, *([Path(arguments.reading).expanduser()] if arguments.reading else [])]


def sweep(
    kind: str, source: Source, overrides: list[Override], arguments: Any, command: str
) -> int:
    """With -m. The sweep's machinery is imported here, so that a single command starts quickly."""
    from lqs.cli.sweeping import carry_out
    from lqs.experiments.sweeps.plan import plan

    for flag in ("json", "tradeoff", "advise", "given"):
        if getattr(arguments, flag, None):
            raise InputError(
                f"--{flag} is for one {kind}, so leave out -m. Each run of a sweep has its "
                "result.json in MLflow, and lqs.load_runs gives them as a frame."
            )
    composer, own = Composer("own_sweep", arguments.config_dir), OwnData(kind, source)
    overrides = defaults.with_method(composer, overrides, own.case.problem, kind == VALIDATE)
    planned = plan(composer, overrides, True, own, command)
    if arguments.out and not planned.tracked:
        raise InputError("A sweep's report is made from its stored runs. Leave out tracking=off.")
    folders = planned.report_folders(arguments.out, inputs_of(arguments), arguments.force)
    return carry_out(planned, folders)


def single_job(kind: OwnData, overrides: list[Override], arguments: Any) -> tuple[Job, bool]:
    """Without -m: the one job, and whether it is to be logged."""
    refuse_sweeps(overrides)
    composer = Composer("solve", arguments.config_dir)
    overrides = defaults.with_method(composer, overrides, kind.case.problem, kind.name == VALIDATE)
    config = composer.compose(overrides)
    composer.warn_of_added(overrides, [config])
    job = job_of(kind, composer, config, overrides)
    warn_of_unused(overrides, [job.params])
    for fault in composer.plugins.faults:
        warn(fault)
    return job, is_tracked(config)


def log(record: Record, printed: dict[str, Any]) -> None:
    """With all that the command prints. A store that fails costs a warning, not the result."""
    record.texts[RESULT] = json.dumps(printed, indent=2)
    sys.stdout.flush()
    try:
        with redirect_stdout(sys.stderr):
            store = Store(Location.current())
            store.announce()
            store.deliver(record)
    except InputError as error:
        warn(f"This {record.tags[KIND]} is not logged. {error}")


def files_and_settings(parser: Parser, inputs: list[str]) -> tuple[list[str], list[Override]]:
    """Files and settings. A file's name may hold an equals sign."""
    overrides = [
        word
        for word in inputs
        if SETTING.match(word) and not os.path.exists(word) and not DATA_FILE.fullmatch(word)
    ]
    files = [word for word in inputs if word not in overrides]
    if not files:
        parser.error("name at least one file")
    return files, parse(overrides)


@contextmanager
def guarded() -> Iterator[list[str]]:
    """Collect warnings, keep plugins' prints off standard output, and explain their errors."""
    try:
        with deferred_warnings() as warnings, redirect_stdout(sys.stderr):
            yield warnings
    except (Exception, SystemExit) as error:
        if place := plugins.place(error, Path.cwd()):
            raise InputError(f"A plugin failed: {plugins.describe(error)}{place}.") from None
        raise
