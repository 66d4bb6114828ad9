"""Hydra's override grammar: each override is parsed once, and a sweep expands into its jobs'."""

import itertools
import json
import math
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from hydra.core.config_loader import ConfigLoader
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override as Parsed
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException

from lqs.experiments.config.plugins import GROUPS, ROLES
from lqs.model.component import plugin_name
from lqs.model.errors import InputError

MOST_JOBS = 100_000
MOST_PROBES = 10  # values of one key
DEEPEST = 20  # brackets within brackets
OPEN_MAPPINGS = ("tags.", "report.")  # their keys are the user's own, so they need no +
NAMES = ("experiment_name", "tags.")  # their values are text, even where they look like numbers
LISTS = (
    "metrics",
    "targets",
    "grid",
    "extension",
    "penalties",
)  # as keywords, their lists are no sweeps
WORD = re.compile(r"(?!(null|true|false|inf|nan)$)[a-z_][\w.-]*", re.IGNORECASE | re.ASCII)


@dataclass(frozen=True)
class Override:
    """One `key=value`. Two are equal if their `line` is, which is how Hydra is given them.

    Attributes
    ----------
    prefix : "+" or "++" to add the key, "~" to delete it
    swept : of a sweep, the text of each value; of an interval, that of its two ends
    """

    line: str
    key: str = field(compare=False)
    value: Any = field(default=None, compare=False)
    prefix: str = field(default="", compare=False)
    swept: tuple[str, ...] | None = field(default=None, compare=False)
    is_interval: bool = field(default=False, compare=False)

    @property
    def is_hydras(self) -> bool:
        return self.key.startswith(("hydra.", "hydra/"))

    @property
    def sets_entries(self) -> bool:
        """Whether it sweeps dictionaries of a component's arguments, and not its options."""
        return self.key in ROLES and bool(self.swept) and self.line.count("={") == 1


def parse(lines: Iterable[str], loader: ConfigLoader | None = None) -> list[Override]:
    """A file's name, or a word with accents, needs no quotes of its own."""
    parser, overrides = OverridesParser.create(config_loader=loader), []
    for line in map(_completed, lines):
        try:
            overrides += _as_ours(line, parser.parse_overrides([line])[0])
        except HydraException:
            raise InputError(
                f"Cannot read {line!r}. Write key=value; put a value with special characters in "
                """quotes that the shell passes on, as in "key='a(b)'"."""
            ) from None
    return overrides


def _completed(line: str) -> str:
    """The line as Hydra would need it to mean what the user does."""
    key, equals, value = line.partition("=")
    depths = itertools.accumulate((sign in "[{(") - (sign in "]})") for sign in value)
    if max(depths, default=0) > DEEPEST:
        raise InputError(f"The value of {key} is nested more than {DEEPEST} deep. Flatten it.")
    is_file = key.endswith("path") and os.path.isfile(value)
    if equals and (is_file or not (value.isascii() or set(value) & set("'\"[{,"))):
        value = quoted(value)
    elif key.startswith(NAMES) and re.fullmatch(r"\d[\d.,_e]*", value):
        value = ",".join(map(quoted, value.split(",")))
    if key.startswith(OPEN_MAPPINGS):
        key = f"++{key}"
    elif key.lstrip("+") in GROUPS and not value.startswith("{"):
        key = key.lstrip("+")  # every group is in the defaults already, if only as null
    return key + equals + value


def _as_ours(line: str, parsed: Parsed) -> list[Override]:
    element = parsed.get_key_element()
    key = element.lstrip("+~")
    prefix = element.removesuffix(key)
    if parsed.is_sweep_override():
        swept = tuple(itertools.islice(_swept(parsed), MOST_JOBS + 1))
        return [Override(line, key, None, prefix, swept, parsed.is_interval_sweep())]
    value: Any = parsed.value()
    if key in ROLES and isinstance(value, dict) and not prefix:
        # method={scope:batch} is method.scope=batch, so that it adds to method=chance.
        return [Override(f"{key}.{k}={typed(v)}", f"{key}.{k}", v) for k, v in value.items()]
    return [Override(line, key, value, prefix)]


def _swept(parsed: Parsed) -> Iterator[str]:
    if parsed.is_interval_sweep():
        interval: Any = parsed.value()
        low, high = interval.start, interval.end
        # A search never draws the upper end of a real interval, which may be out of bounds.
        return iter([str(low), str(high if isinstance(high, int) else math.nextafter(high, low))])
    if parsed.is_range_sweep():  # steps of 0.1 must reach the 0.3 that one would type
        return (f"{v:.12g}" if isinstance(v, float) else str(v) for v in parsed.sweep_iterator())
    return parsed.sweep_string_iterator()


def latest(overrides: Iterable[Override]) -> list[Override]:
    """A later override of a key replaces an earlier one."""
    return list({(o.prefix, o.key, o.sets_entries): o for o in overrides}.values())


def expand(overrides: Sequence[Override]) -> list[list[Override]]:
    """Every combination of the swept values."""
    for override in overrides:
        if override.is_interval:
            raise InputError(
                f"A grid cannot sweep {override.line}. List the values, or search the interval "
                "with hydra/sweeper=optuna."
            )
    if math.prod(len(o.swept) for o in latest(overrides) if o.swept) > MOST_JOBS:
        raise InputError(
            f"This sweep has more than {MOST_JOBS:,} jobs. List fewer values, or search with "
            "hydra/sweeper=optuna."
        )
    choices = [_choices(override) for override in latest(overrides)]
    return [[*itertools.chain(*chosen)] for chosen in itertools.product(*choices)]


def probes(overrides: Sequence[Override]) -> list[list[Override]]:
    """A few points of a search space: its first corner, and from there each key's other values."""
    choices = [_choices(override, MOST_PROBES) for override in latest(overrides)]
    first = [of_key[0] for of_key in choices]
    others = (
        [*first[:k], c, *first[k + 1 :]] for k, of_key in enumerate(choices) for c in of_key[1:]
    )
    return [[*itertools.chain(*chosen)] for chosen in (first, *others)]


def _choices(override: Override, most: int = MOST_JOBS) -> list[list[Override]]:
    """What one job may have of an override: its first `most` values, and its last."""
    if override.swept is None:
        return [[override]]
    if not override.swept:
        raise InputError("A swept range is empty. Give it at least one value.")
    texts = dict.fromkeys([*override.swept[:most], override.swept[-1]])
    return [parse([f"{override.prefix}{override.key}={text}"]) for text in texts]


def lines_of(overrides: Iterable[Override]) -> tuple[str, ...]:
    return tuple(override.line for override in overrides)


def from_keywords(settings: Mapping[str, Any]) -> list[str]:
    """A list is a sweep, and two underscores stand for a dot."""
    lines = []
    for keyword, value in settings.items():
        key, value = keyword.replace("__", "."), as_plain(value)
        is_swept = isinstance(value, list) and key.rpartition(".")[2] not in LISTS
        if is_swept and not value:
            raise InputError(f"{keyword} is an empty list. Give it at least one value.")
        lines.append(f"{key}={','.join(map(typed, value if is_swept else [value]))}")
    return lines


def as_plain(value: Any) -> Any:
    """A Python value in the types that Hydra's grammar has. Text is never an interpolation."""
    value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    if isinstance(value, type) and plugin_name(value):
        return plugin_name(value)
    if isinstance(value, str | os.PathLike):
        return os.fspath(value).replace("${", r"\${")
    if isinstance(value, list | tuple | range):
        return [as_plain(item) for item in value]
    if isinstance(value, dict):
        return {key: as_plain(item) for key, item in value.items()}
    if value is None or isinstance(value, int | float):
        return value
    raise InputError(f"A setting must be a number, text or a list; got {type(value).__name__}.")


def typed(value: Any) -> str:
    """A value in Hydra's grammar. Text is passed on as it is, interpolations included."""
    if isinstance(value, str):
        return value if WORD.fullmatch(value) else QuotedString(value, Quote.single).with_quotes()
    if isinstance(value, list | tuple):
        return f"[{','.join(map(typed, value))}]"
    if isinstance(value, dict):
        return f"{{{','.join(f'{key}:{typed(item)}' for key, item in value.items())}}}"
    return json.dumps(value).replace("Infinity", "inf")


def quoted(text: str) -> str:
    return str(QuotedString(text.replace("${", r"\${"), Quote.single).with_quotes())
