"""`lqs run`."""

import argparse

from lqs.cli import completion
from lqs.cli.commands import DONE, Parser, as_typed
from lqs.cli.sweeping import carry_out
from lqs.experiments.config.composition import Composer
from lqs.experiments.config.overrides import parse
from lqs.experiments.sweeps.plan import plan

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
    parser.add_force()
    options = parser.parse_intermixed_args(arguments)
    if options.shell_completion:
        return completion.main(options.overrides)
    composer = Composer(options.config_name, options.config_dir)
    overrides = parse(options.overrides, composer.loader)
    if options.cfg or options.info:
        composer.show(overrides, options.cfg, options.info, options.package, options.resolve)
        return DONE
    command = as_typed("run", arguments)
    planned = plan(composer, overrides, options.multirun, command=command)
    return carry_out(planned, planned.report_folders(force=options.force))
