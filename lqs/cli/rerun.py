"""`lqs rerun`."""

import pdb
import sys
import traceback

from lqs.cli.commands import DONE, NO_RESULT, Parser
from lqs.experiments.config.plugins import describe, place
from lqs.experiments.jobs.job import Kind
from lqs.experiments.jobs.replay import disagreements
from lqs.experiments.jobs.simulations import Simulations
from lqs.experiments.jobs.stored import StoredRun
from lqs.experiments.jobs.tables import Tables
from lqs.experiments.jobs.work import Work, computed
from lqs.experiments.store import records
from lqs.experiments.sweeps.failures import failures_of
from lqs.model.concealing import concealed
from lqs.model.errors import InputError, warn
from lqs.model.threads import single_threaded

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
    only = None if options.repetition is None else stored.repetition(options.repetition)
    job = stored.job(_kind_of(stored))
    with single_threaded():
        work = computed(job, only=only)
    for message in work.warnings:
        warn(message)
    if work.error is not None:
        _show_failure(work, work.error, options.pdb)
        return NO_RESULT
    return _conclude(stored, work)


def _kind_of(stored: StoredRun) -> Kind:
    if stored.kind == records.SIMULATION:
        return Simulations()
    if stored.kind == records.HELD_OUT_ERROR:
        return Tables()
    from lqs.own_data.jobs import OwnData  # a simulation loads nothing of it

    return OwnData.of_stored(stored.run)


def _introduce(stored: StoredRun) -> None:
    run, tags = stored.run, stored.run.tags
    print(f"Run:      {run.id} ({run.name})")
    if command := tags.get(records.COMMAND):
        print(f"Command:  {command}")
    if commit := tags.get(records.COMMIT):
        edits = ", with uncommitted changes" if tags.get(records.DIRTY) == "true" else ""
        print(f"Commit:   {commit}{edits}")
    for key, now in records.provenance().items():
        if key.startswith("version.") and tags.get(key, now) != now:
            print(f"Version:  {key.removeprefix('version.')} was {tags[key]}, and is {now}")
    sys.stdout.flush()


def _show_failure(work: Work, error: BaseException, debug: bool) -> None:
    """A fault in code is what the user has come to see, so it gets its traceback."""
    where = place(error, work.root)
    if where or debug or not isinstance(error, InputError):
        print(concealed("".join(traceback.format_exception(error))), end="", file=sys.stderr)
    repetition = failures_of(work.record)[0].repetition
    what = "It" if repetition is None else f"Repetition {repetition}"
    print(f"{what} fails: {describe(error)}{where}", file=sys.stderr)
    if debug:
        pdb.post_mortem(error.__traceback__)


def _conclude(stored: StoredRun, work: Work) -> int:
    if (differing := disagreements(stored.run, work)) is None:
        print("It is computed without an error now. The stored run has no numbers to compare.")
        return DONE
    if not differing:
        where = (
            f" in all {work.job.steps} repetitions" if "repetitions" in work.job.settings else ""
        )
        where = where if work.only is None else f" in repetition {work.only}"
        print(f"The numbers agree with the stored ones{where}.")
        return DONE
    print(f"The numbers differ from the stored ones, in {len(differing)} place(s):")
    print(*(f"  {line}" for line in differing[:MOST_SHOWN]), sep="\n")
    now = work.job.provenance.code
    if any(
        now.get(name) != then
        for name, then in stored.run.code.items()
        if name.split(".")[0] == "lqs"
    ):
        print("The code of lqs itself has changed since the run, which may be why.")
    return NO_RESULT
