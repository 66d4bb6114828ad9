"""`lqs run`."""

import argparse
import shlex
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta

from rich import progress
from rich.console import Console

from lqs.cli import completion
from lqs.cli.commands import DONE, NO_RESULT, Parser
from lqs.cli.printing import own_command, print_table
from lqs.config.composition import Composer
from lqs.data.errors import warn
from lqs.sweeps import plan as planning
from lqs.sweeps.sweep import Sweep
from lqs.sweeps.worker import REUSED
from lqs.tracking.reaching import StoreError
from lqs.tracking.records import RISK_FROM, Record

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
    parser.add_argument(
        "-sc",
        "--shell-completion",
        action="store_true",
        help='set up tab completion: eval "$(lqs run -sc install=bash)"',
    )
    options = parser.parse_intermixed_args(arguments)
    if options.shell_completion:
        return completion.main(options.overrides)
    composer = Composer(options.config_name, options.config_dir)
    if options.cfg or options.info:
        composer.show(
            options.overrides, options.cfg, options.info, options.package, options.resolve
        )
        return DONE

    plan = planning.plan(composer, options.overrides, options.multirun)
    for fault in composer.plugins.faults:
        warn(fault)
    sweep = Sweep(plan)
    print(_opening(sweep), flush=True)
    with _progress(sweep):
        outcomes = sweep.run()

    print()
    _print_results(outcomes)
    for message in sweep.warnings(outcomes):
        warn(message)
    finished, failures = [r for r in outcomes if r.status != "FAILED"], sweep.failures(outcomes)
    if plan.optimize:
        _print_best(plan, finished)
    if sweep.store and finished:
        _closing(sweep, finished)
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


def _print_results(outcomes: list[Record]) -> None:
    import pandas as pd

    from lqs.reports import layout, tables

    params = pd.DataFrame([record.params for record in outcomes]).fillna(layout.ABSENT)
    varying = layout.varying(params)
    keys = ["approach", *(varying or ["m", "p", "n", "sigma"])]
    rows = [[*keys, *(heading for heading, _ in tables.COLUMNS.values()), ""]]
    for record, (_, settings) in zip(outcomes, params[keys].iterrows(), strict=True):
        notes = ["FAILED" * (record.status == "FAILED"), tables.mishaps(record.metrics)]
        notes += _other_posteriors(record)
        notes.append("stored" * (REUSED in record.tags))
        rows.append([*settings, *tables.cells(record.metrics), ", ".join(filter(None, notes))])
    print_table(rows, left=(0, len(rows[0]) - 1))
    print("\nMeans ± standard errors. The objective is relative to the true optimum.")


def _other_posteriors(record: Record) -> list[str]:
    """Where the data refuted the estimator's own, as "risk from adaptive in 40 of 40"."""
    lines = record.tags.get(RISK_FROM, "").splitlines()
    return [f"risk from {line.partition(':')[0]}" for line in lines if "data refute" in line]


def _print_best(plan: planning.Plan, finished: list[Record]) -> None:
    metric, direction = str(plan.optimize), plan.hydra.sweeper.get("direction")
    scored = [record for record in finished if metric in record.metrics]
    if scored and direction is not None:
        choose, word = (max, "highest") if "max" in str(direction) else (min, "lowest")
        best = choose(scored, key=lambda record: record.metrics[metric])
        print(f"Best: {best.name}, with the {word} {metric}, {best.metrics[metric]:.4g}.")


def _closing(sweep: Sweep, finished: list[Record]) -> None:
    assert sweep.store is not None
    lqs = own_command()
    for name in dict.fromkeys(record.experiment for record in finished):
        print(f"Compare the runs: {lqs} ui {shlex.quote(name)}")
        if not sweep.plan.report:
            print(f"Draw them:        {lqs} report {shlex.quote(name)}")
            continue
        from lqs.reports.report import write_report

        try:
            page = write_report(sweep.store, name)
        except StoreError as error:
            warn(f"There is no report. {error}")
        else:
            print(f"Figure: {page.with_name('criteria_01.png')}\nReport: {page}")
