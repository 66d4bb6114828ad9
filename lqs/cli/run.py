"""`lqs run`."""

import argparse
import shlex
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta

import pandas as pd
from rich import progress
from rich.console import Console

from lqs.cli.main import DONE, NO_RESULT, Parser
from lqs.cli.printing import own_command, print_table
from lqs.data.errors import warn
from lqs.experiments import jobs
from lqs.experiments.composition import Composer
from lqs.experiments.sweep import Sweep
from lqs.experiments.worker import REUSED
from lqs.reports import layout, tables
from lqs.tracking import records
from lqs.tracking.records import Record
from lqs.tracking.store import StoreError

EXAMPLES = """examples:
  lqs run experiment=quickstart
  lqs run approach=dro p=200 ratio=0.5 n=3 sigma=2 repetitions=20 seed=1
  lqs run -m approach=nominal,shrinkage,dro p=100,200 launcher=local

`lqs list` shows the options of each group, and `lqs run --cfg job` every key."""


def main(arguments: list[str]) -> int:
    parser = Parser("run", epilog=EXAMPLES)
    parser.add_argument("overrides", nargs="*", metavar="key=value", help="in Hydra's grammar")
    parser.add_argument(
        "-m", "--multirun", action="store_true", help="sweep comma-separated values"
    )
    parser.add_argument("-r", "--run", action="store_true", help=argparse.SUPPRESS)
    parser.add_argument(
        "-cd",
        "--config-dir",
        "-cp",
        "--config-path",
        action="append",
        default=[],
        metavar="DIR",
        help="a config folder besides ./conf",
    )
    parser.add_argument(
        "-cn", "--config-name", default="config", metavar="NAME", help="another primary config"
    )
    parser.add_argument(
        "-c", "--cfg", choices=["job", "hydra", "all"], help="show the config; run nothing"
    )
    parser.add_argument("--resolve", action="store_true", help="with --cfg, follow interpolations")
    parser.add_argument("-p", "--package", help="with --cfg, show only this part")
    parser.add_argument(
        "-i",
        "--info",
        nargs="?",
        const="all",
        choices=["all", "config", "defaults", "defaults-tree", "plugins", "searchpath"],
        help="show Hydra's information",
    )
    options = parser.parse_intermixed_args(arguments)
    composer = Composer(options.config_name, options.config_dir)
    if options.cfg or options.info:
        composer.show(
            options.overrides, options.cfg, options.info, options.package, options.resolve
        )
        return DONE

    plan = jobs.plan(composer, options.overrides, options.multirun)
    for fault in composer.plugins.faults:
        warn(fault)
    sweep = Sweep(plan)
    print(_opening(sweep), flush=True)
    with _progress(sweep):
        sweep.run()

    outcomes = [sweep.outcomes[index] for index in sorted(sweep.outcomes)]
    print()
    _print_results(outcomes)
    for record in outcomes:
        for message in record.tags.get(records.WARNINGS, "").splitlines():
            warn(message)
    failures = [(r.name, r.tags[records.ERROR]) for r in outcomes if r.status == "FAILED"]
    if sweep.store and len(failures) < len(outcomes):
        _closing(sweep, plan.report)
    for name, error in (*plan.refused, *failures):
        print(f"FAILED {name}: {error}", file=sys.stderr)
    if failures and sweep.store:
        print("Each failed run has its traceback.txt in MLflow.", file=sys.stderr)
    return NO_RESULT if failures or plan.refused else DONE


def _opening(sweep: Sweep) -> str:
    total, done = len(sweep.jobs), len(sweep.outcomes)
    solvers = sorted({job.params["solver"] for job in sweep.jobs if "solver" in job.params})
    chosen = any("AutoSolver" in str(job.settings) for job in sweep.jobs)
    why = " (MOSEK has no licence here)" if chosen and "mosek" not in solvers else ""
    return (
        f"{total} job{'s' * (total != 1)}"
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
                text = f"{ended}/{len(sweep.todo)} jobs, {left} left"
                bar.update(task, completed=share, description=text)

        thread = threading.Thread(target=update, daemon=True)
        thread.start()
        try:
            yield
        finally:
            stop.set()
            thread.join()


def _print_results(outcomes: list[Record]) -> None:
    params = pd.DataFrame([record.params for record in outcomes]).fillna(layout.ABSENT)
    varying = layout.varying(params)
    keys = ["approach", *(varying or ["m", "p", "n", "sigma"])]
    rows = [[*keys, *(heading for heading, _ in tables.COLUMNS.values()), ""]]
    for record, (_, settings) in zip(outcomes, params[keys].iterrows(), strict=True):
        notes = ["FAILED" * (record.status == "FAILED"), tables.mishaps(record.metrics)]
        notes.append("stored" * (REUSED in record.tags))
        rows.append([*settings, *tables.cells(record.metrics), ", ".join(filter(None, notes))])
    print_table(rows, left=(0, len(rows[0]) - 1))
    print("\nMeans ± standard errors. The objective is relative to the true optimum.")


def _closing(sweep: Sweep, with_report: bool) -> None:
    assert sweep.store is not None
    lqs = own_command()
    for name in dict.fromkeys(job.experiment for job in sweep.jobs):
        print(f"Compare the runs: {lqs} ui {shlex.quote(name)}")
        if not with_report:
            print(f"Draw them:        {lqs} report {shlex.quote(name)}")
            continue
        from lqs.reports.report import write_report

        try:
            page = write_report(sweep.store, name)
        except StoreError as error:
            warn(f"There is no report. {error}")
        else:
            print(f"Figure: {page.with_name('criteria_01.png')}\nReport: {page}")
