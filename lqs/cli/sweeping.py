"""A sweep of any kind on the terminal: its progress, its table, and what to do next."""

import shlex
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta

from rich import progress
from rich.console import Console

from lqs.cli.commands import DONE, NO_RESULT
from lqs.cli.printing import own_command, print_table
from lqs.experiments.jobs.catalogue import Catalogue
from lqs.experiments.jobs.resuming import NOTE, REUSED
from lqs.experiments.output.destination import Folder
from lqs.experiments.store.reaching import StoreError
from lqs.experiments.store.records import SIMULATION, Record
from lqs.experiments.sweeps.goal import Goal
from lqs.experiments.sweeps.plan import Plan
from lqs.experiments.sweeps.sweep import Sweep
from lqs.model.decisions.solver_names import who_solved
from lqs.model.errors import wants_tracebacks, warn
from lqs.solvers.backends import licence

SHORT_ID = 8  # characters of a run's id, which are enough for `lqs rerun`


def run_with_progress(plan: Plan) -> tuple[Sweep, list[Record]]:
    for fault in plan.composer.plugins.faults:
        warn(fault)
    sweep = Sweep(plan)
    print(_opening(sweep), flush=True)
    with _progress(sweep):
        return sweep, sweep.run()


def carry_out(plan: Plan, folders: dict[str, Folder]) -> int:
    """The exit status. `folders` are those of the experiments that are to have a report."""
    sweep, outcomes = run_with_progress(plan)
    print()
    _print_results(outcomes, plan)
    for message in sweep.warnings(outcomes):
        warn(message)
    finished, failures = [r for r in outcomes if r.status != "FAILED"], sweep.failures(outcomes)
    if plan.goal and finished:
        print(_best(plan.goal, finished))
    if sweep.store and finished:
        _closing(sweep, outcomes, folders)
    for failure in failures:
        print(failure.describe(own_command()), file=sys.stderr)
    if any(failure.traceback for failure in failures) and not wants_tracebacks():
        print("HYDRA_FULL_ERROR=1 prints the tracebacks.", file=sys.stderr)
    return NO_RESULT if failures else DONE


def _opening(sweep: Sweep) -> str:
    done = len(sweep.stored)
    total = None if sweep.size is None else sweep.size + done
    jobs = "1 job" if total == 1 else f"{total or 'Some'} jobs"
    return (
        f"{jobs}, {done} already finished (rerun=true computes them again)." if done else f"{jobs}."
    )


@contextmanager
def _progress(sweep: Sweep) -> Iterator[None]:
    """One bar for the whole sweep, on a terminal only."""
    if not sys.stderr.isatty() or not sweep.todo:
        yield
        return
    columns = progress.BarColumn(), progress.TaskProgressColumn(), "{task.description}"
    started, stop = time.monotonic(), threading.Event()
    with progress.Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("", total=1.0)

        def update() -> None:
            while not stop.wait(0.25):
                ended, share = sweep.progress()
                elapsed = time.monotonic() - started
                left = timedelta(seconds=round(elapsed * (1 / share - 1))) if share > 0.01 else "?"
                text = f"{ended}/{sweep.size or '?'} jobs, {left} left"
                bar.update(task, completed=share, description=text)

        thread = threading.Thread(target=update, daemon=True)
        thread.start()
        try:
            yield
        finally:
            stop.set()
            thread.join()


def _print_results(outcomes: list[Record], plan: Plan) -> None:
    from lqs.experiments.reports import layout, tables

    kind, added = plan.kind.name, [metric.description for metric in plan.jobs[0].metrics]
    columns = Catalogue.of(kind).plus(added).table
    params = layout.frame_of(record.params for record in outcomes)
    varying = layout.varying(params)
    sizes = [key for key in ("m", "p", "n", "sigma") if key in params]
    keys = list(dict.fromkeys([*layout.naming(params), *(varying or sizes)]))
    rows = [[*keys, *(metric.heading for metric in columns), "run" if plan.tracked else "", ""]]
    for record, (_, settings) in zip(outcomes, params[keys].iterrows(), strict=True):
        notes = ["FAILED"] if record.status == "FAILED" else []
        notes += [
            tables.mishaps(record.metrics, kind),
            tables.partial_means(record.metrics, columns),
        ]
        notes.append("stored" if REUSED in record.tags else record.tags.get(NOTE, ""))
        figures, run = tables.cells(record.metrics, columns), (record.run_id or "")[:SHORT_ID]
        rows.append([*settings, *figures, run, "; ".join(filter(None, notes))])
    print_table(rows, left=(0, len(rows[0]) - 2, len(rows[0]) - 1))
    print(f"\n{tables.NOTES[kind]}")
    if solvers := who_solved(record.metrics for record in outcomes):
        is_auto = any(record.params.get("solver") == "auto" for record in outcomes)
        print(
            f"{solvers} MOSEK has no licence here." if is_auto and licence.is_absent() else solvers
        )
    if note := tables.borrowed_risk((record.name, record.tags) for record in outcomes):
        print(note)


def _best(goal: Goal, finished: list[Record]) -> str:
    if (best := goal.best(finished)) is None:
        return f"No run is the best: none had {goal.metric} and mostly a decision. Ask for less."
    word, metric = "highest" if goal.maximize else "lowest", goal.metric
    passed = sum(metric in record.metrics and not goal.may_win(record) for record in finished)
    rest = f" {passed} that mostly had no decision did not count." if passed else ""
    return f"Best: {best.name}, with the {word} {metric}, {best.metrics[metric]:.4g}.{rest}"


def _closing(sweep: Sweep, outcomes: list[Record], folders: dict[str, Folder]) -> None:
    lqs = own_command()
    for name in dict.fromkeys(record.experiment for record in outcomes):
        print(f"Compare the runs: {lqs} ui {shlex.quote(name)}")
        if name not in folders:
            print(f"Draw them:        {lqs} report {shlex.quote(name)}")
    first = "criteria_01.png" if sweep.plan.kind.name == SIMULATION else "tradeoff.png"
    try:
        for page in sweep.write_reports(outcomes, folders):
            print(f"Figure: {page.with_name(first)}\nReport: {page}")
    except StoreError as error:
        warn(f"There is no report. {error}")
