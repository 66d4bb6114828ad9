"""Hydra's override grammar: parsing, and expanding a sweep into jobs."""

import itertools
import os
from collections.abc import Sequence

from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra.core.config_loader import ConfigLoader
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, Quote, QuotedString
from hydra.errors import HydraException

from lqs.data.errors import InputError


def quoted(text: str) -> str:
    return str(QuotedString(text.replace("${", r"\${"), Quote.single).with_quotes())


def parse(lines: Sequence[str], loader: ConfigLoader | None = None) -> list[Override]:
    """Parse overrides. A file name, or a word with accents, needs no quotes of its own."""
    parser, parsed = OverridesParser.create(config_loader=loader), []
    for line in lines:
        key, equals, value = line.partition("=")
        is_file = key.endswith("path") and os.path.isfile(value)
        if equals and (is_file or not (value.isascii() or set(value) & set("'\"[{,"))):
            line = f"{key}={quoted(value)}"
        try:
            parsed += parser.parse_overrides([line])
        except HydraException:
            raise InputError(
                f"Cannot read {line!r}. Write key=value; put a value with special characters in "
                """quotes that the shell passes on, as in "key='a(b)'"."""
            ) from None
    return parsed


def expand(overrides: list[Override]) -> list[list[str]]:
    """Every combination of the swept values. A later override of a key replaces an earlier one."""
    try:
        jobs = list(itertools.chain.from_iterable(BasicSweeper.split_arguments(overrides, None)))
    except HydraException:
        raise InputError("Only lists and range(...) can be swept. List the values.") from None
    if not jobs:
        raise InputError("A swept range is empty. Give it at least one value.")
    # A deletion, such as ~key, comes back with a value that it never had.
    return [
        [line.removesuffix("=null") if line[0] == "~" else line for line in job] for job in jobs
    ]
