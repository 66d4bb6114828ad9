"""Hydra's override grammar: parsing, and expanding a sweep into jobs."""

import itertools
import json
import math
import os
from collections.abc import Sequence
from typing import Any

from hydra.core.config_loader import ConfigLoader
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, OverrideType, Quote, QuotedString
from hydra.errors import HydraException

from lqs.config.plugins import ROLES
from lqs.data.errors import InputError

MOST_PROBES = 10  # values of one key
OPEN_MAPPINGS = ("tags.", "report.")  # their keys are the user's own, so they need no +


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
        if key.startswith(OPEN_MAPPINGS):
            line = f"++{line}"
        try:
            parsed += _entry_by_entry(parser.parse_overrides([line])[0], parser)
        except HydraException:
            raise InputError(
                f"Cannot read {line!r}. Write key=value; put a value with special characters in "
                """quotes that the shell passes on, as in "key='a(b)'"."""
            ) from None
    return parsed


def _entry_by_entry(override: Override, parser: OverridesParser) -> list[Override]:
    """method={scope:batch} as method.scope=batch, so that it adds to method=chance."""
    is_plain = override.type == OverrideType.CHANGE and not override.is_sweep_override()
    if not (is_plain and override.key_or_group in ROLES and sets_entries(override)):
        return [override]
    entries: Any = override.value()
    lines = [f"{override.key_or_group}.{key}={typed(value)}" for key, value in entries.items()]
    return parser.parse_overrides(lines)


def sets_entries(override: Override) -> bool:
    """Whether its value, or each swept one, is a dictionary. That sets keys, not an option."""
    if override.is_discrete_sweep():
        return all(isinstance(value, dict) for value in override.sweep_iterator())
    return not override.is_sweep_override() and isinstance(override.value(), dict)


def typed(value: Any) -> str:
    """A value in Hydra's grammar. Text is passed on as it is, interpolations included."""
    if isinstance(value, str):
        return str(QuotedString(value, Quote.single).with_quotes())
    if isinstance(value, list | tuple):
        return f"[{','.join(map(typed, value))}]"
    if isinstance(value, dict):
        return f"{{{','.join(f'{key}:{typed(item)}' for key, item in value.items())}}}"
    return json.dumps(value)


def latest(overrides: list[Override]) -> list[Override]:
    """A later override of a key replaces an earlier one."""
    by_key = {
        (o.get_key_element(), o.key_or_group in ROLES and sets_entries(o)): o for o in overrides
    }
    return list(by_key.values())


def expand(overrides: list[Override]) -> list[list[str]]:
    """Every combination of the swept values."""
    for override in overrides:
        if override.is_interval_sweep():
            raise InputError(
                f"A grid cannot sweep {override.input_line}. List the values, or search the "
                "interval with hydra/sweeper=optuna."
            )
    return [list(lines) for lines in itertools.product(*_choices(overrides))]


def probes(overrides: list[Override]) -> list[list[str]]:
    """A few points of a search space: its first corner, and from there each key's other values."""
    choices = _choices(overrides)
    first = [lines[0] for lines in choices]
    return [first] + [
        [*first[:k], line, *first[k + 1 :]]
        for k, lines in enumerate(choices)
        for line in dict.fromkeys([*lines[1:MOST_PROBES], *lines[1:][-1:]])
    ]


def _choices(overrides: list[Override]) -> list[list[str]]:
    """For each key, the overrides that one job may have."""
    choices = [_lines(override) for override in latest(overrides)]
    if not all(choices):
        raise InputError("A swept range is empty. Give it at least one value.")
    return choices


def _lines(override: Override) -> list[str]:
    key = override.get_key_element()
    if not override.is_sweep_override():
        return [str(override.input_line)]
    if not override.is_interval_sweep():
        return [f"{key}={value}" for value in override.sweep_string_iterator()]
    interval: Any = override.value()
    low, high = interval.start, interval.end
    # A search never draws the upper end of a real interval, which may be out of bounds.
    return [f"{key}={low}", f"{key}={high if isinstance(high, int) else math.nextafter(high, low)}"]
