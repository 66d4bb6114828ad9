"""A model's names of constraints (axis 0) and variables (axis 1), with any unit or basis added."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lqs.model import binding
from lqs.model.checks import Array
from lqs.model.names import folded
from lqs.model.problem import Problem
from lqs.own_data.reading.grids.sheets import label
from lqs.own_data.reading.options import Options
from lqs.own_data.reading.vocabulary import OTHER, is_spread, parse, statistic

LETTER = re.compile(r"[^\W\d_]")
NUMBERED = re.compile(r"(rep(licate)?|run|sample|assay|dup(licate)?)[ _.]?\d+", re.IGNORECASE)


@dataclass(frozen=True)
class Meaning:
    name: str  # the model's own
    unit: str = ""
    basis: str = ""
    statistic: str = ""


class ModelNames:
    def __init__(self, problem: Problem, options: Options) -> None:
        self.labels, self._options = binding.extended_labels(problem), options
        self._lookups = [binding.lookup(problem, axis) for axis in (0, 1)]
        self._seen: tuple[dict[Any, Meaning | None], ...] = {}, {}
        with_units = {name: parse(name) for name in problem.labels[0] if parse(name).name != name}
        self._sums = {
            problem.labels[0][i] for i in sum_rows(problem) if statistic(problem.labels[0][i])
        }
        self.sides = set(problem.aliases) - {*problem.labels[0]}  # a writer's names for a range
        every = *self.labels[0], *self.labels[1], *problem.aliases, *options.names
        self._numbered = not all(LETTER.search(parse(str(name)).name) for name in every)
        self._bare: dict[str, str | None] = {}
        for name, parsed in with_units.items():
            self._bare[folded(parsed.name)] = None if folded(parsed.name) in self._bare else name

    def name(self, axis: int, cell: Any) -> Meaning | None:
        """For a cell in a column of names. A constraint's may carry its unit and its basis."""
        if cell not in self._seen[axis]:
            self._seen[axis][cell] = self._meaning(axis, cell)
        return self._seen[axis][cell]

    def is_sum(self, axis: int, name: str) -> bool:
        """A lab's Total is a sum of results or a fraction, and not a blend's weight."""
        return axis == 0 and name in self._sums

    def header(self, axis: int, cell: Any) -> Meaning | None:
        """For a heading, which may also say which statistic or replicate its column holds."""
        if meaning := self.name(axis, cell):
            if is_spread(meaning.unit):
                return replace(meaning, statistic=OTHER)
            return None if self.is_sum(axis, meaning.name) else meaning
        if self._is_only_a_number(cell):
            return None
        parsed = parse(label(cell))
        for cut in re.finditer(r"[ _.,:(\[-]+", parsed.name):
            before, after = parsed.name[: cut.start()], parsed.name[cut.end() :].rstrip(")]")
            for name, rest in ((before, after), (after, before)):
                is_replicate = name is before and NUMBERED.fullmatch(rest)
                if (statistic(rest) or is_replicate) and (known := self.name(axis, name)):
                    unit, basis = parsed.unit or known.unit, parsed.basis or known.basis
                    return Meaning(known.name, unit, basis, statistic(rest) or "")
        return None

    def pair(self, cell: Any) -> tuple[Meaning, Meaning] | None:
        """The constraint and the variable, for a heading such as "naphtha Benzene (%)"."""
        text = "" if self._is_only_a_number(cell) else label(cell)
        for cut in re.finditer(r"[ _.,:|-]+", text):
            sides = text[: cut.start()], text[cut.end() :]
            for first, second in (sides, sides[::-1]):
                if (variable := self.name(1, second)) and (constraint := self.header(0, first)):
                    return constraint, variable
        return None

    def _is_only_a_number(self, cell: Any) -> bool:
        """Most cells are, so this saves most of the looking up."""
        return not self._numbered and (isinstance(cell, float) or not LETTER.search(str(cell)))

    def _meaning(self, axis: int, cell: Any) -> Meaning | None:
        if self._is_only_a_number(cell) or not (text := self._options.name_for(cell)):
            return None
        parsed = parse(label(cell)) if axis == 0 else None
        place = self._lookups[axis](text)
        if parsed is None:
            return Meaning(self.labels[1][place]) if place >= 0 else None
        name = self.labels[0][place] if place >= 0 else None
        if name is None and text != "unused":
            bare = parse(text).name if text != label(cell) else self._options.name_for(parsed.name)
            place = self._lookups[0](bare)
            name = self.labels[0][place] if place >= 0 else self._bare.get(folded(bare))
        return None if name is None else Meaning(name, parsed.unit, parsed.basis)


def sum_rows(problem: Problem, columns: Array | None = None) -> list[int]:
    """The rows that add the variables up, or these ones."""
    if problem.A is None:
        return []
    A = problem.A if columns is None else problem.A[:, columns]
    return list(np.flatnonzero((A == 1).sum(axis=1) == A.shape[1]))
