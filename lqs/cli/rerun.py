"""`lqs rerun`."""

import pdb
import sys
import traceback
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from lqs.cli.commands import DONE, NO_RESULT, Parser
from lqs.config.plugins import describe, place
from lqs.data.concealing import concealed
from lqs.data.errors import InputError, warn
from lqs.data.threads import single_threaded
from lqs.sweeps.replay import SimulationReplay, replay_own_data
from lqs.sweeps.stored import StoredRun
from lqs.tracking import records

EXAMPLES = """examples:
  lqs rerun 3f2a9c1e
  lqs rerun 3f2a9c1e --repetition 7 --pdb

It uses today's code and plugins, and logs nothing. The exit status is 1 if the numbers differ."""
MOST_SHOWN = 12  # disagreements


def parser() -> Parser:
    command = Parser("rerun", epilog=EXAMPLES)
    command.add_argument("run_id", metavar="RUN_ID", help="a run's id, or its start")
    command.add_argument(
        "--repetition", type=int, metavar="K", help="only this one, counted from 0"
    )
    command.add_argument("--pdb", action="store_true", help="at an error, start Python's debugger")
    return command


def main(arguments: list[str]) -> int:
    options = parser().parse_args(arguments)
    stored = StoredRun.find(options.run_id)
    _introduce(stored)
    for change in stored.changes():
        warn(change)
    try:
        with single_threaded():
            if stored.kind == records.SIMULATION or options.repetition is not None:
                return _simulation(SimulationReplay(stored), options.repetition, options.pdb)
            differing = _attempt("It", lambda: replay_own_data(stored), options.pdb)
    except _FailedError:
        return NO_RESULT
    return _conclude(
        None if differing is None else [str(disagreement) for disagreement in differing], ""
    )


class _FailedError(Exception):
    """The computation failed, and that has been said."""


def _introduce(stored: StoredRun) -> None:
    info, tags = stored.run.info, stored.run.data.tags
    print(f"Run:      {info.run_id} ({info.run_name})")
    if command := tags.get(records.COMMAND):
        print(f"Command:  {command}")
    if commit := tags.get(records.COMMIT):
        edits = ", with uncommitted changes" if tags.get(records.DIRTY) == "true" else ""
        print(f"Commit:   {commit}{edits}")
    for key, now in records.provenance().items():
        if key.startswith("version.") and tags.get(key, now) != now:
            print(f"Version:  {key.removeprefix('version.')} was {tags[key]}, and is {now}")
    sys.stdout.flush()


def _simulation(replay: SimulationReplay, only: int | None, debug: bool) -> int:
    indices = range(replay.count) if only is None else [replay.checked(only)]
    metrics, compared = replay.metrics(), {}
    for index in indices:
        compute = partial(replay.compute, index, metrics)
        compared[index] = _attempt(f"Repetition {index}", compute, debug)[1]
    if None in compared.values():
        return _conclude(None, "")
    lines = [
        f"repetition {index}: {disagreement}"
        for index in indices
        for disagreement in compared[index]
    ]
    return _conclude(
        lines, f" in all {replay.count} repetitions" if only is None else f" in repetition {only}"
    )


def _attempt(what: str, compute: Callable[[], Any], debug: bool) -> Any:
    """A fault in code is what the user has come to see, so it gets its traceback."""
    try:
        return compute()
    except (Exception, SystemExit) as error:
        where = place(error, Path.cwd())
        if where or debug or not isinstance(error, InputError):
            print(concealed("".join(traceback.format_exception(error))), end="", file=sys.stderr)
        print(f"{what} fails: {describe(error)}{where}", file=sys.stderr)
        if debug:
            pdb.post_mortem(error.__traceback__)
        raise _FailedError from None


def _conclude(disagreements: list[str] | None, where: str) -> int:
    if disagreements is None:
        print("It is computed without an error now. The stored run has no numbers to compare.")
        return DONE
    if not disagreements:
        print(f"The numbers agree with the stored ones{where}.")
        return DONE
    print(f"The numbers differ from the stored ones, in {len(disagreements)} place(s):")
    print(*(f"  {line}" for line in disagreements[:MOST_SHOWN]), sep="\n")
    return NO_RESULT
