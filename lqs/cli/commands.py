"""The commands, their exit statuses, and how they take arguments."""

import argparse
import shlex
from typing import Any, NoReturn

from lqs.model.errors import InputError

COMMANDS = {  # name: module, function, summary
    "run": ("run", "main", "simulate and compare approaches; -m sweeps"),
    "bench": ("bench", "main", "rank a plugin against its rivals on a fixed suite of cases"),
    "read": ("read", "main", "show how a model and measurements are read; solve nothing"),
    "solve": ("solve", "solve", "decide from your own model and measurements"),
    "validate": ("validate", "main", "check the estimate and the risk on held-out replicates"),
    "estimate": ("solve", "estimate", "estimate a matrix from measurements"),
    "report": ("report", "main", "write figures, tables and a page for an experiment"),
    "rerun": ("rerun", "main", "compute a stored run again, and say whether the numbers agree"),
    "ui": ("browse", "ui", "open the logged runs in MLflow"),
    "list": ("components", "list_options", "show each config group's options"),
    "check": ("components", "check", "test plugins and built-in components"),
}
DONE, NO_RESULT, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130


class _StoreOnce(argparse.Action):
    """argparse would drop the first of two values in silence."""

    def __call__(self, parser: Any, namespace: Any, value: Any, flag: str | None = None) -> None:
        earlier = getattr(namespace, self.dest, self.default)
        if flag and earlier not in (self.default, value):
            parser.error(f"{flag} is given twice, as {earlier} and as {value}. Give it once")
        setattr(namespace, self.dest, value)


class Parser(argparse.ArgumentParser):
    """Reports a usage error as one line, like any other bad input."""

    def __init__(self, command: str, **options: Any) -> None:
        summary = COMMANDS[command][2]
        description = f"{summary[0].upper()}{summary[1:]}."
        formatter = argparse.RawDescriptionHelpFormatter
        super().__init__(
            f"lqs {command}", description=description, formatter_class=formatter, **options
        )
        self.register("action", None, _StoreOnce)

    def add_force(self) -> None:
        self.add_argument(
            "--force",
            action="store_true",
            help="replace files in the output folder that lqs did not write, or that were edited",
        )

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")


def as_typed(command: str, arguments: list[str]) -> str:
    """The command line, as a run records it."""
    return shlex.join(["lqs", command, *arguments])


def pair(text: str) -> tuple[str, str]:
    """An argument of the form NAME=VALUE. The name may hold an equals sign too."""
    left, _, right = (part.strip() for part in text.rpartition("="))
    if not (left and right):
        raise argparse.ArgumentTypeError(f"{text!r} needs the form 'NAME=VALUE'")
    return left, right
