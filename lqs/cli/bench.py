"""`lqs bench`."""

from pathlib import Path

from lqs.bench.suite import Bench
from lqs.cli.commands import DONE, NO_RESULT, Parser, as_typed
from lqs.cli.printing import own_command, print_table
from lqs.cli.sweeping import run_with_progress
from lqs.data.errors import warn
from lqs.files.output.destination import LEADERBOARD, Folder
from lqs.tracking.records import Record

EXAMPLES = """examples:
  lqs bench estimator=mine
  lqs bench target=mine target.rank=2,4 --data tables --baseline adaptive
  lqs bench approach=my_estimator,my_method launcher=slurm

The rivals are computed once, and then found in the store. repetitions=10 gives a quick look."""


def parser() -> Parser:
    command = Parser("bench", epilog=EXAMPLES)
    command.add_argument(
        "overrides",
        nargs="*",
        metavar="key=value",
        help="estimator=, target= or method=, and its arguments",
    )
    command.add_argument(
        "--data", type=Path, metavar="FOLDER", help="also judge on every table here"
    )
    command.add_argument(
        "--baseline", default="shrinkage", metavar="APPROACH", help="%(default)s unless given"
    )
    command.add_argument(
        "--out",
        type=Path,
        default=Path("reports", "bench"),
        metavar="DIR",
        help="%(default)s unless given",
    )
    command.add_force()
    return command


def main(arguments: list[str]) -> int:
    options = parser().parse_intermixed_args(arguments)
    command = as_typed("bench", arguments)
    bench = Bench.planned(options.overrides, options.data, options.baseline, command)
    stages = list(filter(None, [bench.simulated, bench.tables]))
    inputs = [path for stage in stages for path in stage.plan.inputs]
    folder = Folder(options.out, LEADERBOARD, inputs, options.force)
    outcomes: dict[str, Record] = {}
    for stage in stages:
        sweep, records = run_with_progress(stage.plan)
        outcomes |= {job.key: record for job, record in zip(stage.plan.jobs, records, strict=True)}
    from lqs.bench import page
    from lqs.bench.scores import Standings

    assert sweep.store is not None
    standings = Standings.of(bench, outcomes, sweep.store)
    print()
    print_table(page.leaderboard_rows(standings))
    print(
        "\nThe error is relative to the plain mean's. Wins and losses are cases, against "
        f"{bench.baseline}, paired at 95%."
    )
    for line in page.gap_lines(standings, judged_only=True):
        warn(line)
    print(f"Report: {page.write_page(standings, folder)}")
    print(f"The runs: {own_command()} ui {bench.simulated.plan.jobs[0].experiment}")
    scored = set(standings.scores.approach)
    return DONE if all(approach.name in scored for approach in bench.approaches) else NO_RESULT
