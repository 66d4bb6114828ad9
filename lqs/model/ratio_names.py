"""Constraints that are named as a ratio of weighted sums, such as SiO2/(Al2O3+Fe2O3) (ours)."""

import re
from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np

from lqs.model import names
from lqs.model.checks import Array
from lqs.model.links import SEPARATOR
from lqs.model.problem import Problem

Sum: TypeAlias = dict[int, float]  # the weight of each of some rows
Known: TypeAlias = Callable[[str], bool]
LONGEST = 300  # characters; a longer name is no formula
OVER = re.compile(r"/|:(?=\S)")
UNIT = re.compile(r"\s*[(\[][^()\[\]]*[)\]]$")  # a ratio may name its parts without it
NUMBER = r"\d+(?:\.\d*)?|\.\d+"
SIGNS = ((1, re.compile(r"\+")), (-1, re.compile(r"[-−](?!\s*\d+\s*($|[-+/]))")))  # not omega-3
WEIGHTED = (
    re.compile(rf"(?P<weight>{NUMBER})\s*[*×·x ]?\s*(?P<rest>[^\d.].*)"),
    re.compile(rf"(?P<rest>.+?)\s*[*×·]\s*(?P<weight>{NUMBER})"),
)


def ratio_rows(problem: Problem, measured: Array | None = None) -> dict[int, tuple[Sum, Sum]]:
    """The numerator and the denominator of each such row that has no coefficient of its own.

    `measured` says which rows of a model without links have measurements.
    """
    labels = problem.constraint_names or ()
    candidates = [i for i, name in enumerate(labels) if OVER.search(name)]
    if not candidates:
        return {}
    filled = np.zeros(len(labels), dtype=bool)
    if problem.A is not None:
        filled[candidates] = abs(problem.A[candidates]).sum(axis=1) > 0
    if problem.links is not None:
        filled |= np.isin(np.arange(len(labels)), problem.links.terms.row)
    elif measured is not None:
        filled |= measured[: len(labels)]
    find = row_finder(labels)
    found = {i: _parts(problem, labels[i], find) for i in candidates if not filled[i]}
    return {i: parts for i, parts in found.items() if parts}


def row_finder(labels: tuple[str, ...]) -> Callable[[str], int]:
    """Where a part stands among the rows, with its unit or without; or −1."""
    exactly, bare = names.finder(labels), names.finder([UNIT.sub("", name) for name in labels])
    return lambda name: at if (at := exactly(name)) >= 0 else bare(name)


def _parts(problem: Problem, name: str, find: Callable[[str], int]) -> tuple[Sum, Sum] | None:
    product, formula = name.rpartition(SEPARATOR)[::2] if problem.products else ("", name)

    def place(part: str) -> int:
        return find(f"{product}{SEPARATOR}{part}" if product else part)

    for sides in readings(formula, lambda part: place(part) >= 0):
        parts = [part for side in sides for part, _ in side]
        if min(map(place, parts)) < 0:
            continue
        factors = dict(zip(parts, _common_unit(problem, parts, [*map(place, parts)]), strict=True))
        sums: tuple[Sum, Sum] = {}, {}
        for total, side in zip(sums, sides, strict=True):
            for part, weight in side:
                total[place(part)] = total.get(place(part), 0) + weight * factors[part]
        return sums
    return None


def _common_unit(problem: Problem, parts: list[str], rows: list[int]) -> list[float]:
    """Factors that bring the parts to one unit, unless the formula itself names their units."""
    units = [problem.units.contents.get(problem.labels[0][i]) for i in rows]
    factors = [unit and units[0] and unit.factor_to(units[0]) for unit in units]
    is_plain = all(factors) and not any(map(UNIT.search, parts))
    return [float(factor or 1) if is_plain else 1.0 for factor in factors]


def readings(formula: str, is_known: Known) -> Iterator[list[list[tuple[str, float]]]]:
    """The weighted parts above and below each sign that could be the ratio's own."""
    for cut in _outside_brackets(formula, OVER) if len(formula) <= LONGEST else ():
        yield [_weighted(side, is_known) for side in (formula[:cut], formula[cut + 1 :])]


def _weighted(text: str, is_known: Known, weight: float = 1.0) -> list[tuple[str, float]]:
    if is_known(text := text.strip()):
        return [(text, weight)]
    for sign, pattern in SIGNS:
        if cuts := _outside_brackets(text, pattern):
            first, last = text[: cuts[-1]], text[cuts[-1] + 1 :]
            return _weighted(first, is_known, weight) + _weighted(last, is_known, sign * weight)
    for parts in filter(None, (pattern.fullmatch(text) for pattern in WEIGHTED)):
        return _weighted(parts["rest"], is_known, weight * float(parts["weight"]))
    if text[:1] == "(" and text[-1:] == ")":
        return _weighted(text[1:-1], is_known, weight)
    return [(text, weight)]


def _outside_brackets(text: str, pattern: re.Pattern[str]) -> list[int]:
    depth = np.cumsum([(letter in "([") - (letter in ")]") for letter in text])
    return [match.start() for match in pattern.finditer(text) if not depth[match.start()]]
