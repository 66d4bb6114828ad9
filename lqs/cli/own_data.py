"""What the commands on a user's own files share: their arguments, and their warnings."""

import argparse
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import fields
from pathlib import Path
from typing import Any

from lqs.cli.commands import Parser
from lqs.config import plugins
from lqs.data.errors import InputError, collected_warnings, warn
from lqs.files.readings import OF_LIMIT, PERCENTS, Options

SETTING = re.compile(r"[+~]*[A-Za-z_][\w.@]*=")
DATA_FILE = re.compile(r"[^.=]*=.*\.(csv|tsv|txt|xlsx?|ods|npy|npz|mps|lp|gz|bz2)", re.IGNORECASE)


def parser_for(command: str, usage: str, epilog: str) -> Parser:
    parser = Parser(command, usage=usage, epilog=epilog)
    parser.add_argument("inputs", nargs="*", help=argparse.SUPPRESS)
    if command != "estimate":
        parser.add_argument(
            "--requirements", metavar="FILE", help="nutrient, min, max; for a table of ingredients"
        )
    for flag, what in (
        ("row", "constraints' names"),
        ("column", "variables' names"),
        ("value", "values"),
    ):
        parser.add_argument(
            f"--{flag}", metavar="COL", help=f"the heading of the {what}, if it is not found"
        )
    parser.add_argument("--replicate", metavar="COL", help="the heading that labels replicates")
    parser.add_argument(
        "--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, . or ,"
    )
    parser.add_argument("--below-limit", choices=OF_LIMIT, help="what <0.01, ND and tr count as")
    parser.add_argument("--percent", choices=PERCENTS, help="whether 12.5%% is 12.5 or 0.125")
    parser.add_argument(
        "-cd",
        "--config-dir",
        action="append",
        default=[],
        metavar="DIR",
        help="a config folder besides ./conf",
    )
    return parser


def reading_options(arguments: Any) -> Options:
    return Options(**{field.name: getattr(arguments, field.name) for field in fields(Options)})


def files_and_settings(parser: Parser, inputs: list[str]) -> tuple[list[str], list[str]]:
    """Files and settings. A file's name may hold an equals sign."""
    overrides = [
        word
        for word in inputs
        if SETTING.match(word) and not os.path.exists(word) and not DATA_FILE.fullmatch(word)
    ]
    files = [word for word in inputs if word not in overrides]
    if not files:
        parser.error("name at least one file")
    return files, overrides


@contextmanager
def guarded() -> Iterator[list[str]]:
    """Collect warnings, keep plugins' prints off standard output, and explain their errors."""
    try:
        with collected_warnings() as warnings, redirect_stdout(sys.stderr):
            yield warnings
    except (Exception, SystemExit) as error:
        if place := plugins.place(error, Path.cwd()):
            raise InputError(f"A plugin failed: {plugins.describe(error)}{place}.") from None
        raise
    finally:
        for message in warnings:
            warn(message)
