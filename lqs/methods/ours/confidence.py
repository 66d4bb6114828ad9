"""The confidence that each row is to have: one for all, one a row, or some by name."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from lqs.data import checks
from lqs.data.checks import Array
from lqs.data.errors import InputError
from lqs.data.links import SEPARATOR
from lqs.data.names import finder, folded, listing, of_index, suggestion
from lqs.data.problem import Problem, limited_rows
from lqs.methods.reductions.row_map import UPPER_SIDE

USUAL = 0.95
IN_BRACKETS = re.compile(r"\(.*?\)|\[.*?\]")


def checked(confidence: Any) -> Any:
    """A number, a list or a dict."""
    if hasattr(confidence, "axes") and not of_index(confidence.axes[0]):
        confidence = confidence.tolist()  # a series that is only numbered
    if hasattr(confidence, "items"):
        return {str(name): _level(level) for name, level in confidence.items()}
    if isinstance(confidence, list | tuple) or np.ndim(confidence) == 1:
        return [_level(level) for level in confidence]
    return _level(confidence)


def by_row(confidence: Any, problem: Problem) -> Array:
    """For an ordinary problem. A name beats the model's own column, which beats a single number."""
    names, sides = problem.labels[0], _second_sides(problem)
    model_rows = names[: len(names) - len(sides)]
    if isinstance(confidence, list):
        if len(confidence) != len(model_rows):
            raise InputError(
                f"confidence has {len(confidence)} values, and the model {len(model_rows)} "
                f"constraints ({listing(model_rows)}). Give one for each, or a mapping by name."
            )
        return np.array(confidence)[[*range(len(model_rows)), *sides]]
    named = confidence if isinstance(confidence, Mapping) else {}
    levels = np.full(len(names), USUAL if named is confidence else confidence)
    for name, level in [*problem.confidences.items(), *named.items()]:
        levels[_rows_called(name, problem)] = level
    return levels[[*range(len(model_rows)), *sides]]


def _level(value: Any) -> float:
    if not 0.5 <= checks.number("confidence", value) < 1:
        raise InputError(f"confidence must be at least 0.5 and below 1; got {value!r}.")
    return float(value)


def _second_sides(problem: Problem) -> list[int]:
    """The model's row behind each row that the expansion has added."""
    names, groups = problem.labels[0], problem.groups
    if groups is None:
        return []
    places = {name + UPPER_SIDE: i for i, name in enumerate(names)}
    added = ((i, places[name]) for i, name in enumerate(names) if name in places)
    return [first for i, first in added if groups[i] == groups[first] and first < i]


def _rows_called(name: str, problem: Problem) -> list[int]:
    """A name may lack its unit, or its product. A share of a free total has become a ratio."""
    names = problem.labels[0]
    rows = [at] if (at := finder(names)(name)) >= 0 else []
    bare = [folded(IN_BRACKETS.sub("", row)) for row in names]
    if not rows and bare.count(folded(name)) == 1:
        rows = [bare.index(folded(name))]
    if not rows:
        ending = SEPARATOR + folded(name)
        rows = [
            i
            for i, row in enumerate(names)
            if folded(row).endswith(ending) or bare[i].endswith(ending)
        ]
    if not rows:
        raise InputError(
            f"confidence names {name!r}, which is no constraint{suggestion(name, names)}. Choose "
            f"from: {listing(names, 12)}."
        )
    shares = problem.units.shares
    is_limited = limited_rows(problem)
    numerators = tuple(f"{names[i]}/" for i in rows if not is_limited[i])
    ratios = [i for i, row in enumerate(names) if row.startswith(numerators) and row in shares]
    return [i for i in rows if is_limited[i]] + ratios
