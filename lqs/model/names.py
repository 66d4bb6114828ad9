"""Matching the names of constraints and variables."""

import difflib
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from typing import Any, TypeAlias

import numpy as np

from lqs.model.checks import Array
from lqs.model.errors import InputError

Names: TypeAlias = tuple[str, ...] | None
MOST_TYPOS = 2.1  # letters; just over two, so that rounding keeps two in
LEAST_LIKENESS = 0.65


def folded(name: str) -> str:
    """A name without the differences that a reader would overlook: case, spacing, encoding."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def checked(what: str, names: Iterable[str] | None, size: int) -> Names:
    if names is None:
        return None
    result = tuple(map(str, names))
    if len(result) != size:
        raise InputError(f"{what} must have {size} names; got {len(result)}.")
    if len(set(result)) < size:
        twice = Counter(result).most_common(1)[0][0]
        raise InputError(f"{what} has {twice!r} more than once; give each its own name.")
    return result


def labels(
    constraints: Names, variables: Names, shape: tuple[int, int]
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Names to show: those given, or c1, c2, ... and x1, x2, ..."""
    return (
        constraints or tuple(f"c{i + 1}" for i in range(shape[0])),
        variables or tuple(f"x{j + 1}" for j in range(shape[1])),
    )


def skeleton(name: str) -> str:
    """Also without the brackets and separators that differ between tools: x[a,1] is x_a_1."""
    return re.sub(r"[\s_,'()\[\]]+", "_", folded(name)).strip("_")


def finder(among: Sequence[str]) -> Callable[[str], int]:
    """Where a name stands in `among`, or -1. A closer match wins, and one that fits two is none."""
    exact = {name: index for index, name in enumerate(among)}

    @cache
    def loose(key: Callable[[str], str]) -> dict[str, int]:
        by_key: dict[str, int] = {}
        for name, index in exact.items():
            by_key[key(name)] = -1 if key(name) in by_key else index
        return by_key

    def find(name: str) -> int:
        if name in exact:
            return exact[name]
        at = loose(folded).get(folded(name))
        return loose(skeleton).get(skeleton(name), -1) if at is None else at

    return find


def positions(names: Sequence[str], among: Sequence[str]) -> Array:
    return np.array([*map(finder(among), names)], dtype=np.intp)


def nearest(name: str, among: Iterable[str]) -> str | None:
    """The option that `name` is a slip of a letter or two away from, if there is one."""
    options, typed = {folded(option): option for option in among}, folded(name)
    likeness = max(LEAST_LIKENESS, 1 - MOST_TYPOS / max(len(typed), 1))
    near = difflib.get_close_matches(typed, options, 1, likeness)
    return options[near[0]] if near else None


def is_slip(name: str, other: str) -> bool:
    """Whether they differ inside one word only. Lot 7 and lot 8, or pit A and pit B, do not."""
    first, second = (re.findall(r"[^\W\d_]+|\d+", folded(text)) for text in (name, other))
    pairs = [pair for pair in zip(first, second, strict=False) if pair[0] != pair[1]]
    if len(first) != len(second) or len(pairs) != 1:
        return "".join(first) == "".join(second)
    return all(len(word) > 2 and word.isalpha() for word in pairs[0]) and bool(
        nearest(pairs[0][0], pairs[0][1:])
    )


def resembles(name: str, other: str) -> bool:
    """Whether one could stand for the other: a slip, shortened words, or more words around it."""
    first, second = (re.findall(r"[^\W\d_]+|\d+", folded(text)) for text in (name, other))
    numbers = [[int(word) for word in words if word.isdigit()] for words in (first, second)]
    if not (first and second) or (all(numbers) and numbers[0] != numbers[1]):
        return False
    pairs = list(zip(first, second, strict=False))
    shortened = len(first) == len(second) and all(
        a.startswith(b) or b.startswith(a) for a, b in pairs
    )
    within = set(first) <= set(second) or set(second) <= set(first)
    initials = "".join(word[0] for word in first if len(first) > 1) == "".join(second)
    return shortened or within or initials or nearest(name, [other]) is not None


def suggestion(name: str, among: Iterable[str]) -> str:
    """' (did you mean ...?)' where there is a `nearest` option, else nothing."""
    near = nearest(name, among)
    return "" if near is None else f" (did you mean {near!r}?)"


def listing(items: Iterable[str], most: int = 5) -> str:
    items = list(items)
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more


def of_index(index: Any) -> Names:
    """The labels of a pandas axis; None if it is only numbered by default."""
    return None if type(index).__name__ == "RangeIndex" else tuple(map(str, index))
