"""The confidence that each row is to have."""

from typing import Any

from lqs.methods.ours import by_row as setting
from lqs.model import checks
from lqs.model.checks import Array
from lqs.model.errors import InputError
from lqs.model.problem import Problem

USUAL = 0.95


def checked(confidence: Any) -> Any:
    return setting.checked(confidence, _level)


def by_row(confidence: Any, problem: Problem) -> Array:
    return setting.spread("confidence", confidence, problem.confidences, USUAL, problem)


def _level(value: Any) -> float:
    if not 0.5 <= checks.number("confidence", value) < 1:
        raise InputError(f"confidence must be at least 0.5 and below 1; got {value!r}.")
    return float(value)
