"""`lqs report`."""

from pathlib import Path

from lqs.cli.commands import DONE, Parser, pair
from lqs.experiments import api
from lqs.model.errors import InputError

EXAMPLES = """examples:
  lqs report first --baseline shrinkage --metrics violation_ratio,frobenius_loss
  lqs report first --x sigma --where p=100 --label 'mine=Our method' --order mine,shrinkage --log x

A preset, conf/experiment/NAME.yaml, may hold these settings under `report:`. Flags overrule it."""


def parser() -> Parser:
    command = Parser("report", epilog=EXAMPLES)
    command.add_argument("experiment", nargs="?", help="by default, that of the last sweep")
    command.add_argument("--out", type=Path, metavar="DIR", help="by default reports/EXPERIMENT")
    command.add_argument(
        "--preset", metavar="NAME", help="by default, that of the experiment's name"
    )
    command.add_argument("--baseline", metavar="APPROACH", help="compare every other run with this")
    command.add_argument("--x", "--axis", metavar="KEY", help="the parameter along the axis")
    for flag, form, what in (
        ("--metrics", "NAME,...", "show these metrics, in this order"),
        ("--order", "APPROACH,...", "the order of the approaches"),
        ("--log", "x,y,METRIC,...", "use logarithmic scales for these"),
    ):
        command.add_argument(flag, action="extend", type=_words, metavar=form, help=what)
    command.add_argument(
        "--where",
        "--filter",
        action="append",
        type=pair,
        metavar="KEY=VALUE,...",
        help="keep only the runs with one of these values",
    )
    command.add_argument(
        "--label",
        dest="labels",
        action="append",
        metavar="NAME=LABEL",
        help="your own name for an approach, a metric or a parameter",
    )
    command.add_force()
    return command


def main(arguments: list[str]) -> int:
    options = parser().parse_args(arguments)
    style = {key: getattr(options, key) for key in ("baseline", "x", "metrics", "order", "log")}
    style["where"] = {key: _words(values) for key, values in options.where or ()}
    style["labels"] = dict(map(_label, options.labels or ()))
    how = {"out": options.out, "preset": options.preset, "force": options.force}
    print(f"Report: {api.report(options.experiment, **how, **style)}")
    return DONE


def _words(text: str) -> list[str]:
    return [word.strip() for word in text.strip("[]").split(",") if word.strip()]


def _label(text: str) -> tuple[str, str]:
    """The label itself may hold an equals sign."""
    name, _, label = text.partition("=")
    if not (name and label):
        raise InputError(f"--label {text} needs the form NAME=LABEL.")
    return name.strip(), label
