"""A sweep of any kind on the terminal: its progress, its table, and what to do next."""

import shlex
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path

from rich import progress
from rich.console import Console

from lqs.cli.commands import DONE, NO_RESULT
from lqs.cli.printing import own_command, print_table
from lqs.data.errors import warn
from lqs.sweeps.goal import Goal
from lqs.sweeps.plan import Plan
from lqs.sweeps.sweep import Sweep
from lqs.sweeps.worker import REUSED
from lqs.tracking.reaching import StoreError
from lqs.tracking.records import SIMULATION, Record


def carry_out(plan: Plan, out: Path | None = None) -> int:
    """The exit status. `out` is a folder for the report."""
    for fault in plan.composer.plugins.faults:
        warn(fault)
    sweep = Sweep(plan)
    print(_opening(sweep), flush=True)
    with _progress(sweep):
        outcomes = sweep.run()

    print()
    _print_results(outcomes, plan.maker.kind)
    for message in sweep.warnings(outcomes):
        warn(message)
    finished, failures = [r for r in outcomes if r.status != "FAILED"], sweep.failures(outcomes)
    if plan.goal and finished:
        print(_best(plan.goal, finished))
    if sweep.store and finished:
        _closing(sweep, finished, out)
    for name, error in failures:
        print(f"FAILED {name}: {error}", file=sys.stderr)
    if sweep.store and len(finished) < len(outcomes):
        print("Each failed run has its traceback.txt in MLflow.", file=sys.stderr)
    return NO_RESULT if failures else DONE


def _opening(sweep: Sweep) -> str:
    done = len(sweep.stored)
    total = None if sweep.size is None else sweep.size + done
    solvers = sorted({job.params["solver"] for job in sweep.plan.jobs if "solver" in job.params})
    chosen = any("AutoSolver" in str(job.settings) for job in sweep.plan.jobs)
    why = " (MOSEK has no licence here)" if chosen and "mosek" not in solvers else ""
    return (
        f"{total or 'Some'} job{'s' * (total != 1)}"
        + (f", {done} already finished (rerun=true computes them again)" if done else "")
        + (f". Solver: {', '.join(solvers)}{why}." if solvers else ".")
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


def _print_results(outcomes: list[Record], kind: str) -> None:
    import pandas as pd

    from lqs.reports import layout, tables

    params = pd.DataFrame([record.params for record in outcomes]).fillna(layout.ABSENT)
    varying = layout.varying(params)
    keys = ["approach", *(varying or [key for key in ("m", "p", "n", "sigma") if key in params])]
    rows = [[*keys, *tables.headings(kind), ""]]
    for record, (_, settings) in zip(outcomes, params[keys].iterrows(), strict=True):
        notes = ["FAILED" * (record.status == "FAILED"), tables.mishaps(record.metrics, kind)]
        notes += tables.other_posteriors(record.tags, kind)
        notes.append("stored" * (REUSED in record.tags))
        rows.append(
            [*settings, *tables.cells(record.metrics, kind), ", ".join(filter(None, notes))]
        )
    print_table(rows, left=(0, len(rows[0]) - 1))
    print(f"\n{tables.NOTES[kind]}")


def _best(goal: Goal, finished: list[Record]) -> str:
    if (best := goal.best(finished)) is None:
        return f"No run is the best: none had {goal.metric} and mostly a decision. Ask for less."
    word, metric = "highest" if goal.maximize else "lowest", goal.metric
    passed = sum(metric in record.metrics and not goal.may_win(record) for record in finished)
    rest = f" {passed} that mostly had no decision did not count." * bool(passed)
    return f"Best: {best.name}, with the {word} {metric}, {best.metrics[metric]:.4g}.{rest}"


def _closing(sweep: Sweep, finished: list[Record], out: Path | None) -> None:
    assert sweep.store is not None
    lqs = own_command()
    for name in dict.fromkeys(record.experiment for record in finished):
        print(f"Compare the runs: {lqs} ui {shlex.quote(name)}")
        if not (sweep.plan.report or out):
            print(f"Draw them:        {lqs} report {shlex.quote(name)}")
            continue
        from lqs.reports.report import write_report

        try:
            page = write_report(sweep.store, name, out)
        except StoreError as error:
            warn(f"There is no report. {error}")
        else:
            first = "criteria_01.png" if sweep.plan.maker.kind == SIMULATION else "tradeoff.png"
            print(f"Figure: {page.with_name(first)}\nReport: {page}")
