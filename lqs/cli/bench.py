"""`lqs bench`."""

from pathlib import Path

from lqs.cli.commands import DONE, NO_RESULT, Parser, as_typed
from lqs.cli.printing import own_command, print_table
from lqs.cli.sweeping import run_with_progress
from lqs.experiments.bench.standings import Standings
from lqs.experiments.bench.suite import OUT, Bench
from lqs.experiments.output.destination import LEADERBOARD, Folder
from lqs.model.errors import warn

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
        "--data",
        type=Path,
        metavar="FOLDER",
        help="also judge on every table, MPS and LP file here",
    )
    command.add_argument(
        "--baseline", default="shrinkage", metavar="APPROACH", help="%(default)s unless given"
    )
    command.add_argument("--by", metavar="METRIC", help="rank by this, not by regret and error")
    command.add_argument(
        "--out",
        type=Path,
        default=OUT,
        metavar="DIR",
        help="%(default)s unless given",
    )
    command.add_force()
    return command


def main(arguments: list[str]) -> int:
    options = parser().parse_intermixed_args(arguments)
    command = as_typed("bench", arguments)
    Folder(options.out, LEADERBOARD, force=options.force)  # planning takes a while
    bench = Bench.planned(options.overrides, options.data, options.baseline, options.by, command)
    folder = Folder(options.out, LEADERBOARD, bench.inputs, options.force)
    standings = Standings.of(bench, run_with_progress)

    from lqs.experiments.bench import page  # Matplotlib is slow to import

    for title, rows in page.boards(standings):
        print(f"\n{title}")
        print_table(rows)
    print(
        "\nThe error is relative to the plain mean's. Cases are won and lost against "
        f"{bench.baseline}, paired at 95%."
    )
    for line in standings.gap_lines(judged_only=True):
        warn(line)
    print(f"Report: {page.write_page(standings, folder)}")
    print(f"The runs: {own_command()} ui {bench.simulated.plan.jobs[0].experiment}")
    return DONE if standings.leaderboard().cases.all() else NO_RESULT
