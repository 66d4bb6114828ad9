"""Tab completion. Hydra does it, once the subcommand is taken off the line."""

import os
import re
from contextlib import suppress
from itertools import pairwise

from lqs.cli.commands import COMMANDS, DONE
from lqs.experiments.config.composition import Composer
from lqs.experiments.config.plugins import ROLES
from lqs.model.errors import InputError

REQUEST = re.compile(r"(install|uninstall|query)=(bash|zsh|fish)")
CONFIGS = {
    "run": "config",
    "bench": "config",
    "check": "config",
    "solve": "solve",
    "validate": "solve",
    "estimate": "solve",
}
VALUE_FLAGS = ("-cd", "--config-dir", "-cp", "--config-path")


def main(arguments: list[str]) -> int:
    if len(arguments) != 1 or not REQUEST.fullmatch(arguments[0]):
        raise InputError('Name a shell (bash, zsh or fish), as in eval "$(lqs -sc install=bash)".')
    if arguments[0].startswith("query"):
        with suppress(Exception):  # a half-typed line is no error, and must print none
            _query(arguments[0], os.environ["COMP_LINE"])
    else:
        Composer().app.shell_completion("config", arguments)
    return DONE


def _query(request: str, line: str) -> None:
    _, *words, typed = re.split(r"\s+", line.lstrip())
    if not words:
        print(*(name for name in COMMANDS if name.startswith(typed)), sep="\n")
    elif words[0] in CONFIGS and not typed.startswith("-"):
        folders = [folder for flag, folder in pairwise(words) if flag in VALUE_FLAGS]
        composer = Composer(CONFIGS[words[0]], folders)
        settings = [word for word in words if "=" in word and word[0] != "-"]
        for word in settings:  # the keys of a plugin that is already named need its file
            group, _, name = word.partition("=")
            if group in ROLES:
                composer.offers(group, name)
        composer.offer_declared()
        os.environ["COMP_LINE"] = " ".join(["lqs", "--multirun", *settings, typed])
        composer.app.shell_completion(composer.primary, [request])
