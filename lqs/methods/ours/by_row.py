"""A setting of each row, such as its confidence: one for all, one a row, or some by name."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from lqs.model.checks import Array
from lqs.model.errors import InputError
from lqs.model.links import SEPARATOR
from lqs.model.names import finder, folded, listing, of_index, suggestion
from lqs.model.problem import Problem, limited_rows
from lqs.model.reductions.row_map import UPPER_SIDE

IN_BRACKETS = re.compile(r"\(.*?\)|\[.*?\]")


def checked(given: Any, one: Callable[[Any], float]) -> Any:
    """A number, a list or a dict, of values that pass the check `one`."""
    if hasattr(given, "axes") and not of_index(given.axes[0]):
        given = given.tolist()  # a series that is only numbered
    if hasattr(given, "items"):
        return {str(name): one(value) for name, value in given.items()}
    if isinstance(given, list | tuple) or np.ndim(given) == 1:
        return [one(value) for value in given]
    return one(given)


def spread(
    setting: str, given: Any, column: Mapping[str, float], otherwise: float, problem: Problem
) -> Array:
    """For an ordinary problem. A name beats the model's own `column`, which beats one number."""
    names, sides = problem.labels[0], _second_sides(problem)
    model_rows = names[: len(names) - len(sides)]
    if isinstance(given, list):
        if len(given) != len(model_rows):
            raise InputError(
                f"{setting} has {len(given)} values, and the model {len(model_rows)} "
                f"constraints ({listing(model_rows)}). Give one for each, or a mapping by name."
            )
        return np.array(given)[[*range(len(model_rows)), *sides]]
    named = given if isinstance(given, Mapping) else {}
    values = np.full(len(names), given if isinstance(given, float) else otherwise)
    for name, value in [*column.items(), *named.items()]:
        values[_rows_called(setting, name, problem)] = value
    return values[[*range(len(model_rows)), *sides]]


def _second_sides(problem: Problem) -> list[int]:
    """The model's row behind each row that the expansion has added."""
    names, groups = problem.labels[0], problem.groups
    if groups is None:
        return []
    places = {name + UPPER_SIDE: i for i, name in enumerate(names)}
    added = ((i, places[name]) for i, name in enumerate(names) if name in places)
    return [first for i, first in added if groups[i] == groups[first] and first < i]


def _rows_called(setting: str, name: str, problem: Problem) -> list[int]:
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
            f"{setting} names {name!r}, which is no constraint{suggestion(name, names)}. Choose "
            f"from: {listing(names, 12)}."
        )
    shares = problem.units.shares
    is_limited = limited_rows(problem)
    numerators = tuple(f"{names[i]}/" for i in rows if not is_limited[i])
    ratios = [i for i, row in enumerate(names) if row.startswith(numerators) and row in shares]
    return [i for i in rows if is_limited[i]] + ratios
